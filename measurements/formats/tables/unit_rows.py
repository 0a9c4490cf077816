"""A row of units, above or below the headings."""

import re

from cardsmith.common.units import angle_unit, is_unit, per_width, plain_symbols
from cardsmith.measurements.formats.tables.headings import column_of
from cardsmith.measurements.formats.tables.rows import COMMENT_MARKS, Row

# The parts of a complex value stand where units do.
_PART = re.compile(
    r"(?i)(?:re|real|im|imag|imaginary|lin|linear|(?:lin |log )?mag|magnitude|phase|ang|angle|u)"
    r"(?:\s*[(\[].*)?"
)


def _is_unit(text: str) -> bool:
    return bool(is_unit(text) or angle_unit(text) or per_width(text) or _PART.fullmatch(text))


def _bare(cell: str) -> str:
    text = re.sub(r"(?i)^units?\b\W*", "", plain_symbols(cell).strip("- " + COMMENT_MARKS))
    return text.strip("()[]- ") if text[:1] in "([" else text


def units_in(row: Row) -> list[str] | None:
    """Return the units if this is a row of them. Unknown units may stand among known ones."""
    stated = list(map(_bare, row.cells))
    if (
        row.is_comment
        and not stated[0]
        and row.text.split()[0] in COMMENT_MARKS
        and not re.search("[,;\t]", row.text)
    ):
        del stated[0]
    filled = [unit for unit in stated if unit]
    return stated if 2 * sum(map(_is_unit, filled)) > len(filled) or not filled else None


def aligned_units(row: Row, headings: list[str]) -> list[str] | None:
    """Away from its usual place, a row must be laid out like the headings, and yields to them."""
    units = units_in(row) or []
    # After a cell that only says `Units`, they are a list, and stand under no headings.
    is_list = re.fullmatch(r"(?i)\W*units?\W*", row.cells[0])
    fits = len(units) > 1 and not is_list and not any(units[len(headings) :])
    is_whole = len(units) >= len(headings) or "" in units
    if not (fits and is_whole and any(units)):
        return None
    pairs = zip(units, headings, strict=False)
    return ["" if is_unit(column_of(heading, "", []).unit) else unit for unit, heading in pairs]


def with_spanning_headings(headings: list[str], units: list[str]) -> tuple[list[str], list[str]]:
    """Repeat a heading that spans several columns, as `S11` does over `dB` and `deg`.

    The lower row may also hold a heading of its own, such as `f (GHz)` beside those.
    """
    headings, units = [*headings, *[""] * (len(units) - len(headings))], [*units]
    for index, unit in enumerate(units):
        is_heading = not headings[index] or is_unit(column_of(unit, "", []).unit)
        if unit and is_heading and not _is_unit(unit):
            headings[index], units[index] = unit, ""
        elif unit and index and not headings[index] and re.search(r"\d", headings[index - 1]):
            headings[index] = headings[index - 1]
    return headings, units
