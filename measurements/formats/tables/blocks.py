"""Finding the tables among rows: titles, headings, units, and blocks stacked under each other."""

import re
from dataclasses import dataclass, field, replace

from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.code_pages import WESTERN
from cardsmith.measurements.formats.number_marks import groups_thousands, has_decimal_comma
from cardsmith.measurements.formats.remarks import from_remarks
from cardsmith.measurements.formats.tables.headings import column_of
from cardsmith.measurements.formats.tables.row_names import without_row_names
from cardsmith.measurements.formats.tables.rows import COMMENT_MARKS, Row, is_numeric
from cardsmith.measurements.formats.tables.table import MISSING, Table
from cardsmith.measurements.formats.tables.unit_rows import (
    aligned_units,
    units_in,
    with_spanning_headings,
)
from cardsmith.measurements.formats.tables.wide import with_headed_voltages
from cardsmith.measurements.formats.text import TextFile

NO_TABLE = (
    "no table was found: a row of headings, then rows of numbers. Without headings, name the "
    "columns by their numbers, as in --column Vg=1 or --column 'f (GHz)=1'"
)
# So many rows of a table show its decimal mark well enough.
_ROWS_SAMPLED = 2000
# Only a row of units and a few remarks stand between the headings and the numbers.
_FARTHEST_HEADINGS = 10
# `Vd = 1` and `Vd (V) = 1` are remarks, while `Id (Vg=1)` and `Id @ Vg=1` are headings.
_STATEMENT = re.compile(r"[\w\s./]+(?:[(\[][^=]*[)\]])?\s*=")


class NoTable(InputError):
    """A file or sheet holds nothing that the reader looks for."""


@dataclass
class _Block:
    headings: list[str]
    units: list[str]
    remarks: list[Row]
    is_commented: bool
    body: list[Row] = field(default_factory=list)


def tables_of(file: TextFile, rows: list[Row], by_number: bool = False) -> list[Table]:
    """Return a table for each block of numbers, with the remarks that stand above that block.

    Remarks below the last block come last among the remarks of a lone block, and else in a
    table without rows. Columns that are known `by_number` need no headings.
    """
    unnamed = without_row_names(rows)
    blocks, below = _blocks(with_headed_voltages(file, unnamed or rows), by_number)
    if not blocks:
        raise NoTable(str(file.error(None, NO_TABLE)))
    if len(blocks) == 1:
        blocks[0].remarks += below
    for index, block in enumerate(blocks):
        _take_units(block, blocks[index - 1] if index else None)
    comma = uses_decimal_comma([row for block in blocks for row in block.body])
    tables = [_table(file, block, comma, [*blocks[0].remarks, *below]) for block in blocks]
    if below and len(blocks) > 1:
        tables.append(Table(file, [], [], tuple(row.text for row in below), comma))
    elif below:
        # A row of units has left the remarks, and was read.
        below = [row for row in blocks[0].remarks if row.line >= below[0].line]
    if unnamed:
        tables[0].note("each row has one cell more than the headings, so its first is its name")
    if not file.encoding.startswith(("utf", WESTERN)) and file.encoding:
        tables[0].note(f"the symbols of its units show the code page {file.encoding}")
    stray = [row for block in blocks[1:] for row in block.remarks]
    stray += [*below, *(row for row in blocks[0].remarks if _is_data(row))]
    unread = sorted({row.line for row in stray if _is_unread(row, blocks[0].headings)})
    if unread:
        where = listed(file.row_word, unread)
        tables[0].notices.append(file.notice(f"no data was read from {where}"))
    return tables


def _blocks(rows: list[Row], by_number: bool) -> tuple[list[_Block], list[Row]]:
    """Return the blocks, and the rows below the last."""
    blocks: list[_Block] = []
    above: list[Row] = []
    for index, row in enumerate(rows):
        last = blocks[-1] if blocks else None
        if last and not above and _continues(last, row):
            last.body.append(row)
            continue
        data = rows[index : index + 3]
        block = _begin(above, data, last) if _may_begin(row, above, last) else None
        is_headless = not last and (block is None or len(block.headings) < row.width)
        if by_number and is_headless and all(map(_is_data, data)):
            block = _numbered(above, data)
        if block:
            blocks.append(block)
            block.body.append(row)
            above = []
        else:
            above.append(row)
    return blocks, above


def _may_begin(row: Row, above: list[Row], last: _Block | None) -> bool:
    if last:
        return _is_data(row) or _continues(last, row)
    return bool(above) and (_is_data(row) or _is_sparse(row, above[-1]))


def _is_unread(row: Row, headings: list[str]) -> bool:
    """A comment, a statement such as `Vd = 1` and repeated headings are no lost data."""
    return not (row.is_comment or row.cells == headings or from_remarks([row.text]).known)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell.lower() not in MISSING]


def _is_data(row: Row) -> bool:
    filled = _filled(row)
    numbers = sum(map(is_numeric, filled))
    is_mostly_numbers = 2 * numbers > len(filled) or (
        numbers > 2 and "=" not in row.text and not _is_pairs(filled)
    )
    return numbers > 1 and is_mostly_numbers and not (row.is_comment or row.is_summary)


def _is_pairs(cells: list[str]) -> bool:
    """Return whether names and values take turns, as in a title `W,10,L,1,Temp,27`."""
    return all(is_numeric(cell) == bool(k % 2) for k, cell in enumerate(cells))


def _is_sparse(row: Row, headings: Row) -> bool:
    """Return whether this is a table's first row, with only one of its cells filled."""
    filled = _filled(row)
    fits = headings.width > 1 and len(row.cells) <= len(headings.cells)
    names = [cell for cell in headings.cells if cell]
    is_headings = len(names) > 1 and not re.search(r"[=:]|^\W*\d", headings.text)
    # A sheet's rows end at their last filled cell; in text, the separators must be there.
    is_padded = row.cells != filled or "\t" in headings.text
    return fits and is_headings and is_padded and len(filled) == 1 and is_numeric(filled[0])


