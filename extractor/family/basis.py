"""The shapes that the members can determine, and the expected sizes of their coefficients."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.laws import CONSTANT
from cardsmith.models.family.region import Region
from cardsmith.models.family.shapes import Shape, bump, shape_values

# A coefficient is the change of a value's logarithm over half a range. The constant is all but
# free, and an exponent may well differ by 1 from what was expected.
_CONSTANT_SPREAD, _SLOPE_SPREAD = 3.0, 1.0
# More bumps make a netlist long and the fit slow, and a circuit's own error hides what they add.
MOST_BUMPS = 24
# Bumps that nearly coincide would otherwise get huge coefficients of opposite sign.
_NUGGET = 1e-3
# Coordinates that agree to so many decimals are one level of a parameter.
LEVEL_DECIMALS = 3
# So many levels fix the curvature along a parameter, and one more is needed to check it.
LEVELS_OF_A_CURVE = 3


class Freedom(NamedTuple):
    """The expected size of the quadratic terms, and of the bumps. Zero leaves them out."""

    quadratic: float
    bumps: float = 0.0


FIRST_FREEDOM = Freedom(0.1)


@dataclass(frozen=True, eq=False)
class Basis:
    """`values` holds a row for each member, and a column for the constant and for each shape.

    `precision` is the inverse of the coefficients' expected covariance.
    """

    shapes: dict[str, Shape]
    values: RealArray
    precision: RealArray

    @property
    def names(self) -> list[str]:
        return [CONSTANT, *self.shapes]

    @classmethod
    def of(cls, region: Region, coordinates: RealArray, freedom: Freedom) -> "Basis":
        x = {n: coordinates[:, k] for k, n in enumerate(region.names) if n != TEMPERATURE}
        shapes = {name: Shape((name,)) for name in x}
        spreads = [_CONSTANT_SPREAD, *[_SLOPE_SPREAD] * len(x)]
        for one, other in itertools.combinations_with_replacement(x, 2):
            if freedom.quadratic and (one != other or levels(x[one]) >= LEVELS_OF_A_CURVE):
                shapes[f"{one}_by_{other}"] = Shape((one, other))
                spreads.append(freedom.quadratic)
        centres = np.empty((0, len(x)))
        if freedom.bumps and x:
            places = np.unique(np.column_stack([*x.values()]).round(LEVEL_DECIMALS), axis=0)
            centres = places[spread_out(places, MOST_BUMPS)]
        for number, centre in enumerate(centres.tolist(), 1):
            shapes[f"bump{number}"] = Shape(centre=dict(zip(x, centre, strict=True)))
        precision = np.diag([*np.array(spreads) ** -2.0, *np.zeros(len(centres))])
        if len(centres):
            # This makes the sum of the bumps a Gaussian process with their kernel.
            kernel = bump(distances(centres, centres) ** 2) + _NUGGET * np.eye(len(centres))
            precision[len(spreads) :, len(spreads) :] = kernel / freedom.bumps**2
        values = np.column_stack([np.ones(len(coordinates)), *shape_values(shapes, x).values()])
        return cls(shapes, values, precision)


def levels(coordinate: RealArray) -> int:
    return len(np.unique(coordinate.round(LEVEL_DECIMALS)))


def distances(one: RealArray, other: RealArray) -> RealArray:
    found: RealArray = np.linalg.norm(one[:, None] - other, axis=-1)
    return found


def spread_out(places: RealArray, count: int) -> IndexArray:
    """Return the most central of some places, and then each time the furthest from those taken."""
    taken = [int(np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin())]
    gaps = np.full(len(places), np.inf)
    while len(taken) < min(count, len(places)):
        gaps = np.minimum(gaps, np.linalg.norm(places - places[taken[-1]], axis=1))
        taken.append(int(gaps.argmax()))
    return np.array(taken)
