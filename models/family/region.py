"""A family's parameters, and the region of their values that the members cover."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_quantity, prefixed
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.laws import Term, clamped

Point = Mapping[str, float]

# Coordinates stop this far out, so that every instance has finite elements, even one of size zero.
# A size also stops at this factor beyond its range, before tiny values drown a solver in rounding.
_FARTHEST, _FARTHEST_FACTOR = 3.0, 3.0
# A value this far outside, in coordinates, is a member's own, rounded differently.
_ROUNDING = 1e-3
_DIGITS = 8
# A corner of two ranges is cut off if the members stay this far from it, in coordinates.
_SHALLOWEST_CUT = 0.4


@dataclass(frozen=True)
class Axis:
    """One parameter, which the members vary from `low` to `high`.

    Its coordinate follows log |value + offset|, or the value itself if `offset` is None. A count,
    such as of turns, has a `step`; it is 0 for the others. If `low` is `high`, the parameter is
    held: instances may state it, but it has no effect. `span` holds the values at the coordinates
    -1 and 1, where those are not `low` and `high` because a member at the edge was set aside.
    """

    name: str
    low: float
    high: float
    unit: str = ""
    offset: float | None = None
    step: float = 0.0
    span: tuple[float, float] | None = None

    @property
    def _ends(self) -> tuple[float, float]:
        return self.span or (self.low, self.high)

    def _warped(self, value: Term) -> Term:
        if self.offset is None:
            return value
        nearest = min(abs(end + self.offset) for end in self._ends)
        smallest = float(f"{nearest / (2 * _FARTHEST_FACTOR):.1g}")
        if self._is_mirrored:
            return -np.log10(np.maximum(-self.offset - value, smallest))
        return np.log10(np.maximum(value + self.offset if self.offset else value, smallest))

    @property
    def _is_mirrored(self) -> bool:
        return self.offset is not None and self.high + self.offset < 0

    @cached_property
    def _middle_and_half(self) -> tuple[float, float]:
        """The digits that would only lengthen a netlist are dropped."""
        low, high = (float(self._warped(end)) for end in self._ends)
        decimals = _DIGITS - math.floor(math.log10(high - low))
        return round((low + high) / 2, decimals), round((high - low) / 2, decimals)

    def coordinate(self, value: Term) -> Term:
        middle, half = self._middle_and_half
        beyond = math.inf if self.offset is None else math.log10(_FARTHEST_FACTOR) / half
        farthest = round(min(_FARTHEST, 1 + beyond), 2)
        return clamped((self._warped(value) - middle) / half, -farthest, farthest)

    def value(self, coordinate: Term) -> Term:
        middle, half = self._middle_and_half
        warped = middle + half * coordinate
        if self.offset is None:
            return warped
        return (-(10.0**-warped) if self._is_mirrored else 10.0**warped) - self.offset

    def rounded(self, value: float, digits: int = 3) -> float:
        """Return the nearest value within the range that one would draw or set."""
        if self.step:
            value = self.low + self.step * round((value - self.low) / self.step)
        else:
            size = min(abs(value), self.high - self.low) or self.high - self.low or 1.0
            value = round(value, digits - 1 - math.floor(math.log10(size)))
        return float(min(max(value, self.low), self.high))

    def text(self, value: float) -> str:
        """Return a value as an instance states it, such as 80u."""
        if self.unit in ("V", "C") or (not self.unit and 1e-3 <= abs(value) < 1e6):
            return f"{value:.6g}"
        size, prefix = prefixed(value, "")
        return f"{value / size:.6g}{'meg' if prefix == 'M' else prefix}"

    @property
    def range_text(self) -> str:
        ends = dict.fromkeys((self.low, self.high))
        if self.unit in ("", "V", "C"):
            return f"{' to '.join(f'{end:g}' for end in ends)} {self.unit}".rstrip()
        return " to ".join(format_quantity(end, self.unit) for end in ends)


@dataclass(frozen=True)
class Cut:
    """A corner of two ranges that no member comes near. It lies left of `start` to `end`."""

    start: Point
    end: Point


@dataclass(frozen=True)
class Region:
    """Where the laws hold: within the range of each of the `axes`, less the `cuts`."""

    axes: tuple[Axis, ...]
    cuts: tuple[Cut, ...] = ()
    held: tuple[Axis, ...] = ()

    @classmethod
    def around(
        cls, axes: Sequence[Axis], points: Sequence[Point], held: Sequence[Axis] = ()
    ) -> "Region":
        cuts = (cut for pair in itertools.combinations(axes, 2) for cut in _cuts(pair, points))
        return cls(tuple(axes), tuple({repr(cut): cut for cut in cuts}.values()), tuple(held))

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def stated(self) -> list[Axis]:
        """The parameters that an instance may state."""
        return [axis for axis in (*self.axes, *self.held) if axis.name != TEMPERATURE]

    def axis(self, name: str) -> Axis:
        """Return a parameter's axis. One that the members do not show is a plain number."""
        found = (axis for axis in (*self.axes, *self.held) if axis.name == name)
        return next(found, Axis(name, 0.0, 0.0))

    @property
    def summary(self) -> str:
        ranges = [f"{axis.name} from {axis.range_text}" for axis in self.axes]
        return "; ".join(
            [*ranges, *(f"{axis.name} = {axis.range_text} only" for axis in self.held)]
        )

    def coordinates(self, points: Sequence[Point]) -> RealArray:
        """Return the points as rows, with a column for each axis."""
        columns = [axis.coordinate(np.array([p[axis.name] for p in points])) for axis in self.axes]
        return np.column_stack(columns)

    def point(self, coordinates: RealArray, digits: int = 3) -> dict[str, float]:
        pairs = zip(self.axes, coordinates, strict=True)
        return {axis.name: axis.rounded(float(axis.value(x)), digits) for axis, x in pairs}

    def limits(self, point: Mapping[str, Term]) -> Iterator[tuple[Term, str]]:
        """Yield each limit as a number that is positive beyond it, and its breach in words."""
        for axis in self.axes:
            value, slack = point[axis.name], _ROUNDING * (axis.high - axis.low) / 10
            beyond = np.maximum(axis.low - slack - value, value - (axis.high + slack))
            yield beyond, f"{axis.name} is outside {axis.range_text}"
        for cut, beyond in zip(self.cuts, self.beyond_cuts(point), strict=True):
            yield beyond - _ROUNDING, f"no member lies {self.cut_text(cut)}"
        for axis in (axis for axis in self.held if axis.name in point):
            change = point[axis.name] - axis.low
            slack = _ROUNDING * (abs(axis.low) or _ROUNDING)
            words = f"{axis.name} has no effect, since every member has {axis.text(axis.low)}"
            yield np.maximum(change, -change) - slack, words

    def beyond_cuts(self, point: Mapping[str, Term]) -> Iterator[Term]:
        """Yield how far a point lies beyond each cut, in coordinates."""
        for cut in self.cuts:
            x, y = (self.axis(name).coordinate(point[name]) for name in cut.start)
            (x0, y0), (x1, y1) = (
                [float(self.axis(name).coordinate(end[name])) for name in cut.start]
                for end in (cut.start, cut.end)
            )
            length = math.hypot(x1 - x0, y1 - y0)
            yield (x1 - x0) / length * (y - y0) - (y1 - y0) / length * (x - x0)

    def breaches(self, point: Point) -> list[str]:
        return [words for excess, words in self.limits(point) if excess > 0]

    def text(self, point: Point) -> str:
        return " ".join(f"{name}={self.axis(name).text(value)}" for name, value in point.items())

    def cut_text(self, cut: Cut) -> str:
        first, second = cut.start
        rises = cut.end[second] < cut.start[second], cut.end[first] > cut.start[first]
        one, other = ("higher" if rise else "lower" for rise in rises)
        line = f"the line from {self.text(cut.start)} to {self.text(cut.end)}"
        return f"beyond {line}, towards {one} {first} and {other} {second}"

    def samples(self, count: int) -> list[dict[str, float]]:
        """Return up to `count` points that fill the region evenly, and are the same every time."""
        # The additive recurrence of the generalised golden ratio leaves no gaps in any dimension.
        ratio, size = 2.0, len(self.axes)
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (size + 1))
        rows = (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, size + 1))) % 1
        points = {tuple(p.values()): p for p in map(self.point, 2 * rows - 1)}
        return self.inside(list(points.values()))

    def inside(self, points: Sequence[dict[str, float]]) -> list[dict[str, float]]:
        columns = {name: np.array([point[name] for point in points]) for name in self.names}
        excess = np.max([excess for excess, _ in self.limits(columns)], axis=0)
        return [point for point, beyond in zip(points, excess, strict=True) if beyond <= 0]


