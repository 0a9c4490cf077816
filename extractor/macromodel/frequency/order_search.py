"""The search for the poles of S-parameters. Every rule that decides their number is in this file.

The search starts from no poles, or from as many as the data's delay needs. It adds poles in steps
until the aims are met or more poles no longer pay. It then evens out the worst errors, and drops
the poles that matter least. Each fit sets the weights of the next.
"""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.progress import progress
from cardsmith.extractor.macromodel.finish import most_poles
from cardsmith.extractor.macromodel.frequency.delay import has_late_echoes
from cardsmith.extractor.macromodel.frequency.new_poles import (
    idle_order,
    spread_poles,
    with_fewer_poles,
    with_more_poles,
)
from cardsmith.extractor.macromodel.frequency.problem import Problem
from cardsmith.extractor.macromodel.frequency.relocation import polished, relocated
from cardsmith.extractor.macromodel.frequency.score import NEARLY_MET
from cardsmith.extractor.macromodel.frequency.trial import Balance, Trial
from cardsmith.extractor.macromodel.options import LARGEST_ORDER, USUAL_MAX_ORDER, FitOptions
from cardsmith.extractor.macromodel.selection import CLEAR_MARGIN
from cardsmith.measurements.analysis.use import GOOD_IN_USE, QUANTITIES

# A larger model must pay for itself: twice the poles have to lower the score by 30 %, which is
# 16 % of the error in use.
_ORDER_EXPONENT = 0.5
# Poles that the data does not need wander, and scatter the score by about a tenth. So a larger fit
# wins only at this share of the rating, and not by luck.
_MARGIN_OF_MORE_POLES = 0.9
# The ports' own elements make a netlist as large as this many poles do, so the first are cheap.
_ORDER_OF_THE_PORTS = 4
# A peak or a dip between two samples must lower the score by this factor, or it is not believed.
_PRICE_OF_A_SWING = 10
# A true response leaves the continuation by up to so many doubts.
_USUAL_DEPARTURE = 2
# The first echo on a mismatched line arrives after three times its delay, and needs as many poles.
_ORDER_PER_DELAY = 3
# A fit may use this share of the numbers in the data. The rest tells it from an interpolation.
_USABLE_SHARE_OF_DATA = 2 / 3
# A search starts with a tenth more poles than the delay needs, for the edges of the band. Below the
# given order, poles are added one by one, so that a small circuit is found exactly.
_START_PER_DELAY, _LAST_SINGLE_STEP = 1.1, 6
# Each step adds this share of the order. Trimming steps more finely.
_GROWTH, _FINE_STEP = 0.4, 0.2
# The error falls in stairs, one for each resonance or echo. So the search ends only after as many
# poles again have not paid, and these more, up to a limit. A delay that needs more is not left to
# those steps.
_IDLE_POLES, _MOST_IDLE_POLES = 10, 28
# From this order on a fit takes about a second. Such a model is neither polished nor trimmed, so
# it grows in fine steps.
LARGE_ORDER = 200
# A fit that has lowered the squared misfit to this share has outdated its weights.
_OUTDATED_MISFIT = 0.03
# One that has lowered it to this share is only a start for the next, and is not polished.
_FALLING_MISFIT = 0.25
# Lawson's rounds gain little after so many, or with errors under this multiple of the aims.
_LAWSON_ROUNDS, _WORTH_EVENING = 3, 2


