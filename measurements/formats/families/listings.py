"""Tables and manifests that list a family's files, each with its parameters."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.common.units import plain_symbols
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.families.statements import Statements, all_numbers, statement
from cardsmith.measurements.formats.tables.rows import Row, rows_of
from cardsmith.measurements.formats.tables.unit_rows import units_in
from cardsmith.measurements.formats.tables.workbooks import is_workbook, read_sheets
from cardsmith.measurements.formats.text import TextFile, read_text
from cardsmith.measurements.formats.toml_files import read_toml
from cardsmith.measurements.types.source import Source

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_FILE_HEADING = re.compile(r"(?i)file(?:[ _]?name)?|path")
_FILE_NAME = re.compile(r".+\.[A-Za-z]\w*")
# The headings stand within so many rows.
_MOST_TITLES = 20
_HEADING = re.compile(r"([A-Za-z][\w ]*?)\s*(?:[(\[/]\s*([^)\]]*?)\s*[)\]]?)?")
# The second is what the manifest of a single transistor calls its entries.
_LISTS = ("member", "measurement")
_NO_PARAMETERS = ("file", "f50", "depletion")


class Entry(NamedTuple):
    """`f50` is a table of the member's 50 ohm noise figure."""

    path: Path
    stated: Statements
    f50: Path | None = None


class Listing(NamedTuple):
    source: Source
    entries: list[Entry]
    notices: list[str]


def read_listing(path: Path) -> Listing | None:
    """Return the files that a table or a manifest lists, or None if the file is neither."""
    if path.suffix.lower() == ".toml":
        return _manifest(path)
    if path.suffix.lower() not in _TABLE_SUFFIXES:
        return None
    sheets = read_sheets(path) if is_workbook(path) else [_as_rows(read_text(path))]
    for file, rows in sheets:
        filled = [row for row in rows if not row.is_comment]
        for at, row in enumerate(filled[:_MOST_TITLES]):
            place = _file_column(row.cells)
            # Further down, the word may be a label in an instrument's header.
            if place is not None and (at == 0 or _names_files(filled[at + 1 :], place)):
                return _table(file, row, place, filled[at + 1 :])
    return None


def _file_column(cells: list[str]) -> int | None:
    return next((k for k, cell in enumerate(cells) if _FILE_HEADING.fullmatch(cell)), None)


def _names_files(rows: list[Row], place: int) -> bool:
    return 2 * sum(bool(_FILE_NAME.fullmatch(row.cell(place))) for row in rows) > len(rows)


def _as_rows(file: TextFile) -> tuple[TextFile, list[Row]]:
    """The headings show the separator, since a row need not start or end with a number."""
    lines = (line for line in file.lines if line.strip()[:1] not in "#!%")
    marks = (
        mark
        for line in islice(lines, _MOST_TITLES)
        for mark in "\t;|,"
        if mark in line and _file_column([c.strip(' "') for c in line.split(mark)]) is not None
    )
    return file, rows_of(file, next(marks, None))


def _table(file: TextFile, headings: Row, place: int, rows: list[Row]) -> Listing:
    units = units_in(rows[0]) if rows and not rows[0].cell(place).strip("-") else None
    rows = rows if units is None else rows[1:]
    totals = [row for row in rows if row.is_summary]
    notices = [file.notice(f"{file.row_word} {row.line} names no member") for row in totals]
    if not (rows := [row for row in rows if not row.is_summary]):
        raise file.error(headings.line, "the table lists no file")
    entries = []
    for row in rows:
        if not row.cell(place):
            raise file.error(row.line, "the name of the file is missing")
        entries.append(Entry(_beside(file.path, row.cell(place)), {}))
    unit_of = dict(enumerate(units or ()))
    for index, heading in enumerate(headings.cells):
        if index == place or not heading:
            continue
        parts = _HEADING.fullmatch(plain_symbols(heading))
        if not parts or not any(re.match(r"[-+.]?\d", row.cell(index)) for row in rows):
            notices.append(file.notice(f"the column {excerpt(heading)} is no parameter"))
            continue
        unit = parts[2] or unit_of.get(index, "")
        for row, entry in zip(rows, entries, strict=True):
            # Only a table with another separator can have a comma within a cell.
            text = row.cell(index).replace(",", ".")
            try:
                name, stated = statement(parts[1].replace(" ", "_"), text, "the table", unit)
            except InputError as error:
                raise file.error(row.line, f"{excerpt(heading)}: {error}") from None
            entry.stated[name] = stated
    return Listing(file.source, entries, notices)


def _manifest(path: Path) -> Listing:
    """A value at the top holds for every member that does not state its own."""
    top, source = read_toml(path)
    tables = next((top[key] for key in _LISTS if key in top), None)
    if not (tables and isinstance(tables, list)):
        raise InputError(f"{path}: a manifest lists each file in a table [[member]]")
    common = {key: value for key, value in top.items() if key not in _LISTS}
    shared, entries = all_numbers(str(path), common, "the manifest"), []
    for number, table in enumerate(tables, 1):
        where = f"{path}, member {number}"
        if not (isinstance(table, dict) and isinstance(table.get("file"), str)):
            raise InputError(f"{where}: the key 'file' must name its file")
        own = {key: value for key, value in table.items() if key not in _NO_PARAMETERS}
        f50 = _beside(path, str(table["f50"])) if "f50" in table else None
        stated = shared | all_numbers(where, own, "the manifest")
        entries.append(Entry(_beside(path, table["file"]), stated, f50))
    return Listing(source, entries, [])


def _beside(listing: Path, name: str) -> Path:
    if "\0" in name:
        raise InputError(f"{listing}: {name!r} is no name of a file")
    return listing.parent / name.replace("\\", "/")
