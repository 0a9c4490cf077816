"""The manifest of a release, checked before anything is built.

Its keys derive from the options that the kinds, the verification and de-embedding declare.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, cast

from msgspec import Meta

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import NAMED_QUANTITIES, Locate, located
from cardsmith.common.options import REQUIRED, Declared, writable
from cardsmith.common.schema import missing_key
from cardsmith.kinds.base import AnyKind
from cardsmith.kinds.registry import all_kinds, kind_of
from cardsmith.measurements.deembedding.standards import Standards
from cardsmith.measurements.formats.toml_files import Checked, checked_table, read_toml
from cardsmith.measurements.types.source import Source
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.files import load_stored
from cardsmith.releases.waivers import Waiver, read_waivers
from cardsmith.synthesis.dialects.names import LONGEST_NAME, check_name, legal_name

FORMAT_VERSION = 1
TYPICAL = "typical"
# The limit for a kind that gives no figures. It is about the spread of a repeated measurement.
DEFAULT_DRIFT = 0.02


def _written_types(options: Sequence[Declared]) -> dict[str, object]:
    return {option.name: option.form.written_type for option in options}


# These may stand at the top for all models, in a model, or in a corner.
CHECK_KEYS = {**_written_types(writable(Settings)), "max_drift": Annotated[float, Meta(gt=0)]}
CORNER_KEYS = {
    "data": str | list[str],
    "options": dict,
    "deembed": dict,
    "model": str,
    "set": dict,
    **CHECK_KEYS,
}
TOP_KEYS = {
    "format_version": int,
    "name": str,
    "version": str,
    "templates": str,
    "ship_data": bool,
    "sections": bool,
    "models": Annotated[dict, Meta(min_length=1)],
    "waivers": list[dict[str, object]],
    **CHECK_KEYS,
}
MODEL_KEYS: dict[str, object] = {"kind": str, "former_names": str | list[str], "corners": dict}
# These say how a model is extracted, so a stored model has none of them.
_EXTRACTION_KEYS = ("data", "options", "deembed")
# The manual's reference is written from these.
MEANINGS = {option.name: option.option.help for option in writable(Settings)} | {
    "format_version": f"The version of this format, which is {FORMAT_VERSION}. It may be left out.",
    "name": "The library's name. By default, that of the manifest.",
    "version": "The library's own version, which is shown after its name.",
    "templates": "A folder of your own templates.",
    "models": "One table for each model, as in `[models.coil]`.",
    "kind": "The command that makes the model, such as `fit`. It is required, "
    "unless `model` is given.",
    "former_names": "What the model was called in earlier releases. Those names keep working.",
    "model": "A stored model to release without a refit, in place of `kind` and `data`.",
    "set": "Values that replace named parameters or elements, as in `{ VTO = 0.45 }`.",
    "ship_data": "With `false`, the release holds neither the measurements nor their names.",
    "sections": "Whether `models.lib` has a section for each corner. By default it has, if the "
    "manifest names corners.",
    "waivers": "One table `[[waivers]]` for each change that is meant.",
    "corners": "One table for each corner, as in `[models.coil.corners.hot]`. It may replace "
    "`data` or `model`, limits, and single keys of `options`, `deembed` and `set`. The model "
    "itself is `typical`.",
    "data": "The files or folders of the data.",
    "options": "The options of the model's kind.",
    "deembed": "The standards with which to de-embed the data first.",
    "max_drift": "With `--against`, fail if the [drift](releases.md#the-gate) is larger. It takes "
    "the place of the limits of the response's figures.",
}


@dataclass(frozen=True)
class Entry:
    """One model at one corner. Every file in `options` and `standards` is a Path.

    A `stored` model is released as it is, but for the `values` that are set.
    """

    name: str
    corner: str
    kind: AnyKind
    data: list[Path]
    options: Checked
    standards: Checked
    settings: Settings
    max_drift: float | None = None
    stored: Path | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    former_names: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.label_of(self.name)

    @property
    def former_labels(self) -> list[str]:
        return list(map(self.label_of, self.former_names))

    def label_of(self, name: str) -> str:
        return name if self.corner == TYPICAL else f"{self.corner}/{name}"


@dataclass(frozen=True)
class Manifest:
    """If the models are `independent`, one that fails does not hold back the others."""

    title: str
    entries: list[Entry]
    templates: Path | None
    source: Source
    independent: bool = False
    name: str = ""
    version: str = ""
    ship_data: bool = True
    sections: bool | None = None
    waivers: tuple[Waiver, ...] = ()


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
        entries.append(Entry(name, TYPICAL, kind, [path], options, standards, settings))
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
    name, version = top.get("name", path.stem), top.get("version", "")
    return Manifest(
        f"{name} {version}".strip(),
        entries,
        path.parent / top["templates"] if "templates" in top else None,
        source,
        name=name,
        version=version,
        ship_data=top.get("ship_data", True),
        sections=top.get("sections"),
        waivers=read_waivers(path, top.get("waivers", [])),
    )


def _entries(path: Path, top: Checked, name: str, table: object) -> list[Entry]:
    """Return a model, and then its corners."""
    where = f"{path}, [models.{name}]"
    keys = {**MODEL_KEYS, "kind": Literal[tuple(all_kinds())], **CORNER_KEYS}
    model = checked_table(where, table, keys)
    entries = [_entry(where, name, TYPICAL, top, model, path.parent)]
    for corner, own_table in model.get("corners", {}).items():
        where = f"{path}, [models.{name}.corners.{corner}]"
        own = checked_table(where, own_table, CORNER_KEYS)
        # A corner's stored model takes the place of all that the model is made from.
        replaced = ("kind", *_EXTRACTION_KEYS) if "model" in own else ()
        shared = {key: value for key, value in model.items() if key not in replaced}
        tables = (key for key in ("options", "deembed", "set") if key in own)
        merged = {
            key: _flattened(shared.get(key, {}), key) | _flattened(own[key], key) for key in tables
        }
        entries.append(_entry(where, name, corner, top, shared | own | merged, path.parent))
    return entries


def _flattened(table: Checked, key: str) -> Checked:
    """TOML reads a name such as bsim4.vth0 in `set` as a table within a table."""
    flat: Checked = {}
    for name, value in table.items():
        is_nested = key == "set" and isinstance(value, dict)
        flat |= {f"{name}.{inner}": x for inner, x in value.items()} if is_nested else {name: value}
    return flat


def _entry(where: str, name: str, corner: str, top: Checked, table: Checked, folder: Path) -> Entry:
    def locate(written: str) -> Path:
        if "\0" in written:
            raise InputError(f"{written!r} is no name of a file")
        return folder / written.replace("\\", "/")

    with _faults_at(where):
        stored = locate(table["model"]) if "model" in table else None
        kind = _kind_of_stored(stored, table) if stored else _named_kind(table)
    # A key at the top is meant for the models that it applies to.
    inherited = ["max_drift", *(option.name for option in kind.settings)]
    table = {key: top[key] for key in inherited if key in top} | table
    declared = [] if stored else writable(kind.options)
    options = _values(f"{where}, options", table.get("options", {}), declared, locate)
    standards = _values(f"{where}, deembed", table.get("deembed", {}), writable(Standards), locate)
    checks = {one.name: table[one.name] for one in writable(Settings) if one.name in table}
    settings = _values(where, checks, writable(Settings), locate)
    stated = {"set": _flattened(table.get("set", {}), "set")}
    written = checked_table(where, stated, {"set": NAMED_QUANTITIES.written_type})["set"]
    with _faults_at(where):
        if "max_use_error" in table and not kind.has_use_error:
            raise InputError(f"max_use_error does not apply to the kind {kind.name}")
        values = cast(dict[str, float], NAMED_QUANTITIES.read(written, locate))
        for key, number in (*values.items(), ("max_drift", table.get("max_drift", 0))):
            if not math.isfinite(number):
                raise InputError(f"{key} must be finite")
        former = table.get("former_names", [])
        return Entry(
            check_name(name),
            check_name(corner),
            kind,
            located(table.get("data", []), locate),
            options,
            standards,
            Settings(**settings),
            table.get("max_drift"),
            stored,
            values,
            tuple(map(check_name, [former] if isinstance(former, str) else former)),
        )


@contextmanager
def _faults_at(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _named_kind(table: Checked) -> AnyKind:
    if "kind" not in table:
        raise InputError(f"{missing_key('kind')}; or name a stored model with 'model'")
    kind = all_kinds()[table["kind"]]
    if bool(table.get("data")) != bool(kind.data_help):
        raise InputError(f"the key 'data' is {'missing' if kind.data_help else 'not used'}")
    if "deembed" in table and not kind.deembeds:
        raise InputError(f"the kind {kind.name} cannot be de-embedded")
    return kind


def _kind_of_stored(path: Path, table: Checked) -> AnyKind:
    for key in (key for key in ("kind", *_EXTRACTION_KEYS) if key in table):
        raise InputError(f"a stored model is not fitted again, so '{key}' cannot go with 'model'")
    return kind_of(load_stored(path).model)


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
    taken = {entry.name.lower() for entry in entries}
    for entry in (entry for entry in entries if entry.corner == TYPICAL):
        for former in entry.former_names:
            if former.lower() in taken:
                raise InputError(
                    f"{path}: {former}, a former name of {entry.name}, is still in use"
                )
            taken.add(former.lower())
