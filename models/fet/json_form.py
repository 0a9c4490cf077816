"""The JSON form of a FET model. docs/reference/stored-models.md describes it."""

from dataclasses import replace
from typing import Annotated, Literal, TypeAlias

from msgspec import Struct, field
from msgspec.structs import asdict

from cardsmith.common.schema import inner_place
from cardsmith.models.fet.circuit import ELEMENTS
from cardsmith.models.fet.model import FetMeasurement, FetModel, FetPoint, FetRecord
from cardsmith.models.storage import Document, plain_fields, to_plain
from cardsmith.models.stored_fields import (
    COUNTS,
    FREQUENCIES,
    NOT_EMPTY,
    NUMBERS,
    RESPONSES,
    Kelvin,
    Metres,
    NonNegative,
    Ohms,
    Packed,
    TransistorRecord,
    between,
    faults_at,
    has_record,
    read,
    require,
    require_array,
    require_frequencies,
    require_within,
)

# The fields of a model that are stored as they are, in the order of the file.
_MODEL_KEYS = ("band", "z0", "kelvin", "size", "bias", "wf", "nf")
# No summary can be written without these.
_SHOWN_ELEMENTS = ("gmi", "gds", "cgsi", "cgde", "rge", "tau")
# Each limit is many decades beyond what any device needs.
_LARGEST_BY_UNIT = {"ohm": 1e15, "S": 1e9, "F": 1.0, "H": 1.0, "s": 1e3, "": 1e3}

# mypy cannot read choices that come from a table.
_Element: TypeAlias = Literal[*ELEMENTS]  # type: ignore[valid-type]
_Bias = Annotated[int, between(1, 10**9)]
# Whole numbers stay whole, so that a model that was loaded is written as it was read.
_Exponent = Annotated[int, between(-10, 10)] | Annotated[float, between(-10, 10)]
_Fingers = Annotated[int, between(1, int(COUNTS[1]))] | Annotated[float, between(*COUNTS)]


class StoredPoint(Struct, forbid_unknown_fields=True):
    label: str
    state: Literal["saturation", "linear", "inverted", "depletion"]
    laws: dict[_Element, tuple[tuple[float, _Exponent, _Exponent], ...]]
    vgs: float | None
    vds: float | None
    length: Metres | None
    noise: dict[str, float]

    def __post_init__(self) -> None:
        for name, law in self.laws.items():
            largest = _LARGEST_BY_UNIT[ELEMENTS[name].unit]
            for index, (value, _, _) in enumerate(law):
                require_within(value, (-largest, largest), f"laws.{name}[{index}][0]")


class StoredMeasurement(Struct, forbid_unknown_fields=True):
    label: str
    bias: _Bias
    wf: Metres | None
    nf: _Fingers | None
    frequency: Packed
    s: Packed
    error: NonNegative
    direct: dict[_Element, float]
    uncertainty: dict[_Element, float]
    flatness: dict[_Element, float]
    curves: dict[_Element, Packed]
    lines: Packed
    noise: Packed | None
    f50: Packed | None

    def __post_init__(self) -> None:
        require_array(self.frequency, "frequency", (None,), FREQUENCIES)
        count = len(self.frequency)
        require_array(self.s, "s", (count, 2, 2), RESPONSES, complex)
        require_array(self.lines, "lines", (4, count), NUMBERS)
        for key, table, columns in (("noise", self.noise, 5), ("f50", self.f50, 2)):
            if table is not None:
                require_array(table, key, (None, columns), NUMBERS)
                require_within(table[:, 0].max(), FREQUENCIES, f"{key}'s frequencies")
        for name, curve in self.curves.items():
            require(ELEMENTS[name].intrinsic, "curves", f"cannot hold {name}")
            require_array(curve, f"curves.{name}", (count,))


class StoredModel(Struct):
    """`parameters` is there for other programs; the laws of `points` are what loads."""

    points: Annotated[tuple[StoredPoint, ...], NOT_EMPTY]
    band: tuple[float, float]
    z0: Ohms
    kelvin: Kelvin
    size: tuple[Metres, _Fingers] | None
    bias: _Bias
    wf: Metres | None
    nf: _Fingers | None
    parameters: dict[_Element, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_frequencies(self.band, "band")
        for name in (*self.parameters, *_SHOWN_ELEMENTS):
            has_law = any(name in point.laws for point in self.points)
            require(has_law, "points", f"has no law for {name!r}")


class StoredRecord(TransistorRecord):
    measurements: Annotated[tuple[StoredMeasurement, ...], NOT_EMPTY]
    extensions: tuple[str, ...]
    technology: dict[str, float]
    regressions: dict[str, Packed]
    extension_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.extension_names:
            # Version 0.1.0 stored only texts such as "gate pad at L = 130 nm (2.10% to 1.40%)".
            names = (text.partition(" (")[0].partition(" at L")[0] for text in self.extensions)
            self.extension_names = tuple(dict.fromkeys(names))
        for title, rows in self.regressions.items():
            require_array(rows, inner_place("regressions", title), (3, None))


def to_document(model: FetModel) -> Document:
    record = plain_fields(model.record) if model.record else {}
    document = {"inputs": record.pop("inputs", []), "options": record.pop("options", {})}
    document["parameters"] = model.parameters
    document |= {key: to_plain(getattr(model, key)) for key in (*_MODEL_KEYS, "points")}
    return document | record


def from_document(document: Document) -> FetModel:
    stored = read(document, StoredModel)
    points = tuple(FetPoint(**asdict(point)) for point in stored.points)
    model = FetModel(points, **{key: getattr(stored, key) for key in _MODEL_KEYS})
    if not has_record(document, StoredRecord):
        return model
    return replace(model, record=_record(read(document, StoredRecord), model))


def _record(stored: StoredRecord, model: FetModel) -> FetRecord:
    measurements = tuple(FetMeasurement(**asdict(one)) for one in stored.measurements)
    for index, one in enumerate(measurements):
        place = f"measurements[{index}]"
        for key, value in (("wf", one.wf), ("nf", one.nf)):
            require(value or not model.size, f"{place}.{key}", "is needed in a model that scales")
        with faults_at(place):
            model.of(one)
    return FetRecord(**stored.record_fields(measurements=measurements))
