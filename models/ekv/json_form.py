"""The JSON form of an EKV model. docs/reference/stored-models.md describes it."""

from dataclasses import replace
from typing import Annotated, Literal, TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from cardsmith.common.arrays import TINY
from cardsmith.common.schema import convert, missing_key
from cardsmith.measurements.types.mos_curve import CAPACITANCES, CURRENTS, TERMINALS, MosCurve
from cardsmith.measurements.types.mos_rf import SPECTRA, BiasedNetwork, NoiseSpectrum
from cardsmith.models.ekv.bsim4.json_form import StoredBsim4, card_document
from cardsmith.models.ekv.equations import INSTANCE
from cardsmith.models.ekv.extent import Band, Extent, Sweep
from cardsmith.models.ekv.migration import later_limits, with_later_parameters
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import SHIFTS, DeviceRecord, EkvRecord, SpreadRecord
from cardsmith.models.ekv.validity import VOLTAGE_LIMITS
from cardsmith.models.ekv.without_data import MOST_POINTS, with_own_values
from cardsmith.models.storage import Document, plain_fields
from cardsmith.models.stored_fields import (
    COUNTS,
    FREQUENCIES,
    METRES,
    NUMBERS,
    RESPONSES,
    Kelvin,
    NonNegative,
    Number,
    Ohms,
    Packed,
    TransistorRecord,
    between,
    faults_at,
    has_record,
    read,
    require,
    require_array,
    require_within,
)

# No transistor stands more, in volts or in amperes.
_ELECTRICAL = (-1e5, 1e5)
# A die departs from the typical device by far fewer volts, or factors of e.
_LARGEST_SHIFT = 100
# No two-port has a noise figure of more dB.
_LARGEST_FIGURE = 100
# Every curve states these. The other instance parameters, such as areas, may be zero or absent.
_SIZES = {"w": METRES, "l": METRES, "nf": COUNTS, "mult": COUNTS}

# mypy cannot read choices that come from a table.
_Parameter: TypeAlias = Literal[*PARAMETERS]  # type: ignore[valid-type]
_InstanceParameter: TypeAlias = Literal[*INSTANCE]  # type: ignore[valid-type]
_Quantity: TypeAlias = Literal[*CURRENTS, *CAPACITANCES]  # type: ignore[valid-type]
_Shift: TypeAlias = Literal[*SHIFTS]  # type: ignore[valid-type]
_Spectrum: TypeAlias = Literal[*SPECTRA]  # type: ignore[valid-type]
_Terminal: TypeAlias = Literal[*TERMINALS]  # type: ignore[valid-type]
_Volt = Annotated[float, between(*_ELECTRICAL)]
_Volts = tuple[_Volt, _Volt, _Volt, _Volt]
_Hertz = Annotated[float, between(*FREQUENCIES)]
_Points = Annotated[int, between(1, MOST_POINTS)]


def _require_size(instance: dict[str, float]) -> None:
    for name in _SIZES:
        if name not in instance:
            raise missing_key(name, "instance")
    for name, value in instance.items():
        require_within(value, _SIZES.get(name, (0, METRES[1])), f"instance.{name}")


class StoredCurve(Struct, forbid_unknown_fields=True):
    label: str
    quantity: _Quantity
    instance: dict[_InstanceParameter, float]
    kelvin: Kelvin
    swept: _Terminal
    volts: Packed
    values: Packed
    ig: Packed | None
    used: Packed | None
    ib: Packed | None = None
    die: str = ""

    def __post_init__(self) -> None:
        _require_size(self.instance)
        require_array(self.values, "values", (None,), _ELECTRICAL)
        require_array(self.volts, "volts", (len(TERMINALS), len(self.values)), _ELECTRICAL)
        require_array(self.ig, "ig", self.values.shape)
        require_array(self.ib, "ib", self.values.shape)
        require_array(self.used, "used", self.values.shape)


