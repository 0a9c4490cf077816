"""Rows of cells, and how lines of text are split into them."""

import csv
import re
from typing import NamedTuple

from cardsmith.measurements.formats.tables.table import BOOKKEEPING_MINUS, MISSING, OVERFLOW_WORD
from cardsmith.measurements.formats.text import TextFile

COMMENT_MARKS = "#!%*"
_SUMMARY = re.compile(
    r"(?i)(?:total|sum|mean|average|median|min(?:imum)?|max(?:imum)?|st ?d ?dev)\W*"
)
_NUMERIC = re.compile(
    r"[-+\u2212]?(?:\d[\d.,'\u2019 \xa0\u202f]*|[.,]\d+)(?:[eE][-+]?\d+)?\s?\S{0,4}"
)
# The comma of S(2,1) parts no cells.
_COMMA_OUTSIDE_INDICES = re.compile(r",(?! ?\d{1,3}[)\]])")


class Row(NamedTuple):
    """text: the row as it was written, since a remark's commas may be decimal marks."""

    line: int
    cells: list[str]
    text: str

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)

    @property
    def is_comment(self) -> bool:
        first = self.cell(0)
        is_marked = first.startswith((*COMMENT_MARKS, "//"))
        return is_marked and not (first.lower() in MISSING or OVERFLOW_WORD.fullmatch(first))

    @property
    def is_summary(self) -> bool:
        """Whether this row holds totals or the like, and no data."""
        return bool(_SUMMARY.fullmatch(self.cell(0)))


def is_numeric(cell: str) -> bool:
    """Return whether a cell looks like a number; `Table.values` decides whether it is one."""
    return bool(_NUMERIC.fullmatch(cell) or BOOKKEEPING_MINUS.fullmatch(cell))


def rows_of(file: TextFile, separator: str | None = None) -> list[Row]:
    """Return the rows that are not empty. By default the numbers show the separator."""
    lines = [(number, line) for number, line in enumerate(file.lines, 1) if line.strip()]
    separator = separator or _separator([line for _, line in lines])
    rows = (Row(number, _cells(file, number, line, separator), line) for number, line in lines)
    return [row for row in rows if any(row.cells)]


def _separator(lines: list[str]) -> str | None:
    """Return None for columns that are set apart by spaces."""
    data = [line for line in lines if _NUMERIC.match(line.strip().lstrip('",;|'))]
    data = data or [line for line in lines if line.rstrip('",; \t')[-1:].isdigit()]
    sample = data[len(data) // 2 :][:20]

    def in_most(mark: str) -> bool:
        return 2 * sum(mark in line for line in sample) > len(sample)

    if separator := next(filter(in_most, "\t;|"), None):
        return separator
    spaced = all(len(line.split()) > 1 and not re.search(r",\s|\s,", line) for line in sample)
    numbers = all(re.fullmatch(r"[-+\d,eE]+", word) for line in sample for word in line.split())
    return "," if in_most(",") and not (spaced and numbers) else None


def _cells(file: TextFile, number: int, line: str, separator: str | None) -> list[str]:
    if separator is None:
        # A unit in brackets belongs to the heading before it.
        cells = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*|[(\[]\S+', line)
        return [cell.strip('"') for cell in cells] if '"' in line else cells
    if '"' not in line:
        has_indices = separator == "," and (")" in line or "]" in line)
        cells = _COMMA_OUTSIDE_INDICES.split(line) if has_indices else line.split(separator)
        return [cell.strip() for cell in cells]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise file.error(number, str(error)) from None
    return [cell.strip() for cell in cells]
