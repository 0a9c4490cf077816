"""The fits of the gate current, impact ionisation, GIDL and the junctions' leakage.

These currents span decades and change sign, so they are compared through asinh, which is linear
within the noise and logarithmic above it. A mechanism stays in the card only if the data shows it:
without it, the misfit must be clearly larger. Otherwise its parameters go back to off.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from cardsmith.common.arrays import TINY, IndexArray, RealArray
from cardsmith.extractor.ekv.coverage import current_coverage, determined_by, diode_coverage
from cardsmith.extractor.ekv.parameter_fit import Cards, Objective, joined
from cardsmith.extractor.ekv.working_card import WorkingCard
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.equations import DIRECT_CURRENTS, LEAKAGE, run
from cardsmith.models.ekv.figures import LEAKAGE_ABOVE_NOISE, LEAST_NOISE, off_points
from cardsmith.models.ekv.leakage import impact_ionisation
from cardsmith.models.ekv.model import drain_current, point_inputs
from cardsmith.models.ekv.parameters import PARAMETERS

# These fits have few parameters, and converge well within this many steps and on this many points.
_ITERATIONS = 30
_MOST_POINTS = 2500
# The noise is read from third differences, which remove a smooth current but need a few points.
_NOISE_DIFFERENCE_ORDER = 3
_FEWEST_FOR_NOISE = 5
# Up to this many times the noise, the misfit of the gate and bulk currents is absolute.
_LINEAR_RANGE = 10
# A mechanism is shown if this many points, and so no lone spike, are this many times their scale
# and are explained by it, and if it lowers the squared misfit to this share.
_FEWEST_SHOWN, _LEAST_SIGNAL = 5, 3
_IMPROVEMENT = 0.8
# A misfit beyond this, about a factor of 2, counts less and less. Leakage has rogue devices.
_ROGUE_MISFIT = 0.7
# A first amplitude lets a mechanism explain this share of the points at most, and overshoot none of
# the others. The fit then finds its shape.
_FIRST_SHARE = 0.1
# The lowest quarter of a device's bulk currents is that of the pads and junctions.
_BASELINE_SHARE = 0.25
# A mechanism has a part in a point if it carries this share of the current there.
_NOTABLE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class _Problem:
    """`current` reads a model's values from its equations, to be held against `measured`.

    `channel` holds what the equations computed at these points, and `scale` the size below which a
    misfit is absolute.
    """

    channel: Mapping[str, RealArray]
    current: Callable[[SimpleNamespace], RealArray]
    measured: RealArray
    scale: RealArray | float

    def values(self, card: Cards) -> RealArray:
        return self.current(run((impact_ionisation, *LEAKAGE[1:]), {**self.channel, **card}))

    def residuals(self, card: Cards) -> RealArray:
        misfit = np.arcsinh(self.values(card) / self.scale) - np.arcsinh(self.measured / self.scale)
        tempered = misfit / (1 + (misfit / _ROGUE_MISFIT) ** 2) ** 0.25
        result: RealArray = tempered / np.sqrt(len(self.measured))
        return result


def fit_gate_current(card: WorkingCard, currents: Sequence[MosCurve]) -> None:
    curves = [curve for curve in currents if curve.ig is not None]
    if some := _sample({curve: np.arange(len(curve.values)) for curve in curves}):
        noise = _noise([curve.ig for curve in curves if curve.ig is not None])
        measured = np.hstack([curve.ig for curve in some if curve.ig is not None])
        problem = _Problem(
            _channel(card, some), lambda e: e.igs + e.igd, measured, _LINEAR_RANGE * noise
        )
        _fit_mechanisms(card, [problem], {"KG": ["BG"], "KGOV": ["BGOV"]})


def fit_ionisation(card: WorkingCard, currents: Sequence[MosCurve]) -> None:
    """The bulk's pad is often shared, so its other currents only set the scale of each point."""
    curves, coverage = [c for c in currents if c.ib is not None], current_coverage(currents)
    if not (some := _sample({curve: curve.kept for curve in curves})):
        return
    bulk = {curve: np.abs(curve.ib) for curve in curves if curve.ib is not None}
    baselines = {
        specimen: np.quantile(np.hstack([bulk[curve] for curve in own]), _BASELINE_SHARE)
        for specimen, own in grouped(curves, lambda curve: curve.specimen).items()
    }
    # Some of the gate's current reaches the bulk, too.
    others = [baselines[c.specimen] + (0 * c.values if c.ig is None else abs(c.ig)) for c in some]
    scale = _LINEAR_RANGE * _noise(list(bulk.values())) + _LEAST_SIGNAL * np.hstack(others)
    measured = np.abs(np.hstack([curve.ib for curve in some if curve.ib is not None]))
    problem = _Problem(_channel(card, some), lambda e: e.ionised_d + e.ionised_s, measured, scale)
    _fit_mechanisms(card, [problem], {"IBA": _shape_parameters(coverage, "Z")})


