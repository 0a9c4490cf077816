"""The JSON form of a rational model. docs/reference/stored-models.md describes it."""

from collections.abc import Sequence, Sized
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict

from cardsmith.common.arrays import ComplexArray, largest_gain, spread
from cardsmith.common.limits import MOST_PORTS
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.waves import Run
from cardsmith.models.nport import NPort
from cardsmith.models.rational.model import PoleGroup, RationalModel
from cardsmith.models.rational.record import FitRecord
from cardsmith.models.storage import Document, from_pairs, to_pairs, to_plain
from cardsmith.models.stored_fields import (
    FREQUENCIES,
    NOT_EMPTY,
    RESPONSES,
    NonNegative,
    Number,
    Ohms,
    Packed,
    StoredSource,
    between,
    faults_at,
    has_record,
    read,
    require,
    require_array,
    require_frequencies,
    require_port_options,
    require_within,
    sources,
)

# A pole, in rad/s, may lie many decades outside the band, as that of a leakage does.
POLES = (1e-20, 1e25)
# Looking at this many frequencies keeps the largest model quick to open.
_MOST_PROBES = 50
# No certified model comes near this gain, whatever the rounding.
_LARGEST_PASSIVE_GAIN = 1.001

Port = Annotated[int, between(0, MOST_PORTS - 1)]
Complex = tuple[Number, Number]


class StoredGroup(Struct):
    rows: list[Port]
    columns: list[Port]
    poles: list[Complex]
    residues: list[list[Complex]]

    def __post_init__(self) -> None:
        require(len(self.rows) == len(self.columns), "", "must have as many rows as columns")
        require_matrix(self.residues, "residues", len(self.poles), len(self.rows))
        require_within(from_pairs(self.poles), POLES, "poles")


class StoredModel(Struct):
    z0: Annotated[list[Ohms], Meta(min_length=1, max_length=MOST_PORTS)]
    band: tuple[float, float]
    passive: bool
    constant: list[list[Annotated[float, between(*RESPONSES)]]]
    groups: list[StoredGroup]
    noise: bool = True

    def __post_init__(self) -> None:
        require_frequencies(self.band, "band")
        require_matrix(self.constant, "constant", len(self.z0), len(self.z0))


class StoredDataCheck(Struct, forbid_unknown_fields=True):
    largest_gain: NonNegative
    active_share: NonNegative
    gain_error: NonNegative
    asymmetry: NonNegative
    noise: NonNegative
    non_causal: NonNegative | None
    largest_step: NonNegative
    conjugated: bool = False
    only_noise: bool = False


class StoredFit(Struct):
    rms_error: NonNegative
    max_error: NonNegative
    raw_error: NonNegative
    limit: str
    notices: tuple[str, ...]
    coarse: str = ""
    data_check: StoredDataCheck | None = None
    tail_error: NonNegative | None = None


class StoredRun(Struct, forbid_unknown_fields=True):
    label: str
    step: Annotated[float, between(1 / FREQUENCIES[1], 1 / FREQUENCIES[0])]
    incident: Packed
    reflected: Packed
    driven: Port
    recorded: Annotated[tuple[Port, ...], NOT_EMPTY]


