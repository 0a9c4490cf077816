"""Collecting a family's members from files, folders, tables, manifests and networks."""

import os
from collections.abc import Collection as Names
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.formats.families.columns import (
    Sources,
    choose_columns,
    renamed,
    require_distinct,
)
from cardsmith.measurements.formats.families.listings import Entry, Listing, read_listing
from cardsmith.measurements.formats.families.statements import (
    Pattern,
    Statements,
    all_numbers,
    in_name,
    in_remarks,
    in_variant,
)
from cardsmith.measurements.formats.folders import (
    condensed,
    files_in,
    is_visible_file,
    unread_in_folders,
)
from cardsmith.measurements.formats.known import is_network_file
from cardsmith.measurements.formats.networks.network_file import NetworkFile, of_network
from cardsmith.measurements.formats.read_transistors import Collection, FetData, items_of
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.types.conditions import Conditions, read_condition
from cardsmith.measurements.types.members import TEMPERATURE, Column, Members
from cardsmith.measurements.types.transistor import Measurement

# Remarks and names round a value to a few digits.
_SAME_VALUE = 2e-3


@dataclass(frozen=True)
class Naming:
    """Where the parameters are, which of them to take, and what to call them."""

    pattern: str | None = None
    wanted: Names[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)


def read_members(
    data: FetData, naming: Naming, read: Collection, of_transistors: bool = False
) -> Members:
    """Return the members with their parameters. `read` holds the options for reading a file."""
    return _read(data, naming, read, of_transistors, are_compared=False)


def read_other_members(
    data: FetData, stated_names: Mapping[str, str], options: Mapping[str, Any], of_transistors: bool
) -> Members:
    """Return any measurements to hold a family against, read with the `options` of its own.

    `stated_names` holds what the files call each of the family's parameters.
    """
    names = {old: new for new, old in stated_names.items() if old != new}
    naming = Naming(options.get("pattern"), list(stated_names.values()), names)
    read = Collection(
        names=ColumnNames.for_other_files(options.get("columns")), z0=options.get("z0")
    )
    return _read(data, naming, read, of_transistors, are_compared=True)


def _read(
    data: FetData, naming: Naming, read: Collection, of_transistors: bool, are_compared: bool
) -> Members:
    pattern = Pattern(naming.pattern) if naming.pattern else None
    read.needs_temperature = of_transistors
    given: list[Statements] = []
    notices: list[str] = []
    paths = [Path(item) for item in items_of(data) if isinstance(item, str | os.PathLike)]
    for item in items_of(data):
        if isinstance(item, str | os.PathLike):
            given += _add_path(Path(item), pattern, read, notices)
        else:
            network, stated = item if isinstance(item, tuple) else (item, {})
            read.add(of_network(network), Conditions(), False)
            given.append(all_numbers(read.measurements[-1].label, stated, "the arguments"))
    if not are_compared:
        read.names.require_used()
        read.require_z0_used()
        if len(read.measurements) == 1:
            only = read.measurements[0].data.name
            raise InputError(f"a family needs at least two members, and {only} is the only one")
    _require_alike(read.measurements)
    sources = []
    for file, one, stated in zip(read.files, read.measurements, given, strict=True):
        in_pattern = pattern.read(file.path.name) if pattern else {}
        gave = in_variant(file.variant) | in_pattern | stated
        sources.append(Sources(one.label, gave, _found_in(file, notices), one.conditions))
    columns, unused = choose_columns(sources, of_transistors, naming.wanted)
    if not are_compared:
        require_distinct(sources, columns)
    measurements = [_with_conditions(one, columns, k) for k, one in enumerate(read.measurements)]
    notices += [notice for one in measurements for notice in one.data.notices]
    # What the reader of transistors says of widths and voltages does not concern a passive part.
    notices += read.notices if of_transistors else []
    return Members(
        _with_distinct_labels(measurements, read.files),
        renamed(columns, naming.names, naming.fixed),
        tuple(dict.fromkeys(read.sources)),
        (*condensed(notices), *unused, *unread_in_folders(paths, read.paths)),
    )


