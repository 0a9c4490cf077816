"""A table of headed columns, and the numbers in its cells."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import (
    LEAST_OVERFLOW_CODE,
    NUMBER,
    names_unit,
    parse_length,
    parse_quantity,
    plain_symbols,
    unit_exponent,
)
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.tables.headings import Column, naming
from cardsmith.measurements.formats.tables.stated_units import stated_units, unit_of_stated_end
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.conditions import Conditions, label_key
from cardsmith.measurements.types.interpretation import Quantity

IN_CELLS, IN_REMARK = "its cells", "a remark"
MISSING = {"", "nan", "na", "n/a", "#n/a", "-", "--", "---", "null", "none"}
# What instruments and spreadsheets write in place of a reading that they do not have.
OVERFLOW_WORD = re.compile(
    r"(?i)[-+]?(?:inf(?:inity)?|1\.#\w+|overflow|overload|over ?range|ovfl?|ovld|o\.?l)"
    r"|#(?:ref|div/0|value|num)!?"
)
# A spreadsheet's accounting formats write -1.5 as (1.5) or as 1.5-.
BOOKKEEPING_MINUS = re.compile(r"\((\d[\d.,]*(?:[eE][-+]?\d+)?)\)|(\d[\d.,]*(?:[eE][-+]?\d+)?)-")
# These have no prefixes, so a cell's own unit adds nothing.
_BARE_UNIT = re.compile(r"(?i)\s*(?:dB|deg|\xb0)$")


@dataclass(frozen=True, eq=False)
class Table:
    """lines: where each row stands in the file. remarks: what stands above the headings.

    conditions: what an instrument's setup or a wide table's heading states.
    legend: the remarks at the top and the foot of the file, whose units hold for all its blocks.
    compliance: the drain's current limit, if the setup states it.
    notices: what was left unread or set aside; `values` adds to them.
    """

    file: TextFile
    columns: list[Column]
    lines: list[int]
    remarks: tuple[str, ...]
    decimal_comma: bool
    conditions: Conditions = field(default_factory=Conditions)
    compliance: float | None = None
    notices: list[str] = field(default_factory=list)
    legend: tuple[str, ...] = ()
    layout: str = "table"

    @property
    def format(self) -> str:
        if self.file.sheet:
            return f"{self.layout} in a workbook"
        marks = "commas" if self.decimal_comma else "points"
        return f"{self.layout} in {self.file.encoding or 'plain'} text, with decimal {marks}"

    def note(self, text: str) -> None:
        if (notice := self.file.notice(text)) not in self.notices:
            self.notices.append(notice)

    def find(self, *keys: str) -> Column | None:
        """Return the column of the first of these names that the table has.

        A column that was named by hand comes before all others.
        """
        for columns in ([column for column in self.columns if column.by_hand], self.columns):
            for key in keys:
                found = [column for column in columns if column.key == key]
                if len(found) > 1:
                    raise self.twice(found[0], key)
                if found:
                    return found[0]
        return None

    def twice(self, column: Column, name: str) -> InputError:
        return self.file.error(
            None,
            f"two columns are called {excerpt(column.heading)}; choose one by its number, "
            f"as in --column {name}={column.number}",
        )

    def lacks(self, what: str, examples: str) -> InputError:
        headings = ", ".join(excerpt(column.heading) for column in self.columns[:12])
        return self.file.error(
            None, f"no column holds {what}, among {headings}; name one {examples}"
        )

    def unused(self, used: Iterable[Column]) -> list[str]:
        """Return a notice that names the file's other columns, if there are any."""
        numbers = {column.number for column in used}
        others = [c.heading for c in self.columns if c.number not in numbers and not c.origin]
        return unused_columns(self.file, others)

    def quantity(self, name: str, column: Column, base: str) -> Quantity:
        """Return a column's unit of the kind `base`, wherever it is stated, or else assume that."""
        if column.unit or column.origin:
            origin = column.origin or ("--column" if column.unit_by_hand else "the heading")
            return Quantity(name, column.heading, column.unit or base, origin)
        first = next((cell for cell in column.cells if cell.lower() not in MISSING), "")
        if own := re.fullmatch(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*([^\d.,]+)", first):
            return Quantity(name, column.heading, own[1], IN_CELLS)
        for remarks in (self.remarks, self.legend):
            units = stated_units(remarks, column.key, base)
            if len(units) > 1:
                raise self.file.error(
                    None,
                    f"the remarks give the column {excerpt(column.heading)} both {units[0]} and "
                    f"{units[1]}; say which, as in {naming(name, units[0], column)}",
                )
            if units:
                return Quantity(name, column.heading, units[0], IN_REMARK)
        if base == "Hz" and (unit := unit_of_stated_end(self.legend, self._ends(column))):
            return Quantity(name, column.heading, unit, IN_REMARK)
        return Quantity(name, column.heading, base, ASSUMED)

    def _ends(self, column: Column) -> list[float]:
        texts = map(self.plain, (*column.cells[:1], *column.cells[-1:]))
        return [float(text) for text in texts if re.fullmatch(NUMBER, text) and "," not in text]

    def with_unit(self, column: Column, base: str) -> Column:
        """Return the column with the unit that a remark gives it."""
        _, heading, unit, origin = self.quantity(column.key, column, base)
        if origin == IN_REMARK:
            self.note(f"the column {excerpt(heading)} is in {unit}, as a remark says")
            return replace(column, unit=unit)
        if origin == ASSUMED and base == "Hz":
            self.note(f"the column {excerpt(heading)} states no unit, so Hz is assumed")
        return column

    def values(self, column: Column, unit: str) -> RealArray:
        """Return a column in `unit` without prefix. An empty cell or an overflow code is NaN."""
        column = self.with_unit(column, unit) if unit else column
        scale = self._scale(column, unit)
        values = self._plain_values(column)
        if values is None:
            pairs = zip(self.lines, column.cells, strict=True)
            values, scales = np.reshape(
                [self._value(line, cell, column, unit, scale) for line, cell in pairs], (-1, 2)
            ).T
        else:
            scales = np.full(len(values), scale)
        overflows = np.abs(values) >= LEAST_OVERFLOW_CODE
        if overflows.any():
            first = int(overflows.argmax())
            place = f"on {self.file.row_word} {self.lines[first]}"
            notice = overflow_notice(
                self.file, column.heading, overflows, column.cells[first], place
            )
            self.notices.extend({notice} - set(self.notices))
        return np.where(overflows, np.nan, values) * scales

    def plain(self, cell: str) -> str:
        """Return a cell with a decimal point, and without marks between thousands."""
        text = re.sub(r"(?<=\d)['\u2019 \xa0\u202f](?=\d{3})", "", plain_symbols(cell))
        if negative := BOOKKEEPING_MINUS.fullmatch(text):
            text = f"-{negative[1] or negative[2]}"
        if self.decimal_comma:
            return text.replace(".", "").replace(",", ".") if "," in text else text
        if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?", text):
            return text.replace(",", "")
        return text

    def _plain_values(self, column: Column) -> RealArray | None:
        """Convert a column of bare numbers at once, which is much faster than cell by cell."""
        cells = [c.replace(",", ".") for c in column.cells] if self.decimal_comma else column.cells
        try:
            return None if any("_" in cell for cell in cells) else np.array(cells, dtype=float)
        except ValueError:
            return None

    def _scale(self, column: Column, unit: str) -> float:
        stated = column.unit
        if not stated or not unit:
            return 1.0
        if unit == "Hz" and stated.lower() in ("khz", "mhz", "ghz", "thz"):
            stated = stated[0].upper() + "Hz"
        exponent = unit_exponent(stated, unit)
        if exponent is None or not names_unit(stated, unit):
            raise self.file.error(
                None,
                f"the column {excerpt(column.heading)} should be in {unit}; to give it another "
                f"unit, write as in {naming(column.key.title(), unit, column)}",
            )
        return float(f"1e{exponent}")

    def _value(
        self, line: int, cell: str, column: Column, unit: str, scale: float
    ) -> tuple[float, float]:
        """Return a cell's number, and what it is still to be multiplied by."""
        if cell.lower() in MISSING:
            return np.nan, 1.0
        if OVERFLOW_WORD.fullmatch(cell):
            return np.inf, 1.0
        text = self.plain(cell)
        if not unit:
            text = _BARE_UNIT.sub("", text.removesuffix(column.unit))
        try:
            value = parse_length(text) if unit == "m" else parse_quantity(text, unit)
        except InputError:
            where = f"in the column {excerpt(column.heading)}"
            raise self.file.error(line, f"{excerpt(cell)} {where} is not a number") from None
        # A cell with a prefix of its own overrides the heading's.
        return value, 1.0 if text[-1].isalpha() else scale


def overflow_notice(file: TextFile, heading: str, found: RealArray, code: str, place: str) -> str:
    count = int(np.count_nonzero(found))
    readings = "1 overflow reading was" if count == 1 else f"{count} overflow readings were"
    first = "the first " if count > 1 else ""
    return file.notice(
        f"{readings} set aside in the column {excerpt(heading)}, {first}{excerpt(code)} {place}"
    )


def unused_columns(file: TextFile, headings: Iterable[str]) -> list[str]:
    names = [excerpt(heading) for heading in dict.fromkeys(headings)]
    if not names:
        return []
    return [
        file.notice(
            f"the {listed('column', names)} {'was' if len(names) == 1 else 'were'} not used"
        )
    ]


def supplied_columns(cells: Mapping[str, list[str]], origin: str) -> list[Column]:
    """Return columns for voltages that an instrument applied but did not record."""
    return [
        Column(name, label_key(name), "", values, -number, origin=origin)
        for number, (name, values) in enumerate(cells.items(), 1)
    ]
