"""Fitting some of a card's parameters to experiments that a simulator evaluates.

Every residual belongs to one size, and depends on a parameter only through its value at that size.
One simulation for each parameter therefore gives the derivatives by all its scaling terms too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import SimulationError
from cardsmith.extractor.bsim4.scaled_card import ScaledCard, about
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.models.ekv.bsim4.card import Bsim4Card

# A derivative is taken over this share of a parameter's spread, well above the solver's rounding.
_STEP = 1e-3
# A departure of one spread from the start costs as much as this RMS error, and so does a difference
# of one spread between sizes. That decides only what the data leaves open.
_PRIOR_WEIGHT = 5e-4
# The fit ends when steps lower the cost by less than this share.
_LEAST_PROGRESS = 0.01


@dataclass(frozen=True, eq=False)
class Experiment:
    """`residuals` gives a row for each card, whose sum of squares is a mean squared error.

    Each residual belongs to a transistor of that finger `width` and `length`.
    """

    residuals: Callable[[Sequence[Bsim4Card]], RealArray]
    width: RealArray
    length: RealArray


def joined(experiments: Sequence[Experiment], weights: Sequence[float]) -> Experiment:
    return Experiment(
        lambda cards: np.hstack(
            [w * one.residuals(cards) for one, w in zip(experiments, weights, strict=True)]
        ),
        np.hstack([one.width for one in experiments]),
        np.hstack([one.length for one in experiments]),
    )


class _Unknowns:
    """The free values of a card, in spreads."""

    def __init__(self, card: ScaledCard, names: Sequence[str]) -> None:
        self.card, self.extremes = card, {name: card.extremes_of(name) for name in names}
        ends = np.cumsum([matrix.shape[1] for matrix in self.extremes.values()])
        self.places = dict(zip(names, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    def vector(self, values: Callable[[str], RealArray | float]) -> RealArray:
        parts = []
        for name, matrix in self.extremes.items():
            own = np.clip(np.broadcast_to(values(name), 4), about(name).low, about(name).high)
            parts.append(_in_spreads(name, own[matrix.argmax(axis=0)]))
        return np.hstack(parts)

    def card_at(self, x: RealArray) -> ScaledCard:
        values = {n: m @ _from_spreads(n, x[self.places[n]]) for n, m in self.extremes.items()}
        return self.card.with_values(values)

    def prior(self) -> RealArray:
        """Return the matrix that takes the unknowns' differences between sizes."""
        count = sum(map(len, self.places.values()))
        matrix = np.eye(count)
        for place in self.places.values():
            matrix[np.ix_(place, place)] -= 1 / len(place)
        return matrix


def _in_spreads(name: str, values: RealArray) -> RealArray:
    own = about(name)
    return np.asarray(
        np.log(values) / np.log(own.spread) if own.logarithmic else values / own.spread
    )


def _from_spreads(name: str, x: RealArray) -> RealArray:
    own = about(name)
    return np.asarray(own.spread**x if own.logarithmic else x * own.spread)


def fitted(
    card: ScaledCard, start: ScaledCard, names: Sequence[str], data: Experiment, iterations: int
) -> ScaledCard:
    """Return the card with the named parameters fitted. What is left open stays near `start`."""
    if not names:
        return card
    unknowns, shares = _Unknowns(card, names), card.shares(data.width, data.length)
    usual, across_sizes = unknowns.vector(start.values.__getitem__), unknowns.prior()
    prior = _PRIOR_WEIGHT * np.vstack([np.eye(len(usual)), across_sizes])

    def cost(x: RealArray) -> float:
        try:
            (residuals,) = data.residuals([unknowns.card_at(x).card()])
        except SimulationError:
            return np.inf
        return float(residuals @ residuals + np.sum((prior @ (x - usual)) ** 2))

    def linearise(x: RealArray) -> Linearisation:
        steps = [_STEP * np.isin(np.arange(len(x)), unknowns.places[name]) for name in names]
        here = unknowns.card_at(x)
        cards = [here.card(), *(unknowns.card_at(x + step).card() for step in steps)]
        residuals, *stepped = data.residuals(cards)
        columns = []
        for name, after in zip(names, stepped, strict=True):
            # A logarithmic parameter was stepped by a factor, and so by more where it is larger.
            weights = shares * here.values[name] if about(name).logarithmic else shares
            weights = weights / weights.sum(axis=1, keepdims=True)
            columns.append((after - residuals)[:, None] / _STEP * weights @ unknowns.extremes[name])
        jacobian = np.vstack([np.hstack(columns), prior])
        every = np.hstack([residuals, prior @ (x - usual)])
        return Linearisation(float(every @ every), jacobian.T @ every, jacobian.T @ jacobian)

    bounds = unknowns.vector(lambda n: about(n).low), unknowns.vector(lambda n: about(n).high)
    first = unknowns.vector(card.values.__getitem__)
    return unknowns.card_at(
        minimise(cost, linearise, first, bounds, iterations, _LEAST_PROGRESS)[0]
    )