class StoredBiased(Struct, forbid_unknown_fields=True):
    label: str
    instance: dict[_InstanceParameter, float]
    kelvin: Kelvin
    volts: Packed
    frequency: Packed

    def __post_init__(self) -> None:
        _require_size(self.instance)
        require_array(self.volts, "volts", (len(TERMINALS),), _ELECTRICAL)
        require_array(self.frequency, "frequency", (None,), FREQUENCIES)


class StoredNetwork(StoredBiased):
    s: Packed
    z0: Ohms
    noise: Packed | None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_array(self.s, "s", (len(self.frequency), 2, 2), RESPONSES, complex)
        require_array(self.noise, "noise", (None, 5), NUMBERS)
        if self.noise is not None:
            require_within(self.noise[:, 0], FREQUENCIES, "noise's frequencies")
            require_within(self.noise[:, 1], (0, _LARGEST_FIGURE), "noise's figures")
            require_within(np.abs(self.noise[:, 2]), (0, 1), "noise's reflections")


class StoredSpectrum(StoredBiased):
    quantity: _Spectrum
    values: Packed

    def __post_init__(self) -> None:
        super().__post_init__()
        least = 0.0 if self.quantity == "nf50" else TINY
        require_array(self.values, "values", self.frequency.shape, (least, _ELECTRICAL[1]))


class StoredDevice(Struct, forbid_unknown_fields=True):
    name: str
    kelvin: Kelvin
    files: tuple[str, ...]
    cause: str
    doubt: str
    mended: str
    shift: dict[_Shift, Annotated[float, between(-_LARGEST_SHIFT, _LARGEST_SHIFT)]]


class StoredSpread(Struct, forbid_unknown_fields=True):
    shift: _Shift
    between_dies: NonNegative
    mismatch: NonNegative
    dies: Annotated[int, between(2, 10**9)]
    sizes: Annotated[int, between(1, 10**9)]
    separated: bool
    uncertainty: Annotated[float, between(0, 1)]
    correlations: dict[_Shift, Annotated[float, between(-1, 1)]]


class StoredCard(Struct):
    parameters: dict[_Parameter, Number]
    bsim4: StoredBsim4 | None = None


class StoredRecord(TransistorRecord):
    curves: tuple[StoredCurve, ...]
    extracted: tuple[_Parameter, ...]
    direct: dict[str, float]
    floor: Annotated[float, between(0, 1)]
    predicted: str
    devices: tuple[StoredDevice, ...] = ()
    spreads: tuple[StoredSpread, ...] = ()
    on_bound: tuple[_Parameter, ...] = ()
    networks: tuple[StoredNetwork, ...] = ()
    spectra: tuple[StoredSpectrum, ...] = ()

    def __post_init__(self) -> None:
        convert(self.options.get("fix", {}), dict[str, float], "options.fix")
        for key in ("exclude", "include"):
            convert(self.options.get(key, []), list[str], f"options.{key}")


class StoredSweep(Struct, forbid_unknown_fields=True):
    quantity: _Quantity
    instance: dict[_InstanceParameter, float]
    kelvin: Kelvin
    swept: _Terminal
    start: _Volts
    stop: _Volts
    points: _Points
    used: tuple[_Volt, _Volt] | None

    def __post_init__(self) -> None:
        _require_size(self.instance)


class StoredBand(Struct, forbid_unknown_fields=True):
    instance: dict[_InstanceParameter, float]
    kelvin: Kelvin
    volts: _Volts
    band: tuple[_Hertz, _Hertz]
    points: _Points
    quantity: str
    z0: Ohms
    noise: tuple[_Hertz, _Hertz] | None

    def __post_init__(self) -> None:
        _require_size(self.instance)