class StoredData(Struct):
    frequency: Packed
    s: Packed
    raw_gain: Packed
    runs: tuple[StoredRun, ...] = ()

    def __post_init__(self) -> None:
        require(self.runs or self.frequency.size, "", "holds neither frequencies nor runs")
        require_array(self.frequency, "frequency", (self.frequency.size,))
        require_frequencies(self.frequency, "frequency")
        require_array(self.raw_gain, "raw_gain", (2, self.raw_gain.size // 2))


class StoredRecord(Struct):
    fit: StoredFit
    data: StoredData
    inputs: tuple[StoredSource, ...]
    options: dict[str, object]

    def __post_init__(self) -> None:
        is_stated = self.fit.tail_error is not None
        require(is_stated or not self.data.runs, "fit.tail_error", "is missing")


def to_document(model: RationalModel) -> Document:
    facts: Document = {"z0": model.z0.tolist(), "band": list(model.band)}
    facts |= {"passive": model.passive, "noise": model.noise}
    groups = [
        {
            "rows": group.entries[:, 0].tolist(),
            "columns": group.entries[:, 1].tolist(),
            "poles": to_pairs(group.poles),
            "residues": to_pairs(group.residues),
        }
        for group in model.groups
    ]
    return with_record(model.record, facts, {"constant": model.constant.tolist(), "groups": groups})


def with_record(record: FitRecord | None, facts: Document, terms: Document) -> Document:
    """Return a macromodel's document, with what a reader wants first and the bulk last."""
    return {
        "inputs": to_plain(record.inputs) if record else [],
        "options": record.options if record else {},
        **facts,
        **({"fit": _written(record, StoredFit)} if record else {}),
        **terms,
        **({"data": _written(record, StoredData)} if record else {}),
    }


def _written(record: FitRecord, form: type[Struct]) -> Document:
    """Return the fields of a record that `form` lists, without those that do not apply to it."""
    absent = [] if record.runs else ["runs", "tail_error"]
    absent += [] if record.data_check else ["data_check"]
    keys = [key for key in form.__struct_fields__ if key not in absent]
    return {key: to_plain(getattr(record, key)) for key in keys}


def from_document(document: Document) -> RationalModel:
    stored = read(document, StoredModel)
    groups = tuple(_group(group, f"groups[{k}]") for k, group in enumerate(stored.groups))
    record = record_from(document, len(stored.z0), stored.band)
    constant, z0 = np.array(stored.constant), np.array(stored.z0)
    model = RationalModel(groups, constant, z0, stored.band, stored.passive, record, stored.noise)
    if model.passive:
        require_no_gain(model, model.poles, [0, np.inf])
    return model


def _group(stored: StoredGroup, place: str) -> PoleGroup:
    entries = np.column_stack([stored.rows, stored.columns])
    residues = from_pairs(stored.residues).reshape(len(stored.poles), len(entries))
    with faults_at(place):
        return PoleGroup(entries, from_pairs(stored.poles), residues)


def record_from(document: Document, ports: int, band: tuple[float, float]) -> FitRecord | None:
    if not has_record(document, StoredRecord):
        return None
    stored = read(document, StoredRecord)
    fit, data = stored.fit, stored.data
    require_array(data.s, "data.s", (len(data.frequency), ports, ports), RESPONSES, complex)
    require_port_options(stored.options, ports, band)
    fields = asdict(fit) | asdict(data)
    fields["runs"] = tuple(
        _run(run, ports, band[1], f"data.runs[{k}]") for k, run in enumerate(data.runs)
    )
    fields["data_check"] = DataCheck(**asdict(fit.data_check)) if fit.data_check else None
    return FitRecord(**fields, options=stored.options, inputs=sources(stored.inputs))


def _run(stored: StoredRun, ports: int, top: float, place: str) -> Run:
    for key, waves in (("incident", stored.incident), ("reflected", stored.reflected)):
        require_array(waves, f"{place}.{key}", (None, ports), RESPONSES)
    require(stored.step * top <= 1, f"{place}.step", "is too long for the band")
    with faults_at(place):
        run = Run(**asdict(stored))
    require(run.excitation.any(), place, "has no wave at its driven port")
    return run


def require_matrix(rows: Sequence[Sized], place: str, height: int, width: int) -> None:
    fits = len(rows) == height and all(len(row) == width for row in rows)
    require(fits, place, f"must have the shape {height} x {width}")


def require_no_gain(model: NPort, poles: ComplexArray, ends: list[float]) -> None:
    """Look at the resonances, where a wrong digit shows most. `verify` proves passivity."""
    peaks = np.abs(poles[spread(len(poles), _MOST_PROBES)]) / (2 * np.pi)
    gain = largest_gain(model(np.array([*ends, *peaks]))).max()
    cause = f"is true, but the model has a gain of {gain:.4g}"
    require(gain <= _LARGEST_PASSIVE_GAIN, "passive", cause)
