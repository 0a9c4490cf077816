"""The manifest of a release, checked before anything is built.

Its keys derive from the options that the kinds, the verification and de-embedding declare.
"""

import hashlib
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import Locate, located
from cardsmith.common.options import REQUIRED, Declared, writable
from cardsmith.kinds.base import AnyKind
from cardsmith.kinds.registry import all_kinds
from cardsmith.measurements.deembedding.standards import Standards
from cardsmith.measurements.formats.toml_files import Checked, checked_table, read_toml
from cardsmith.measurements.types.source import Source
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.synthesis.dialects.names import LONGEST_NAME, check_name, legal_name

FORMAT_VERSION = 1
TYPICAL = "typical"
# This is about the spread of a repeated measurement; a larger change is worth a look.
DEFAULT_DRIFT = 0.02


def _written_types(options: Sequence[Declared]) -> dict[str, object]:
    return {option.name: option.form.written_type for option in options}


# These may stand at the top for all models, in a model, or in a corner.
CHECK_KEYS = {**_written_types(writable(Settings)), "max_drift": Annotated[float, Meta(gt=0)]}
CORNER_KEYS = {"data": str | list[str], "options": dict, "deembed": dict, **CHECK_KEYS}
TOP_KEYS = {
    "format_version": int,
    "name": str,
    "version": str,
    "templates": str,
    "models": Annotated[dict, Meta(min_length=1)],
    **CHECK_KEYS,
}
MODEL_KEYS: dict[str, object] = {"kind": str, "corners": dict}
# The manual's reference is written from these.
MEANINGS = {option.name: option.option.help for option in writable(Settings)} | {
    "format_version": f"The version of this format, which is {FORMAT_VERSION}. It may be left out.",
    "name": "The library's name. By default, that of the manifest.",
    "version": "The library's own version, which is shown after its name.",
    "templates": "A folder of your own templates.",
    "models": "One table for each model, as in `[models.coil]`.",
    "kind": "The command that makes the model, such as `fit`. It is required.",
    "corners": "One table for each corner, as in `[models.coil.corners.hot]`. It may replace "
    "`data`, limits, and single keys of `options` and `deembed`. The model itself is `typical`.",
    "data": "The files or folders of the data.",
    "options": "The options of the model's kind.",
    "deembed": "The standards with which to de-embed the data first.",
    "max_drift": f"With `--against`, fail if the model moved further; {DEFAULT_DRIFT} by default.",
}


@dataclass(frozen=True)
class Entry:
    """One model at one corner. Every file in `options` and `standards` is a Path."""

    name: str
    corner: str
    kind: AnyKind
    data: list[Path]
    options: Checked
    standards: Checked
    settings: Settings
    max_drift: float

    @property
    def label(self) -> str:
        return self.name if self.corner == TYPICAL else f"{self.corner}/{self.name}"


@dataclass(frozen=True)
class Manifest:
    """If the models are `independent`, one that fails does not hold back the others."""

    title: str
    entries: list[Entry]
    templates: Path | None
    source: Source
    independent: bool = False


def manifest_of_files(
    kind: AnyKind,
    files: Sequence[Path],
    title: str,
    options: Checked,
    standards: Checked,
    settings: Settings,
) -> Manifest:
    """Return the plan for one model of each file, named after it. Equal names get a number."""
    entries, taken = [], set()
    for path in files:
        stem = legal_name(path.stem)
        numbered = (f"{stem[: LONGEST_NAME - 6]}_{number}" for number in itertools.count(2))
        name = next(n for n in itertools.chain([stem], numbered) if n.lower() not in taken)
        taken.add(name.lower())
        entries.append(
            Entry(name, TYPICAL, kind, [path], options, standards, settings, DEFAULT_DRIFT)
        )
    listing = hashlib.sha256("\n".join(path.name for path in files).encode(errors="replace"))
    return Manifest(title, entries, None, Source("the files given", listing.hexdigest()), True)


