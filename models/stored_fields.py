"""The types that the JSON forms of all kinds share, and the checks that a type cannot state.

Each kind describes its form as msgspec Structs, and `read` checks a document against them. Shapes
of arrays and relations between keys are checked in a Struct's `__post_init__`, where a place is
named from that Struct's own keys.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Annotated, Any, TypeVar

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import asdict
from numpy.typing import ArrayLike

from cardsmith.common.port_options import PortOptions, bit_rate_fault
from cardsmith.common.schema import SchemaError, convert
from cardsmith.measurements.types.condition_record import ConditionRecord
from cardsmith.measurements.types.source import Source
from cardsmith.models.storage import Document, unpack

Form = TypeVar("Form", bound=Struct)
Limits = tuple[float, float]

# The ranges catch damage, not odd devices, so each is many decades wider than any circuit needs.
# The largest number is small enough that products stay finite.
LARGEST = 1e30
NUMBERS = (-LARGEST, LARGEST)
# Frequencies in Hz run from a slow chemical process to visible light.
FREQUENCIES = (1e-12, 1e16)
METRES = (1e-10, 1e2)
# Fingers and devices in parallel may be counted in fractions.
COUNTS = (1e-3, 1e9)
# A response is an entry of S, or a wave in volts.
RESPONSES = (-1e9, 1e9)


def between(low: float, high: float) -> Meta:
    return Meta(ge=low, le=high)


NOT_EMPTY = Meta(min_length=1)
Number = Annotated[float, between(*NUMBERS)]
NonNegative = Annotated[float, between(0, LARGEST)]
Ohms = Annotated[float, between(1e-9, 1e12)]
Kelvin = Annotated[float, between(1e-3, 1e4)]
Metres = Annotated[float, between(*METRES)]
# A field of this type is stored as `storage.pack` writes it.
Packed = np.ndarray


class StoredSource(Struct):
    name: str
    sha256: Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z", description="a SHA-256")]


class StoredCondition(Struct, forbid_unknown_fields=True):
    name: str
    low: float | None
    high: float | None
    origin: str
    files: tuple[str, ...]


class TransistorRecord(Struct, kw_only=True):
    """These keys are in the records of both FET and EKV models."""

    inputs: tuple[StoredSource, ...]
    options: dict[str, object]
    notices: tuple[str, ...]
    conditions: tuple[StoredCondition, ...] = ()

    def record_fields(self, **restored: object) -> dict[str, Any]:
        """Return the keywords of the model's own record, with those that a kind has restored."""
        if "z0" in self.options:
            convert(self.options["z0"], Ohms, "options.z0")
        return (
            asdict(self)
            | restored
            | {
                "inputs": sources(self.inputs),
                "options": _with_tuples(self.options),
                "conditions": tuple(ConditionRecord(**asdict(one)) for one in self.conditions),
            }
        )


def read(document: Document, form: type[Form]) -> Form:
    """Return the keys of a document that `form` describes, checked and with arrays unpacked."""
    return convert(document, form, build=lambda _, packed: unpack(packed))


def has_record(document: Document, form: type[Struct]) -> bool:
    """Return whether any key of a record is there. Every model has `inputs` and `options`."""
    return any(key in document for key in set(form.__struct_fields__) - {"inputs", "options"})


def sources(stored: tuple[StoredSource, ...]) -> tuple[Source, ...]:
    return tuple(Source(one.name, one.sha256) for one in stored)


def require(condition: object, place: str, cause: str) -> None:
    if not condition:
        raise SchemaError(place, cause)


def require_within(values: ArrayLike, limits: Limits, place: str) -> None:
    """Refuse any value outside the limits. Complex values count by their magnitude."""
    array = np.abs(values) if np.iscomplexobj(values) else np.asarray(values)
    low, high = limits
    outside = array[~((low <= array) & (array <= high))]
    if outside.size:
        verb, low = ("have magnitudes", max(low, 0)) if np.iscomplexobj(values) else ("be", low)
        raise SchemaError(place, f"must {verb} from {low:g} to {high:g}, not {outside[0]:g}")


def require_array(
    array: Packed | None,
    place: str,
    shape: tuple[int | None, ...],
    limits: Limits | None = None,
    dtype: type = float,
) -> None:
    """Check an array, if there is one. None in `shape` stands for any length but zero."""
    if array is None:
        return
    fits = array.ndim == len(shape) and all(
        size > 0 if wanted is None else size == wanted
        for size, wanted in zip(array.shape, shape, strict=True)
    )
    wanted = " x ".join("N" if size is None else str(size) for size in shape)
    require(fits, place, f"must have the shape {wanted}, not {list(array.shape)}")
    require(dtype is complex or not np.iscomplexobj(array), place, "must be real")
    if limits:
        require_within(array, limits, place)


def require_frequencies(values: ArrayLike, place: str) -> None:
    """Refuse frequencies that are out of range or do not rise. The first may be DC."""
    hertz = np.asarray(values)
    require_within(hertz[hertz != 0], FREQUENCIES, place)
    require((np.diff(hertz) > 0).all(), place, "must rise")


@contextmanager
def faults_at(place: str) -> Iterator[None]:
    """Add the place to what a model's own constructor objects to."""
    try:
        yield
    except ValueError as error:
        raise SchemaError(place, str(error), "{place}: {cause}") from None


def _with_tuples(value: object) -> object:
    if isinstance(value, dict):
        return {key: _with_tuples(item) for key, item in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def require_port_options(options: Mapping[str, Any], ports: int, band: tuple[float, float]) -> None:
    """The summary and `verify` read these stored options, so they must suit the model."""
    given = {one.name: options[one.name] for one in fields(PortOptions) if one.name in options}
    with faults_at("options"):
        checked = PortOptions(**given).port_options()
    require(checked == given, "options", "holds ports, pairs or a bit rate in a wrong form")
    require(len(given.get("ports", range(ports))) == ports, "options.ports", "must list each port")
    last = max(map(max, given.get("pairs", ())), default=0)
    require(last <= ports, "options.pairs", "names a port that the model does not have")
    fault = bit_rate_fault(band, given["bit_rate"]) if "bit_rate" in given else ""
    require(not fault, "options.bit_rate", fault)
