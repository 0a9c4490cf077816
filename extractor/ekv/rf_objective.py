"""The misfit of S-parameters and of noise, for one card or a batch.

S counts relative to each entry's peak. That alone would hardly see the gate's resistance, or a
capacitance at low frequency, so those and the gains that give fT and fmax count too.
Noise counts in dB, and by all four parameters
where a file has them.
"""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray, spread
from cardsmith.extractor.ekv.parameter_fit import Cards
from cardsmith.measurements.types.mos_rf import BiasedNetwork, NoiseSpectrum, some_of
from cardsmith.models.ekv.two_port import CommonSource, at_biases, in_db
from cardsmith.models.fet.circuit import admittance_of, entry_sizes
from cardsmith.models.fet.merit import current_gain, has_gain, unilateral_gain
from cardsmith.models.fet.noise import NoiseParameters

# A transistor's response is smooth, so this many frequencies of this many biases determine it.
_POINTS, _NOISE_POINTS, _MOST_BIASES = 9, 5, 48
# The capacitances are read at these of those frequencies, near a tenth of the band.
_LOW_PLACES = slice(1, 3)
# Each weight is the relative error in S that one unit of an error is worth. Gains and capacitances
# count by their natural logarithm, and noise figures and spectra in dB.
_GAIN_WEIGHT, _CAPACITANCE_WEIGHT = 0.03, 0.15
_NOISE_WEIGHTS = {"nf50": 0.06, "fmin": 0.04, "gamma_opt": 0.15, "rn": 0.03}
_SPECTRUM_WEIGHTS = {"nf50": 0.06, "sid": 0.01, "svg": 0.01}


def _places(count: int, points: int) -> IndexArray:
    """Return exactly so many places, with repeats if need be, and closer at the low end."""
    places: IndexArray = np.round((count - 1) * np.linspace(0, 1, points) ** 1.5).astype(int)
    return places


class RfMisfit:
    """Each method returns residuals whose norm is about an RMS relative error in S."""

    def __init__(self, networks: Sequence[BiasedNetwork], spectra: Sequence[NoiseSpectrum]) -> None:
        self._networks = some_of(networks, _MOST_BIASES)
        self._noisy = some_of([one for one in networks if one.noise is not None], _MOST_BIASES)
        self._spectra = some_of(spectra, _MOST_BIASES)
        self._with_shell = bool(networks)
        self._active = np.array([has_gain(one.s) for one in self._networks], bool)

    def scattering(self, card: Cards) -> list[RealArray]:
        if not (networks := self._networks):
            return []
        places = [_places(len(one.frequency), _POINTS) for one in networks]
        hertz = np.array([one.frequency[k] for one, k in zip(networks, places, strict=True)])
        data = np.array([one.s[k] for one, k in zip(networks, places, strict=True)])
        sizes = np.array([entry_sizes(one.s) for one in networks])[:, None]
        z0 = np.array([[one.z0] for one in networks])
        s = CommonSource.of(at_biases(card, networks, True), hertz).scattering(z0)
        errors = _flat((s - data) / sizes, 4)
        parts = [errors.real, errors.imag]
        low = np.s_[..., _LOW_PLACES, :, :]
        own, measured = admittance_of(s[low], z0), admittance_of(data[low], z0)
        for ratio in (own.m11 / measured.m11, own.m12 / measured.m12):
            parts.append(_CAPACITANCE_WEIGHT * _flat(np.tanh(np.log(np.abs(ratio))), 2))
        for gain in (current_gain, unilateral_gain) if self._active.any() else ():
            ratio = gain(s[..., self._active, :, :, :]) / gain(data[self._active])
            # Measured U has spikes where its denominator passes through zero.
            parts.append(_GAIN_WEIGHT * _flat(np.tanh(np.log(ratio) / 2), 2))
        return parts

    def noise(self, card: Cards) -> list[RealArray]:
        return [*self._noise_parameters(card), *self._densities(card)]

    def _noise_parameters(self, card: Cards) -> list[RealArray]:
        if not (noisy := self._noisy):
            return []
        tables = [one.noise for one in noisy if one.noise is not None]
        table = np.array([one[_places(len(one), _NOISE_POINTS)] for one in tables])
        stated = NoiseParameters.from_table(table, noisy[0].z0)
        device = CommonSource.of(at_biases(card, noisy, True), stated.frequency)
        departures = device.noise_parameters(stated.z0).departures(stated)
        errors = [weight * _flat(departures[name], 2) for name, weight in _NOISE_WEIGHTS.items()]
        return [error.real for error in errors] + [e.imag for e in errors if np.iscomplexobj(e)]

    def _densities(self, card: Cards) -> list[RealArray]:
        parts = []
        for quantity, weight in _SPECTRUM_WEIGHTS.items():
            if spectra := [one for one in self._spectra if one.quantity == quantity]:
                rows = [np.resize(spread(len(one.values), _POINTS), _POINTS) for one in spectra]
                pairs = [(o.frequency[k], o.values[k]) for o, k in zip(spectra, rows, strict=True)]
                hertz, values = np.swapaxes(pairs, 0, 1)
                device = CommonSource.of(at_biases(card, spectra, self._with_shell), hertz)
                errors = device.spectrum_db(quantity) - in_db(quantity, values)
                parts.append(weight * _flat(errors, 2))
        return parts


def _flat(errors: RealArray, axes: int) -> RealArray:
    """Join the last axes, and scale them so that their norm is their RMS."""
    joined = errors.reshape(*errors.shape[:-axes], -1)
    scaled: RealArray = joined / np.sqrt(joined.shape[-1])
    return scaled
