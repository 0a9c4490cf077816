"""Values that are stated once for the rows below them, as merged cells leave them."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.tables.table import Table


def filled_down(table: Table, numbers: Collection[int]) -> Table:
    """Fill the gaps in the columns of these numbers, where they are no missing readings."""
    merged = [c for c in table.columns if c.number in numbers and _is_stated_once(c.cells)]
    if not merged:
        return table
    names = listed("column", [excerpt(column.heading) for column in merged])
    table.note(f"in the {names}, each value was taken to hold for the empty cells below it")
    columns = [replace(c, cells=_filled(c.cells)) if c in merged else c for c in table.columns]
    return replace(table, columns=columns)


def _filled(cells: list[str]) -> list[str]:
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def _is_stated_once(cells: list[str]) -> bool:
    """Most values are followed by a gap. A column that lacks a few values has few such."""
    before_gap = sum(bool(cell and not below) for cell, below in pairwise(cells))
    return bool(cells[0]) and 2 * before_gap > sum(map(bool, cells))
