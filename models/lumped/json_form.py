"""The JSON form of a physical circuit. docs/reference/stored-models.md describes it."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from cardsmith.common.limits import MOST_PORTS
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.models.lumped.model import LumpedModel, LumpedRecord, Trial
from cardsmith.models.lumped.topology import Quantity, Topology, label, values_of
from cardsmith.models.network.circuit import (
    Capacitor,
    Coupling,
    Element,
    Inductor,
    Line,
    Resistor,
    Section,
)
from cardsmith.models.rational.json_form import StoredDataCheck
from cardsmith.models.storage import Document, to_plain
from cardsmith.models.stored_fields import (
    NOT_EMPTY,
    RESPONSES,
    NonNegative,
    Number,
    Ohms,
    Packed,
    StoredSource,
    faults_at,
    has_record,
    read,
    require,
    require_array,
    require_frequencies,
    sources,
)

_TWO_POLES: dict[str, type[Resistor | Inductor | Capacitor]] = {
    "R": Resistor,
    "L": Inductor,
    "C": Capacitor,
}
# A title or a meaning becomes a comment in the netlists.
_OneLine = Annotated[str, Meta(pattern=r"^[^\x00-\x1f]*\Z", description="one line of text")]
# As in SPICE: the name, the nodes or the coupled inductors, and then the values.
_Row = Annotated[list[str | float], Meta(min_length=4, max_length=7)]


class StoredQuantity(Struct):
    unit: Literal["ohm", "H", "F", "s", ""]
    meaning: _OneLine = ""
    metal: bool = False


class StoredSection(Struct):
    title: _OneLine
    elements: list[_Row]


class StoredModel(Struct):
    topology: _OneLine
    z0: Annotated[list[Ohms], Meta(min_length=1, max_length=MOST_PORTS)]
    band: tuple[float, float]
    parameters: dict[str, Number]
    quantities: dict[str, StoredQuantity]
    circuit: Annotated[list[StoredSection], NOT_EMPTY]

    def __post_init__(self) -> None:
        require_frequencies(self.band, "band")


class StoredFit(Struct):
    rms_error: NonNegative
    max_error: NonNegative
    spreads: dict[str, NonNegative]
    trials: tuple[tuple[str, int, NonNegative], ...]
    notices: tuple[str, ...]
    coarse: str = ""
    data_check: StoredDataCheck | None = None


class StoredData(Struct):
    frequency: Packed
    s: Packed

    def __post_init__(self) -> None:
        require_array(self.frequency, "frequency", (None,))
        require_frequencies(self.frequency, "frequency")


class StoredRecord(Struct):
    fit: StoredFit
    data: StoredData
    inputs: tuple[StoredSource, ...]
    options: dict[str, object]


def to_document(model: LumpedModel) -> Document:
    record, topology = model.record, model.topology

    def written(key: str, form: type[Struct]) -> Document:
        if record is None:
            return {}
        return {key: {name: to_plain(getattr(record, name)) for name in form.__struct_fields__}}

    return {
        "inputs": to_plain(record.inputs) if record else [],
        "options": record.options if record else {},
        "topology": topology.name,
        "z0": model.z0.tolist(),
        "band": list(model.band),
        "parameters": dict(model.values),
        **written("fit", StoredFit),
        "quantities": {
            one.name: {"unit": one.unit, "meaning": one.meaning, "metal": one.metal}
            for one in topology.quantities
        },
        "circuit": [
            {"title": section.title, "elements": [_row(one) for one in section.elements]}
            for section in topology.sections
        ],
        **written("data", StoredData),
    }


def _row(element: Element) -> list[object]:
    ends = [f"L{name}" for name in element.inductors] if isinstance(element, Coupling) else []
    return [label(element), *(ends or element.nodes), *values_of(element)]


def from_document(document: Document) -> LumpedModel:
    stored, record = read(document, StoredModel), None
    if has_record(document, StoredRecord):
        record = _record(read(document, StoredRecord), stored)
    sections = tuple(
        Section(
            section.title,
            [
                _element(row, f"circuit[{k}].elements[{n}]")
                for n, row in enumerate(section.elements)
            ],
        )
        for k, section in enumerate(stored.circuit)
    )
    quantities = tuple(Quantity(name, **asdict(one)) for name, one in stored.quantities.items())
    topology = Topology(stored.topology, len(stored.z0), sections, quantities)
    with faults_at("circuit"):
        return LumpedModel(topology, stored.parameters, np.array(stored.z0), stored.band, record)


def _element(row: list[str | float], place: str) -> Element:
    letter = str(row[0])[:1]
    known = letter in {*_TWO_POLES, "K", "T"} and len(row) == (7 if letter == "T" else 4)
    words = row[: 5 if letter == "T" else 3]
    require(known and all(isinstance(word, str) for word in words), place, "is no R, L, C, K or T")
    name, a, b, *far = map(str, words)
    if letter == "T":
        return Line(name[1:], (a, b), (far[0], far[1]), row[5], row[6])
    if letter == "K":
        return Coupling(name[1:], (a[1:], b[1:]), row[3])
    return _TWO_POLES[letter](name[1:], (a, b), row[3])


def _record(stored: StoredRecord, model: StoredModel) -> LumpedRecord:
    fit, data, ports = stored.fit, stored.data, len(model.z0)
    require_array(data.s, "data.s", (len(data.frequency), ports, ports), RESPONSES, complex)
    require(set(fit.spreads) <= set(model.parameters), "fit.spreads", "names an unknown value")
    fields = asdict(fit) | asdict(data)
    fields["trials"] = tuple(Trial(*trial) for trial in fit.trials)
    fields["data_check"] = DataCheck(**asdict(fit.data_check)) if fit.data_check else None
    return LumpedRecord(**fields, options=stored.options, inputs=sources(stored.inputs))
