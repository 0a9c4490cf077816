"""A model's four files, and the stored form that loads back."""

import json
import math
import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from cardsmith.common.errors import InputError
from cardsmith.common.scale import SCALES
from cardsmith.common.schema import SchemaError, convert, inner_place
from cardsmith.common.units import printable
from cardsmith.common.version import __version__
from cardsmith.common.wording import excerpt
from cardsmith.kinds.base import Model
from cardsmith.kinds.registry import kind_of, stored_kinds
from cardsmith.measurements.formats.text import read_text
from cardsmith.models.storage import FORMAT_VERSION, Document, dumps, to_plain
from cardsmith.models.stored_fields import between, require
from cardsmith.publishing.withheld import Withheld
from cardsmith.synthesis.dialects.names import check_name

SUFFIXES = {"spice": ".cir", "veriloga": ".va", "json": ".json", "report": ".html"}
# cardsmith nests six deep at most, in the terms of a FET's laws and in residues.
_DEEPEST = 20
_GENERATOR = f"cardsmith {__version__}"


class _Envelope(Struct):
    """These keys open every stored model, and the keys of its kind follow them."""

    format_version: int
    kind: str
    name: str
    generator: object = None
    scale: Annotated[float, between(*SCALES)] = 1.0
    withheld: Withheld | None = None


class Stored(NamedTuple):
    """A model, with the name and the scale of its files. `is_current`: this version wrote it.

    `withheld` is there if the model was shipped without its data.
    """

    model: Model
    name: str
    scale: float
    is_current: bool
    withheld: Withheld | None = None


@dataclass(frozen=True)
class ModelFiles:
    """The paths of one model's subcircuit, module, stored form and report."""

    spice: Path
    veriloga: Path
    json: Path
    report: Path

    @classmethod
    def at(cls, directory: Path, stem: str) -> "ModelFiles":
        return cls(**{role: directory / (stem + suffix) for role, suffix in SUFFIXES.items()})

    @classmethod
    def find(cls, target: "ModelFiles | str | os.PathLike[str]") -> "ModelFiles":
        """Accept any of the four files, their common stem, or a folder with one model."""
        if isinstance(target, ModelFiles):
            return target
        path = Path(target)
        if path.is_dir():
            found = sorted(p for p in path.glob("*.json") if p.with_suffix(".cir").exists())
            if len(found) != 1:
                raise InputError(f"{path}: the folder holds {len(found)} models; name one .json")
            path = found[0]
        return cls.at(path.parent, path.stem if path.suffix in SUFFIXES.values() else path.name)


def to_json(model: Model, name: str, scale: float = 1.0, withheld: Withheld | None = None) -> str:
    kind = kind_of(model)
    envelope = asdict(_Envelope(FORMAT_VERSION, kind.name, name, _GENERATOR, scale))
    del envelope["withheld"]
    left_out = {"withheld": to_plain(asdict(withheld))} if withheld else {}
    return dumps(envelope | kind.to_document(model) | left_out) + "\n"


def stored_of(text: str) -> Stored:
    """Return a model that `to_json` has just written."""
    return _stored(json.loads(text))


def _stored(document: Document) -> Stored:
    envelope = convert(document, _Envelope)
    kind = envelope.kind
    require(kind in stored_kinds(), f"the kind {excerpt(kind)}", "is unknown to this cardsmith")
    with np.errstate(all="ignore"):
        model = stored_kinds()[kind].from_document(document)
    is_current = envelope.generator == _GENERATOR
    return Stored(model, check_name(envelope.name), envelope.scale, is_current, envelope.withheld)


def load_stored(path: Path) -> Stored:
    file = read_text(path)
    try:
        document = json.loads("\n".join(file.lines), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"not valid JSON: {error.msg}") from None
    except SchemaError as error:
        raise file.error(None, f"the model is damaged: {error}") from None
    except (RecursionError, ValueError):
        raise file.error(None, "not a cardsmith model") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise file.error(None, "not a cardsmith model: it has no format_version")
    if version > FORMAT_VERSION:
        raise file.error(None, f"format version {version} needs a newer cardsmith")
    try:
        _require_plain(document)
        return _stored(document)
    except ValueError as error:
        raise file.error(None, f"the model is damaged: {printable(str(error))}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Refuse a key that a careless merge repeated. A plain reader would take its last value."""
    table = dict(pairs)
    if len(table) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise SchemaError(f"the key {excerpt(key)}", "is there twice")
    return table


def _require_plain(value: object, path: tuple[str | int, ...] = ()) -> None:
    """Refuse NaN, infinity and deep nesting anywhere, even in options, which have no schema."""
    if len(path) >= _DEEPEST:
        raise SchemaError(_place(path), "is nested too deeply")
    if isinstance(value, float) and not math.isfinite(value):
        raise SchemaError(_place(path), f"must be finite, not {value}")
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            # Most values are plain numbers or text, and a call for each would slow down loading.
            if not (type(item) in (str, int) or (type(item) is float and math.isfinite(item))):
                _require_plain(item, (*path, key))


def _place(path: tuple[str | int, ...]) -> str:
    place = ""
    for key in path:
        place = f"{place}[{key}]" if isinstance(key, int) else inner_place(place, key)
    return place
