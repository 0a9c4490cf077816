"""Giving a fitted card the shapes of a transistor, with the least change to its curves.

The fit's penalties only discourage a wrong shape, and only along a few sweeps. This last step works
as passivity enforcement does. A search finds where the current falls, those places join the
constraints, and the card moves as little as they allow, until a fresh search finds nothing. If that
does not settle, the second-order effects are faded towards mild values until it does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.common.units import ZERO_CELSIUS, format_share
from cardsmith.extractor.ekv.current_fit import CurrentObjective
from cardsmith.extractor.ekv.gain_fit import GainTargets
from cardsmith.extractor.ekv.parameter_fit import (
    Card,
    Cards,
    Objective,
    fit_card,
    joined,
    weighted_sum,
)
from cardsmith.extractor.ekv.shape_search import Probes, falls
from cardsmith.extractor.ekv.working_card import WorkingCard
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv import shape
from cardsmith.models.ekv.equations import CHANNEL, DIRECT_CURRENTS, SCALING, at_rest, biased, run
from cardsmith.models.ekv.figures import current_errors
from cardsmith.models.ekv.model import EkvModel, drain_current, point_inputs
from cardsmith.models.ekv.parameters import DEFAULTS, PARAMETERS

# The constraints are weighed by each of these in turn, with this many steps of the fit for each.
# The last weight enforces them, and is repeated because a fresh search may still find a few falls.
# Fading for those would move the current several times as far.
_STRICTNESS, _ITERATIONS = (0.3, 1, 3, 10, 30, *[100] * 6), 10
# The change is judged at so many points, and each search adds at most so many constraints.
_POINTS, _PROBES_OF_A_SEARCH = 1500, 40
# Where the current fell, its logarithm is made to rise by this much for each volt. That margin
# covers the neighbourhood too, and is an Early voltage of a kilovolt.
_WANTED_SLOPE = 1e-3
# A card is accepted within the first share of what the benches allow, and aims for the second.
_ACCEPTED_SHARE, _AIMED_SHARE = 0.8, 0.4
# A shape at the bench's limit weighs about as much as a change of the current by this share.
_BENCH_WEIGHT = 0.02
# The fading tries these shares of the way to the mild values.
_FADING_SHARES = (0.03, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
# The names that start so set the threshold and the gain, which fading keeps.
_FIRST_ORDER = ("VT", "KP", "TCV", "BEX", "LR", "WR")
# Mobility that hardly falls with the field, and no early saturation, turn no curve round.
_MILD = DEFAULTS | {"E0": 1e10, "E1": 1e10, "RLX": 1e-7, "THC": 1e-3, "UCRIT": 1e8, "KSAT": 0.9}
_MILD |= {"DELTA": 2.0, "ETAD": 1e-3, "DITS": 1e-4, "LAMBDAM": 1e-5, "LAMBDAV": 1e-3}
# A change of the current below this share is not worth a notice.
_NOTABLE_CHANGE = 0.005


@dataclass(frozen=True, eq=False)
class _BenchShapes:
    """The gate sweeps on which gm / Id must fall, and Gummel's sweep, as the benches run them."""

    gates: list[MosCurve]
    gummel: MosCurve

    @classmethod
    def of(cls, model: EkvModel, curves: Sequence[MosCurve]) -> "_BenchShapes":
        supply, sizes = shape.circuit_supply(model, curves), shape.shape_sizes(model, curves)
        kelvin = model.parameters["TNOM"] + ZERO_CELSIUS

        def sweep(size: dict[str, float], *mirrored: RealArray | float) -> MosCurve:
            volts = model.sign * np.array(np.broadcast_arrays(*mirrored, 0.0))
            return MosCurve("", "id", size, kelvin, "vg", volts, volts[0])

        gate, across = supply * shape.SWEEP_SHARES, shape.GUMMEL_VOLTS
        gates = [sweep(s, vd, gate, 0.0) for s in sizes for vd in (shape.LINEAR_VOLTS, supply)]
        return cls(gates, sweep(sizes[0], across, shape.GUMMEL_GATE * supply, -across))

    def excesses(self, model: EkvModel) -> Callable[[Cards], RealArray]:
        """Return the function that gives a card's departures, each over what the bench allows."""
        steps = [shape.efficiency_points(model, c, np.abs(model.along(c))) for c in self.gates]

        def of_card(card: Cards) -> RealArray:
            parts = []
            for sweep, own in zip(self.gates, steps, strict=True):
                levels = np.log(np.abs(drain_current(_along(card, sweep))) + TINY)
                parts.append(shape.efficiency_rises(levels, own) / shape.GM_OVER_ID_RISE)
            e = _along(card, self.gummel)
            step = shape.third_derivative_step(2 * e.ids - e.igd - e.ibd + e.igs + e.ibs)
            return joined([*parts, step[..., None] / shape.THIRD_DERIVATIVE_STEP])

        return of_card


