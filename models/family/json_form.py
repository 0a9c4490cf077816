"""The JSON form of a family. docs/reference/stored-models.md describes it."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.couplings import Coupling
from cardsmith.models.family.laws import CONSTANT, Form, Law
from cardsmith.models.family.model import FamilyModel, FamilyRecord, Member, Part
from cardsmith.models.family.region import Axis, Cut, Region
from cardsmith.models.family.shapes import Shape
from cardsmith.models.family.tolerances import Tolerance
from cardsmith.models.storage import Document, plain_fields, to_plain
from cardsmith.models.stored_fields import (
    NOT_EMPTY,
    NUMBERS,
    RESPONSES,
    NonNegative,
    Number,
    Packed,
    StoredSource,
    between,
    faults_at,
    read,
    require,
    require_array,
    require_frequencies,
    sources,
)

# These words go into netlists as they are.
_Name = Annotated[str, Meta(pattern=r"^[a-z][a-z0-9_]{0,99}\Z", description="a lower-case name")]
_Unit = Annotated[str, Meta(pattern=r"^[A-Za-z]{0,3}\Z", description="a unit")]
_Point = dict[_Name, Number]
_Celsius = Annotated[float, between(-273.15, 1e4)]


class StoredAxis(Struct, forbid_unknown_fields=True):
    name: _Name
    low: Number
    high: Number
    unit: _Unit
    offset: Number | None
    step: NonNegative
    span: tuple[Number, Number] | None

    def __post_init__(self) -> None:
        require(self.low <= self.high, "high", "must not be below low")
        if self.offset is not None:
            ends = [end + self.offset for end in (self.low, self.high, *(self.span or ()))]
            require(min(ends) > 0 or max(ends) < 0, "offset", "must lie outside the range")


class StoredCut(Struct, forbid_unknown_fields=True):
    start: _Point
    end: _Point

    def __post_init__(self) -> None:
        is_line = len(self.start) == 2 and list(self.start) == list(self.end)
        require(is_line and self.start != self.end, "end", "must be another point of two axes")


class StoredRegion(Struct, forbid_unknown_fields=True):
    axes: Annotated[tuple[StoredAxis, ...], NOT_EMPTY]
    cuts: tuple[StoredCut, ...]
    held: tuple[StoredAxis, ...]

    def __post_init__(self) -> None:
        names = [axis.name for axis in (*self.axes, *self.held)]
        require(len(set(names)) == len(names), "axes", "must have different names")
        for index, axis in enumerate(self.axes):
            low, high = axis.span or (axis.low, axis.high)
            require(low < high, f"axes[{index}]", "must span a range")
        varied = {axis.name for axis in self.axes}
        require(all(set(cut.start) <= varied for cut in self.cuts), "cuts", "must be of the axes")


class StoredShape(Struct, forbid_unknown_fields=True):
    factors: tuple[_Name, ...]
    centre: _Point | None


class StoredLaw(Struct, forbid_unknown_fields=True):
    form: Form
    terms: dict[str, Number]
    scale: Number
    least: Number | None
    tc: tuple[Annotated[float, between(-1, 1)], Annotated[float, between(-1, 1)]]

    def __post_init__(self) -> None:
        require(self.scale > 0, "scale", "must be positive")
        require((self.least or 0) >= 0, "least", "must not be negative")


class StoredTolerance(Struct, forbid_unknown_fields=True):
    name: _Name
    share: Annotated[float, between(-0.99, 100)]
    values: tuple[_Name, ...]


class StoredMember(Struct, forbid_unknown_fields=True):
    label: str
    point: _Point
    frequency: Packed
    s: Packed | None
    predicted: _Point | None
    set_aside: str
    noise: Packed | None
    f50: Packed | None

    def __post_init__(self) -> None:
        require_array(self.frequency, "frequency", (None,))
        require_frequencies(self.frequency, "frequency")
        require(len(self.frequency) > 1, "frequency", "must hold a band")
        require_array(self.s, "s", (len(self.frequency), None, None), RESPONSES, complex)
        require_array(self.noise, "noise", (None, 5), NUMBERS)
        require_array(self.f50, "f50", (None, 2), NUMBERS)


class StoredFamily(Struct):
    inputs: tuple[StoredSource, ...]
    options: dict[str, object]
    region: StoredRegion
    default: _Point
    celsius: _Celsius | None
    shapes: dict[_Name, StoredShape]
    laws: Annotated[dict[_Name, StoredLaw], NOT_EMPTY]
    couplings: tuple[tuple[str, str, _Name], ...]
    tolerances: tuple[StoredTolerance, ...]
    origins: dict[str, str]
    stated_names: dict[_Name, str]
    next_points: tuple[_Point, ...]
    circuit_share: NonNegative
    notices: tuple[str, ...]
    members: Annotated[tuple[StoredMember, ...], NOT_EMPTY]
    base: dict[str, object]
    has_noise_data: bool = False

    def __post_init__(self) -> None:
        axes = {axis.name for axis in self.region.axes}
        points = {"default": self.default}
        points |= {f"next_points[{k}]": point for k, point in enumerate(self.next_points)}
        points |= {f"members[{k}].point": one.point for k, one in enumerate(self.members)}
        for place, point in points.items():
            require(point.keys() == axes, place, "must have a value for each of the axes")
        for name, shape in self.shapes.items():
            own = {*shape.factors, *(shape.centre or ())}
            is_sound = own <= axes - {TEMPERATURE} and bool(shape.factors) != bool(shape.centre)
            require(is_sound, f"shapes.{name}", "must have factors or a centre, of the axes")
        for name, law in self.laws.items():
            require(law.terms.keys() <= {CONSTANT, *self.shapes}, f"laws.{name}", "needs shapes")
        for index, one in enumerate(self.members):
            is_whole = one.predicted is None or one.predicted.keys() == self.laws.keys()
            require(is_whole, f"members[{index}].predicted", "must have a value for each law")
        named = [one[2] for one in self.couplings]
        require(set(named) <= self.laws.keys(), "couplings", "must be of values that have laws")
        for name, values in ((one.name, one.values) for one in self.tolerances):
            is_known = set(values) <= self.laws.keys() if values else name in axes
            require(is_known, "tolerances", "must be of values that have laws, or of parameters")
        is_default = (not one.set_aside and one.point == self.default for one in self.members)
        require(any(is_default), "default", "must be a member")


def to_document(model: FamilyModel[Part], base: Document) -> Document:
    """`base` is the stored form of the default instance, with its kind."""
    record = plain_fields(model.record)
    document = {key: record.pop(key) for key in ("inputs", "options")}
    keys = ("region", "default", "celsius", "shapes", "laws", "couplings", "tolerances")
    document |= {key: to_plain(getattr(model, key)) for key in keys}
    members = [plain_fields(one) | ({} if len(one.s) else {"s": None}) for one in model.members]
    return document | record | {"members": members, "base": base}


def from_document(document: Document, base_of: Callable[[Document], Any]) -> FamilyModel[Any]:
    stored = read(document, StoredFamily)
    with faults_at("base"):
        base = base_of(stored.base)
    ports = len(base.pins) - 1
    no_data: dict[str, Any] = {"s": np.empty((0, ports, ports), complex)}
    is_alike = len({member.s is None for member in stored.members}) == 1
    require(is_alike, "members", "must all have their s, or none of them")
    for index, member in enumerate(stored.members):
        require_array(member.s, f"members[{index}].s", (None, ports, ports), dtype=complex)
    region = Region(
        tuple(Axis(**asdict(axis)) for axis in stored.region.axes),
        tuple(Cut(**asdict(cut)) for cut in stored.region.cuts),
        tuple(Axis(**asdict(axis)) for axis in stored.region.held),
    )
    record = FamilyRecord(
        stored.origins,
        stored.stated_names,
        stored.next_points,
        stored.circuit_share,
        stored.notices,
        stored.options,
        sources(stored.inputs),
        stored.has_noise_data,
    )
    model = FamilyModel(
        base,
        region,
        stored.default,
        {name: Shape(**asdict(shape)) for name, shape in stored.shapes.items()},
        {name: Law(**asdict(law)) for name, law in stored.laws.items()},
        tuple(Member(**asdict(one) | (no_data if one.s is None else {})) for one in stored.members),
        tuple(Coupling(*coupling) for coupling in stored.couplings),
        tuple(Tolerance(**asdict(tolerance)) for tolerance in stored.tolerances),
        stored.celsius,
        record,
    )
    with faults_at("laws"):
        model.part(model.default)
    return model
