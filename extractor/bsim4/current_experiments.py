"""The experiments on direct currents: the channel's, with its slopes, and the leakage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import TINY, RealArray, spread
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.extractor.bsim4.coverage import Coverage
from cardsmith.extractor.bsim4.experiment_fit import Experiment
from cardsmith.measurements.types.mos_curve import ON_CURRENT, MosCurve
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.probes import GATE_CURRENT, STEPS, CardSimulator
from cardsmith.models.ekv.figures import LEAKAGE_ABOVE_NOISE, LEAST_NOISE
from cardsmith.models.ekv.model import EkvModel

# So many measured sweeps are fitted, each at STEPS points. A simulation then takes about 30 ms.
_MOST_SWEEPS = 330
# Against the measured current when on, an error counts this much in weak inversion, where a few
# millivolts of threshold make 10 %; in the EKV model's current; and in its gm or gds.
_WEAK_WEIGHT, _FILLED_WEIGHT, _SLOPE_WEIGHT = 0.17, 0.4, 0.1
# An amplifier's S-parameters rest on gm and gds at its bias, which are read over this many volts.
_RF_SLOPE_WEIGHT, _RF_STEP = 0.3, 0.02
_LINEAR_VOLTS = 0.05
# A gate sweep starts this many volts below the threshold, about four decades down.
_BELOW_THRESHOLD = 0.35
# A current that is below this share of the right one, or of the wrong sign, is equally wrong.
_LEAST_RATIO = 1e-9
# The channel's current is fitted where it is this many times the leakage.
_ABOVE_LEAKAGE = 30
# A slope is fitted where the current changes by more than this share between two points.
_LEAST_CHANGE = 1e-4


def curve_sizes(curves: Sequence[MosCurve]) -> tuple[RealArray, RealArray]:
    """Return the finger width and the length at each point of the curves."""
    counts = [len(curve.values) for curve in curves]
    width, length = np.repeat([curve.device[:2] for curve in curves], counts, axis=0).T
    return width, length


def filled(model: EkvModel, curves: Sequence[MosCurve]) -> list[MosCurve]:
    """Return the curves with the EKV model's values."""
    return [replace(c, values=v) for c, v in zip(curves, model.along_all(curves), strict=True)]


def typical_dies(coverage: Coverage) -> list[MosCurve]:
    """Return the measured sweeps without each die's own departure from the typical one."""
    model, curves = coverage.model, coverage.record.curves
    typical, own = model.along_all(curves), model.along_all(coverage.record.own_dies())
    with np.errstate(all="ignore"):
        return [
            replace(curve, values=curve.values * np.where(b == 0, 1, a / b))
            for curve, a, b in zip(curves, typical, own, strict=True)
        ]


