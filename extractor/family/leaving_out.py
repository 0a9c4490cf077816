"""Which members to leave out together, and where one more would help most."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from cardsmith.common.arrays import TINY, IndexArray, RealArray, spread
from cardsmith.extractor.family.basis import (
    LEVEL_DECIMALS,
    LEVELS_OF_A_CURVE,
    distances,
    spread_out,
)
from cardsmith.models.family.region import Point, Region

# The number of refits is fixed, so that the time grows in proportion to the members.
_MOST_REFITS = 6
# A member lies between the others if their hull comes this near it, in coordinates.
_NEAR_THE_HULL = 0.15
_CANDIDATES, _SUGGESTIONS = 2000, 3
# A further member this near an earlier one, in coordinates, would only repeat it.
_LEAST_GAP = 0.05


def lies_between(coordinates: RealArray) -> RealArray:
    """Say of each member whether the others enclose it, so that predicting it is interpolation."""
    # A heavy row makes the weights of the others add up to 1.
    rows = np.column_stack([coordinates, np.full(len(coordinates), 1e3)])
    misses = [nnls(np.delete(rows, k, axis=0).T, row)[1] for k, row in enumerate(rows)]
    return np.array(misses) < _NEAR_THE_HULL


def groups_to_leave_out(coordinates: RealArray) -> list[IndexArray]:
    """Return groups of members that the rest still enclose.

    On a grid, the others of its row and column all but give a member away. So whole levels of a
    parameter are left out first, where enough remain to show a curvature. The other groups are of
    members that lie far apart. The corners of the region stay in, since without one the fit would
    be asked for what it never promises; if all are corners, they go one at a time all the same.
    """
    inner = np.flatnonzero(lies_between(coordinates))
    if not len(inner):
        count = _MOST_REFITS if len(coordinates) > 2 else 0
        return list(spread_out(coordinates, _MOST_REFITS)[:count, None])
    whole = _inner_levels(coordinates, inner)
    rest = [member for member in inner.tolist() if not any(member in one for one in whole)]
    groups: list[list[int]] = [[] for _ in range(min(_MOST_REFITS, len(rest)))]
    apart = distances(coordinates, coordinates)
    for member in rest:
        with_room = (group for group in groups if len(group) < len(rest) / len(groups))
        max(with_room, key=lambda group: apart[member, group].min(initial=np.inf)).append(member)
    return [*whole, *(np.array(group) for group in groups if group)]


def _inner_levels(coordinates: RealArray, inner: IndexArray) -> list[IndexArray]:
    """Return the members of each of a few levels, of those that several members share."""
    found = []
    for column in coordinates.round(LEVEL_DECIMALS).T:
        values, counts = np.unique(column, return_counts=True)
        # A few members between the rows of a grid cannot stand in for a whole row.
        values = values[2 * counts >= counts.max()]
        if len(values) > LEVELS_OF_A_CURVE:
            found += [np.intersect1d(np.flatnonzero(column == x), inner) for x in values[1:-1]]
    shared = [members for members in found if len(members) > 1]
    return [shared[k] for k in spread(len(shared), _MOST_REFITS)] if shared else []


def next_points(
    region: Region, points: Sequence[Point], errors: RealArray
) -> list[dict[str, float]]:
    """Return the places with the widest gaps, weighted by the errors of the members around them."""
    candidates = [region.point(x, 2) for x in region.coordinates(region.samples(_CANDIDATES))]
    candidates = region.inside(candidates) if candidates else []
    if not candidates:
        return []
    places = region.coordinates(candidates)
    apart = distances(places, region.coordinates(points))
    weights = 1 / (apart + _LEAST_GAP) ** 4
    local_error, gaps = weights @ errors / weights.sum(axis=1) + TINY, apart.min(axis=1)
    chosen = []
    for _ in range(_SUGGESTIONS):
        best = int((local_error * gaps).argmax())
        if gaps[best] < _LEAST_GAP:
            break
        chosen.append(candidates[best])
        gaps = np.minimum(gaps, np.linalg.norm(places - places[best], axis=1))
    return chosen