def _continues(block: _Block, row: Row) -> bool:
    """Return whether a row belongs to a block's numbers, even if one of its cells is faulty."""
    if row.is_comment or row.is_summary:
        return False
    if is_numeric(row.cells[0]) and (
        row.width > 1 or not re.search(r"[^\d\s.,eE+-]", row.cells[0])
    ):
        return True
    pairs = zip(row.cells, block.body[0].cells, strict=False)
    numbers = sum(is_numeric(cell) and is_numeric(first) for cell, first in pairs)
    filled = _filled(row)
    return (numbers > 1 and "=" not in row.text) or all(map(is_numeric, filled))


def _headings(row: Row, data: Row) -> list[str]:
    headings = list(row.cells)
    headings[0] = headings[0].lstrip(COMMENT_MARKS + "/ ")
    if row.is_comment and not headings[0] and len(headings) > len(data.cells):
        del headings[0]
    return headings


def _begin(above: list[Row], data: list[Row], last: _Block | None) -> _Block | None:
    """Return the block that starts under these rows, or None if they hold no headings."""
    width = max(row.width for row in data if row is data[0] or _is_data(row))
    nearby = range(max(0, len(above) - _FARTHEST_HEADINGS), len(above))
    candidates = [k for k in nearby if _may_head(above[k], data[0], width, last)]
    headed = [k for k in candidates if k == 0 or units_in(above[k]) is None] or candidates
    # A comment between the headings and the numbers may have as many words as there are columns.
    uncommented = [k for k in headed if not above[k].is_comment and above[k].width >= width]
    if last and not headed:
        return _Block(last.headings, last.units, above, last.is_commented)
    if not headed:
        # The headings that fit no row are kept, so that the error can count both.
        headed = [
            k
            for k, row in enumerate(above[-1:], len(above) - 1)
            if _may_head(row, data[0], 2, None)
        ]
        if not (headed and is_numeric(data[0].cells[0]) and all(map(_is_data, data))):
            return None
    index = (uncommented or headed)[-1]
    remarks, units = above[:index] + above[index + 1 :], None
    if index + 1 < len(above) and (units := units_in(above[index + 1])) is not None:
        del remarks[index]
    heading_row = above[index]
    return _Block(_headings(heading_row, data[0]), units or [], remarks, heading_row.is_comment)


def _may_head(row: Row, data: Row, width: int, last: _Block | None) -> bool:
    names = [name for name in _headings(row, data) if name]
    if len(names) < 2 or any(map(is_numeric, names)) or all(map(_STATEMENT.match, names)):
        return False
    if any(name in ("=", ":") for name in names):
        return False
    if last and row.is_comment and not set(names) & set(last.headings):
        return False
    # A sheet may have notes beside its table, and a first column may lack its heading.
    return (
        len(row.cells) >= width or sum(map(is_numeric, data.cells[: row.width])) == len(names) > 2
    )


def _numbered(above: list[Row], data: list[Row]) -> _Block:
    """Return a block without headings, whose columns are known by their numbers."""
    width = max(row.width for row in data if _is_data(row))
    return _Block([f"column {k + 1}" for k in range(width)], [], above, False)


def _take_units(block: _Block, earlier: _Block | None) -> None:
    """Find a row of units that does not stand right under the headings."""
    for row in reversed(block.remarks):
        if not any(block.units) and (units := aligned_units(row, block.headings)):
            block.units = units
            block.remarks.remove(row)
    if earlier and not any(block.units) and block.headings == earlier.headings:
        block.units = earlier.units
    block.headings, block.units = with_spanning_headings(block.headings, block.units)


def uses_decimal_comma(rows: list[Row]) -> bool:
    sample = rows[:: 1 + len(rows) // _ROWS_SAMPLED]
    return has_decimal_comma([cell for row in sample for cell in row.cells if is_numeric(cell)])


def _table(file: TextFile, block: _Block, decimal_comma: bool, legend: list[Row]) -> Table:
    remarks = tuple(row.text for row in block.remarks)
    table = table_of(file, block.headings, block.units, block.body, remarks, decimal_comma)
    return replace(table, legend=tuple(row.text for row in legend))


def table_of(
    file: TextFile,
    headings: list[str],
    units: list[str],
    body: list[Row],
    remarks: tuple[str, ...],
    decimal_comma: bool,
) -> Table:
    """In text, a row of another width is refused, since its cells may have shifted."""
    named = [k for k, heading in enumerate(headings) if heading]
    unnamed: set[int] = set()
    for row in body:
        if not file.sheet and (row.width > len(headings) or len(row.cells) <= named[-1]):
            raise file.error(
                row.line, f"{len(row.cells)} values stand under {len(headings)} headings"
            )
        if len(row.cells) > named[-1] + 1 or len(named) <= named[-1]:
            unnamed.update(k for k, cell in enumerate(row.cells) if cell)
    columns = [
        column_of(headings[k], units[k] if k < len(units) else "", [r.cell(k) for r in body], k + 1)
        for k in named
    ]
    table = Table(file, columns, [row.line for row in body], remarks, decimal_comma)
    for column in columns:
        if decimal_comma and groups_thousands(".", column.cells):
            column.cells[:] = [cell.replace(".", "") for cell in column.cells]
            table.note(f"the points in the column {excerpt(column.heading)} group thousands")
    if numbers := sorted(k + 1 for k in unnamed - set(named)):
        table.notices.append(
            file.notice(
                f"there is no heading over {listed('column', numbers)}, so nothing was read there"
            )
        )
    return table
