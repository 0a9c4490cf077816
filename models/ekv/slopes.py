"""Reading gm and gds off measured curves, in a way that applies to a model's values alike.

A slope is that of a straight line through several points, since neighbouring points differ by
little more than their noise in saturation. A slope that the noise leaves uncertain is not read.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray, spread
from cardsmith.measurements.types.mos_curve import ON_CURRENT, TERMINALS, MosCurve, grouped

# gds is read over these shares of a drain sweep: where amplifiers are biased, and up to the supply.
_DRAIN_WINDOWS = ((0.3, 0.6), (0.6, 1.0))
# A line needs this many points to show its own uncertainty, and counts if it is this many times
# that uncertainty.
_FEWEST_POINTS = 4
_LEAST_SIGNIFICANCE = 10
# Through fewer points, it counts if they rise steadily, and by this share of the current. That is
# several times what a source unit's readings scatter by.
_LEAST_COARSE_RISE = 0.005
# Slopes are read from this share of ON_CURRENT on, which is where moderate inversion begins.
_LEAST_LEVEL = 0.1
# gm is read where the drain is at this many volts or more, and at no more than this many points of
# a sweep. Its step must be this share of the current, or the channel is no longer saturated.
_SATURATING_VOLTS = 0.25
_MOST_GATE_SLOPES = 10
_LEAST_GATE_STEP = 0.01
# The noise at a point is read from so many neighbours on each side. White noise of 1 has third
# differences of the second size on average.
_NOISE_REACH, _THIRD_DIFFERENCE_GAIN = 3, 3.6
# A grid is read across its sweeps at this many places.
_MOST_CROSS_SECTIONS = 6
# Biases that agree to a millivolt are one setting.
_SAME_VOLTS = 1e-3


@dataclass(frozen=True, eq=False)
class Slope:
    """The slope of a curve over its swept voltage, through some of its `points`."""

    curve: MosCurve
    points: IndexArray

    @property
    def x(self) -> RealArray:
        return self.curve.x[self.points]

    @property
    def bias(self) -> RealArray:
        """The four terminal voltages in the middle."""
        middle: RealArray = self.curve.volts[:, self.points].mean(axis=1)
        return middle

    @property
    def measured(self) -> float:
        return self.of(self.curve.values)

    def of(self, values: RealArray) -> float:
        """Return this slope of other values along the same curve."""
        offset = self.x - self.x.mean()
        return float(offset @ values[self.points] / (offset @ offset))


def output_slopes(curves: Sequence[MosCurve]) -> list[Slope]:
    """Return gds in each window of each drain sweep."""
    found = []
    for curve in sweeps_of(curves, "vd"):
        vds = np.abs(curve.volts[0] - curve.volts[2])
        direction = np.sign(curve.volts[0] - curve.volts[2])
        clear = _is_clear(curve) & (direction == direction[vds.argmax()])
        for low, high in _DRAIN_WINDOWS:
            inside = (vds >= low * vds.max()) & (vds <= high * vds.max())
            slope = Slope(curve, np.flatnonzero(inside & clear))
            if _is_significant(slope):
                found.append(slope)
    return found


def gate_slopes(curves: Sequence[MosCurve]) -> list[Slope]:
    """Return gm along the gate sweeps in saturation."""
    found: list[Slope] = []
    for curve in filter(_is_saturated, sweeps_of(curves, "vg")):
        clear = np.flatnonzero(_is_clear(curve))
        places = clear[spread(len(clear), _MOST_GATE_SLOPES)]
        found += filter(None, (_gate_slope_at(curve, curve.x[place]) for place in places))
    return found


def gains(curves: Sequence[MosCurve], outputs: Sequence[Slope]) -> list[tuple[Slope, Slope]]:
    """Pair each gds with gm at its gate and body bias, from the nearest drain voltage."""
    gates = grouped(filter(_is_saturated, sweeps_of(curves, "vg")), lambda curve: curve.specimen)
    found = []
    for gds in outputs:
        vd, vg, *rest = gds.bias
        alike = [
            curve
            for curve in gates.get(gds.curve.specimen, ())
            if np.abs(curve.volts[2:, 0] - rest).max() < _SAME_VOLTS
        ]
        nearest = min(alike, key=lambda curve: abs(curve.volts[0, 0] - vd), default=None)
        if nearest and (gm := _gate_slope_at(nearest, vg)):
            found.append((gm, gds))
    return found


def _is_clear(curve: MosCurve) -> RealArray:
    clear: RealArray = np.abs(curve.values) > _LEAST_LEVEL * ON_CURRENT * curve.squares
    return clear if curve.used is None else clear & (curve.used != 0)


def _is_saturated(curve: MosCurve) -> bool:
    return bool(abs(curve.volts[0, 0] - curve.volts[2, 0]) >= _SATURATING_VOLTS)


def _is_significant(slope: Slope) -> bool:
    if len(slope.points) < 2:
        return False
    offset, values = slope.x - slope.x.mean(), slope.curve.values[slope.points]
    if not offset.any():
        return False
    if len(values) < _FEWEST_POINTS:
        steps = np.diff(values) * np.diff(slope.x)
        return bool((steps > 0).all() and np.ptp(values) > _LEAST_COARSE_RISE * abs(values).max())
    rest = values - values.mean() - slope.measured * offset
    variance = rest @ rest / (len(rest) - 2) / (offset @ offset)
    return bool(slope.measured > _LEAST_SIGNIFICANCE * np.sqrt(variance))


def _gate_slope_at(curve: MosCurve, volts: float) -> Slope | None:
    """Return the slope through the point at this gate voltage and its two neighbours."""
    kept = curve.kept
    if (
        len(kept) < 2
        or not curve.x[kept].min() - _SAME_VOLTS < volts < curve.x[kept].max() + _SAME_VOLTS
    ):
        return None
    middle = int(np.abs(curve.x[kept] - volts).argmin())
    slope = Slope(curve, kept[max(middle - 1, 0) : middle + 2])
    values = np.abs(curve.values[slope.points])
    is_steep = np.ptp(slope.x) > 0 and np.ptp(values) > _LEAST_GATE_STEP * values.max()
    # At an end of the sweep, all the neighbours lie on one side.
    first = max(min(middle - _NOISE_REACH, len(kept) - 2 * _NOISE_REACH - 1), 0)
    near = kept[first : first + 2 * _NOISE_REACH + 1]
    is_clear = np.ptp(np.log(values)) > _LEAST_SIGNIFICANCE * _roughness(curve, near)
    return slope if is_steep and is_clear and slope.measured > 0 else None


def _roughness(curve: MosCurve, points: IndexArray) -> float:
    """Return the relative noise of these points, from third differences of their logarithm."""
    third = np.diff(np.log(np.abs(curve.values[points])), 3)
    return (
        float(np.abs(third).mean() / _THIRD_DIFFERENCE_GAIN)
        if len(points) > _NOISE_REACH + 2
        else 0.0
    )


def sweeps_of(curves: Sequence[MosCurve], terminal: str) -> Iterator[MosCurve]:
    """Yield the sweeps of this terminal. A device that has none is read across its others."""
    currents = (curve for curve in curves if curve.quantity == "id")
    for own in grouped(currents, lambda curve: curve.specimen).values():
        yield from [curve for curve in own if curve.swept == terminal] or _across(own, terminal)


def _across(curves: list[MosCurve], terminal: str) -> Iterator[MosCurve]:
    """Read each family of sweeps, which differ in this terminal alone, at a few shared places."""
    index = TERMINALS.index(terminal)

    def family(curve: MosCurve) -> tuple[object, ...]:
        held = np.delete(curve.volts[:, 0], [index, TERMINALS.index(curve.swept)])
        return curve.label, curve.swept, *np.round(held / _SAME_VOLTS).tolist()

    for members in grouped(curves, family).values():
        members.sort(key=lambda curve: curve.volts[index, 0])
        places = max((curve.x for curve in members), key=len)
        for place in places[spread(len(places), _MOST_CROSS_SECTIONS)] if members[1:] else ():
            volts = np.column_stack([curve.volts[:, 0] for curve in members])
            volts[TERMINALS.index(members[0].swept)] = place
            values, used = np.transpose([_reading(curve, place) for curve in members])
            yield replace(
                members[0], swept=terminal, volts=volts, values=values, used=used, ig=None, ib=None
            )


def _reading(curve: MosCurve, place: float) -> tuple[float, bool]:
    """Return a sweep's current at this voltage, and whether that shows the channel's own.

    Only a drain sweep is straight enough to be read between its points.
    """
    nearest = int(np.abs(curve.x - place).argmin())
    if abs(curve.x[nearest] - place) < _SAME_VOLTS:
        return curve.values[nearest], nearest in curve.kept
    order = curve.kept[np.argsort(curve.x[curve.kept])]
    if curve.swept != "vd" or not (len(order) and curve.x[order[0]] < place < curve.x[order[-1]]):
        return 0.0, False
    return float(np.interp(place, curve.x[order], curve.values[order])), True
