"""The JSON form of an EKV model. docs/reference/stored-models.md describes it."""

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
from cardsmith.models.ekv.migration import later_limits, with_later_parameters
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import SHIFTS, DeviceRecord, EkvRecord, SpreadRecord
from cardsmith.models.ekv.validity import VOLTAGE_LIMITS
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


def to_document(model: EkvModel) -> Document:
    record = plain_fields(model.record) if model.record else {}
    document = {"inputs": record.pop("inputs", []), "options": record.pop("options", {})}
    native = {"bsim4": card_document(model.bsim4)} if model.bsim4 else {}
    return document | {"parameters": dict(model.parameters)} | native | record


def from_document(document: Document) -> EkvModel:
    stored = read(document, StoredCard)
    card, record = with_later_parameters(stored.parameters), None
    if has_record(document, StoredRecord):
        # An extracted card is stored whole; a default in place of a lost value would be wrong.
        if lost := [name for name in PARAMETERS if name not in card]:
            raise missing_key(lost[0], "parameters")
        record = _record(read(document, StoredRecord))
        if stored.parameters.keys().isdisjoint(VOLTAGE_LIMITS):
            card |= later_limits(card, record)
    require(record or not stored.bsim4, "bsim4", "needs the curves that it was fitted to")
    with faults_at("parameters"):
        return EkvModel(card, record, stored.bsim4.card(card["SIGN"]) if stored.bsim4 else None)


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