def channel_experiment(
    coverage: Coverage, simulator: CardSimulator, share: float = 1.0
) -> Experiment:
    """Hold the drain current against the data, and against the EKV model between the data.

    `share` is that of the sweeps which are taken.
    """
    measured = [c for c in typical_dies(coverage) if c.quantity == "id" and len(c.kept)]
    chosen = np.random.default_rng(0).permutation(len(measured))[
        : max(STEPS, int(share * _MOST_SWEEPS))
    ]
    measured = [
        c.thinned(c.kept[spread(len(c.kept), STEPS)])
        for c in (measured[k] for k in np.sort(chosen))
    ]
    between = filled(coverage.model, channel_sweeps(coverage, share < 1))
    at_rf = filled(coverage.model, _round_rf_biases(coverage))
    curves = [*measured, *between, *at_rf]
    group = np.repeat(
        [0] * len(measured) + [1] * len(between) + [2] * len(at_rf), [len(c.values) for c in curves]
    )
    target, is_on = (np.hstack([getattr(c, key) for c in curves]) for key in ("values", "is_on"))
    is_clear = (group == 0) | np.hstack([_is_clear(coverage, curve) for curve in curves])

    weight = np.zeros(len(target))
    for index, own in enumerate((1.0, _FILLED_WEIGHT)):
        for chosen_points, more in ((is_on, 1.0), (~is_on, _WEAK_WEIGHT)):
            _share_out(weight, (group == index) & chosen_points & is_clear, own * more)
    is_last = np.hstack([np.arange(len(c.values)) == len(c.values) - 1 for c in curves])
    has_slope = (
        ~is_last & is_clear & (np.abs(np.diff(target, append=0)) > _LEAST_CHANGE * np.abs(target))
    )
    slope_weight = np.zeros(len(target))
    _share_out(slope_weight, has_slope & (group == 1), _SLOPE_WEIGHT)
    _share_out(slope_weight, has_slope & (group == 2), _RF_SLOPE_WEIGHT)
    points, slopes = np.flatnonzero(weight), np.flatnonzero(slope_weight)
    measure = simulator.curves(curves)

    def residuals(cards: Sequence[Bsim4Card]) -> RealArray:
        values = measure(cards)
        level = np.log((values[:, points] / target[points]).clip(_LEAST_RATIO))
        with np.errstate(all="ignore"):
            ratio = values / target
            steps = np.diff(values)[:, slopes] / np.diff(target)[slopes] / ratio[:, slopes]
        return np.hstack([weight[points] * level, slope_weight[slopes] * _soft_log(steps)])

    width, length = curve_sizes(curves)
    every = np.hstack([points, slopes])
    return Experiment(residuals, width[every], length[every])


def _share_out(weights: RealArray, chosen: RealArray, total: float) -> None:
    """Weigh the chosen points so that together they count as `total` times their RMS error."""
    weights[chosen] = total / np.sqrt(max(int(chosen.sum()), 1))


def _soft_log(ratio: RealArray) -> RealArray:
    """Return the logarithm, continued as a line below a tenth so that a wrong sign is mended."""
    least = 0.1
    safe = np.nan_to_num(ratio, nan=0.0).clip(-1 / least, 1 / _LEAST_RATIO)
    return np.asarray(np.log(safe.clip(least)) + (safe - least).clip(max=0) / least)


def _is_clear(coverage: Coverage, curve: MosCurve) -> RealArray:
    """Say where the channel's current stands out of the leakage and of the noise."""
    e = coverage.model.evaluate(*curve.volts, celsius=curve.kelvin - ZERO_CELSIUS, **curve.instance)
    leak = np.abs(e.igd) + np.abs(e.gidl_d) + np.abs(e.diode_d) + LEAST_NOISE
    return np.asarray(np.abs(e.ids) > _ABOVE_LEAKAGE * leak)


def channel_sweeps(coverage: Coverage, is_sparse: bool = False) -> list[MosCurve]:
    """Return gate and drain sweeps over the whole range, without values."""
    top_gate, top_drain, body = coverage.span("g")[1], coverage.span("d")[1], coverage.span("b")[0]
    steps, sweeps = np.linspace(0, 1, STEPS), []
    for size, kelvin in coverage.at_temperatures(
        coverage.extreme_sizes if is_sparse else coverage.sizes
    ):
        is_nominal = kelvin == coverage.nominal_kelvin
        for vb in dict.fromkeys((0.0, body if is_nominal else 0.0)):
            threshold = min(coverage.threshold(size, kelvin, vb), top_gate)
            lowest = threshold - _BELOW_THRESHOLD
            gates = lowest + (top_gate - lowest) * steps**1.5
            for vd in dict.fromkeys((min(_LINEAR_VOLTS, top_drain), top_drain)):
                sweeps.append(coverage.sweep("id", size, kelvin, vd, gates, vb))
        threshold, drains = (
            coverage.threshold(size, kelvin),
            top_drain * np.linspace(0, 1, STEPS + 1)[1:],
        )
        for drive in (0.05, 0.3, 1.0) if is_nominal else (0.3,):
            gate = threshold + drive * max(top_gate - threshold, 0)
            sweeps.append(coverage.sweep("id", size, kelvin, drains, gate))
    return sweeps


