"""Making a fit with delays passive, with the least loss of accuracy. Poles and delays stay.

The method is that of `passivity.cuts`: each peak of the gain gives a linear inequality in the
coefficients, and the nearest coefficients that meet them all follow from a quadratic program.
Delays keep a response turning at all frequencies. So from some way above the band, the gain that is
held below 1 is that of the envelope, in which the terms of each entry add in phase.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray, largest_gain
from cardsmith.common.errors import ExtractionError
from cardsmith.extractor.delayed.aims import Aims
from cardsmith.extractor.delayed.arrivals import CYCLE
from cardsmith.extractor.delayed.entry_fit import EntryFit
from cardsmith.extractor.delayed.proof import prove
from cardsmith.extractor.delayed.reach import SHORTEST_LINE
from cardsmith.extractor.numerics.basis import fractions
from cardsmith.extractor.numerics.orthonormal import solve_upper
from cardsmith.extractor.passivity.cuts import solve_dual
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.extractor.passivity.sampling import adapted_grid, find_peaks
from cardsmith.models.delayed.model import DelayedModel, as_matrices

# The envelope counts from this multiple of the band's top, which leaves room to roll off before.
_ENVELOPE_FROM = 3.0
# Beyond this multiple, every term has settled at its constant.
_SETTLED = 1e6
# The gain is sampled so often for each radian that the longest delay turns.
_POINTS_PER_RADIAN = 1.0
# The margin fades towards DC, and needs points there. These are shares of the grid's first step.
_NEAR_DC = np.geomspace(1e-3, 0.3, 8)
# Cuts aim at the whole margin, but a peak may keep only this share of it. That gap ends the rounds.
_REQUIRED_MARGIN = 0.25
# A cut aims below the margin by a share of its violation. It grows to the second over the rounds,
# since the late violations are too small for that to cost accuracy.
_OVERSHOOT_PER_ROUND, _MOST_OVERSHOOT, _LARGEST_OVERSHOT_EXCESS = 0.04, 0.6, 0.05
_MOST_ROUNDS, _MOST_NEW_CUTS = 60, 300
# What the proof finds is cut this often, before the whole model is scaled down.
_REPAIRS, _MOST_SCALINGS = 3, 20
# Passivity may add this share to the squared misfit, before poles are added to make it cheaper.
_HARMLESS = 0.3
# Gain above this share of the band's top calls for poles that let a term fall off without moving
# in the band. Such a filter takes time, which its line must give up.
_NEAR_THE_TOP, _ROLL_OFF_DELAY = 0.5, CYCLE
_ROLL_OFF_POLES = np.array(
    [-0.5 + 0.2j, -0.5 + 0.55j, -0.4 + 0.9j, -0.2 + 1.15j, -0.3 + 1.5j, -0.6 + 2j, -1 + 2.8j, -2]
)
# Gain near DC calls for real poles, at these multiples of the first sample's frequency.
_SLOW_POLES = np.array([0.03, 0.15, 0.6, 2.5, 10])
# A term gets such poles if it is at least this large around them.
_STRONG_TERM = 0.01


@dataclass(frozen=True)
class Enforced:
    """A model that is proven passive. `scaled_by` is below 1 if it had to shrink as a whole."""

    model: DelayedModel
    scaled_by: float


def passive_model(
    raw: DelayedModel, fits: Sequence[EntryFit], aims: Aims, most_poles: float
) -> Enforced:
    """Return the passive model nearest to `raw`, with further poles if those pay."""
    first = _Enforcement(raw, fits, aims.dc)
    if prove(first.model()).holds:
        return Enforced(replace(first.model(), passive=True), 1.0)
    enforced = first.passive(aims.margin)
    misfit = sum(len(fitted.entries) * max(fitted.fit.error, 1) for fitted in fits)
    if enforced.scaled_by == 1 and first.cost <= _HARMLESS * misfit:
        return enforced
    wider, first_sample = list(fits), aims.omega[aims.omega > 0][0]
    if (first.binding > _NEAR_THE_TOP).any():
        wider = [_with_poles(fitted, _ROLL_OFF_POLES, _ROLL_OFF_DELAY) for fitted in wider]
    if (first.binding < _SLOW_POLES[-1] * first_sample).any():
        slow = -first_sample * _SLOW_POLES + 0j
        wider = [_with_poles(fitted, slow[slow.real > -1], 0.0) for fitted in wider]
    if sum(fitted.fit.terms.order for fitted in wider) > most_poles:
        return enforced
    second = _Enforcement(raw, wider, aims.dc)
    other = second.passive(aims.margin)
    return other if (1 + _HARMLESS) * second.error(other) < first.error(enforced) else enforced


def _with_poles(fitted: EntryFit, poles: ComplexArray, sooner: float) -> EntryFit:
    """Return the fit with these poles behind each delay whose term is strong around them.

    Those delays are shortened by `sooner`, which leaves the poles time to act.
    """
    fit, count = fitted.fit, len(fitted.fit.terms.poles)
    around = fractions(np.abs(poles), fit.terms.poles) @ fit.terms.table(fit.coefficients)
    sizes = np.abs(around).max(axis=0, initial=0)
    is_strong = sizes > _STRONG_TERM
    terms = fit.terms.with_room_for(poles, np.empty(0))
    terms.used[count:, is_strong] = True
    is_moved = is_strong & (terms.delays >= SHORTEST_LINE + sooner)
    terms = replace(terms, delays=terms.delays - sooner * is_moved)
    return replace(fitted, fit=fit.with_terms(terms.only(terms.used)))


class _Entry:
    """A response that can move. The length of a step is the accuracy that it costs.

    With `dc`, the start meets that value at DC, and no step changes it.
    """

    def __init__(self, fitted: EntryFit, dc: float | None) -> None:
        self.fitted, self.terms, self.start = fitted, fitted.fit.terms, fitted.fit.coefficients
        self._metric = math.sqrt(len(fitted.entries)) * fitted.fit.factor
        self._held = np.zeros(self.terms.size)
        if dc is not None:
            at_dc = self.gradients(np.zeros(1), np.ones((len(self.terms.delays), 1)))
            normal = self.by_step(at_dc)[:, 0]
            self.start = self.moved(normal * (dc - self.start @ at_dc[:, 0]) / (normal @ normal))
            self._held = normal / np.linalg.norm(normal)
        self.coefficients = self.start

    def terms_at(self, omega: RealArray) -> ComplexArray:
        """Return the (D, K) rational terms."""
        basis = fractions(omega, self.terms.poles).T
        values = self.terms.table(self.coefficients).T @ np.ascontiguousarray(basis).view(float)
        return values.view(complex)

    def factors(self, omega: RealArray, terms: ComplexArray) -> ComplexArray:
        """Return what multiplies each term: its delay, or in the envelope its own phase undone."""
        near = omega < _ENVELOPE_FROM
        factors = np.empty(terms.shape, complex)
        factors[:, near] = self.terms.lags(omega[near])
        factors[:, ~near] = terms[:, ~near].conj() / (np.abs(terms[:, ~near]) + TINY)
        return factors

    def values(self, omega: RealArray) -> ComplexArray:
        terms = self.terms_at(omega)
        values: ComplexArray = (terms * self.factors(omega, terms)).sum(axis=0)
        return values

    def gradients(self, omega: RealArray, factors: ComplexArray) -> RealArray:
        """Return the (size, K) gradients of the real part of the terms times `factors`."""
        return self.terms.functions(fractions(omega, self.terms.poles), factors).real

    def by_step(self, gradients: RealArray) -> RealArray:
        by_step = solve_upper(self._metric, gradients, transposed=True)
        free: RealArray = by_step - np.outer(self._held, self._held @ by_step)
        return free

    def moved(self, step: RealArray) -> RealArray:
        coefficients: RealArray = self.start + solve_upper(self._metric, step[:, None])[:, 0]
        return coefficients


class _Enforcement:
    """`raw` is the model of the `fits`. It keeps `dc` as its S at DC, if that is given."""

    def __init__(self, raw: DelayedModel, fits: Sequence[EntryFit], dc: RealArray | None) -> None:
        self._raw = raw
        self._entries = [_Entry(f, None if dc is None else dc[tuple(f.entries[0])]) for f in fits]
        ends = np.cumsum([entry.terms.size for entry in self._entries])
        self._places = [
            slice(b - e.terms.size, b) for e, b in zip(self._entries, ends, strict=True)
        ]
        # The cuts that bind, as rows @ step <= room, at the frequencies `binding`.
        self._rows, self._room = np.empty((0, ends[-1])), np.empty(0)
        self._step, self.binding = np.zeros(ends[-1]), np.empty(0)

    def model(self, scaled_by: float = 1.0) -> DelayedModel:
        responses = (e.fitted.response(scaled_by * e.coefficients) for e in self._entries)
        return replace(self._raw, responses=tuple(responses))

    @property
    def cost(self) -> float:
        """What the cuts have added to the squared misfit."""
        return float(self._step @ self._step)

    def error(self, enforced: Enforced) -> float:
        """Return the squared misfit of a model with the same responses."""
        total = 0.0
        for entry, response in zip(self._entries, enforced.model.responses, strict=True):
            target = entry.fitted.fit.target
            misfit = response.evaluate(2j * np.pi * entry.fitted.top * target.omega) - target.values
            total += len(response.entries) * float(np.linalg.norm(misfit * target.weights)) ** 2
        return total

    def passive(self, margin: Margin) -> Enforced:
        grid = self._grid()
        for _ in range(_REPAIRS):
            converged = self._cut_until_passive(grid, margin)
            if (proof := prove(self.model())).holds or not converged:
                break
            grid = np.union1d(grid, proof.failures / self._raw.band[1])
        scaled_by = 1.0
        for _ in range(_MOST_SCALINGS):
            if proof.holds:
                return Enforced(replace(self.model(scaled_by), passive=True), scaled_by)
            # The last resort always works, and costs as much error as there was gain.
            scaled_by /= proof.gain + (proof.gain - 1) / 10 + float(np.min(margin.size))
            proof = prove(self.model(scaled_by))
        raise ExtractionError("the model could not be made passive; fit it without --delays")

    def _grid(self) -> RealArray:
        poles = np.concatenate([entry.terms.poles for entry in self._entries])
        # Responses have their poles apart, so the one that needs most points sets their number.
        own = max((adapted_grid(entry.terms.poles) for entry in self._entries), key=len)[:-1]
        longest = max(entry.terms.delays.max() for entry in self._entries)
        count = 2 + int(_POINTS_PER_RADIAN * longest * _ENVELOPE_FROM)
        even = np.linspace(0, _ENVELOPE_FROM, count)
        slow = np.geomspace(np.abs(poles).min(initial=1) / 10, _SETTLED, 120)
        grid = np.unique(np.concatenate([own, even, slow, poles.imag]))
        return np.union1d(grid, [*grid[1] * _NEAR_DC, np.nextafter(_ENVELOPE_FROM, 0)])

    def _matrices(self, omega: RealArray) -> ComplexArray:
        values = [entry.values(omega) for entry in self._entries]
        return as_matrices(self._raw.responses, values, self._raw.ports)

    def _cut_until_passive(self, grid: RealArray, margin: Margin) -> bool:
        def gain(omega: RealArray) -> RealArray:
            return largest_gain(self._matrices(omega)) + _REQUIRED_MARGIN * margin(omega)

        for done in range(_MOST_ROUNDS):
            values = gain(grid)
            peaks, heights = find_peaks(gain, grid, values, 1)
            if not (heights > 1).any():
                return True
            # A wide violation gets cuts along it, and not only at its peaks.
            others = grid[values > 1]
            omega = np.union1d(peaks[heights > 1], others[:: 1 + 3 * len(others) // _MOST_NEW_CUTS])
            overshoot = min(_OVERSHOOT_PER_ROUND * done, _MOST_OVERSHOOT)
            self._step = step = self._with_cuts(omega, margin(omega), overshoot)
            for entry, place in zip(self._entries, self._places, strict=True):
                entry.coefficients = entry.moved(step[place])
        return False

    def _with_cuts(self, omega: RealArray, margin: RealArray, overshoot: float) -> RealArray:
        """Add the cuts at these frequencies, and return the shortest step that meets them all."""
        left, gains, right = np.linalg.svd(self._matrices(omega))
        excess = gains - 1 + margin[:, None]
        at, rank = np.nonzero(excess > _REQUIRED_MARGIN * margin[:, None])
        worst = np.argsort(-excess[at, rank])[:_MOST_NEW_CUTS]
        at, rank = at[worst], rank[worst]
        room = 1 - margin[at] - overshoot * excess[at, rank].clip(max=_LARGEST_OVERSHOT_EXCESS)
        directions, omega = (left[at, :, rank, None] * right[at, rank, None]).conj(), omega[at]
        rows = np.empty((len(at), self._rows.shape[1]))
        for entry, place in zip(self._entries, self._places, strict=True):
            own = directions[:, entry.fitted.entries[:, 0], entry.fitted.entries[:, 1]].sum(axis=1)
            gradients = entry.gradients(omega, own * entry.factors(omega, entry.terms_at(omega)))
            rows[:, place], room = entry.by_step(gradients).T, room - entry.start @ gradients
        rows, room = np.concatenate([self._rows, rows]), np.concatenate([self._room, room])
        multipliers = solve_dual(rows @ rows.T, -room)
        self._rows, self._room = rows[multipliers > 0], room[multipliers > 0]
        self.binding = np.append(self.binding, omega)[multipliers > 0]
        step: RealArray = -multipliers @ rows
        return step
