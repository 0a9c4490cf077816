"""The CSV exports of Keysight's EasyEXPERT, which runs the B1500.

One layout begins every row with a tag, such as TestParameter, DataName or DataValue. The other
has the same rows without the tags. A file may hold several test records.
"""

import re
from contextlib import suppress
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.common.units import is_unit, parse_quantity
from cardsmith.measurements.formats.tables.blocks import NoTable, table_of, uses_decimal_comma
from cardsmith.measurements.formats.tables.rows import Row, is_numeric, rows_of
from cardsmith.measurements.formats.tables.table import MISSING, Table, supplied_columns
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.conditions import (
    FIELD_OF,
    VOLTAGES,
    Conditions,
    Statements,
    label_key,
)

_ORIGIN = "the instrument's setup"
_TITLE = re.compile(r'(?i)\s*"?setup ?title"?\s*([,;\t])')
_TAGS = {"testparameter", "dutparameter", "metadata", "analysissetup", "dataname", "datavalue"}
_TAGS |= {"dataunit"}
_REMARKS = ("setuptitle", "remarks", "testrecordremarks")

# The cells that follow each name above the data.
Setup = dict[str, list[str]]


def easyexpert_rows(file: TextFile) -> list[Row] | None:
    """Return the rows if this is such an export. Its setup, not its data, shows the separator."""
    title = next(filter(None, map(_TITLE.match, file.lines[:20])), None)
    tagged = (re.match(r"DataName\s*([,;\t])", line) for line in file.lines[:1000])
    found = title or next(filter(None, tagged), None)
    return rows_of(file, found[1]) if found else None


def is_easyexpert(rows: list[Row]) -> bool:
    return any(label_key(row.cell(0)) in ("setuptitle", "dataname") for row in rows[:1000])


def parse_easyexpert(file: TextFile, rows: list[Row]) -> list[Table]:
    """Return a table for each record that has data."""
    records: list[tuple[list[Row], list[Row]]] = [([], [])]
    for tagged in rows:
        tag = label_key(tagged.cell(0))
        row = tagged._replace(cells=tagged.cells[1:]) if tag in _TAGS else tagged
        first = row.cell(0)
        is_data = tag == "datavalue" or (
            tag not in _TAGS and (is_numeric(first) or first.lower() in MISSING)
        )
        if not is_data and records[-1][1]:
            records.append(([], []))
        if any(row.cells):
            records[-1][is_data].append(row)
    tables = [_table(file, head, body) for head, body in records if body]
    if not tables:
        raise NoTable(str(file.error(None, "this EasyEXPERT export holds no measured data")))
    head, body = records[-1]
    if head and not body:
        place = f"{file.row_word} {head[0].line}"
        tables[0].notices.append(file.notice(f"no data was read from {place} on"))
    return tables


def _table(file: TextFile, head: list[Row], body: list[Row]) -> Table:
    units = []
    if len(head) > 1 and 2 * sum(map(is_unit, head[-1].cells)) > sum(map(bool, head[-1].cells)):
        *head, unit_row = head
        units = unit_row.cells
    if not head or any(map(is_numeric, head[-1].cells)):
        raise file.error(body[0].line, "no names stand above these numbers")
    setup = _setup(head[:-1])
    remarks = tuple(", ".join(setup[key]) for key in _REMARKS if key in setup)
    table = table_of(file, head[-1].cells, units, body, remarks, uses_decimal_comma(body))
    statements = Statements(_ORIGIN)
    voltages = _channels(setup, table, statements) | _test_voltages(setup, table, statements)
    recorded = {column.key for column in table.columns}
    supplied = {name: cells for name, cells in voltages.items() if label_key(name) not in recorded}
    return replace(
        table,
        columns=[*table.columns, *supplied_columns(supplied, _ORIGIN)],
        conditions=_device(setup, statements),
        compliance=abs(_number(setup, "idmax") or 0) or None,
        layout="EasyEXPERT export",
    )


def _setup(rows: list[Row]) -> Setup:
    """An application test lists its parameters in a row of names and a row of values."""
    setup: Setup = {}
    names: list[str] = []
    for row in rows:
        key, values = label_key(row.cell(0)), row.cells[1 : row.width]
        if key == "name":
            names = values
        elif key == "value":
            setup |= {label_key(name): [v] for name, v in zip(names, values, strict=False)}
        else:
            setup[key] = values
    return setup


