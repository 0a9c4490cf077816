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
from cardsmith.extractor.macromodel.frequency.residues import PoleFit
from cardsmith.extractor.macromodel.frequency.score import NEARLY_MET, Errors
from cardsmith.extractor.macromodel.frequency.trial import Trial
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.macromodel.selection import Attempt
from cardsmith.extractor.numerics.basis import order_of

# Enforcement can use poles that the fit has no use for. These are sharp near the edge of the band.
_SPARE_POLES = np.array([-0.03 + 1.03j, -0.08 + 1.12j, -0.2 + 1.35j, -0.6 + 2j, -3 + 4j])
# With those, the model grows by at most this many further steps.
_MOST_FURTHER_STEPS = 2
# The last fit needs only this share of the guard, to keep enforcement well conditioned.
_RELIEF = 0.1


class Fitted(NamedTuple):
    """A trial of the search, the fit of all entries at all samples, and the passive errors."""

    trial: Trial
    whole: PoleFit
    errors: Errors


def attempts(search: OrderSearch, options: FitOptions) -> Iterator[Attempt[Fitted]]:
    """Yield the best fit made passive, and then others until one all but meets the aims."""
    for attempt in _ever_roomier(search, options):
        yield attempt
        if attempt.finished.error < NEARLY_MET or not 0 < attempt.fit.trial.order < LARGE_ORDER:
            return


def _ever_roomier(search: OrderSearch, options: FitOptions) -> Iterator[Attempt[Fitted]]:
    def made_passive(trial: Trial, spare: bool = False) -> Attempt[Fitted]:
        poles = np.append(trial.fit.poles, _SPARE_POLES if spare else [])
        return _made_passive(search, options, trial, poles)

    def anchored(last: Attempt[Fitted]) -> Trial:
        anchors = Anchors.where_enforced(last.finished.raw, last.finished.sampled)
        trial = last.fit.trial
        return search.settled(trial.fit.poles, replace(trial.balance, anchors=anchors))

    def larger(last: Attempt[Fitted]) -> Trial:
        trial = last.fit.trial
        balance = replace(
            trial.balance.after(last.fit.errors), anchors=search.problem.start.anchors
        )
        return search.settled(search.larger(trial), balance)

    yield (first := made_passive(search.best()))
    yield (last := made_passive(anchored(first)))
    # The spare poles would more than double a small model, so that first grows by a step.
    if first.fit.trial.order < min(search.most, order_of(_SPARE_POLES)):
        yield (last := made_passive(larger(first)))
        yield (last := made_passive(anchored(last)))
    for step in range(1 + _MOST_FURTHER_STEPS):
        trial = larger(last) if step else last.fit.trial
        if trial.order + order_of(_SPARE_POLES) > search.most:
            return
        yield (last := made_passive(trial, spare=True))


def _made_passive(
    search: OrderSearch, options: FitOptions, trial: Trial, poles: ComplexArray
) -> Attempt[Fitted]:
    problem, balance = search.problem, trial.fitted_with
    # Eigenvalue displacement pays dearly for gain outside the band, so it keeps the full guard.
    relief = _RELIEF if options.enforcement == "in-band" else 1
    raw, whole = problem.raw_model(poles, balance, options.reciprocal, relief)
    errors_of, price = cache(problem.errors), search.price(whole.order)
    done = finish(raw, options, problem.margin(balance), lambda model: errors_of(model).score)
    before, after = errors_of(done.raw), errors_of(done.sampled)
    lost = any(had and not has for had, has in zip(before.met, after.met, strict=True))
    return Attempt(
        Fitted(trial, whole, after), done, price * before.score, price * done.error, lost
    )
