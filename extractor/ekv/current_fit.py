"""The misfit of the drain current and its slopes, and penalties on unphysical shapes.

The current is compared in its logarithm, so that weak and strong inversion both count. Differences
between neighbouring points stand for gm and gds, and `gain_fit` adds the flat slopes of saturation.
Along the sweeps of `guards`, which have no data, penalties keep the current rising, and gds and
gm / Id falling. The objective is cardsmith's own.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from cardsmith.common.arrays import TINY, IndexArray, RealArray
from cardsmith.extractor.ekv.gain_fit import GainTargets
from cardsmith.extractor.ekv.guards import KNEE_POINTS
from cardsmith.extractor.ekv.parameter_fit import Cards, Objective
from cardsmith.measurements.types.mos_curve import ON_CURRENT, PEAK_EFFICIENCY_CURRENT, MosCurve
from cardsmith.models.ekv.equations import CHANNEL, SCALING, at_rest, biased, run, traced
from cardsmith.models.expression import Expression

# These weights are against the relative error of the current when on. Weak inversion varies more
# between devices, and slopes are noisier than the current, gds most of all.
_WEAK_WEIGHT = 0.3
_GM_WEIGHT = 0.15
_GDS_WEIGHT = 0.05
# The weight rises from weak to full around this share of ON_CURRENT and with this power of the
# current, so that it is nearly full where the reported error starts to count.
_ON_SHARE = 0.6
_ON_STEEPNESS = 4
# In weak inversion, a misfit of the logarithm beyond this counts less and less. A leak or a slope
# that the equations lack then cannot bend the on current. When on, that takes a tenfold misfit.
_GROSS_WEAK_MISFIT, _LEAST_WEAK_SHARE = 0.25, 0.1
# A point at this many times the noise floor is uncertain by a few percent, and starts to fade.
_NOISE_MARGIN = 30
# A step between two points counts as at least this share of the current. In flat saturation, the
# relative error of gds would otherwise have no bound.
_LEAST_STEP_SHARE = 0.003

# Along a guard sweep, log Id must rise by this much for each volt, which keeps gds above zero with
# a margin. A shortfall is a small number, so it has a large weight.
_LEAST_RISE = 2e-4
_FALL_WEIGHT = 5
# gds may grow by this factor from step to step of a knee, and more counts with this weight.
# The offset, in 1/V, keeps the ratio of two slopes finite.
_LARGEST_GDS_GROWTH, _HUMP_WEIGHT = 1.1, 0.005
_SLOPE_OFFSET = 1e-3
# gm / Id may grow by this factor from step to step, so that a flat stretch is not penalised. The
# offset keeps the ratio of two steps finite.
_LARGEST_EFFICIENCY_GROWTH = 1.002
_RISE_OFFSET = 1e-3
# Below its peak gm / Id rightly rises, so its penalty sets in smoothly, this factor below the
# peak's current and with this power of the current.
_PEAK_MARGIN = 3
_PEAK_STEEPNESS = 4
# A penalty below this is too small to show in a plot of gm / Id.
_NEGLIGIBLE_PENALTY = 1e-3

# These keep the logarithm of the current, and an exponential, finite.
_LEAST_CURRENT = 1e-30
_LARGEST_EXPONENT = 50
# These instance parameters tell the measured devices apart.
_SETTINGS = ("w", "l", "nf", "mult", "dvt", "dkp", "dgamma")


def _channel_inputs() -> set[str]:
    """Return the names that the channel's equations read but do not compute."""
    assignments = traced(CHANNEL)
    parts = [part for a in assignments.values() for part in (a.value, *(a.limits or ()))]
    read = set().union(*(part.names() for part in parts if isinstance(part, Expression)))
    return read - assignments.keys()