def _cuts(pair: Sequence[Axis], points: Sequence[Point]) -> Iterator[Cut]:
    """Yield, for each corner of two ranges, the edge of the members' hull that cuts off most."""
    ends = [{axis.name: point[axis.name] for axis in pair} for point in points]
    places = np.array([[axis.coordinate(end[axis.name]) for axis in pair] for end in ends])
    hull = _clockwise_hull(places)
    edges = list(zip(hull, [*hull[1:], *hull[:1]], strict=True))
    for corner in itertools.product(*zip(places.min(axis=0), places.max(axis=0), strict=True)):
        depths = [_left_of(places[start], places[end], np.array(corner)) for start, end in edges]
        if max(depths, default=0) > _SHALLOWEST_CUT:
            start, end = edges[int(np.argmax(depths))]
            yield Cut(ends[start], ends[end])


def _left_of(start: RealArray, end: RealArray, point: RealArray) -> float:
    (dx, dy), (px, py) = end - start, point - start
    return float((dx * py - dy * px) / math.hypot(dx, dy))


def _clockwise_hull(places: RealArray) -> list[int]:
    """Return the hull by Andrew's monotone chain, which unlike Qhull takes points on one line."""
    order = np.unique(places, axis=0, return_index=True)[1].tolist()
    hull: list[int] = []
    for indices in (order, order[::-1]):
        chain: list[int] = []
        for index in indices:
            while chain[1:] and _left_of(*places[[chain[-2], chain[-1], index]]) >= -(_ROUNDING**2):
                chain.pop()
            chain.append(index)
        hull += chain[:-1]
    return hull
