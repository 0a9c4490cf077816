"""Tables with a column for each voltage, such as `Vd, Id (Vg=0.6), Id (Vg=0.9)`."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from cardsmith.common.units import PER_WIDTH, is_unit
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.file_names import from_name
from cardsmith.measurements.formats.remarks import take_statements
from cardsmith.measurements.formats.tables.headings import Column, column_of
from cardsmith.measurements.formats.tables.rows import Row, is_numeric
from cardsmith.measurements.formats.tables.stated_units import stated_units
from cardsmith.measurements.formats.tables.table import Table
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.conditions import FIELD_OF, VOLTAGES, Conditions, Statements

_ORIGIN = "a heading"
_CORNER = re.compile(r"(.+?)\s*[\\/|]\s*(.+)")
_TITLED_QUANTITY = re.compile(
    r"(?i)\b(?:ids?|drain current|cg[gcdsb])\s*(?:[(\[]|in |/)\s*[munpf\xb5\u03bc]?[AF]"
    rf"(?:{PER_WIDTH})?\b[)\]]?"
)


def _is_voltage(heading: str) -> bool:
    """A bipolar transistor's biases count too, so that its table is found and can be named."""
    key = column_of(heading, "", []).key
    return FIELD_OF.get(key) in VOLTAGES or key in ("vce", "vbe", "ib")


def with_headed_voltages(file: TextFile, rows: list[Row]) -> list[Row]:
    """Return the rows with every voltage that stands over a column written into its heading.

    The voltages may be bare numbers after a corner such as `Vd\\Vg` or under a label such as
    `Vg (V)`, or they may stand in a row of their own next to the headings.
    """
    result: list[Row] = []
    for row, below in zip(rows, [*rows[1:], None], strict=False):
        above = result[-1] if result else None
        if is_numeric(row.cells[0]) or below is None:
            result.append(row)
        elif _heads_bare_voltages(row, below):
            result.append(_with_labels(file, row, above))
        elif above and (joined := _joined(above, row) or _joined(row, above)):
            result[-1] = joined
        else:
            result.append(row)
    return result


def _heads_bare_voltages(row: Row, below: Row) -> bool:
    first, *others = [cell for cell in row.cells if cell]
    corner = _CORNER.fullmatch(first)
    is_swept = _is_voltage(first) or bool(corner and all(map(_is_voltage, corner.groups())))
    is_over_numbers = is_numeric(below.cell(row.cells.index(first))) and below.width >= row.width
    return is_swept and is_over_numbers and len(others) > 1 and all(map(is_numeric, others))


def _with_labels(file: TextFile, row: Row, above: Row | None) -> Row:
    start = next(k for k, cell in enumerate(row.cells) if cell)
    swept, labels = row.cells[start], [c for c in above.cells if _is_voltage(c)] if above else []
    if (corner := _CORNER.fullmatch(swept)) and all(map(_is_voltage, corner.groups())):
        swept, labels = corner[1], [corner[2]]
    if len(set(labels)) != 1:
        raise file.error(
            row.line,
            f"nothing says which voltage {excerpt(row.cell(start + 1))} is; "
            "write the first heading as in Vd\\Vg, or the others as in Vg=0.6",
        )
    stepped = [cell and f"{labels[0]}={cell}" for cell in row.cells[start + 1 :]]
    return row._replace(cells=[*row.cells[:start], swept, *stepped])


def _joined(labels: Row, headings: Row) -> Row | None:
    """Join a row such as `,Vg=1,Vg=2` and headings that repeat. A label holds up to the next."""
    stated = [cell for cell in labels.cells if cell]
    if len(stated) < 2 or not all("=" in cell for cell in stated):
        return None
    names = [cell for cell in headings.cells if cell]
    if len(set(names)) == len(names) or any(is_numeric(name) or "=" in name for name in names):
        return None
    if all(map(is_unit, names)):
        return None
    cells, label = [], ""
    for index, heading in enumerate(headings.cells):
        label = labels.cell(index) or label
        cells.append(f"{heading} @ {label}" if heading and label else heading)
    return headings._replace(cells=cells)


