"""The sheets of a Keithley 4200: numbered groups of columns, and the sheet of settings."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.units import parse_quantity
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.tables.headings import Column, column_of
from cardsmith.measurements.formats.tables.rows import Row
from cardsmith.measurements.formats.tables.table import Table
from cardsmith.measurements.formats.tables.wide import column_groups
from cardsmith.measurements.types.conditions import FIELD_OF, Conditions, Statements, label_key

_ORIGIN = "the sheet of settings"
_NUMBERED = re.compile(r"(.+?)\s*\((\d{1,4})\)")
_TERMINALS = "deviceterminal"
# An instrument's limit starts to act slightly below its value.
_COMPLIANCE_SHARE = 0.995

# For each kind of setting, such as "step", its text at each terminal.
Settings = dict[str, dict[str, str]]


def read_settings(rows: list[Row]) -> dict[str, Settings]:
    """Return the settings of each run by the name of its sheet; empty for any other sheet.

    A run's name stands between two rules of equals signs. A lone run may have none.
    """
    runs: dict[str, Settings] = {}
    run = ""
    terminals: list[str] = []
    for index, row in enumerate(rows):
        key = label_key(row.cell(0))
        neighbours = rows[max(index - 1, 0) : index + 2 : 2]
        if index and len(neighbours) == 2 and all("====" in r.cell(0) for r in neighbours):
            run, terminals = row.cell(0), []
        elif key == _TERMINALS:
            terminals = row.cells[1:]
            runs[run] = {}
        elif terminals and key:
            runs[run].setdefault(key, dict(zip(terminals, row.cells[1:], strict=False)))
    return runs


def split_numbered(table: Table, runs: dict[str, Settings]) -> list[Table]:
    """Return a table for each step of `DrainI(1), DrainV(1), GateV(1), DrainI(2), ...`."""
    settings = runs.get(table.file.sheet) or (next(iter(runs.values())) if len(runs) == 1 else {})
    if runs and not settings:
        table.notices.append(table.file.notice("the sheet of settings does not list this sheet"))
    tagged: list[tuple[int | None, Column]] = []
    for column in table.columns:
        numbered = _NUMBERED.fullmatch(column.heading)
        # V(1) is the voltage of a node.
        if numbered and numbered[1].lower() not in ("v", "i"):
            plain = column_of(numbered[1], "" if column.unit == numbered[2] else column.unit, [])
            tagged.append((int(numbered[2]), replace(column, key=plain.key, unit=plain.unit)))
        else:
            tagged.append((None, column))
    groups = column_groups(table, tagged) or {None: table}
    if not settings:
        return list(groups.values())
    parts = [
        replace(
            _below_compliance(part, settings),
            conditions=table.conditions.over(_applied(settings, step)),
            layout="Keithley export",
        )
        for step, part in groups.items()
    ]
    if table.lines and not any(part.lines for part in parts):
        raise table.file.error(None, "every point is at the current compliance")
    return [part for part in parts if part.lines] or parts


def _modes(settings: Settings) -> dict[str, str]:
    return settings.get("operationmode") or settings.get("forcingfunction") or {}


def _below_compliance(table: Table, settings: Settings) -> Table:
    """At its current limit a terminal is not at its programmed voltage, so the row says nothing."""
    limited = np.zeros(len(table.lines), bool)
    for terminal, text in settings.get("compliance", {}).items():
        # The limit of a terminal that forces a current is a voltage.
        if "current" in label_key(_modes(settings).get(terminal, "")):
            continue
        name = label_key(settings.get("name", {}).get(terminal, ""))
        keys = {f"{label_key(terminal)}i", re.sub("^v|v$", "i", name)}
        # The drain's current flows through the source too, where it is seldom recorded.
        keys |= {"draini", "id"} if label_key(terminal) == "source" else set()
        for column in (column for column in table.columns if column.key in keys):
            with suppress(InputError):
                limit = abs(parse_quantity(text, "A", decimal_comma=True)) or np.inf
                limited |= np.abs(table.values(column, "A")) >= _COMPLIANCE_SHARE * limit
    if not limited.any():
        return table
    where = listed(table.file.row_word, list(compress(table.lines, limited)))
    first = excerpt(table.columns[0].heading)
    table.note(f"set aside at the current compliance, in the sweep of {first}: {where}")
    columns = [replace(c, cells=list(compress(c.cells, ~limited))) for c in table.columns]
    return replace(table, columns=columns, lines=list(compress(table.lines, ~limited)))


def _applied(settings: Settings, step: object) -> Conditions:
    """Return the voltages at which the instrument held its terminals during a step."""
    statements = Statements(_ORIGIN)
    levels = settings.get("startbias") or settings.get("startlevel") or {}
    for terminal, mode in _modes(settings).items():
        name = FIELD_OF.get(label_key(f"{terminal} voltage"))
        level, kind = levels.get(terminal, ""), label_key(mode)
        quote = f"{terminal}: {mode}"
        if name is None:
            continue
        if kind in ("common", "ground"):
            statements.add(name, "0", quote)
        elif kind == "voltagebias":
            statements.add(name, level, quote)
        elif kind == "voltagestep" and isinstance(step, int):
            try:
                size = settings.get("step", {}).get(terminal, "")
                start, increment = (parse_quantity(text, "V", True) for text in (level, size))
                statements.add(name, f"{start + (step - 1) * increment:.12g}", quote)
            except InputError as error:
                statements.refuse(name, quote, str(error))
        else:
            statements.refuse(name, quote, "it was not held at one voltage, and has no column")
    return statements.conditions()