def read_manifest(path: Path) -> Manifest:
    table, source = read_toml(path)
    if isinstance(version := table.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path}: format version {version} needs a newer cardsmith")
    top = checked_table(str(path), table, TOP_KEYS, ["models"])
    entries = [
        entry for name, model in top["models"].items() for entry in _entries(path, top, name, model)
    ]
    _require_distinct(path, entries)
    title = f"{top.get('name', path.stem)} {top.get('version', '')}".strip()
    templates = path.parent / top["templates"] if "templates" in top else None
    return Manifest(title, entries, templates, source)


def _entries(path: Path, top: Checked, name: str, table: object) -> list[Entry]:
    """Return a model, and then its corners."""
    where = f"{path}, [models.{name}]"
    keys = {**MODEL_KEYS, "kind": Literal[tuple(all_kinds())], **CORNER_KEYS}
    model = checked_table(where, table, keys, ["kind"])
    kind = all_kinds()[model["kind"]]
    # A key at the top is meant for the models that it applies to.
    inherited = ["max_drift", *(option.name for option in kind.settings)]
    model = {key: top[key] for key in inherited if key in top} | model
    entries = [_entry(where, name, TYPICAL, kind, model, path.parent)]
    for corner, own_table in model.get("corners", {}).items():
        where = f"{path}, [models.{name}.corners.{corner}]"
        own = checked_table(where, own_table, CORNER_KEYS)
        merged = {
            key: model.get(key, {}) | own[key] for key in ("options", "deembed") if key in own
        }
        entries.append(_entry(where, name, corner, kind, model | own | merged, path.parent))
    return entries


def _entry(
    where: str, name: str, corner: str, kind: AnyKind, table: Checked, folder: Path
) -> Entry:
    def locate(written: str) -> Path:
        if "\0" in written:
            raise InputError(f"{written!r} is no name of a file")
        return folder / written.replace("\\", "/")

    options = _values(f"{where}, options", table.get("options", {}), writable(kind.options), locate)
    standards = _values(f"{where}, deembed", table.get("deembed", {}), writable(Standards), locate)
    checks = {one.name: table[one.name] for one in writable(Settings) if one.name in table}
    settings = _values(where, checks, writable(Settings), locate)
    try:
        _require_applicable(kind, table)
        drift = table.get("max_drift", DEFAULT_DRIFT)
        if not math.isfinite(drift):
            raise InputError("max_drift must be finite")
        data = located(table.get("data", []), locate)
        names = check_name(name), check_name(corner)
        return Entry(*names, kind, data, options, standards, Settings(**settings), drift)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _require_applicable(kind: AnyKind, table: Checked) -> None:
    if bool(table.get("data")) != bool(kind.data_help):
        raise InputError(f"the key 'data' is {'missing' if kind.data_help else 'not used'}")
    if "deembed" in table and not kind.deembeds:
        raise InputError(f"the kind {kind.name} cannot be de-embedded")
    if "max_use_error" in table and not kind.has_use_error:
        raise InputError(f"max_use_error does not apply to the kind {kind.name}")


def _values(
    where: str, table: Mapping[str, object], options: Sequence[Declared], locate: Locate
) -> Checked:
    """Return a table of options with its files as paths, and its quantities as numbers."""
    required = [option.name for option in options if option.default is REQUIRED]
    written, values = checked_table(where, table, _written_types(options), required), {}
    for option in (option for option in options if option.name in written):
        try:
            values[option.name] = option.form.read(written[option.name], locate)
        except InputError as error:
            raise InputError(f"{where}: {option.name}: {error}") from None
    return values


def _require_distinct(path: Path, entries: list[Entry]) -> None:
    """SPICE, and some file systems, ignore the case of a name."""
    spellings: dict[tuple[str, str], str] = {}
    for role, word in ((r, getattr(e, r)) for e in entries for r in ("name", "corner")):
        if (other := spellings.setdefault((role, word.lower()), word)) != word:
            raise InputError(f"{path}: {other} and {word} differ only in case")
    if len({entry.label for entry in entries}) < len(entries):
        raise InputError(f"{path}: the corner {TYPICAL} is the model itself; name others")