def fit_off_state(
    card: WorkingCard, currents: Sequence[MosCurve], diodes: Sequence[MosCurve], floor: float
) -> None:
    """Fit GIDL and the junctions' leakage."""
    scale, problems = LEAKAGE_ABOVE_NOISE * max(floor, LEAST_NOISE), []
    off = _sample({curve: off_points(curve) for curve in currents})
    for some, current in (
        (off, drain_current),
        (_sample({curve: curve.kept for curve in diodes}), lambda e: -(e.ibs + e.ibd)),
    ):
        if some:
            measured = np.hstack([curve.values for curve in some])
            problems.append(_Problem(_channel(card, some), current, measured, scale))
    junctions = determined_by(diode_coverage(diodes, off))
    diffusion = [name for name in junctions if name in ("NJ", "EG")]
    generation = [name for name in junctions if name in ("VJG", "MJG", "EGG")]
    mechanisms = {name: diffusion for name in junctions if name in ("JS", "JSSW")}
    mechanisms |= {name: generation for name in junctions if name in ("JG", "JGSW", "JGG")}
    mechanisms |= {"AGIDL": _shape_parameters(current_coverage(currents), "E")} if off else {}
    _fit_mechanisms(card, problems, mechanisms)


def _shape_parameters(coverage: set[str], need: str) -> list[str]:
    """Return what a mechanism's data determines, besides the amplitude that comes first."""
    return [n for n in determined_by(coverage | {need}) if need in (PARAMETERS[n].needs or ())][1:]


def _fit_mechanisms(
    card: WorkingCard, problems: list[_Problem], mechanisms: dict[str, list[str]]
) -> None:
    """Fit each mechanism, which is an amplitude and the parameters of its shape, if it is shown."""
    if not problems:
        return

    def residuals(trial: Cards) -> RealArray:
        return joined([problem.residuals(trial) for problem in problems])

    first = {name: _first_amplitude(card, problems, name) for name in mechanisms}
    active = [name for name in mechanisms if first[name] or card.fixed.get(name)]
    card.start_from({name: first[name] for name in active})
    while active:
        shapes = dict.fromkeys(shape for name in active for shape in mechanisms[name])
        card.fit([*active, *shapes], Objective(residuals, residuals), _ITERATIONS)
        unseen = [n for n in active if n not in card.fixed and not _is_shown(card, problems, n)]
        if not unseen:
            break
        active.remove(unseen[-1])
        still_needed = {shape for name in active for shape in mechanisms[name]}
        card.forget([unseen[-1], *(set(mechanisms[unseen[-1]]) - still_needed)])


def _first_amplitude(card: WorkingCard, problems: list[_Problem], name: str) -> float:
    """Return a start for a mechanism's amplitude, or 0 if nothing stands above the noise."""
    ratios = []
    for problem in problems:
        without = problem.values(card.values | {name: 0.0})
        unit = problem.values(card.values | {name: 1.0}) - without
        clear = np.abs(problem.measured) > _LEAST_SIGNAL * problem.scale
        points = clear & (unit * problem.measured > TINY)
        ratios.append(problem.measured[points] / unit[points])
    every = np.concatenate(ratios)
    return float(np.quantile(every, _FIRST_SHARE)) if len(every) >= _FEWEST_SHOWN else 0.0


def _is_shown(card: WorkingCard, problems: list[_Problem], name: str) -> bool:
    for problem in problems:
        off = card.values | {name: 0.0}
        share = np.abs(problem.values(card.values) - problem.values(off))
        size = np.abs(problem.measured)
        points = (size > _LEAST_SIGNAL * problem.scale) & (share > _NOTABLE_SHARE * size)
        with_it, without = (problem.residuals(one)[points] for one in (card.values, off))
        if points.sum() >= _FEWEST_SHOWN and with_it @ with_it < _IMPROVEMENT * without @ without:
            return True
    return False


def _sample(points: Mapping[MosCurve, IndexArray]) -> list[MosCurve]:
    """Return the curves, thinned to these points and to a fair share of them."""
    stride = 1 + sum(map(len, points.values())) // _MOST_POINTS
    kept = ((c, own[k % stride :: stride]) for k, (c, own) in enumerate(points.items()))
    return [curve.thinned(own) for curve, own in kept if len(own)]


def _channel(card: WorkingCard, curves: Sequence[MosCurve]) -> dict[str, RealArray]:
    return vars(run(DIRECT_CURRENTS, card.values | point_inputs(curves)))


def _noise(currents: Sequence[RealArray]) -> float:
    scatters = [
        np.median(np.abs(np.diff(one, _NOISE_DIFFERENCE_ORDER)))
        for one in currents
        if len(one) >= _FEWEST_FOR_NOISE
    ]
    return float(np.median(scatters or [0])) + LEAST_NOISE