def _number(setup: Setup, key: str, unit: str = "", index: int = 0) -> float | None:
    with suppress(InputError, LookupError):
        return parse_quantity(setup[key][index], unit, decimal_comma=True)
    return None


def _device(setup: Setup, statements: Statements) -> Conditions:
    """Add the parameters of the device, which are in metres and Celsius."""
    for key, name, unit in (("lg", "length", ""), ("wg", "width", ""), ("temp", "kelvin", "C")):
        if text := "".join(setup.get(key, [])[:1]):
            statements.add(name, text, f"{key.title()} = {text}", unit)
    return statements.conditions()


def _stepped(
    start: float | None, step: float | None, count: float | None, table: Table
) -> list[str] | None:
    """Return a secondary sweep's voltage in each row, if the rows are that many whole sweeps."""
    rows = len(table.lines)
    if (
        start is None
        or step is None
        or count is None
        or not 1 <= count <= rows
        or rows % round(count)
    ):
        return None
    points = rows // round(count)
    # A run that was cut short may have a fitting number of rows, but its sweeps do not repeat.
    if count > 1 and not any(_repeats(column.cells, points, table) for column in table.columns):
        return None
    return [f"{start + step * (row // points):.12g}" for row in range(rows)]


def _repeats(cells: list[str], points: int, table: Table) -> bool:
    with suppress(InputError):
        values = [round(parse_quantity(table.plain(cell)), 3) for cell in cells]
        return len(set(values)) > 1 and values[points:] == values[:-points]
    return False


def _channels(setup: Setup, table: Table, statements: Statements) -> dict[str, list[str]]:
    """Return the voltages of a classic test, whose setup has one entry for each channel."""
    names, functions = setup.get("channelvname", []), setup.get("channelfunc", [])
    modes = setup.get("channelmode") or ["V"] * len(names)
    lists_all = len(setup.get("measurementbiassource", [])) == len(names)
    voltages = {}
    for index, (name, function, mode) in enumerate(zip(names, functions, modes, strict=False)):
        cells = None
        if mode.upper() == "COMMON":
            cells = _stepped(0, 0, 1, table)
        elif mode.upper() == "V" and function.upper() == "CONST" and lists_all:
            cells = _stepped(_number(setup, "measurementbiassource", "V", index), 0, 1, table)
        elif mode.upper() == "V" and function.upper() == "VAR2":
            start, step, count = (
                _number(setup, f"measurementsecondary{key}", "V")
                for key in ("start", "step", "count")
            )
            cells = _stepped(start, step, count, table)
        if cells:
            voltages[name] = cells
        else:
            _refuse(name, statements)
    return voltages


def _test_voltages(setup: Setup, table: Table, statements: Statements) -> dict[str, list[str]]:
    """Return the voltages of an application test, which its Polarity turns over for a pMOS."""
    is_turned = "".join(setup.get("polarity", [])).lower() in ("-1", "-1.0", "pch")
    sign, voltages = -1 if is_turned else 1, {}
    for key in setup:
        name = key.removesuffix("start")
        if FIELD_OF.get(name) not in VOLTAGES:
            continue
        start, stop, step = (_number(setup, k, "V") for k in (key, f"{name}stop", f"{name}step"))
        cells = None
        if start is not None and (name == key or start == stop):
            cells = _stepped(sign * start, 0, 1, table)
        elif start is not None and stop is not None and step:
            count = int(min(abs((stop - start) / step), len(table.lines)) + 1e-6) + 1
            cells = _stepped(
                sign * start, sign * abs(step) * (1 if stop > start else -1), count, table
            )
        if cells:
            voltages[name.title()] = cells
        else:
            _refuse(name.title(), statements)
    return voltages


def _refuse(name: str, statements: Statements) -> None:
    """This matters only if the data has no column of that voltage either."""
    if (field := FIELD_OF.get(label_key(name))) in VOLTAGES:
        statements.refuse(field, name, "its value in each row is unclear; export it as a column")
