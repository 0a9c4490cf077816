"""Waveforms as a table: CSV, a workbook, a simulator's text export, or Xyce's .prn."""

import re
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.measurements.formats.sizes import require_rows_of_waves
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.tables.headings import Column, column_of
from cardsmith.measurements.formats.tables.opening import joined, not_read, parse_tables, tables_in
from cardsmith.measurements.formats.tables.table import MISSING, Table
from cardsmith.measurements.formats.tables.workbooks import is_workbook
from cardsmith.measurements.formats.text import Opened
from cardsmith.measurements.formats.waveforms.signals import (
    Recording,
    key_of,
    name_of,
    ports_among,
    record_of,
    unit_of,
)
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.waves import Signal

_TIME_KEYS = ("time", "t", "ts")
_TIME_HEADING = re.compile(r"(?i)\W{0,5}(?:index\W+)?(?:time|t)\b.*\d")
# Xyce ends its output with the first, and LTspice starts each step of a run with the second.
_SIMULATOR_REMARK = re.compile(r"\s*(?:End of Xyce|Step Information:)")


def is_signal_name(key: str) -> bool:
    """Whether a column that is named by hand belongs to a table of waveforms."""
    return key in _TIME_KEYS or key_of(key) is not None


def is_signal_table(file: Opened, names: ColumnNames) -> bool:
    by_hand = (is_signal_name(column_of(name, "", []).key) for name in names.names)
    return any(by_hand) or any(map(_TIME_HEADING.match, file.head.lines))


def require_table_size(file: Opened, names: ColumnNames) -> None:
    if not is_workbook(file.path):
        headings = next(filter(_TIME_HEADING.match, file.head.lines), "")
        keys = (
            column_of(name, "", []).key
            for name in [*re.split(r"[\s,;\"]+", headings), *names.names]
        )
        require_rows_of_waves(file, ports_among(keys))


def parse_signal_table(file: Opened, names: ColumnNames) -> Recording:
    """Each sheet, and each block with headings of its own, holds one run or several."""
    tables = [names.apply(table) for table in _tables(file, names.by_number)]
    timed = {table: column for table in tables if (column := table.find(*_TIME_KEYS))}
    if not timed:
        raise tables[0].lacks("the time", "'time', or say which it is with --column time=HEADING")
    usable = [table for table in timed if any(key_of(c.key) for c in table.columns)] or [*timed]
    recording = Recording([file.source])
    for table in tables:
        if table not in usable:
            recording.notices.append(not_read(table))
            continue
        ports = {c.number: (c, key) for c in table.columns if (key := key_of(c.key))}
        used = [timed[table], *(column for column, _ in ports.values())]
        index = [column for column in table.columns if column.key == "index"]
        of_time = table.quantity("time", timed[table], "s")
        quantities = [table.quantity(name_of(key), c, unit_of(key)) for c, key in ports.values()]
        recording.interpretation = Interpretation(table.format, (of_time, *quantities))
        place, time = table.file.place, table.values(timed[table], "s")
        scaled = [(table.with_unit(c, unit_of(key)), key) for c, key in ports.values()]
        # An overflow code among the signals is reported later, where it is bridged.
        recording.notices += [*table.notices, *table.unused([*used, *index])]
        signals = [
            (c.key, Signal(place, time, _values(table, c, unit_of(key)), table.lines))
            for c, key in scaled
        ]
        label = f"{place}, line {table.lines[0]}" if place in recording.records else place
        recording.add(label, record_of(label, signals))
    return recording


def _tables(file: Opened, by_number: bool) -> list[Table]:
    if is_workbook(file.path):
        return tables_in(file, by_number)
    lines = ["" if _SIMULATOR_REMARK.match(line) else line for line in file.text.lines]
    return joined(parse_tables(replace(file.text, lines=lines), by_number))


def _values(table: Table, column: Column, unit: str) -> RealArray:
    """An empty cell is NaN, and an overflow code is infinite, since only that may be bridged."""
    values = table.values(column, unit)
    for row in np.flatnonzero(np.isnan(values)):
        if column.cells[row].lower() not in MISSING:
            values[row] = np.inf
    return values
