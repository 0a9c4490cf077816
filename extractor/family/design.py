"""Choosing the instance of a family that meets a designer's demands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import format_band, format_frequency, format_quantity
from cardsmith.common.wording import joined, suggestion
from cardsmith.extractor.family.figures import Reading, Readings, gauge_of, usual_frequency
from cardsmith.extractor.family.options import DesignOptions
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.model import AnyFamily
from cardsmith.models.family.region import Axis

# The search tries so many points of the region, and refines the best few of them. Those differ in
# their whole numbers, such as of turns, where there are any.
_SAMPLES, _MOST_STARTS, _LEAST_STARTS = 96, 8, 3
# A demand is met within this share, which is far less than a model's own error.
_MET = 2e-3
# The refinement stays this far inside of a bound, so that rounding the parameters cannot cross it.
_MARGIN = 5e-4
_DIGITS, _ITERATIONS, _STEP = 4, 30, 1e-4
# Figures in dB have no size of their own, so a miss of one is a share of this many.
_DECIBELS = 10.0
# This stands for the miss of a figure that an instance does not have.
_ABSENT = 1e3
# When starts are ranked, missing a demand by 1 % costs as much as so many % of the goal.
_PRICE_OF_A_MISS = 3.0


@dataclass(frozen=True)
class Design:
    """The best instance: its `parameters`, and those as the text of an `instance`.

    `figures` holds what the model gives for it at `frequency`, in SI units or dB. If no instance in
    the valid region meets the demands, this is the nearest, and `unmet` says what it misses.
    """

    parameters: dict[str, float]
    instance: str
    frequency: float
    figures: dict[str, float]
    unmet: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    readings: Readings = field(default_factory=dict, repr=False, compare=False)


class _Demand(NamedTuple):
    """`sign` is 0 for a target, 1 for an upper bound and -1 for a lower one."""

    name: str
    value: float
    sign: int

    def excess(self, readings: Readings) -> float:
        """Return the signed share by which the figure is off, or beyond its bound."""
        if (found := readings.get(self.name)) is None:
            return _ABSENT
        size = _DECIBELS if found.unit == "dB" else abs(self.value) or 1.0
        return (self.sign or 1) * (found.value - self.value) / size

    def miss(self, readings: Readings) -> float:
        return max(self.excess(readings), 0) if self.sign else abs(self.excess(readings))


def reading_text(reading: Reading) -> str:
    if reading.unit in ("", "dB"):
        return f"{reading.value:.4g} {reading.unit}".rstrip()
    return format_quantity(reading.value, reading.unit)


def best_instance(family: AnyFamily, options: DesignOptions) -> Design:
    return _Search(family, options).run()


class _Search:
    def __init__(self, family: AnyFamily, options: DesignOptions) -> None:
        self._family, self._gauge, self._region = family, gauge_of(family), family.region
        self._hertz, self._is_told = options.at or usual_frequency(family), bool(options.at)
        if not family.band[0] <= self._hertz <= family.band[1]:
            raise InputError(
                f"{format_frequency(self._hertz)} is outside the family's band, "
                f"{format_band(*family.band)}"
            )
        self._read: dict[tuple[float, ...], Readings] = {}
        points = [family.default, *(member.point for member in family.fitted)]
        # Some figures show only in some instances, as a resonance within reach does.
        self._known = {n: one for p in points[:_SAMPLES] for n, one in self._readings(p).items()}
        tables = ((options.target, 0), (options.at_most, 1), (options.at_least, -1))
        demands = [
            _Demand(self._resolved(name), value, sign)
            for table, sign in tables
            for name, value in (table or {}).items()
        ]
        goal = options.maximise or options.minimise
        self._goal, self._sense = goal and self._resolved(goal), -1 if options.maximise else 1
        self._held = self._held_values(demands)
        self._demands = [one for one in demands if one.sign or one.name not in self._held]
        self._free = [a for a in self._region.axes if not a.step and a.name not in self._held]

    def _resolved(self, name: str) -> str:
        """Parameters are in lower case, so `l` may be a length while `L` is the inductance."""
        name = name.replace("-", "_")
        known = {*self._known, *self._family.instance, TEMPERATURE}
        alike = [one for one in sorted(known) if one.lower() == name.lower()]
        if not alike:
            hint = suggestion(name, list(self._known))
            raise InputError(f"the family has no figure or parameter {name!r}; {hint}")
        return name if name in alike else alike[0]

    def _held_values(self, demands: list[_Demand]) -> dict[str, float]:
        """A target for a parameter holds it. The temperature is nothing that one designs."""
        family, held = self._family, dict[str, float]()
        if TEMPERATURE in family.default:
            held[TEMPERATURE] = family.default[TEMPERATURE]
        names = {*family.instance, TEMPERATURE}
        held |= {one.name: one.value for one in demands if one.name in names and not one.sign}
        if TEMPERATURE in held and not family.follows_temperature:
            raise InputError("nothing in this family depends on the temperature")
        for axis in (
            axis for axis in (*self._region.axes, *self._region.held) if axis.name in held
        ):
            if not axis.low <= held[axis.name] <= axis.high:
                stated = self._region.text({axis.name: held[axis.name]})
                raise InputError(f"{stated} is outside the valid {axis.range_text}")
        return held

    def _readings(self, point: Mapping[str, float]) -> Readings:
        if (key := tuple(point.values())) not in self._read:
            figures = self._gauge.of_instance(self._family.part(point), self._hertz)
            whole = self._family.instance | dict(point)
            own = {n: Reading(x, self._region.axis(n).unit, spot=False) for n, x in whole.items()}
            self._read[key] = figures | own
        return self._read[key]

    def _cost(self, point: Mapping[str, float]) -> float:
        """Without a goal, the best instance is the one nearest to the middle of the region."""
        if not self._goal:
            return float(np.mean(self._region.coordinates([point]) ** 2)) / 10
        if (found := self._readings(point).get(self._goal)) is None:
            return _ABSENT
        size = _DECIBELS if found.unit == "dB" else abs(self._known[self._goal].value) or 1.0
        return self._sense * found.value / size

    def _miss(self, point: Mapping[str, float]) -> float:
        return sum(one.miss(self._readings(point)) for one in self._demands)

    def _unmet(self, point: Mapping[str, float]) -> list[_Demand]:
        readings = self._readings(point)
        return [one for one in self._demands if one.miss(readings) > (0 if one.sign else _MET)]

    def _rank(self, point: Mapping[str, float]) -> tuple[float, float]:
        return self._miss(point) if self._unmet(point) else 0.0, self._cost(point)

    def _starts(self) -> list[dict[str, float]]:
        members = [member.point for member in self._family.fitted][:_SAMPLES]
        points = [point | self._held for point in (*members, *self._region.samples(_SAMPLES))]
        points = self._region.inside(list({tuple(p.values()): p for p in points}.values()))
        if not points:
            raise InputError(f"no valid instance has {self._region.text(self._held)}")
        points.sort(key=lambda point: self._cost(point) + _PRICE_OF_A_MISS * self._miss(point))
        if not self._free:
            return points
        counts = [axis.name for axis in self._region.axes if axis.step]
        by_counts: dict[tuple[float, ...], dict[str, float]] = {}
        for point in points:
            by_counts.setdefault(tuple(point[name] for name in counts), point)
        return [*by_counts.values()][:_MOST_STARTS] + points[1:_LEAST_STARTS]

    def _refined(self, start: dict[str, float]) -> list[dict[str, float]]:
        """Return the instance nearest to the demands, and the best one that keeps them."""
        if not self._free:
            return []

        def point(x: RealArray) -> dict[str, float]:
            return start | {a.name: float(a.value(v)) for a, v in zip(self._free, x, strict=True)}

        def targets(x: RealArray) -> RealArray:
            readings = self._readings(point(x))
            return np.array([one.excess(readings) for one in self._demands if not one.sign])

        def room(x: RealArray) -> RealArray:
            excesses = [one.excess(self._readings(point(x))) for one in self._demands if one.sign]
            return -_MARGIN - np.array([*excesses, *self._region.beyond_cuts(point(x))])

        ends = np.array([[a.coordinate(a.low), a.coordinate(a.high)] for a in self._free])
        x = np.array([a.coordinate(start[a.name]) for a in self._free]).clip(*ends.T)
        if self._demands:
            x = least_squares(
                lambda x: np.concatenate([targets(x), np.minimum(room(x), 0)]),
                x,
                bounds=ends.T,
                max_nfev=_ITERATIONS,
                ftol=_STEP,
                gtol=_STEP**2,
            ).x
        nearest = self._rounded(point(x))
        if self._miss(nearest) > _MET * len(self._demands):
            return [nearest]
        rules = [{"type": "eq", "fun": targets}, {"type": "ineq", "fun": room}]
        best = minimize(
            lambda x: self._cost(point(x.clip(*ends.T))),
            x,
            method="SLSQP",
            bounds=ends,
            constraints=[rule for rule, f in zip(rules, (targets, room), strict=True) if len(f(x))],
            options={"maxiter": _ITERATIONS, "eps": _STEP, "ftol": _STEP / 10},
        )
        return [nearest, self._rounded(point(np.nan_to_num(best.x)))]

    def _rounded(self, point: dict[str, float]) -> dict[str, float]:
        return point | {axis.name: axis.rounded(point[axis.name], _DIGITS) for axis in self._free}

    def run(self) -> Design:
        starts = self._starts()
        found = [*starts, *(point for start in starts for point in self._refined(start))]
        best = min(self._region.inside(found), key=self._rank)
        readings = self._readings(best)
        parameters = {name: readings[name].value for name in self._family.instance}
        figures = {name: one for name, one in readings.items() if name not in best | parameters}
        return Design(
            parameters,
            self._region.text(parameters),
            self._hertz,
            {name: one.value for name, one in figures.items()},
            tuple(self._shortfall(one, readings) for one in self._unmet(best)),
            tuple(self._notices(best, figures)),
            figures,
        )

    def _shortfall(self, demand: _Demand, readings: Readings) -> str:
        if (found := readings.get(demand.name)) is None:
            return f"{demand.name} does not show in this instance"
        relation = {0: "not", 1: "above", -1: "below"}[demand.sign]
        wanted = reading_text(found._replace(value=demand.value))
        return f"{demand.name} is {reading_text(found)}, {relation} {wanted}"

    def _notices(self, point: dict[str, float], figures: Readings) -> list[str]:
        top, notices = self._family.nearest(point).band[1], []
        asked = {self._goal, *(one.name for one in self._demands)}
        if not self._is_told and any(one.spot for name, one in figures.items() if name in asked):
            notices.append(f"No frequency was given, so it is {format_frequency(self._hertz)}.")
        beyond = [
            name
            for name, one in figures.items()
            if name in {*asked, *self._gauge.plotted}
            and (self._hertz if one.spot else one.value if one.unit == "Hz" else 0) > top
        ]
        if beyond:
            notices.append(
                f"The nearest member was fitted up to {format_frequency(top)}, so these figures "
                f"are extrapolated: {joined(beyond)}."
            )
        if edges := [axis.name for axis in self._free if _is_at_an_end(axis, point[axis.name])]:
            notices.append(
                f"This is at the end of the range of {joined(edges)}, so members beyond it may do "
                "better."
            )
        if TEMPERATURE in point:
            notices.append(f"The figures are for {point[TEMPERATURE]:g} C.")
        return notices


def _is_at_an_end(axis: Axis, value: float) -> bool:
    return any(math.isclose(value, end) for end in (axis.low, axis.high))
