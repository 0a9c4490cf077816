"""Opening tables as people and instruments save them: text with any separator, and workbooks."""

from dataclasses import replace
from pathlib import Path

from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.tables.blocks import NO_TABLE, NoTable, tables_of
from cardsmith.measurements.formats.tables.easyexpert import (
    easyexpert_rows,
    is_easyexpert,
    parse_easyexpert,
)
from cardsmith.measurements.formats.tables.keithley import Settings, read_settings, split_numbered
from cardsmith.measurements.formats.tables.rows import rows_of
from cardsmith.measurements.formats.tables.table import Table
from cardsmith.measurements.formats.tables.wide import split_wide
from cardsmith.measurements.formats.tables.workbooks import is_workbook, read_sheets
from cardsmith.measurements.formats.text import Opened, TextFile


def parse_tables(file: TextFile, by_number: bool = False) -> list[Table]:
    rows = easyexpert_rows(file)
    return parse_easyexpert(file, rows) if rows else tables_of(file, rows_of(file), by_number)


def read_sweeps(source: Path | TextFile, by_number: bool = False) -> list[list[Table]]:
    """Return each block of a workbook or a text as the sweeps that stand side by side in it."""
    tables, runs = (
        _of_workbook(source, by_number)
        if isinstance(source, Path)
        else (parse_tables(source, by_number), {})
    )
    return [
        [part for group in split_numbered(table, runs) for part in split_wide(group)]
        for table in tables
    ]


def read_table(path: Path, by_number: bool = False) -> Table:
    """Return a file's first table. Its notices name whatever else the file holds."""
    first, *others = tables_in(Opened(path), by_number)
    first.notices.extend(map(not_read, others))
    return first


def tables_in(file: Opened, by_number: bool = False) -> list[Table]:
    """Return a file's tables, with the blocks of a sheet that have the same headings as one."""
    if is_workbook(file.path):
        return joined(_of_workbook(file.path, by_number)[0])
    return joined(parse_tables(file.text, by_number))


def joined(blocks: list[Table]) -> list[Table]:
    alike: dict[tuple[object, ...], list[Table]] = {}
    for block in blocks:
        layout = (block.file.sheet, *((c.heading, c.unit, c.number) for c in block.columns))
        alike.setdefault(layout, []).append(block)
    return [_stacked(same) for same in alike.values() if same[0].lines]


def not_read(table: Table) -> str:
    """Return the notice for a table that is passed over."""
    file = table.file
    return file.notice(f"the table from {file.row_word} {table.lines[0]} on was not read")


def _stacked(blocks: list[Table]) -> Table:
    columns = [
        replace(column, cells=[cell for block in blocks for cell in block.columns[index].cells])
        for index, column in enumerate(blocks[0].columns)
    ]
    lines = [line for block in blocks for line in block.lines]
    notices = [notice for block in blocks for notice in block.notices]
    return replace(blocks[0], columns=columns, lines=lines, notices=notices)


def _of_workbook(path: Path, by_number: bool) -> tuple[list[Table], dict[str, Settings]]:
    tables: list[Table] = []
    runs: dict[str, Settings] = {}
    unread = []
    for sheet, rows in read_sheets(path):
        if settings := read_settings(rows):
            runs |= settings
            continue
        try:
            tables += (
                parse_easyexpert(sheet, rows)
                if is_easyexpert(rows)
                else tables_of(sheet, rows, by_number)
            )
        except NoTable:
            unread.append(excerpt(sheet.sheet))
    if not tables:
        raise NoTable(f"{path}: {NO_TABLE}")
    if unread:
        book = replace(tables[0].file, sheet="")
        tables[0].notices.append(
            book.notice(
                f"no table was found on the {listed('sheet', unread)}, so nothing was read there"
            )
        )
    return tables, runs
