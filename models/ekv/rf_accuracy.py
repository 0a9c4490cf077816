"""The errors that an RF designer would notice, for each measurement over frequency."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms
from cardsmith.measurements.types.mos_rf import Biased, BiasedNetwork, NoiseSpectrum
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.small_signal import small_signal
from cardsmith.models.ekv.two_port import CommonSource, in_db
from cardsmith.models.fet.circuit import admittance_of, relative_errors
from cardsmith.models.fet.merit import current_gain, has_gain, unilateral_gain
from cardsmith.models.fet.noise import NoiseParameters

GAINS = {"ft": current_gain, "fmax": unilateral_gain}
# Data does not show fT or fmax if half of its readings scatter by more than this share.
_LARGEST_SCATTER = 0.2
# The gate's capacitance is read from this lowest part of the samples.
_LOW_PART = 10


@dataclass(frozen=True)
class RfError:
    """The RMS error of one quantity in each measurement that shows it.

    If it is read over frequency, `spectra` hold the frequencies and the error at each.
    """

    by_measurement: dict[Biased, float] = field(default_factory=dict)
    spectra: dict[Biased, tuple[RealArray, RealArray]] = field(default_factory=dict)

    @property
    def pooled(self) -> float:
        return rms(np.array(list(self.by_measurement.values())))

    @property
    def worst(self) -> tuple[Biased, float]:
        return max(self.by_measurement.items(), key=lambda item: item[1])


def common_source(model: EkvModel, one: Biased, frequency: RealArray | None = None) -> CommonSource:
    """Return the model at a measurement's size and bias, and by default at its frequencies."""
    hertz = one.frequency if frequency is None else frequency
    return CommonSource.of(
        small_signal(model.parameters, one.instance, one.kelvin, one.volts), hertz
    )


class Responses(Protocol):
    """Any model of a MOSFET, at the size, the bias and the frequencies of a measurement."""

    def scattering(self, one: BiasedNetwork) -> ComplexArray: ...

    def noise_parameters(self, one: BiasedNetwork, frequency: RealArray) -> NoiseParameters: ...

    def spectrum_db(self, one: NoiseSpectrum) -> RealArray: ...


@dataclass(frozen=True)
class EkvResponses:
    model: EkvModel

    def scattering(self, one: BiasedNetwork) -> ComplexArray:
        return common_source(self.model, one).scattering(one.z0)

    def noise_parameters(self, one: BiasedNetwork, frequency: RealArray) -> NoiseParameters:
        return common_source(self.model, one, frequency).noise_parameters(one.z0)

    def spectrum_db(self, one: NoiseSpectrum) -> RealArray:
        return common_source(self.model, one).spectrum_db(one.quantity)


def _spots(
    gain_of: Callable[[ComplexArray], RealArray], frequency: RealArray, s: ComplexArray, count: int
) -> RealArray:
    spots: RealArray = (frequency * np.sqrt(gain_of(s)))[count // 2 : count]
    return spots


def _count_with_gain(s: ComplexArray) -> int:
    return max(int(np.count_nonzero(current_gain(s) > 1)), 1)


def unity_gain(
    gain_of: Callable[[ComplexArray], RealArray], frequency: RealArray, s: ComplexArray
) -> float:
    """Return fT or fmax as a laboratory reads it, by continuing a gain at -20 dB per decade.

    The median is taken over the upper half of the frequencies with a current gain above 1, since
    the small losses at lower ones are lost in the noise.
    """
    return float(np.median(_spots(gain_of, frequency, s, _count_with_gain(s))))


def _gate_capacitance(one: BiasedNetwork, s: ComplexArray) -> float:
    low = slice(0, 1 + len(s) // _LOW_PART)
    return float(np.median(admittance_of(s[low], one.z0).m11.imag / one.frequency[low]))


def _gain_errors(one: BiasedNetwork, s: ComplexArray) -> Iterator[tuple[str, float]]:
    for name, gain in GAINS.items() if has_gain(one.s) else ():
        own, measured = (
            _spots(gain, one.frequency, v, _count_with_gain(one.s)) for v in (s, one.s)
        )
        low, middle, high = np.percentile(measured, [25, 50, 75])
        if high - low < _LARGEST_SCATTER * middle:
            yield name, float(np.median(own) / middle - 1)


@lru_cache(maxsize=2)
def rf_accuracy(model: EkvModel, record: EkvRecord) -> dict[str, RfError]:
    return rf_errors_of(EkvResponses(model), record)


def rf_errors_of(model: Responses, record: EkvRecord) -> dict[str, RfError]:
    """Return the errors of the quantities that a record shows.

    "s" is relative to each entry's peak, "cgg", "ft" and "fmax" are relative, and "spectrum"
    is in dB. The others are those of NOISE_ERRORS.
    """
    found: dict[str, RfError] = {}

    def add(
        name: str, one: Biased, departures: ComplexArray | float, over: RealArray | None = None
    ) -> None:
        error, sizes = found.setdefault(name, RfError()), np.abs(np.asarray(departures))
        error.by_measurement[one] = rms(sizes)
        if over is not None:
            error.spectra[one] = over, sizes

    for one in record.networks:
        s = model.scattering(one)
        add("s", one, relative_errors(s, one.s), one.frequency)
        add("cgg", one, _gate_capacitance(one, s) / _gate_capacitance(one, one.s) - 1)
        for name, error in _gain_errors(one, s):
            add(name, one, error)
        if one.noise is not None:
            stated = NoiseParameters.from_table(one.noise, one.z0)
            own = model.noise_parameters(one, stated.frequency)
            for name, departures in own.departures(stated).items():
                add(name, one, departures, stated.frequency)
    for spectrum in record.spectra:
        quantity = spectrum.quantity
        own_db = model.spectrum_db(spectrum)
        name = "nf50" if quantity == "nf50" else "spectrum"
        add(name, spectrum, own_db - in_db(quantity, spectrum.values))
    return found
