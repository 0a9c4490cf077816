"""Choosing among fits by their rating after passivity enforcement, for both fitters.

The best fit is often not the best passive model. Enforcement is costly, so further fits are made
passive only while it takes a notable share of what the first one promised.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from cardsmith.common.errors import ExtractionError
from cardsmith.extractor.macromodel.finish import Finished

# A fit replaces an earlier one only at this share of its rating, so that rounding cannot decide.
CLEAR_MARGIN = 0.97
# Enforcement is worth a further fit if it raised the rating by this share, and by 100 % more for so
# many states, since a large fit takes long.
_NOTABLE_LOSS, _STATES_PER_DOUBLING = 0.03, 100
# The attempts end once their states add up to the first number, or those of the ones that brought
# nothing to the second.
_MOST_STATES_SPENT, _MOST_STATES_WASTED = 1000, 100

Fit = TypeVar("Fit")


@dataclass(frozen=True, eq=False)
class Attempt(Generic[Fit]):
    """A fit that was made passive, with its ratings before and after that; lower is better.

    `lost_its_aim` says that it met the tolerance or the verdict's limit only before.
    """

    fit: Fit
    finished: Finished
    promised: float
    rating: float
    lost_its_aim: bool


def best_attempt(attempts: Iterable[Attempt[Fit]], data_name: str) -> Attempt[Fit]:
    """Return the best of as few attempts as are needed. They come from small to large."""
    best: Attempt[Fit] | None = None
    promised, spent, wasted = math.inf, 0, 0
    for attempt in attempts:
        model = attempt.finished.raw
        states = 2 * len(np.unique(model.poles)) * model.ports
        if best is None or attempt.rating < CLEAR_MARGIN * best.rating:
            best = attempt
        else:
            wasted += states
        promised, spent = min(promised, attempt.promised), spent + states
        notable = 1 + _NOTABLE_LOSS + states / _STATES_PER_DOUBLING
        cheap = best.rating < notable * promised and not best.lost_its_aim
        if cheap or spent > _MOST_STATES_SPENT or wasted > _MOST_STATES_WASTED:
            break
    if best is None or not math.isfinite(best.rating):
        raise ExtractionError(f"{data_name}: eigenvalue displacement did not end passive")
    return best