class OrderSearch:
    """Finds the fit with the lowest rating, which is its score times the `price` of its poles.

    The options allow `allowed` poles, the data supports `supported`, and no model can have more
    than `possible`. The search goes up to `most`.
    """

    def __init__(self, problem: Problem, options: FitOptions) -> None:
        self.problem, self._is_fixed = problem, bool(options.order)
        # Each response has its own residues and constant, and a share in the poles.
        usable = 2 * problem.count * _USABLE_SHARE_OF_DATA - 1
        self.supported = min(int(usable / (1 + 1 / problem.modes.count)), problem.count - 1)
        self.possible = min(LARGEST_ORDER, most_poles(problem.data.ports))
        usual = max(USUAL_MAX_ORDER, _ORDER_PER_DELAY * problem.least_order)
        self.allowed = options.order or min(options.max_order or usual, self.possible)
        self.most = options.order or min(self.allowed, self.supported)

    def best(self) -> Trial:
        evened = self._evened(self._grown())
        return evened if self._is_fixed else self._trimmed(evened)

    def price(self, order: int) -> float:
        """The divisor allows for the poles' own freedom to follow the noise."""
        used = (order * (1 + 1 / self.problem.components.count) + 1) / (2 * self.problem.count + 2)
        return float((order + _ORDER_OF_THE_PORTS) ** _ORDER_EXPONENT / (1 - used))

    def larger(self, trial: Trial) -> ComplexArray:
        """Return the poles of the next step. The first come singly, to find a small circuit."""
        share = _GROWTH if trial.order < LARGE_ORDER else _FINE_STEP
        pairs = max(1, round(share * trial.order / 2))
        extra = 1 if trial.order < _LAST_SINGLE_STEP else 2 * pairs
        return with_more_poles(trial.fit, min(extra, self.most - trial.order))

    def settled(self, poles: ComplexArray, balance: Balance) -> Trial:
        """Move the poles to their best places, and again while that outdates the weights."""
        best: Trial | None = None
        while True:
            fit = relocated(self.problem.fit(poles, balance))
            stalls = fit.misfit.sum() > _FALLING_MISFIT * balance.guard**2
            fit = polished(fit) if stalls and 0 < fit.order < LARGE_ORDER else fit
            trial = self.problem.judged(fit, balance)
            progress.info("fitting: %d poles, error %.2g", fit.order, trial.errors.rms_in_s)
            if best and not self._pays(trial, best):
                return min(best, trial, key=self._rating)
            if trial.errors.score == 1 or fit.misfit.sum() > _OUTDATED_MISFIT:
                return trial
            best, poles, balance = trial, fit.poles, trial.balance

    def _grown(self) -> Trial:
        problem, poles = self.problem, np.empty(0, complex)
        order = min(int(_START_PER_DELAY * problem.least_order), self.most)
        if order > _MOST_IDLE_POLES:
            omega = problem.data.frequency / problem.data.frequency[-1]
            poles = spread_poles(omega, problem.poles_needed, order)
        first = problem.judged(problem.fit(poles, problem.start), problem.start)
        best = last = self.settled(
            poles, replace(first.balance, lawson_factors=problem.start.lawson_factors)
        )
        while last.order < self.most and (self._is_fixed or self._may_improve(last, best)):
            last = self.settled(self.larger(last), last.balance)
            best = last if self._is_fixed or self._pays(last, best) else best
        return best

    def _may_improve(self, last: Trial, best: Trial) -> bool:
        if last.errors.score < NEARLY_MET * self.problem.best_score:
            return False
        if last.order - best.order < min(best.order + _IDLE_POLES, _MOST_IDLE_POLES):
            return True
        # The ripple of a stop band is made of echoes too weak to show in the misfit. One that has
        # gone there and back again takes three times the poles.
        worst = last.errors.use.max(axis=1)
        rippled = QUANTITIES[worst.argmax()] == "transmission" and worst.max() > GOOD_IN_USE
        if rippled and best.order < LARGE_ORDER and last.order < _ORDER_PER_DELAY * best.order:
            return True
        # Weights that vary along the band would smear an echo, so its test does without them.
        misfit = self.problem.misfit(last.fit)
        return has_late_echoes(self.problem.data.frequency, misfit, self.most)

    def _trimmed(self, best: Trial) -> Trial:
        while 0 < best.order < LARGE_ORDER:
            step = max(1, int(_FINE_STEP * best.order))
            fewer = min(max(step, idle_order(best.fit)), 2 * step, best.order)
            trial = self.settled(with_fewer_poles(best.fit, fewer), best.balance)
            trial = self.problem.judged_everywhere(trial)
            if self._rating(best) < self._rating(trial):
                break
            best = trial
        return best

    def _evened(self, best: Trial) -> Trial:
        """Return the fit after rounds of Lawson's iteration, which all samples judge."""
        best = last = self.problem.judged_everywhere(best)
        for _ in range(_LAWSON_ROUNDS if 0 < best.order < LARGE_ORDER else 0):
            if best.errors.score < NEARLY_MET * self.problem.best_score:
                break
            last = self.problem.judged_everywhere(self.settled(last.fit.poles, last.balance))
            if self._pays(last, best):
                best = last
            elif best.errors.level < _WORTH_EVENING:
                break
        return best

    def _pays(self, trial: Trial, best: Trial) -> bool:
        margin = _MARGIN_OF_MORE_POLES if trial.order > best.order else CLEAR_MARGIN
        return self._rating(trial) < margin * self._rating(best)

    def _rating(self, trial: Trial) -> float:
        """Gain outside the band counts, since enforcement will have to remove it.

        So does leaving the plain continuation, unless that makes the model good in use.
        """
        faults = max(1, trial.gain) * (_PRICE_OF_A_SWING if trial.swings else 1)
        if not trial.errors.met[1]:
            faults *= max(1, trial.balance.outside.departure / _USUAL_DEPARTURE)
        return trial.errors.score * faults * self.price(trial.order)
