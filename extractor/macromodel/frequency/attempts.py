"""Making the best fit of S-parameters passive, and others if that costs too much.

Enforcement moves only the residues. Where they alone cannot remove the gain cheaply, the poles have
to make room. So each further attempt leaves enforcement less to do, at a higher price in poles.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.extractor.macromodel.finish import finish
from cardsmith.extractor.macromodel.frequency.order_search import LARGE_ORDER, OrderSearch
from cardsmith.extractor.macromodel.frequency.outside import Anchors
from cardsmith.extractor.macromodel.frequency.score import NEARLY_MET, Errors
from cardsmith.extractor.macromodel.frequency.trial import Trial
from cardsmith.extractor.macromodel.frequency.whole_fit import WholeFit
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.macromodel.selection import Attempt
from cardsmith.extractor.numerics.basis import order_of

# Enforcement can use spare poles above the band, for which the fit has no use. The few shape a
# broad slope. The many are ever sharper towards the edge of the band.
_NONE = np.empty(0, complex)
_FEW = np.array([-3, -0.2 + 1.35j])
_MANY = np.array([-0.03 + 1.03j, -0.08 + 1.12j, -0.2 + 1.35j, -0.6 + 2j, -3 + 4j])
# The spare poles of each of the last attempts, and whether the fit itself grows by a step.
_LAST_RESORTS = ((_FEW, False), (_MANY, False), (_MANY, True), (_MANY, True))


class Fitted(NamedTuple):
    """A trial of the search, the fit of all entries at all samples, and the passive errors."""

    trial: Trial
    whole: WholeFit
    errors: Errors


def attempts(search: OrderSearch, options: FitOptions) -> Iterator[Attempt[Fitted]]:
    """Yield the best fit made passive, and then others until one all but meets the aims."""
    for attempt in _ever_roomier(search, options):
        yield attempt
        nearly_met = attempt.finished.error < NEARLY_MET * search.problem.best_score
        if nearly_met or not 0 < attempt.fit.trial.order < LARGE_ORDER:
            return


def _ever_roomier(search: OrderSearch, options: FitOptions) -> Iterator[Attempt[Fitted]]:
    trial = search.best()
    yield (last := _made_passive(search, options, trial, _NONE))

    # The poles move, while the fit is held to the passive values where enforcement had to act.
    anchors = Anchors.where_enforced(last.finished.raw, last.finished.sampled)
    trial = search.settled(trial.fit.poles, replace(trial.balance, anchors=anchors))
    for spare in (_NONE, _FEW):
        if trial.order + order_of(spare) <= search.most:
            yield (last := _made_passive(search, options, trial, spare))

    # From here on, the errors that enforcement left set the weights.
    for spare, grows in _LAST_RESORTS:
        poles = search.larger(trial) if grows else trial.fit.poles
        if order_of(poles) + order_of(spare) > search.most:
            return
        balance = trial.with_errors(last.fit.errors).balance
        trial = search.settled(poles, replace(balance, anchors=search.problem.start.anchors))
        yield (last := _made_passive(search, options, trial, spare))


def _made_passive(
    search: OrderSearch, options: FitOptions, trial: Trial, spare: ComplexArray
) -> Attempt[Fitted]:
    problem, balance = search.problem, trial.fitted_with
    whole = WholeFit(problem, np.append(trial.fit.poles, spare), balance, options)
    errors_of, price = cache(problem.errors), search.price(order_of(whole.poles))
    done = finish(
        whole.raw_model(), options, problem.margin(balance), lambda model: errors_of(model).score
    )
    before, after = errors_of(done.raw), errors_of(done.sampled)
    lost = any(had and not has for had, has in zip(before.met, after.met, strict=True))
    return Attempt(
        Fitted(trial, whole, after), done, price * before.score, price * done.error, lost
    )