class StoredExtent(Struct, forbid_unknown_fields=True):
    """What stays of the record in a model that is shipped without its data."""

    extracted: tuple[_Parameter, ...]
    on_bound: tuple[_Parameter, ...]
    floor: Annotated[float, between(0, 1)]
    predicted: str
    spreads: tuple[StoredSpread, ...]
    sweeps: tuple[StoredSweep, ...]
    networks: tuple[StoredBand, ...]
    spectra: tuple[StoredBand, ...]

    def __post_init__(self) -> None:
        has_current = any(one.quantity == "id" and one.used for one in self.sweeps)
        require(has_current, "sweeps", "must hold a drain current")
        is_known = all(one.quantity in SPECTRA for one in self.spectra)
        require(is_known, "spectra", f"must be of {', '.join(SPECTRA)}")


class StoredWithoutData(Struct):
    options: dict[str, dict[str, float]]
    extent: StoredExtent


def _record_document(record: EkvRecord) -> Document:
    if record.extent is None:
        return {key: value for key, value in plain_fields(record).items() if key != "extent"}
    fields = plain_fields(replace(record, curves=(), networks=(), spectra=()))
    fields |= plain_fields(record.extent)
    extent = {key: fields[key] for key in StoredExtent.__struct_fields__}
    return {"options": record.options, "extent": extent}


def to_document(model: EkvModel) -> Document:
    record = _record_document(model.record) if model.record else {}
    document = {"inputs": record.pop("inputs", []), "options": record.pop("options", {})}
    native = {"bsim4": card_document(model.bsim4)} if model.bsim4 else {}
    return document | {"parameters": dict(model.parameters)} | native | record


def from_document(document: Document) -> EkvModel:
    stored = read(document, StoredCard)
    card, record = with_later_parameters(stored.parameters), None
    if "extent" in document:
        record = _record_without_data(read(document, StoredWithoutData))
    elif has_record(document, StoredRecord):
        record = _record(read(document, StoredRecord))
    if record:
        # An extracted card is stored whole; a default in place of a lost value would be wrong.
        if lost := [name for name in PARAMETERS if name not in card]:
            raise missing_key(lost[0], "parameters")
        if stored.parameters.keys().isdisjoint(VOLTAGE_LIMITS) and not record.extent:
            card |= later_limits(card, record)
    require(record or not stored.bsim4, "bsim4", "needs the curves that it was fitted to")
    with faults_at("parameters"):
        model = EkvModel(card, record, stored.bsim4.card(card["SIGN"]) if stored.bsim4 else None)
        return with_own_values(model) if record and record.extent else model


def _record_without_data(stored: StoredWithoutData) -> EkvRecord:
    kept = asdict(stored.extent)
    extent = Extent(
        tuple(Sweep(**asdict(one)) for one in kept.pop("sweeps")),
        *(tuple(Band(**asdict(one)) for one in kept.pop(key)) for key in ("networks", "spectra")),
    )
    kept["spreads"] = tuple(SpreadRecord(**asdict(one)) for one in kept["spreads"])
    record = EkvRecord((), options=stored.options, extent=extent, **kept)
    with faults_at("extent.spreads"):
        record.mixing()
    return record


def _record(stored: StoredRecord) -> EkvRecord:
    curves = tuple(MosCurve(**asdict(curve)) for curve in stored.curves)
    currents = [curve for curve in curves if curve.quantity == "id"]
    require(any(len(curve.kept) for curve in currents), "curves", "must hold a drain current")
    devices = tuple(DeviceRecord(**asdict(device)) for device in stored.devices)
    spreads = tuple(SpreadRecord(**asdict(spread)) for spread in stored.spreads)
    networks = tuple(BiasedNetwork(**asdict(one)) for one in stored.networks)
    spectra = tuple(NoiseSpectrum(**asdict(one)) for one in stored.spectra)
    parts = {"devices": devices, "spreads": spreads, "networks": networks, "spectra": spectra}
    record = EkvRecord(**stored.record_fields(curves=curves, **parts))
    has_dies = any(device.shift for device in devices)
    require(has_dies or not spreads, "spreads", "need devices with a shift")
    with faults_at("spreads"):
        record.mixing()
    return record
