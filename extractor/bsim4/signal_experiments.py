"""The experiments on small signals: capacitances, S-parameters and noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import BOLTZMANN
from cardsmith.extractor.bsim4.coverage import Coverage
from cardsmith.extractor.bsim4.current_experiments import curve_sizes, filled
from cardsmith.extractor.bsim4.experiment_fit import Experiment
from cardsmith.measurements.types.mos_rf import Biased, NoiseSpectrum, some_of
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.probes import STEPS, CardSimulator, within_supply
from cardsmith.models.ekv.rf_accuracy import common_source
from cardsmith.models.fet.circuit import TwoPort, admittance_of, scattering_of
from cardsmith.models.fet.noise import STANDARD_KELVIN

_MOST_CAPACITANCE_CURVES, _MOST_BIASES, _MOST_NOISY_BIASES, _FREQUENCIES = 12, 40, 8, 8
# The EKV model's capacitances count this much against measured ones.
_FILLED_WEIGHT = 1.0
# Few circuits take a gate below its bulk, so the capacitance there counts this much.
_ACCUMULATION_WEIGHT = 0.7
# An error in Y counts this much against one in S. It holds what sets fT and fmax.
_ADMITTANCE_WEIGHT = 0.5
# Thermal noise is compared at this frequency, or where the channel's transit begins to show.
# Flicker noise is compared so many times lower.
_THERMAL_HERTZ, _FLICKER_RATIO = 1e9, 1e6
# An error of the noise's power counts this much: 1 dB is then like 5 % of a current.
_NOISE_WEIGHT = 0.2
_STIFF_OHMS, _SOURCE_OHMS = 1e-3, 50.0


def charge_experiment(coverage: Coverage, simulator: CardSimulator) -> Experiment:
    """Hold the gate's capacitances against the data, and against the EKV model under bias."""
    measured = [c for c in coverage.record.curves if c.is_capacitance and c.quantity != "cj"]
    chosen = spread(len(measured), _MOST_CAPACITANCE_CURVES)
    measured = [within_supply(measured[k], coverage.supply) for k in chosen]
    measured = [c.thinned(spread(len(c.values), 2 * STEPS)) for c in measured]
    supply, kelvin = coverage.supply, coverage.nominal_kelvin
    gates = np.linspace(0, supply, STEPS)
    sizes = [size for size in coverage.extreme_sizes if size["w"] == coverage.widths[-1]]
    biases = (
        ("cgg", 0.0),
        ("cgg", supply / 2),
        ("cgg", supply),
        ("cgd", supply / 2),
        ("cgd", supply),
    )
    between = [coverage.sweep(q, size, kelvin, vd, gates) for size in sizes for q, vd in biases]
    curves = [*measured, *filled(coverage.model, between)]
    target = np.hstack([curve.values for curve in curves])
    weights = [1 / c.capacitance_scale / np.sqrt(len(c.values) * len(measured)) for c in measured]
    for curve, own in zip(measured, weights, strict=True):
        own[coverage.model.sign * (curve.volts[1] - curve.volts[3]) < 0] *= _ACCUMULATION_WEIGHT
    for curve in between:
        # What matters to a circuit is the share of the gate's whole capacitance.
        whole = coverage.model.along(replace(curve, quantity="cgg"))
        scale = (whole + whole.max()) / 2
        weights.append(_FILLED_WEIGHT / scale / np.sqrt(STEPS * len(between)))
    weight, measure = np.hstack(weights), simulator.curves(curves)
    return Experiment(lambda cards: weight * (measure(cards) - target), *curve_sizes(curves))


def _sizes(points: Sequence[Biased], per_frequency: int) -> tuple[RealArray, RealArray]:
    sizes = [(one.instance["w"] / one.instance["nf"], one.instance["l"]) for one in points]
    width, length = np.repeat(sizes, [per_frequency * len(p.frequency) for p in points], axis=0).T
    return width, length