def member_files(path: Path) -> list[Path]:
    """Return every file that may be read for a table, a manifest, or a folder that has a table.

    Return none for any other path. A fault in a listing is left for the reading to report.
    """
    with suppress(InputError):
        listed, listing = _listing_at(path)
        if listing:
            own = [file for one in listing.entries for file in (one.path, one.f50) if file]
            inside = files_in([path], is_network_file) if path.is_dir() else []
            return list(dict.fromkeys([listed, *own, *inside]))
    return []


def _listing_at(path: Path) -> tuple[Path, Listing | None]:
    """A table within a folder lists the folder's members. A manifest must be named itself."""
    if not path.is_dir():
        return path, read_listing(path)
    inside = (p for p in sorted(path.iterdir()) if is_visible_file(p) and p.suffix != ".toml")
    found = [
        (p, listing) for p in inside if not is_network_file(p) and (listing := read_listing(p))
    ]
    if len(found) > 1:
        names = " and ".join(p.name for p, _ in found[:2])
        raise InputError(f"{path}: both {names} list members; name one in place of the folder")
    return found[0] if found else (path, None)


def _add_path(
    path: Path, pattern: Pattern | None, read: Collection, notices: list[str]
) -> list[Statements]:
    """Read the members at a path, and return what a listing states of each."""
    listed, listing = _listing_at(path)
    if listing:
        entries = listing.entries
        read.paths.append(listed)
        read.sources.append(listing.source)
        notices += listing.notices
    else:
        entries = [Entry(file, {}) for file in files_in([path], is_network_file)]
        if pattern and path.is_dir():
            # If none matches, the error is about the first.
            entries = [one for one in entries if pattern.matches(one.path.name)] or entries[:1]
            pattern.read(entries[0].path.name)
    given: list[Statements] = []
    for entry in entries:
        before = len(read.measurements)
        read.add_paths([entry.path])
        added = list(range(before, len(read.measurements)))
        if entry.f50:
            read.add_f50(entry.f50, added)
        given += [entry.stated] * len(added)
    return given


def _require_alike(measurements: Sequence[Measurement]) -> None:
    if not measurements:
        raise InputError("no measurement was given")
    counts = [one.data.ports for one in measurements]
    usual = max(counts, key=counts.count)
    for one in measurements:
        if one.data.ports != usual:
            raise InputError(
                f"{one.data.name}: this has {one.data.ports} ports, and the others have {usual}"
            )


def _found_in(file: NetworkFile, notices: list[str]) -> Statements:
    remarked, named = in_remarks(file.remarks), in_name(file.path.stem)
    for name in (name for name in remarked if name in named):
        one, other = remarked[name].value, named[name].value
        if abs(one - other) > _SAME_VALUE * abs(one):
            notices.append(
                f"{file.path.name}: a remark has {name}={one:g}, and the file's name {other:g}; "
                "the remark counts."
            )
    return remarked | {name: stated for name, stated in named.items() if name not in remarked}


def _with_conditions(one: Measurement, columns: Sequence[Column], index: int) -> Measurement:
    """Let a transistor's extraction know the biases and sizes that the user gave."""
    values = {}
    for column in columns:
        value = column.values[index]
        if column.name == TEMPERATURE:
            values["kelvin"] = value + ZERO_CELSIUS
        elif column.condition:
            try:
                values[column.condition] = read_condition(column.condition, repr(value)).number
            except InputError as error:
                raise InputError(f"{one.label}: {column.name}: {error}") from None
    stated = Conditions(**values).from_origin("the family")  # type: ignore[arg-type]
    return replace(one, conditions=stated.over(one.conditions, quietly=True))


def _with_distinct_labels(
    measurements: list[Measurement], files: Sequence[NetworkFile]
) -> list[Measurement]:
    """Files of one name are known by their folders, and anything else by its number."""
    own = [one.label for one in measurements]
    in_folders = [f"{f.path.parent.name}/{label}" for f, label in zip(files, own, strict=True)]
    numbered = [f"{label} #{number}" for number, label in enumerate(own, 1)]
    labels = next(ls for ls in (own, in_folders, numbered) if len(set(ls)) == len(ls))
    return [replace(one, label=label) for one, label in zip(measurements, labels, strict=True)]