def _along(card: Cards, sweep: MosCurve) -> SimpleNamespace:
    inputs = {**card, **at_rest(sweep.instance), "ambient": sweep.kelvin}
    return run(DIRECT_CURRENTS, inputs | biased(*sweep.volts))


class _Search:
    """This searches card after card, and keeps what it found as constraints."""

    def __init__(self, model: EkvModel, curves: Sequence[MosCurve]) -> None:
        self._curves, self._benches = curves, _BenchShapes.of(model, curves)
        self._probes: list[Probes] = []
        self._excesses: Callable[[Cards], RealArray] | None = None
        self._searches = 0

    def is_well_shaped(self, model: EkvModel) -> bool:
        """Each search is at other biases, so that a card cannot pass by dodging the known ones."""
        found = falls(model, self._curves, self._searches, _PROBES_OF_A_SEARCH)
        self._searches += 1
        self._probes += [found] if found else []
        excesses = self._benches.excesses(model)
        passes_benches = bool(excesses(model.parameters).max() < _ACCEPTED_SHARE)
        if self._excesses or not passes_benches:
            self._excesses = excesses
        return passes_benches and not found

    def constraints(self) -> Objective:
        steps, excesses = Probes.joined(self._probes) if self._probes else None, self._excesses

        def residuals(card: Cards) -> RealArray:
            # A gross departure counts by its logarithm, so that it does not drown the rest.
            parts = []
            if steps:
                parts.append(np.arcsinh(np.minimum(steps.slopes(card) - _WANTED_SLOPE, 0)))
            if excesses:
                parts.append(_BENCH_WEIGHT * np.log1p(np.maximum(excesses(card) - _AIMED_SHARE, 0)))
            return joined(parts)

        return Objective(residuals, residuals)


def enforce_shape(card: WorkingCard, curves: Sequence[MosCurve], names: Sequence[str]) -> list[str]:
    """Change the parameters in `names` until the card is well shaped, and return the notices."""
    fitted, free = card.model, [name for name in names if name not in card.fixed]
    search = _Search(fitted, curves)
    if search.is_well_shaped(fitted):
        return []
    change, usual = _change_from(fitted, curves), dict(fitted.parameters)
    for strictness in _STRICTNESS:
        objective = weighted_sum(change, strictness, search.constraints())
        card.update(fit_card(card.values, free, objective, usual, card.limits, _ITERATIONS)[0])
        if search.is_well_shaped(card.model):
            moved = _moved(fitted, card.model, curves)
            return [_notice("the card was constrained", moved)] if moved > _NOTABLE_CHANGE else []
    constrained = card.values
    for share in _FADING_SHARES:
        card.update(_faded(constrained, free, share))
        if search.is_well_shaped(card.model):
            moved = _moved(fitted, card.model, curves)
            return [_notice("its second-order effects were weakened", moved)]
    card.update(usual)
    return [
        "The current does not rise with the gate and the drain everywhere, or gm/Id does not fall, "
        "and the parameters that were left free could not mend that. Loosen --fix and --bound."
    ]


def _change_from(model: EkvModel, curves: Sequence[MosCurve]) -> Objective:
    """Return the misfit against a card's own channel, at the measured biases."""
    usable = [curve for curve in curves if len(curve.kept)]
    channel = run((*SCALING, *CHANNEL), {**model.parameters, **point_inputs(usable)}).multiplied
    ends = np.cumsum([len(curve.values) for curve in usable])[:-1]
    own = [replace(c, values=v) for c, v in zip(usable, np.split(channel, ends), strict=True)]
    gain = GainTargets.of(model, own, dict.fromkeys(own, 1.0))
    stride = 1 + sum(len(curve.kept) for curve in own) // _POINTS
    return CurrentObjective(own, 0.0, stride=stride, gain=gain).objective


def _faded(card: Card, names: Sequence[str], share: float) -> Card:
    def between(name: str) -> float:
        own, mild = card[name], _MILD[name]
        if PARAMETERS[name].logarithmic and own and mild:
            return float(own * (mild / own) ** share)
        return own + share * (mild - own)

    return {name: between(name) for name in names if not name.startswith(_FIRST_ORDER)}


def _moved(fitted: EkvModel, model: EkvModel, curves: Sequence[MosCurve]) -> float:
    before = [replace(c, values=v) for c, v in zip(curves, fitted.along_all(curves), strict=True)]
    return current_errors(before, model.along_all(curves))[0]


def _notice(remedy: str, moved: float) -> str:
    return (
        "The best fit had a current that fell, or a gm/Id that rose, where it must not. "
        f"So {remedy}, which moved Id by {format_share(moved)} RMS."
    )
