"""The change of one figure between two releases of a model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from cardsmith.ngspice_tests.limits import Limit

# A transistor's verdict bears errors as large as the spread of a process. A design that is centred
# on one release has used up part of that, so the next may move by only this share of those limits.
TRANSISTOR_SHARE = 0.5


@dataclass(frozen=True)
class Outline:
    """What a comparison needs to know of a model's data, and what can be shipped without it.

    `noise` holds the RMS uncertainty of each entry of S, and `misfit` the model's RMS error, with
    one row for each `frequency`. `sizes` are the measured finger widths and numbers of fingers.
    """

    frequency: tuple[float, ...] = ()
    noise: tuple[tuple[float, ...], ...] = ()
    misfit: tuple[tuple[float, ...], ...] = ()
    sizes: tuple[tuple[float, float], ...] = ()


class Outlines(NamedTuple):
    old: Outline = Outline()
    new: Outline = Outline()


@dataclass(frozen=True)
class Move:
    """A figure's RMS change, and its `worst` at a `place`, in the unit of its `limit`.

    `before` and `after` are the figure at that place, in `unit`, if it is one number.
    `beyond_noise` holds the two changes less what the data's noise explains, if that is known. A
    change that is no matter of degree has a `wording`. A manifest's max_drift stands for the
    figures that are `in_drift`.
    """

    limit: Limit
    rms: float
    worst: float
    place: str = ""
    before: float | None = None
    after: float | None = None
    unit: str = ""
    beyond_noise: tuple[float, float] | None = None
    wording: str = ""
    in_drift: bool = True

    @classmethod
    def between(cls, limit: Limit, before: float, after: float, unit: str, place: str) -> "Move":
        """Return the relative change of one number."""
        size = 0.0 if before == after else abs(after / before - 1) if before else 1.0
        return cls(limit, size, size, place, before, after, unit)

    @classmethod
    def outright(cls, figure: str, wording: str) -> "Move":
        """Return a change that no limit allows."""
        return cls(Limit(figure, 0.5, 0.5), 1.0, 1.0, wording=wording, in_drift=False)

    @property
    def figure(self) -> str:
        return self.limit.name

    @property
    def excess(self) -> float:
        """The larger share that the changes take of their limits, beyond the data's noise."""
        excess = self.limit.excess(*(self.beyond_noise or (self.rms, self.worst)))
        return math.inf if math.isnan(excess) else excess

    @property
    def is_within_noise(self) -> bool:
        """Whether the change would be past its limit, if the data's noise did not explain it."""
        return self.excess <= 1 < self.limit.excess(self.rms, self.worst)


def unlimited(figure: str, unit: str = "%") -> Limit:
    """Return the limit of a figure that is only listed, because others already judge its change."""
    return Limit(figure, math.inf, math.inf, unit)


def for_transistors(limit: Limit) -> Limit:
    share = TRANSISTOR_SHARE
    return limit._replace(pooled=share * limit.pooled, worst=share * limit.worst)


def furthest_of_each(moves: Iterable[Move]) -> list[Move]:
    """Of the moves of each figure, keep the one that comes nearest to its limit."""
    by_figure: dict[str, list[Move]] = {}
    for move in moves:
        by_figure.setdefault(move.figure, []).append(move)
    return [max(own, key=lambda one: (one.excess, one.worst)) for own in by_figure.values()]