def _round_rf_biases(coverage: Coverage) -> list[MosCurve]:
    """Return a step of the gate and one of the drain at each bias with S-parameters."""
    sweeps = []
    for one in coverage.record.networks:
        for index, swept in enumerate(("vd", "vg")):
            volts = one.volts[:, None] + np.outer(np.eye(4)[index], [-_RF_STEP / 2, _RF_STEP / 2])
            if abs(one.volts[0] - one.volts[2]) > _RF_STEP:
                sweeps.append(MosCurve("", "id", one.instance, one.kelvin, swept, volts, volts[0]))
    return sweeps


def corner_experiment(
    coverage: Coverage, simulator: CardSimulator, typical: Bsim4Card, sigmas: float
) -> Experiment:
    """A corner changes the card's current by the same factor as it changes the EKV model's."""
    curves = [c for c in channel_sweeps(coverage) if c.kelvin == coverage.nominal_kelvin]
    moved = [replace(c, instance=c.instance | {"corner": sigmas}) for c in curves]
    before, after = (np.hstack(coverage.model.along_all(own)) for own in (curves, moved))
    points = np.flatnonzero(np.hstack([_is_clear(coverage, curve) for curve in moved]))
    measure, (width, length) = simulator.curves(curves), curve_sizes(curves)
    target = (measure([typical])[0] * after)[points] / before[points]
    is_on = np.abs(target) > (ON_CURRENT * width / length)[points]
    weight = np.where(is_on, 1.0, _WEAK_WEIGHT) / np.sqrt(len(points))

    def residuals(cards: Sequence[Bsim4Card]) -> RealArray:
        return np.asarray(weight * np.log((measure(cards)[:, points] / target).clip(_LEAST_RATIO)))

    return Experiment(residuals, width[points], length[points])


def leakage_experiment(coverage: Coverage, simulator: CardSimulator, quantity: str) -> Experiment:
    """Hold the current of the gate, or that of the bulk as "ij", against the EKV model's."""
    (low_gate, top_gate), top_drain = coverage.span("g"), coverage.span("d")[1]
    gates, curves = np.linspace(min(low_gate, 0), top_gate, STEPS), []
    drains = (0.0, top_drain) if quantity == GATE_CURRENT else (0.75 * top_drain, top_drain)
    bodies = (0.0,) if quantity == GATE_CURRENT else dict.fromkeys((0.0, coverage.span("b")[0]))
    for size, kelvin in coverage.at_temperatures(coverage.extreme_sizes):
        curves += [
            coverage.sweep(quantity, size, kelvin, d, gates, b) for d in drains for b in bodies
        ]
    diodes = [c for c in coverage.record.curves if c.quantity == quantity and len(c.kept)]
    curves += [c.thinned(c.kept[spread(len(c.kept), 2 * STEPS)]) for c in diodes]
    target = np.abs(np.hstack([_leakage_of(coverage.model, curve) for curve in curves]))
    least = LEAKAGE_ABOVE_NOISE * max(coverage.record.floor, LEAST_NOISE)
    measure = simulator.curves(curves)

    def residuals(cards: Sequence[Bsim4Card]) -> RealArray:
        error = np.log((np.abs(measure(cards)) + TINY) / target.clip(least))
        # What is below the noise only has to stay there.
        error = np.where(target > least, error, error.clip(0))
        # Currents that cancel at some bias must not rule the fit.
        return np.asarray(_WEAK_WEIGHT * error / (1 + error**2) ** 0.25 / np.sqrt(len(target)))

    return Experiment(residuals, *curve_sizes(curves))


def _leakage_of(model: EkvModel, curve: MosCurve) -> RealArray:
    e = model.evaluate(*curve.volts, celsius=curve.kelvin - ZERO_CELSIUS, **curve.instance)
    return np.asarray(e.igs + e.igd if curve.quantity == GATE_CURRENT else e.ibs + e.ibd)