def scattering_experiment(coverage: Coverage, simulator: CardSimulator) -> Experiment:
    """Hold S, and Y as well, against the measured S-parameters."""
    networks, peaks = [], []
    for one in some_of(coverage.record.networks, _MOST_BIASES):
        keep = np.s_[:: -max(1, len(one.frequency) // _FREQUENCIES)]
        networks.append(replace(one, frequency=one.frequency[keep][::-1], s=one.s[keep][::-1]))
        peaks.append(np.broadcast_to(np.abs(one.s).max(axis=0), networks[-1].s.shape))
    s, peak = np.vstack([one.s for one in networks]), np.vstack(peaks)
    z0 = np.hstack([np.full(len(one.frequency), one.z0) for one in networks])
    y = np.vstack([admittance_of(o.s, o.z0).array() for o in networks])
    measure = simulator.admittances(networks)

    def residuals(cards: Sequence[Bsim4Card]) -> RealArray:
        own = measure(cards)
        in_s = (scattering_of(TwoPort.of(own), z0) - s) / peak
        errors = np.stack([in_s, _ADMITTANCE_WEIGHT * (own - y) / np.abs(y)], axis=-1)
        return np.asarray(errors.view(float).reshape(len(cards), -1) / np.sqrt(s.size))

    return Experiment(residuals, *_sizes(networks, 16))


def reference_noise(coverage: Coverage) -> list[NoiseSpectrum]:
    """Return the EKV model's drain noise from weak to strong inversion, and in triode."""
    supply, kelvin, points = coverage.supply, coverage.nominal_kelvin, []
    for size in (size for size in coverage.extreme_sizes if size["w"] == coverage.widths[-1]):
        threshold = coverage.threshold(size, kelvin)
        drive = max(coverage.span("g")[1] - threshold, 0.0)
        biases = [(supply / 2, threshold - 0.1), (supply / 2, threshold + 0.15 * drive)]
        biases += [(supply, threshold + 0.6 * drive), (supply / 10, threshold + drive)]
        for vd, vg in biases:
            volts = coverage.model.sign * np.array([vd, vg, 0, 0])
            transit = float(coverage.model.evaluate(*volts, **size).transit_rate) / (2 * np.pi)
            hertz = min(_THERMAL_HERTZ, transit) * np.array([1 / _FLICKER_RATIO, 1])
            point = Biased("Sid", size, kelvin, volts, hertz)
            density = 10 ** (common_source(coverage.model, point).spectrum_db("sid") / 10)
            points.append(NoiseSpectrum(**vars(point), quantity="sid", values=density))
    return points


def noise_experiment(coverage: Coverage, simulator: CardSimulator, card: Bsim4Card) -> Experiment:
    """Hold the drain's noise against the EKV model's, and the noise figure where it was measured.

    The EKV model stands for the noise data, which it has smoothed and put on one footing.
    """
    record, model = coverage.record, coverage.model
    spectra = some_of([one for one in record.spectra if one.quantity != "nf50"], _MOST_NOISY_BIASES)
    shorted = [
        *reference_noise(coverage),
        *(replace(o, frequency=o.frequency[[0, -1]]) for o in spectra),
    ]
    target = np.hstack([10 ** (common_source(model, o).spectrum_db("sid") / 10) for o in shorted])
    measure = simulator.noise(shorted, _STIFF_OHMS)
    figures: list[Biased] = [one for one in record.spectra if one.quantity == "nf50"]
    figures += [replace(o, frequency=o.noise[:, 0]) for o in record.networks if o.noise is not None]
    figures = [
        replace(o, frequency=o.frequency[[0, -1]]) for o in some_of(figures, _MOST_NOISY_BIASES)
    ]

    def in_density(cards: Sequence[Bsim4Card]) -> RealArray:
        return np.asarray(_NOISE_WEIGHT * np.log(measure(cards) / target) / np.sqrt(len(target)))

    if not figures:
        return Experiment(in_density, *_sizes(shorted, 1))
    factor = np.hstack([10 ** (common_source(model, one).figure_db() / 10) for one in figures])
    y = simulator.admittances(figures)([card])[0]
    gain = np.abs(y[:, 1, 0] / (1 + _SOURCE_OHMS * y[:, 0, 0])) ** 2
    of_source = 4 * BOLTZMANN * STANDARD_KELVIN * _SOURCE_OHMS * gain
    driven = simulator.noise(figures, _SOURCE_OHMS)

    def residuals(cards: Sequence[Bsim4Card]) -> RealArray:
        error = np.log((1 + driven(cards) / of_source) / factor) / np.sqrt(len(factor))
        return np.hstack([in_density(cards), error])

    return Experiment(residuals, *_sizes([*shorted, *figures], 1))