def split_wide(table: Table) -> list[Table]:
    """Return a table for each set of conditions that the headings state."""
    stated: dict[Hashable, Conditions] = {}
    tagged: list[tuple[Hashable | None, Column]] = []
    for column in table.columns:
        name, conditions = _parsed(column.heading)
        if not (conditions.known or conditions.refused):
            tagged.append((None, column))
            continue
        tag = (*sorted(conditions.known.items()), *conditions.refused.values())
        stated[tag] = conditions
        # The unit that a row of units gave is the only one not found in the heading.
        unit = "" if column.unit == column_of(column.heading, "", []).unit else column.unit
        if not name or is_unit(name.strip("()[]")):
            unit, name = unit or name.strip("()[]"), _implied_quantity(table, unit or name)
        plain = column_of(name, unit, [])
        tagged.append((tag, replace(column, key=plain.key, unit=plain.unit)))
    return [
        replace(part, conditions=stated[tag].over(table.conditions, quietly=True))
        for tag, part in column_groups(table, tagged).items()
    ] or [table]


def _parsed(heading: str) -> tuple[str, Conditions]:
    """Return a heading without the conditions that it states, and these conditions."""
    statements = Statements(_ORIGIN)
    if "=" in heading:
        name = take_statements(heading, statements)
        name = re.sub(r"[(\[][\s;,]*[)\]]|[@;,]|\b(?:at|for)\b", " ", name)
        return re.sub(r"\s*([()\[\]])\s*", r"\1", name).strip(" _"), statements.conditions()
    if spelled := re.fullmatch(
        r"(?i)(?:(ids?|cg[gcdsb])[ _@]+)?(v[gdb]s?[ _]?[-+m]?\d[^(\[]*)(.*)", heading
    ):
        # Vg1 and Vg2 are as likely two gates, so a bare voltage needs its decimals or its unit.
        conditions = from_name(spelled[2].strip(), _ORIGIN)
        if spelled[1] or re.search(r"(?i)\d[p.]\d|\dm?v", spelled[2]):
            return f"{spelled[1] or ''}{spelled[3]}", conditions
    return heading, Conditions()


def _implied_quantity(table: Table, unit: str) -> str:
    """Return what the columns hold whose headings name only a voltage."""
    titled = next(filter(None, map(_TITLED_QUANTITY.search, table.remarks)), None)
    if titled:
        return titled[0]
    assumed = "" if unit or stated_units((*table.remarks, *table.legend), "id", "A") else " in A"
    table.note(f"the columns that are headed by a voltage were taken as the drain current{assumed}")
    return "Id"


def column_groups(
    table: Table, tagged: Sequence[tuple[Hashable | None, Column]]
) -> Mapping[Hashable, Table]:
    """Return a table for each tag. A column without a tag serves all the groups.

    Where such a column repeats, a group takes the nearest one to its left. The empty rows that
    pad a short group are left off.
    """
    groups: dict[Hashable, list[Column]] = {}
    for tag, column in tagged:
        if tag is not None:
            groups.setdefault(tag, []).append(column)
    common = [column for tag, column in tagged if tag is None]
    tables = {}
    for tag, own in groups.items():
        left = [column for column in common if column.number < own[0].number]
        shared = {column.key: column for column in (*common[::-1], *left)}
        columns = [*own, *(c for c in shared.values() if c.key not in {o.key for o in own})]
        count = max((k + 1 for c in own for k, cell in enumerate(c.cells) if cell), default=0)
        columns = [replace(column, cells=column.cells[:count]) for column in columns]
        if count:
            tables[tag] = replace(table, columns=columns, lines=table.lines[:count])
        else:
            empty = listed("column", [excerpt(column.heading) for column in own])
            table.notices.append(table.file.notice(f"there are no values in the {empty}"))
    return tables