class CurrentObjective:
    """This computes residuals whose norm is about the RMS relative error of the current.

    Every `stride`-th point is used. `guards` are unmeasured sweeps, along which gm / Id must fall
    and the current rise, and `strictness` weighs their penalties. `weights` weighs whole curves.
    """

    def __init__(
        self,
        curves: Sequence[MosCurve],
        floor: float,
        guards: Sequence[MosCurve] = (),
        stride: int = 1,
        strictness: float = 1.0,
        weights: Mapping[MosCurve, float] | None = None,
        gain: GainTargets | None = None,
    ) -> None:
        keep = [c.kept[k % stride :: stride] for k, c in enumerate(curves)]
        every = [*curves, *guards, *(gain.pairs if gain else ())]
        keep += [np.arange(len(curve.values)) for curve in every[len(curves) :]]
        self._gain, self._first_pair = gain, sum(map(len, keep[: len(curves) + len(guards)]))
        self._curve = np.repeat(np.arange(len(every)), [len(k) for k in keep])
        volts = np.hstack([curve.volts[:, k] for curve, k in zip(every, keep, strict=True)])
        self._volts, self._direction = biased(*volts), np.sign(volts[0] - volts[2])
        self._inputs, self._strictness = _channel_inputs(), strictness

        sizes = [(*(c.instance.get(name, 0.0) for name in _SETTINGS), c.kelvin) for c in every]
        unique, device = np.unique(sizes, axis=0, return_inverse=True)
        self._device = device.ravel()[self._curve]
        self._sizes = at_rest(dict(zip((*_SETTINGS, "ambient"), unique.T, strict=True)))

        self._count = count = sum(len(k) for k in keep[: len(curves)])
        self._data = np.abs(np.hstack([c.values[k] for c, k in zip(curves, keep, strict=False)]))
        squares, swept = (
            np.array([getattr(c, n) for c in every])[self._curve] for n in ("squares", "swept")
        )
        on = 1 / (1 + (_ON_SHARE * ON_CURRENT * squares[:count] / self._data) ** _ON_STEEPNESS)
        self._gross = _GROSS_WEAK_MISFIT / np.maximum(1 - on, _LEAST_WEAK_SHARE)
        above_noise = 1 / np.hypot(1, _NOISE_MARGIN * floor / self._data)
        self._weights = above_noise * (_WEAK_WEIGHT + (1 - _WEAK_WEIGHT) * on) / np.sqrt(count)
        if weights:
            self._weights *= np.array([weights[curve] for curve in curves])[self._curve[:count]]

        steps = np.flatnonzero(self._curve[1:] == self._curve[:-1])
        self._steps = steps[steps < count]
        rise = (
            np.abs(np.diff(self._data))[self._steps]
            + _LEAST_STEP_SHARE * self._data[self._steps]
            + _NOISE_MARGIN * floor
        )
        kind = np.where(swept[self._steps] == "vg", _GM_WEIGHT, _GDS_WEIGHT)
        self._step_weights = kind * self._weights[self._steps] / rise
        guarded = steps[(steps >= count) & (steps < self._first_pair)]
        self._guard_steps: IndexArray = guarded
        self._gate_steps: IndexArray = guarded[
            (swept[guarded] == "vg") & np.isin(guarded + 1, guarded)
        ]
        in_the_knee = guarded - np.searchsorted(self._curve, self._curve[guarded]) < KNEE_POINTS - 1
        self._drain_steps = guarded[(swept[guarded] == "vd") & in_the_knee]
        self._step_volts = np.abs(np.diff(volts[:2])).max(axis=0) + TINY
        self._peak = np.log(PEAK_EFFICIENCY_CURRENT / _PEAK_MARGIN * squares[self._gate_steps])

    @property
    def objective(self) -> Objective:
        return Objective(
            lambda card: self._residuals(self._log_current(self._local(card))), self._batch
        )

    def violates_guards(self, card: Cards) -> bool:
        """Return whether any guard sweep still has a penalty that matters."""
        penalties = self._penalties(self._log_current(self._local(card)))
        return bool(np.abs(penalties).max(initial=0) > _NEGLIGIBLE_PENALTY)

    def _local(self, card: Cards) -> dict[str, float | RealArray]:
        """Return what the channel's equations read, after the scaling to each device's size."""
        scaled = vars(run(SCALING, {**card, **self._sizes}))
        return {name: value for name, value in scaled.items() if name.lower() in self._inputs}

    def _log_current(self, local: Cards) -> RealArray:
        by_point = {
            name: np.asarray(v)[self._device] if np.ndim(v) else v for name, v in local.items()
        }
        current = run(CHANNEL, by_point | self._volts).multiplied * self._direction
        return np.log(np.maximum(current, _LEAST_CURRENT))

    def _batch(self, cards: Cards) -> RealArray:
        """Return a batch's residuals by the chain rule.

        The channel reads far fewer values than the card has, so it is evaluated once for each.
        """
        local = self._local(cards)
        varied = {name: np.asarray(v) for name, v in local.items() if np.ndim(v) == 2}
        base = local | {name: v[-1] if v.shape[1] > 1 else v[-1, 0] for name, v in varied.items()}
        centre = self._log_current(base)
        rows = np.tile(centre, (len(next(iter(varied.values()))), 1))
        for name, value in varied.items():
            change = value - value[-1]
            moved, step = np.flatnonzero(change.any(axis=1)), np.abs(change).max(axis=0)
            if len(moved):
                stepped = base[name] + (step if len(step) > 1 else step[0])
                share = np.broadcast_to(
                    change[moved] / (step + TINY), (len(moved), self._device.max() + 1)
                )
                rows[moved] += share[:, self._device] * (
                    self._log_current(base | {name: stepped}) - centre
                )
        return self._residuals(rows)

    def _residuals(self, log_current: RealArray) -> RealArray:
        ratio = log_current[..., : self._count] - np.log(self._data)
        excess = self._data * np.tanh(ratio)
        slopes = (excess[..., self._steps + 1] - excess[..., self._steps]) * self._step_weights
        tempered = ratio / (1 + (ratio / self._gross) ** 2) ** 0.25
        parts = [tempered * self._weights, slopes, self._strictness * self._penalties(log_current)]
        if self._gain:
            parts.append(self._gain.residuals(np.exp(log_current[..., self._first_pair :])))
        return np.concatenate(parts, axis=-1)

    def _penalties(self, log_current: RealArray) -> RealArray:
        rise = np.diff(log_current)

        def slope(steps: IndexArray) -> RealArray:
            per_volt: RealArray = rise[..., steps] / self._step_volts[steps]
            return per_volt

        falls = np.minimum(slope(self._guard_steps) - _LEAST_RISE, 0) * _FALL_WEIGHT
        hump = slope(self._drain_steps + 1) / (np.abs(slope(self._drain_steps)) + _SLOPE_OFFSET)
        humps = np.maximum(hump - _LARGEST_GDS_GROWTH, 0) * _HUMP_WEIGHT
        growth = rise[..., self._gate_steps + 1] / (
            np.abs(rise[..., self._gate_steps]) + _RISE_OFFSET
        )
        efficiency_rises = np.maximum(growth - _LARGEST_EFFICIENCY_GROWTH, 0)
        below_peak = (self._peak - log_current[..., self._gate_steps]).clip(max=_LARGEST_EXPONENT)
        efficiency_rises *= 1 / (1 + np.exp(_PEAK_STEEPNESS * below_peak))
        return np.concatenate([falls, humps, efficiency_rises], axis=-1)
