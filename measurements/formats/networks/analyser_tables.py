"""S-parameters as a table: the CSV export of a network analyser, or a sheet made from one.

A heading names an entry and a part of it. Keysight writes `S21(DB)` or `S21 Log Mag(dB)` between
BEGIN and END lines, and Rohde & Schwarz writes `re:Trc2_S21`.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_PORTS
from cardsmith.common.units import plain_symbols
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.networks.network_file import NetworkFile, sorted_network
from cardsmith.measurements.formats.networks.references import USUAL_Z0, reference_remarks
from cardsmith.measurements.formats.networks.table_traces import (
    ENTRY,
    FREQUENCY_KEYS,
    Entry,
    Sweep,
    sweep_of,
)
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.tables.headings import column_of
from cardsmith.measurements.formats.tables.opening import not_read, parse_tables, tables_in
from cardsmith.measurements.formats.tables.table import Table
from cardsmith.measurements.formats.tables.workbooks import is_workbook
from cardsmith.measurements.formats.text import Opened, TextFile
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.sparameters import entry_name

NAMING = "'f (GHz)', and pairs such as 'S21 (dB)' with 'S21 (deg)', or 'S21 (re)' with 'S21 (im)'"

_FREQUENCY_HEADING = re.compile(
    r"(?i)(?:^|[,;\t])\W{0,3}(?:f|freq|frequency|stimulus)(?:[kmgt]?hz)?(?![a-z])"
)
_SECOND_PART = re.compile(r"(?i)\b(?:im|imag\w*|phase|ang\w*|deg\w*|rad)\b|\xb0")
_BLOCK_MARK = re.compile(r"(?i)\W*(?:begin(?:\s+\w+)?|end)\W*")
_KEYSIGHT_MARK = re.compile(r"(?i)\W*(?:begin\s+ch\d+_data|csv a\.\d)")


def is_network_name(key: str) -> bool:
    """Whether a column that is named by hand belongs to a table of S-parameters."""
    return key in FREQUENCY_KEYS or bool(ENTRY.search(key))


def is_analyser_table(file: Opened, names: ColumnNames) -> bool:
    if any(ENTRY.search(column_of(name, "", []).key) for name in names.names):
        return True
    if is_workbook(file.path):
        tables = tables_in(file, names.by_number)
        return any(ENTRY.search(c.heading.lower()) for table in tables for c in table.columns)
    lines = _possible_headings(file)
    # The entries may span a row of their own, above the one that names the frequency.
    return any(
        _FREQUENCY_HEADING.search(line)
        and ENTRY.search((f"{above} {line}" if _SECOND_PART.search(line) else line).lower())
        for above, line in itertools.pairwise(["", *lines])
    )


def is_frequency_table(file: Opened) -> bool:
    """Whether this is an analyser's export or a table over frequency, whatever it holds."""
    if any(map(_KEYSIGHT_MARK.match, file.head.lines)):
        return True
    return _is_named_as_table(file) and any(map(_FREQUENCY_HEADING.match, _possible_headings(file)))


def _is_named_as_table(file: Opened) -> bool:
    return file.path.suffix.lower() in (".csv", ".tsv")


def _possible_headings(file: Opened) -> list[str]:
    """Touchstone and MDIF files have such headings too, but only in their remarks."""
    is_plain_text = file.path.suffix.lower() in (".txt", ".dat")
    remarks = "" if _is_named_as_table(file) else "!%" if is_plain_text else "!%#"
    lines = (plain_symbols(line).strip() for line in file.head.lines)
    return [line for line in lines if not line.startswith((*remarks,))]


def parse_analyser_table(file: Opened, names: ColumnNames) -> list[NetworkFile]:
    """Blocks or sheets with the same frequencies and different entries make one network."""
    sweeps: list[Sweep] = []
    notices: list[str] = []
    tables = [names.apply(table) for table in _tables(file, names.by_number) if table.lines]
    for table in tables:
        if (sweep := sweep_of(table)) is None:
            notices.append(not_read(table))
            continue
        notices += table.notices
        if same := next((other for other in sweeps if _completes(sweep, other)), None):
            same.entries |= sweep.entries
            same.quantities += sweep.quantities
        else:
            sweeps.append(sweep)
    if not sweeps:
        raise _no_sweep(tables[0])
    found, refusals = [], []
    for sweep in sweeps:
        try:
            found.append(_network(sweep, several=len(sweeps) > 1))
        except InputError as refusal:
            refusals.append(refusal)
            notices.append(not_read(sweep.table))
    if not found:
        raise refusals[0]
    return [replace(one, notices=(*one.notices, *dict.fromkeys(notices))) for one in found]


def _no_sweep(table: Table) -> InputError:
    advice = f"{NAMING}; see --column"
    if any(ENTRY.search(f"{c.key} {c.heading}".lower()) for c in table.columns):
        return table.lacks("the frequency or both parts of an entry", advice)
    headings = ", ".join(excerpt(column.heading) for column in table.columns[:12])
    return table.file.error(
        None,
        f"this table holds no S-parameters, only {headings}; export them, or name one {advice}",
    )


def _tables(file: Opened, by_number: bool) -> list[Table]:
    if is_workbook(file.path):
        return tables_in(file, by_number)
    lines = ["" if _BLOCK_MARK.fullmatch(line) else line for line in file.text.lines]
    return parse_tables(replace(file.text, lines=lines), by_number)


def _completes(sweep: Sweep, other: Sweep) -> bool:
    is_new = sweep.entries.keys().isdisjoint(other.entries)
    return is_new and np.array_equal(sweep.frequency, other.frequency)


def _network(sweep: Sweep, several: bool) -> NetworkFile:
    """A port that was never driven gets a column of zeros, which marks the data as one-path."""
    table, file, entries = sweep.table, sweep.table.file, sweep.entries
    ports = sorted({port for entry in entries for port in entry})
    _require_whole_columns(file, ports, entries)
    s = np.zeros((len(sweep.frequency), len(ports), len(ports)), complex)
    for (row, column), values in entries.items():
        s[:, ports.index(row), ports.index(column)] = values
    z0 = np.full(s.shape[:2], USUAL_Z0 if sweep.z0 is None else sweep.z0[:, None], complex)
    network, notices = sorted_network(file.path, sweep.frequency, s, z0)
    if ports[-1] >= len(ports):
        numbers = listed("port", [port + 1 for port in ports])
        notices += (file.notice(f"only the {numbers} of the analyser were read, numbered from 1"),)
    origin = ASSUMED if sweep.z0 is None else "a column"
    return NetworkFile(
        file.path,
        file.source,
        network,
        _remarks(table),
        notices=notices,
        variant=(file.sheet or f"line={table.lines[0]}") if several else "",
        interpretation=Interpretation(table.format, tuple(dict.fromkeys(sweep.quantities)), origin),
    )


def _remarks(table: Table) -> tuple[str, ...]:
    """A reference at the top of the file holds for all its blocks; a bias does not."""
    inherited = [] if reference_remarks(table.remarks) else reference_remarks(table.legend)
    return tuple(remark.lstrip("!# ") for remark in (*table.remarks, *inherited))


def _require_whole_columns(
    file: TextFile, ports: list[int], entries: dict[Entry, ComplexArray]
) -> None:
    if len(ports) > MOST_PORTS:
        raise file.error(None, f"{len(ports)} ports are more than the limit of {MOST_PORTS}")
    needed = itertools.product(ports, sorted({column for _, column in entries}))
    if missing := [entry_name(*entry) for entry in needed if entry not in entries]:
        raise file.error(
            None, f"the table lacks the {listed('trace', missing)}; export each with its phase"
        )
