"""The search for the delays and the poles of one response.

Each round offers new delays where the misfit arrives in time, and new poles where it lies in
frequency. It then moves all of them, and removes what is not worth its elements. The search ends
when the misfit is down to its aim, or when the rounds no longer pay.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.extractor.delayed.arrivals import CYCLE, Timeline
from cardsmith.extractor.delayed.pruning import elements, pruned
from cardsmith.extractor.delayed.refinement import Limits, refined
from cardsmith.extractor.delayed.terms import Target, TermFit, Terms
from cardsmith.extractor.numerics.basis import fractions

# An element must lower the squared misfit by this share. The price starts high, so that the search
# tries what is cheap first, and is halved after each round that fails to halve the misfit.
_FIRST_PRICE, _LEAST_PRICE = 4e-3, 5e-4
# New terms have not yet been moved to where they fit, so at first they pay this share of the price.
_SHARE_BEFORE_REFINING = 0.5
# The ridge of `Target`, as a share of the squared misfit.
_RIDGE = 1.0
_MOST_ROUNDS, _MOST_STALLS = 40, 2
# A round has stalled if the logarithm of the misfit, with the price added, falls by less than this.
_LEAST_PROGRESS = 0.03
# A refinement of up to so many coefficients takes so many steps, which are dearer with more.
_STEPS_BY_SIZE = ((100, 9), (400, 3), (math.inf, 2))
# A round adds this share of the poles, and offers this share of the terms or at least so many.
_NEW_POLES, _NEW_TERMS, _LEAST_NEW_TERMS = 0.35, 0.3, 100
# A delay ends a cycle before its arrival, so that the poles can shape the edge.
_LEAD = CYCLE
# What arrives this soon before or after a delay is left to the poles, while they make progress.
_REACH, _REACH_WHEN_SLOW = (8 * CYCLE, 16 * CYCLE), (2 * CYCLE, 8 * CYCLE)
# A further delay is offered if it has this share of the strongest one's energy.
_NOTABLE_ARRIVAL = 0.1
# A fit that has passed its aim is thinned at up to so many doublings of the price.
_TRIMMINGS = 8


@dataclass(frozen=True, eq=False)
class Search:
    """A fit may have at most `most_poles`, and take `most_elements`."""

    timeline: Timeline
    limits: Limits
    most_poles: float = math.inf
    most_elements: float = math.inf

    def run(self, target: Target, start: TermFit | None = None) -> TermFit:
        """Return the smallest fit whose `error` is at most 1, or else the best for its size."""
        fit = best = start.with_weights(target.weights) if start else TermFit(target, Terms.none())
        if not start and fit.error > 1 and (pure := self._pure_delay(target)).error <= 1:
            return pure
        # A term must also explain more than it would of mere noise (Schwarz's criterion).
        equations = 2 * len(target.omega)
        least = max(_LEAST_PRICE, math.log(equations) / equations / 2)
        price, stalls, is_slow = max(_FIRST_PRICE, least), 0, False

        def score(fit: TermFit) -> float:
            return math.log(max(fit.error, 1)) + least * elements(fit.terms)

        for _ in range(_MOST_ROUNDS):
            if fit.error <= 1:
                return self._trimmed(fit, price)
            before, fit = fit.error, self._grown(fit, price, is_slow)
            if fit.terms.order > self.most_poles or elements(fit.terms) > self.most_elements:
                return min(best, self._within_limits(fit, price), key=lambda one: one.error)
            has_paid = score(fit) < score(best) - _LEAST_PROGRESS
            stalls = 0 if has_paid or price > least else stalls + 1
            best, is_slow = min(best, fit, key=score), fit.error > before / 2
            price = max(least, price / 2) if is_slow else price
            if stalls == _MOST_STALLS and fit.error > 1:
                break
        return self._trimmed(fit, price) if fit.error <= 1 else best

    def _pure_delay(self, target: Target) -> TermFit:
        """Return the fit of a constant behind one delay, which is all that an ideal line needs."""
        peak = self.timeline.time[self.timeline.power(target.values).argmax()]
        delay = min(peak, self.limits.delays[1]) if peak >= self.limits.delays[0] else 0.0
        terms = Terms(np.empty(0, complex), np.array([delay]), np.ones((1, 1), bool))
        return self._refined(TermFit(target, terms))

    def _grown(self, fit: TermFit, price: float, is_slow: bool) -> TermFit:
        fit = TermFit(replace(fit.target, ridge=_RIDGE * fit.error), self._offered(fit, is_slow))
        fit = self._refined(pruned(fit, _SHARE_BEFORE_REFINING * price * max(fit.error, 1)))
        return pruned(fit, price * max(fit.error, 1))

    def _refined(self, fit: TermFit) -> TermFit:
        steps = next(steps for size, steps in _STEPS_BY_SIZE if fit.terms.size <= size)
        return refined(fit, self.limits, steps) if fit.terms.size else fit

    def _trimmed(self, fit: TermFit, price: float) -> TermFit:
        for _ in range(_TRIMMINGS):
            price *= 2
            lean = pruned(fit, price)
            if lean is not fit and lean.error > 1:
                lean = self._refined(lean)
            if lean.error > 1:
                break
            fit = lean
        return fit

    def _within_limits(self, fit: TermFit, price: float) -> TermFit:
        while fit.terms.order > self.most_poles or elements(fit.terms) > self.most_elements:
            price *= math.sqrt(2)
            fit = pruned(fit, price * max(fit.error, 1))
        return self._refined(fit)

    def _offered(self, fit: TermFit, is_slow: bool) -> Terms:
        """Return the fit's terms, and the most promising of all that new poles and delays allow."""
        old = fit.terms
        delays = self._new_delays(fit, _REACH_WHEN_SLOW if is_slow else _REACH)
        terms = old.with_room_for(self._new_poles(fit), delays)
        promise = np.where(terms.used, -1, _promise(fit, terms))
        count = max(_LEAST_NEW_TERMS, int(_NEW_TERMS * old.size))
        # More unknowns than half of the equations would fit noise, and leave nothing to judge by.
        count = min(count, max(1, (len(fit.target.omega) - old.size) // 2))
        used = terms.used.copy()
        used.ravel()[np.argsort(-promise, axis=None)[:count]] = True
        return terms.only(used)

    def _new_delays(self, fit: TermFit, reach: tuple[float, float]) -> RealArray:
        terms, (shortest, longest) = fit.terms, self.limits.delays
        # Each pole lets a term last about half a cycle longer.
        memory = CYCLE * max(2, len(terms.poles) / 2) if reach is _REACH else 2 * CYCLE
        energy = self.timeline.following(fit.residual, memory)
        delays = self.timeline.time - _LEAD
        delays[delays < shortest] = 0
        energy[delays > longest] = 0
        least = _NOTABLE_ARRIVAL * energy.max()
        for delay in terms.delays:
            energy[(delays > delay - reach[0]) & (delays < delay + reach[1])] = 0
        found: list[float] = []
        while len(found) < 2 + len(terms.delays) // 4 and energy.max() > least:
            found.append(delays[energy.argmax()])
            energy[np.abs(delays - found[-1]) < max(2 * memory, reach[1])] = 0
        # No delay at all costs no line, so it is always on offer.
        return np.setdiff1d([0.0, *found], terms.delays)

    def _new_poles(self, fit: TermFit) -> ComplexArray:
        """Return pairs that each cover an equal share of the misfit, and two real poles."""
        omega, poles = fit.target.omega, fit.terms.poles
        count = max(3, round(_NEW_POLES * len(poles)))
        power = np.abs(fit.residual) ** 2
        shares = np.cumsum(power) / (power.sum() + TINY)
        places = np.interp((np.arange(count) + 0.5) / count, shares, omega)
        knots = np.sort(np.concatenate([[0, 1], poles.imag[poles.imag > 0], places]))
        at = np.searchsorted(knots, places).clip(1, len(knots) - 2)
        pairs = -(knots[at + 1] - knots[at - 1]) / 2 + 1j * places
        real = -np.array([np.interp(0.1, shares, omega) / 2, places[0]])
        return np.unique(self.limits.allowed(np.concatenate([pairs[places > 0], real])))


def _promise(fit: TermFit, terms: Terms) -> RealArray:
    """Return how much of the misfit each term would explain alone, shaped like `used`."""
    target = fit.target
    basis = fractions(target.omega, terms.poles)
    pulls = (basis.T @ (terms.lags(target.omega) * target.weights * fit.residual.conj()).T).real
    sizes = target.weights**2 @ np.abs(basis) ** 2
    promise = np.zeros(terms.used.shape)
    np.add.at(promise, terms.owners, pulls**2 / sizes[:, None])
    return promise
