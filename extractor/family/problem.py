"""What the joint fit needs to know of a circuit and of its members."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.models.family.laws import LARGEST_EXPONENT, Law
from cardsmith.models.family.region import Point, Region

# A start is kept this far within the limits of its form, as a share, so that it can still move.
_CLEARANCE = 1e-4


def rounded(number: float) -> float:
    """Drop the digits of a law's coefficient that would only lengthen the netlist."""
    return float(f"{number:.9g}")


class Objective(Protocol):
    """One member's misfit for given element values. Its norm is about a relative RMS error."""

    def residual(self, values: RealArray) -> RealArray: ...

    def linearised(self, values: RealArray) -> tuple[RealArray, RealArray]:
        """Return the residual (R,), and its derivatives by the values (R, E)."""
        ...


@dataclass(frozen=True)
class Quantity:
    """A value that gets a law. `law` has its form, scale and least value, but no terms yet.

    It may depend on the `axes`, and on the temperature if it `warms`. `powers` holds the exponents
    that physics suggests for some of them; for the others, the members' starts suggest one.
    Along an axis with a `firmness`, a law is expected to keep so many times closer to that power.
    """

    name: str
    law: Law
    axes: Collection[str]
    warms: bool = False
    powers: Mapping[str, float] = field(default_factory=dict)
    firmness: Mapping[str, float] = field(default_factory=dict)

    def sum_for(self, value: RealArray) -> RealArray:
        """Return the sums of terms that give these values, or the nearest that the form allows."""
        law = self.law
        if law.form == "exponential":
            return np.log(
                np.clip((value - (law.least or 0)) / law.scale, _CLEARANCE, 1 / _CLEARANCE)
            )
        share = value / law.scale
        if law.form == "bounded":
            share = np.clip(share, _CLEARANCE - 1, 1 - _CLEARANCE)
            return share / np.sqrt(1 - share**2)
        return share if law.least is None else np.maximum(share, law.least / law.scale + TINY)


class Forms:
    """The forms of all the quantities, applied at once to sums whose last axis runs over them."""

    def __init__(self, quantities: Sequence[Quantity]) -> None:
        self._laws = [quantity.law for quantity in quantities]

    def values(self, sums: RealArray) -> RealArray:
        return np.stack([law.of_sum(sums[..., k]) for k, law in enumerate(self._laws)], axis=-1)

    def slopes(self, sums: RealArray) -> RealArray:
        """Return each value's derivative by its sum."""
        return np.stack([_slope(law, sums[..., k]) for k, law in enumerate(self._laws)], axis=-1)


def _slope(law: Law, u: RealArray) -> RealArray:
    if law.form == "exponential":
        return law.scale * np.exp(np.minimum(u, LARGEST_EXPONENT)) * (np.abs(u) < LARGEST_EXPONENT)
    if law.form == "bounded":
        return law.scale * (1 + u * u) ** -1.5
    return law.scale * (law.scale * u >= (-np.inf if law.least is None else law.least))


@dataclass(frozen=True, eq=False)
class Problem:
    """Each member has one of the `points`, one of the `objectives` and one row of `starts`.

    A member whose residual is below `tolerable` is described well enough for any use.
    """

    region: Region
    points: Sequence[Point]
    quantities: Sequence[Quantity]
    objectives: Sequence[Objective]
    starts: RealArray
    tolerable: float
