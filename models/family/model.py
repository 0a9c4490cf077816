"""A family: one circuit whose element values are laws of named parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import mul
from typing import Any, ClassVar, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.progress import notices
from cardsmith.common.units import parse_quantity
from cardsmith.common.wording import suggestion
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.measurements.types.source import Source
from cardsmith.models.family.couplings import Coupling, with_sound_couplings
from cardsmith.models.family.laws import NOMINAL_CELSIUS, Keep, Law, Term, unnamed
from cardsmith.models.family.region import Point, Region
from cardsmith.models.family.shapes import Shape, shape_values
from cardsmith.models.family.tolerances import CORNER, Tolerance


class Scalable(Protocol):
    """What a family needs of the model that each of its instances is."""

    kind: ClassVar[str]

    @property
    def pins(self) -> tuple[str, ...]: ...

    def with_values(
        self, values: Mapping[str, float], band: tuple[float, float], celsius: float | None
    ) -> Self:
        """Return the same circuit with other values, and without data."""
        ...

    def __call__(self, frequency: RealArray) -> ComplexArray: ...


Part = TypeVar("Part", bound=Scalable)


@dataclass(frozen=True, eq=False)
class Member:
    """One measurement, over the band in which it was fitted, against the family's reference.

    `predicted` holds the element values that a fit without this member gave at its `point`, if
    there was such a fit. A member that does not belong says why it was `set_aside`. In a family
    that is shipped without its data, `s` is empty and `frequency` holds the ends of the band.
    """

    label: str
    point: dict[str, float]
    frequency: RealArray
    s: ComplexArray
    predicted: dict[str, float] | None = None
    set_aside: str = ""
    noise: RealArray | None = None
    f50: RealArray | None = None

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequency[0]), float(self.frequency[-1])


@dataclass(frozen=True, eq=False)
class FamilyRecord:
    """How a family was made. `origins` says where each parameter was read, and `stated_names`
    what the files call it.

    `next_points` are where further members would help most, the best first. `circuit_share` is the
    share of the worst left-out member's error that is left when the circuit is fitted to it alone.
    `has_noise_data` stands for the members' noise in a family that is shipped without its data.
    """

    origins: dict[str, str] = field(default_factory=dict)
    stated_names: dict[str, str] = field(default_factory=dict)
    next_points: tuple[dict[str, float], ...] = ()
    circuit_share: float = 0.0
    notices: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[Source, ...] = ()
    has_noise_data: bool = False


@dataclass(frozen=True, eq=False)
class FamilyModel(Generic[Part]):
    """One circuit for a range of sizes or biases. `at` gives the ordinary model of one instance.

    `base` is the circuit, and `default` the member that an instance without parameters is.
    `celsius` is the temperature of the data, if the members state one and the same.
    """

    kind: ClassVar[str] = "family"
    base: Part = field(repr=False)
    region: Region
    default: dict[str, float]
    shapes: dict[str, Shape] = field(repr=False)
    laws: dict[str, Law] = field(repr=False)
    members: tuple[Member, ...] = field(repr=False)
    couplings: tuple[Coupling, ...] = field(default=(), repr=False)
    tolerances: tuple[Tolerance, ...] = field(default=(), repr=False)
    celsius: float | None = None
    record: FamilyRecord = field(default_factory=FamilyRecord, repr=False)

    @property
    def pins(self) -> tuple[str, ...]:
        return self.base.pins

    @property
    def fitted(self) -> list[Member]:
        return [member for member in self.members if not member.set_aside]

    @property
    def default_member(self) -> Member:
        return next(member for member in self.fitted if member.point == self.default)

    @property
    def holds_data(self) -> bool:
        return all(len(member.s) for member in self.members)

    @property
    def has_noise_data(self) -> bool:
        shown = (one.noise is not None or one.f50 is not None for one in self.fitted)
        return self.record.has_noise_data or any(shown)

    @property
    def follows_temperature(self) -> bool:
        return any(any(law.tc) for law in self.laws.values())

    @property
    def deviations(self) -> dict[str, float]:
        """The instance parameters that the tolerances add. They count standard deviations."""
        names = [one.deviation for one in self.tolerances]
        return dict.fromkeys([CORNER, *names] if names else [], 0.0)

    @property
    def band(self) -> tuple[float, float]:
        """From the lowest to the highest frequency of any member."""
        bands = np.array([member.band for member in self.fitted])
        return float(bands.min()), float(bands.max())

    @property
    def instance(self) -> dict[str, float]:
        """The parameters that an instance may state, with their defaults."""
        return {axis.name: self.default.get(axis.name, axis.low) for axis in self.region.stated}

    def at(self, **parameters: float | str) -> Part:
        """Return one instance, as `at(n=3, d=110e-6)` or `at(d="110u")`. `temp` is in Celsius.

        What is not given is as in the default member. Outside the valid region, a notice is logged.
        """
        point = self.completed(parameters)
        for breach in self.region.breaches(point):
            notices.warning("%s is outside the valid region: %s.", self.region.text(point), breach)
        return self.part(point)

    def completed(self, parameters: Mapping[str, float | str]) -> dict[str, float]:
        known = {*self.instance, *self.deviations, TEMPERATURE}
        point = dict(self.default)
        for name, given in parameters.items():
            if name not in known:
                hint = suggestion(name, sorted(known))
                raise InputError(f"the family has no parameter {name!r}; {hint}")
            point[name] = parse_quantity(given) if isinstance(given, str) else float(given)
            if not math.isfinite(point[name]):
                raise InputError(f"{name} must be a finite number, not {given}")
        return point

    def celsius_at(self, point: Point) -> float | None:
        # Return the temperature of an instance, or None if nothing depends on it.
        if TEMPERATURE in point or not self.follows_temperature:
            return point.get(TEMPERATURE)
        return NOMINAL_CELSIUS if self.celsius is None else self.celsius

    def part(self, point: Point, values: Mapping[str, float] | None = None) -> Part:
        # Return the instance at a whole point, with the laws' values unless others are given.
        band = self.nearest(point).band
        return self.base.with_values(values or self.values(point), band, self.celsius_at(point))

    def nearest(self, point: Point) -> Member:
        members = self.fitted
        here, *others = self.region.coordinates([point, *(member.point for member in members)])
        return members[int(np.linalg.norm(others - here, axis=1).argmin())]

    def values(self, point: Point) -> dict[str, float]:
        # Return the element values in SI units.
        celsius, nominal = self.celsius_at(point), self.equations(point)
        celsius = NOMINAL_CELSIUS if celsius is None else celsius
        return {
            name: float(nominal[name] * law.warming(celsius)) for name, law in self.laws.items()
        }

    def equations(self, point: Mapping[str, Term], keep: Keep = unnamed) -> dict[str, Term]:
        # Return the element values at 27 C. The parameters may be numbers or `Expression`s.
        factors = [(one, keep(f"by_{one.name}", one.factor(point))) for one in self.tolerances]

        point = {**point, **{t.name: point[t.name] * by for t, by in factors if not t.values}}
        used = {axis for shape in self.shapes.values() for axis in shape.axes}
        coordinates = {
            axis.name: keep(f"x_{axis.name}", axis.coordinate(point[axis.name]))
            for axis in self.region.axes
            if axis.name in used
        }
        shapes = shape_values(self.shapes, coordinates, keep)
        values = {
            name: reduce(mul, (by for one, by in factors if name in one.values), law(shapes))
            for name, law in self.laws.items()
        }
        return with_sound_couplings(self.couplings, values, keep)


AnyFamily: TypeAlias = FamilyModel[Any]
