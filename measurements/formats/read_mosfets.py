"""Reading a MOSFET's curves from files, folders and a program's columns."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from cardsmith.common.errors import InputError
from cardsmith.common.wording import listed
from cardsmith.measurements.formats.folders import (
    files_in,
    is_visible_file,
    refusal_notice,
    unread_in_folders,
)
from cardsmith.measurements.formats.known import MOSFET_FORMATS, Choices, is_mosfet_file, read_as
from cardsmith.measurements.formats.mosfets.columns import JUNCTIONS
from cardsmith.measurements.formats.mosfets.files import of_columns
from cardsmith.measurements.formats.mosfets.sweeps import UNKNOWN_SIZE, MosFile
from cardsmith.measurements.formats.tables.blocks import NoTable
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.types.conditions import Conditions

MosItem = str | os.PathLike[str] | Mapping[str, ArrayLike]
MosData = MosItem | Sequence[MosItem]

# Of this many files that are named one by one, one may be unusable without stopping the rest.
_NAMED_FILES_FOR_ONE_SKIPPED = 5


def read_mos_file(path: Path, given: Conditions, names: ColumnNames | None = None) -> MosFile:
    """`given` wins over what the file states. NoTable is raised for a file of something else."""
    choices = Choices(names or ColumnNames(), conditions=given.from_origin("an option"))
    return read_as(MOSFET_FORMATS, path, choices)


def mosfet_files(paths: Sequence[Path]) -> list[Path]:
    """Return the files to read. A folder of nothing but folders, one for each die, is entered."""

    def entered(path: Path) -> list[Path]:
        inside = sorted(p for p in path.iterdir() if p.name[0] != ".") if path.is_dir() else []
        if any(map(holds_curves, inside)):
            return [path]
        folders = [p for p in inside if p.is_dir() and any(map(holds_curves, p.iterdir()))]
        return folders or [path]

    return files_in([inner for path in paths for inner in entered(path)], is_mosfet_file)


def holds_curves(path: Path) -> bool:
    return is_visible_file(path) and is_mosfet_file(path)


def read_mos_data(
    data: MosData, given: Conditions, names: ColumnNames | None = None, others: Sequence[Path] = ()
) -> list[MosFile]:
    """Read all the data. A file that cannot be used is passed over with a notice, if others can.

    Either all the files that are returned state their sizes, or none does. `others` are files in
    the folders that another reader has taken.
    """
    items = [*data] if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    paths = [Path(item) for item in items if isinstance(item, str | os.PathLike)]
    inside = [path for path in mosfet_files(paths) if path not in others]
    read: dict[Path, MosFile] = {}
    refusals: dict[Path, InputError] = {}
    for path in inside:
        try:
            read[path] = read_mos_file(path, given, names)
        except InputError as refusal:
            refusals[path] = refusal
    tables = [item for item in items if not isinstance(item, str | os.PathLike)]
    handed = [of_columns(table, f"table {k}", given, names) for k, table in enumerate(tables, 1)]
    if any(file.sized and _has_transistor(file) for file in (*read.values(), *handed)):
        for file in (file for file in handed if not file.sized):
            raise InputError(f"{file.source.name}: {UNKNOWN_SIZE}")
        for path in [path for path, file in read.items() if not file.sized]:
            refusals[path] = InputError(f"{path}: {UNKNOWN_SIZE}")
            del read[path]
    _require_most(paths, refusals)
    files = [*_with_distinct_labels(read), *handed]
    if not files:
        causes = sorted(refusals.values(), key=lambda refusal: isinstance(refusal, NoTable))
        raise next(iter(causes), InputError("no data was given"))
    files[0].notices += [*unread_in_folders(paths, [*inside, *others]), *_refusal_notices(refusals)]
    return files


def _has_transistor(file: MosFile) -> bool:
    return any(curve.quantity not in JUNCTIONS for curve in file.curves)


def _require_most(named: list[Path], refusals: dict[Path, InputError]) -> None:
    """A file that the user chose must be usable, unless it is one of many, as from a wildcard."""
    chosen = [path for path in named if path in refusals]
    for path in chosen:
        if not path.exists() or _NAMED_FILES_FOR_ONE_SKIPPED * len(chosen) > len(named):
            raise refusals[path]


def _with_distinct_labels(read: dict[Path, MosFile]) -> list[MosFile]:
    """Files of one name, in a folder for each die, are told apart by their folders."""
    count = Counter(path.name for path in read)
    for name in (name for name, times in count.items() if times > 1):
        alike = {path: path.resolve() for path in read if path.name == name}
        root = os.path.commonpath([whole.parent for whole in alike.values()])
        for path, whole in alike.items():
            label = whole.relative_to(root).as_posix()
            read[path].curves = [replace(curve, label=label) for curve in read[path].curves]
    return list(read.values())


def _refusal_notices(refusals: dict[Path, InputError]) -> list[str]:
    empty = [path.name for path, refusal in refusals.items() if isinstance(refusal, NoTable)]
    lacking = "Not read, for lack of a drain current or a capacitance: the {}."
    return [lacking.format(listed("file", empty)) for _ in empty[:1]] + [
        refusal_notice(path, refusal)
        for path, refusal in refusals.items()
        if not isinstance(refusal, NoTable)
    ]
