"""The fit of some parameters of a card, each within its range and drawn gently to its usual value.

The unknowns are in units of each parameter's spread, and are logarithms where a parameter ranges
over decades. Bounded Levenberg-Marquardt steps minimise the squared error of an objective together
with two priors. One keeps parameters that the data leaves open near their usual values, and the
other keeps the scaling with size from following the scatter between devices.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.models.ekv.parameters import PARAMETERS

Card = dict[str, float]
# This is one card, or a batch of cards in which some values are columns.
Cards = Mapping[str, float | RealArray]

# The unknowns are near 1, so this step of the finite differences is far above their rounding.
_DIFFERENCE_STEP = 1e-6
# By default, a fit stops when its steps lower the cost by less than this share.
TOLERANCE = 3e-3
# A departure of one spread from the usual value costs this share of the squared error, which is
# too little to bend a parameter that the data determines.
_PRIOR_WEIGHT = 0.001
# This error is added to the data's, so that the prior still breaks ties on exact data.
_ERROR_FLOOR = 3e-4
# Past two spreads, of which this is the square, the prior on the scaling grows only as a
# logarithm. An odd device then bends few parameters, not all.
_HEAVY_TAIL = 4.0
# A parameter that needs any of these kinds of data belongs to the scaling with size.
_SIZE_NEEDS = {"L", "L3", "L5", "W", "W3", "WL", "WL3"}


@dataclass(frozen=True)
class Objective:
    """An objective computes the residuals of one card, and those of a batch for the Jacobian.

    In a batch, each fitted value has the shape (n + 1, 1). The last card is the base, and each
    other has one parameter stepped. `batch` returns residuals of the shape (n + 1, R).
    """

    residuals: Callable[[Cards], RealArray]
    batch: Callable[[Cards], RealArray]


def fit_card(
    card: Card,
    names: Sequence[str],
    objective: Objective,
    usual: Card,
    limits: Mapping[str, tuple[float, float]],
    iterations: int,
    tolerance: float = TOLERANCE,
    scatter: float = 0.0,
) -> tuple[Card, dict[str, float]]:
    """Return the card with `names` fitted, and by how much one spread of each moves the residuals.

    `usual` is what the parameters are drawn to.
    `scatter` is the error that one spread of a scaling parameter must save: devices differ at
    random, and scaling that follows them all exactly swings between them.
    """
    if not names:
        return card, {}
    logarithmic = np.array([PARAMETERS[name].logarithmic for name in names])
    spreads = np.array([PARAMETERS[name].spread for name in names])
    spreads[logarithmic] = np.log(spreads[logarithmic])
    ranges = np.array([limits.get(n, (PARAMETERS[n].low, PARAMETERS[n].high)) for n in names]).T

    def to_x(values: ArrayLike) -> RealArray:
        return np.where(logarithmic, np.log(np.maximum(values, TINY)), values) / spreads

    def to_values(x: RealArray) -> RealArray:
        return np.where(logarithmic, np.exp(np.where(logarithmic, x * spreads, 0)), x * spreads)

    def to_card(x: RealArray) -> Card:
        return card | dict(zip(names, map(float, np.clip(to_values(x), *ranges)), strict=True))

    def to_batch(rows: RealArray) -> Cards:
        return card | dict(zip(names, to_values(rows).T[:, :, None], strict=True))

    centre = to_x(np.clip([usual[name] for name in names], *ranges))

    is_scaling = np.array([bool((PARAMETERS[n].needs or set()) & _SIZE_NEEDS) for n in names])
    scaling_weights = is_scaling * scatter**2

    # As a factor on the error, the first prior fades on exact data.
    def cost(x: RealArray) -> float:
        misfit, departure = objective.residuals(to_card(x)), x - centre
        return float(
            (misfit @ misfit + _ERROR_FLOOR**2) * (1 + _PRIOR_WEIGHT * departure @ departure)
            + scaling_weights @ (_HEAVY_TAIL * np.log1p(departure**2 / _HEAVY_TAIL))
        )

    sensitivities: dict[str, float] = {}

    def linearise(x: RealArray) -> Linearisation:
        rows = objective.batch(to_batch(x + _DIFFERENCE_STEP * np.eye(len(x) + 1, len(x))))
        slopes, misfit, departure = (rows[:-1] - rows[-1]) / _DIFFERENCE_STEP, rows[-1], x - centre
        sensitivities.update(zip(names, np.linalg.norm(slopes, axis=1).tolist(), strict=True))
        prior_weights = _PRIOR_WEIGHT * (misfit @ misfit + _ERROR_FLOOR**2) + scaling_weights / (
            1 + departure**2 / _HEAVY_TAIL
        )
        factor = 1 + _PRIOR_WEIGHT * departure @ departure
        gradient = factor * slopes @ misfit + prior_weights * departure
        return Linearisation(0.0, gradient, factor * slopes @ slopes.T + np.diag(prior_weights))

    start, bounds = to_x([card[name] for name in names]), (to_x(ranges[0]), to_x(ranges[1]))
    return to_card(
        minimise(cost, linearise, start, bounds, iterations, tolerance)[0]
    ), sensitivities


def joined(parts: Sequence[RealArray]) -> RealArray:
    """Join residuals, of which some may not depend on the parameters that a batch varies."""
    rows = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(p, (*rows, p.shape[-1])) for p in parts], axis=-1)


def weighted_sum(one: Objective, weight: float, other: Objective) -> Objective:
    return Objective(
        lambda card: joined([one.residuals(card), weight * other.residuals(card)]),
        lambda cards: joined([one.batch(cards), weight * other.batch(cards)]),
    )
