"""A MOSFET's I-V and C-V curves from .mdm files, tables and a program's columns."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.errors import InputError
from cardsmith.common.units import LEAST_OVERFLOW_CODE, parse_quantity
from cardsmith.measurements.formats.file_names import from_name
from cardsmith.measurements.formats.mdm import FORMAT, Mdm
from cardsmith.measurements.formats.mosfets.columns import (
    DIE_KEYS,
    QUANTITIES,
    ROLE_OF,
    SIDE_CURRENTS,
    Columns,
    is_per_width,
    needless_roles,
    quantity_of,
    read_column,
    recognised,
    varies_like_time,
)
from cardsmith.measurements.formats.mosfets.other_devices import (
    refuse_other_columns,
    refuse_other_mdm,
    refuse_other_table,
)
from cardsmith.measurements.formats.mosfets.sweeps import DEVICE, MosFile, Readings, add_curves
from cardsmith.measurements.formats.remarks import from_remarks
from cardsmith.measurements.formats.tables.blocks import NoTable
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.tables.headings import Column, column_of
from cardsmith.measurements.formats.tables.merged_cells import filled_down
from cardsmith.measurements.formats.tables.opening import read_sweeps
from cardsmith.measurements.formats.tables.table import Table, overflow_notice, unused_columns
from cardsmith.measurements.formats.tables.workbooks import is_workbook
from cardsmith.measurements.formats.text import Opened, TextFile
from cardsmith.measurements.types.conditions import Conditions, label_key, meaning, read_condition
from cardsmith.measurements.types.interpretation import Interpretation, Quantity
from cardsmith.measurements.types.mos_rf import SPECTRA
from cardsmith.measurements.types.source import Source

# A remark such as "Die 3" or "site: B2" names the die of the block below it.
_DIE_IN_A_REMARK = re.compile(rf"(?i)\b(?:{'|'.join(DIE_KEYS)})\b[ #:=,;]*[a-z]?-?\d[\w.-]*")


def curves_of_tables(file: Opened, given: Conditions, names: ColumnNames) -> MosFile:
    """`given` wins over what the file states. NoTable is raised for a file of something else."""
    blocks = read_sweeps(file.path if is_workbook(file.path) else file.text, names.by_number)
    try:
        return _of_tables(blocks, given, names)
    except InputError:
        refuse_other_table(names.apply(blocks[0][0]))
        raise


def _nothing_measured(file: TextFile, headings: list[str]) -> NoTable:
    found = ", ".join(repr(heading[:20]) for heading in headings[:12])
    advice = "name one Id, Cgg, Cgc or Cj, as in --column Id=HEADING"
    return NoTable(str(file.error(None, f"no current or capacitance among {found}; {advice}")))


def _named(file: TextFile) -> Conditions:
    """Return what the sheet's and the file's name state."""
    named = from_name(file.sheet, "the sheet's name").over(from_name(file.path.stem), quietly=True)
    if named.finger_width and named.fingers and not named.length:
        notice = "the name has no length, so its NxM may be W by L, and was not taken as fingers"
        named = replace(
            named.without(("fingers", "finger_width")), notices=(*named.notices, notice)
        )
    return named


def curves_of_mdm(mdm: Mdm, given: Conditions) -> MosFile:
    try:
        return _of_mdm(mdm, given)
    except InputError:
        refuse_other_mdm(mdm)
        raise


def _of_mdm(mdm: Mdm, given: Conditions) -> MosFile:
    file, result = mdm.file, MosFile(mdm.file.source)
    stated_shape = {n: _size(mdm.values.get(f"main.{n}", "")) for n in ("ad", "pd", "as", "ps")}
    shape = {name: size for name, size in stated_shape.items() if size}
    result.compliance = _size([*mdm.inputs.get("vd", ()), *[""] * 5][4])
    named, unread = _named(file), []
    used: dict[str, None] = {}
    for block in mdm.blocks:
        count = len(next(iter(block.columns.values())))
        fixed = {name: np.full(count, value) for name, value in block.fixed.items()}
        biases = {n: v for n, v in fixed.items() if ROLE_OF.get(label_key(n)) not in DEVICE}
        columns, others = _known_columns(
            result, file, biases | block.columns, block.line, mdm.temperature_unit
        )
        if shape and "ib" in columns and "id" not in columns:
            # With no drain current, this is a diode. It is the source's if that side is biased.
            is_source = np.ptp(columns.get("vs", 0.0)) > 0 or "ad" not in shape
            columns["ijs" if is_source else "ij"] = columns.pop("ib")
        if not columns.keys() & set(QUANTITIES):
            unread.append(block)
            continue
        result.notices += unused_columns(file, others)
        used |= dict.fromkeys(name for name in (*biases, *block.columns) if name not in others)
        stated = mdm.conditions(block).over(named)
        origins = dict.fromkeys(columns, "the blocks")
        # A capacitance meter may have its high side on the bulk, and sweep that as "vg".
        nodes = [word.upper() for word in mdm.inputs.get("vg", ())[1:3]]
        if nodes == ["B", "G"] and "vg" in columns:
            columns["vg"] = -columns["vg"]
        lines, headings = [block.line] * count, [*fixed, *block.columns]
        add_curves(result, Readings(file, columns, origins, lines, headings, stated, shape), given)
    if len(unread) == len(mdm.blocks):
        raise _nothing_measured(file, [*unread[0].fixed, *unread[0].columns])
    result.notices += [_unread_block(file, block.line) for block in unread]
    units = {"v": "V", "i": "A", "c": "F", "f": "Hz", "t": mdm.temperature_unit}
    quantities = (Quantity(name.title(), name, units.get(name[0], "")) for name in used)
    result.interpretation = Interpretation(FORMAT, tuple(quantities))
    return result


def _unread_block(file: TextFile, line: int) -> str:
    place = f"from {file.row_word} {line} on"
    return file.notice(f"the block {place} has no current or capacitance, and was not read")


def _size(text: str) -> float | None:
    with suppress(InputError):
        return abs(parse_quantity(text, decimal_comma=True)) or None
    return None


def of_columns(
    table: Mapping[str, ArrayLike], name: str, given: Conditions, names: ColumnNames | None = None
) -> MosFile:
    """Take columns from a program, in SI units and Celsius; a number fills its column."""
    try:
        raw = {key: np.asarray(table[key], float) for key in table}
        raw = dict(zip(raw, map(np.ravel, np.broadcast_arrays(*raw.values())), strict=True))
        content = b"".join(label_key(key).encode() + raw[key].tobytes() for key in raw)
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{name}: paths, or named columns of one length, are needed") from None
    result = MosFile(Source(name, hashlib.sha256(content).hexdigest()))
    file = TextFile(Path(name), [], result.source)
    rows = list(range(1, 1 + len(next(iter(raw.values()), ()))))
    given = given.from_origin("an option")
    if names:
        cells = [
            column_of(k, "", list(map(repr, raw[k].tolist())), n) for n, k in enumerate(raw, 1)
        ]
        return _of_tables([[Table(file, cells, rows, (), False)]], given, names)
    columns, others = _known_columns(result, file, raw, None)
    if columns.keys().isdisjoint(("vg", "vgs", "vgb", "cj", "cjs")):
        refuse_other_columns(file, raw)
    if not columns.keys() & set(QUANTITIES):
        raise _nothing_measured(file, list(raw))
    result.notices += unused_columns(file, others)
    origins = dict.fromkeys(columns, "a column")
    add_curves(result, Readings(file, columns, origins, rows, list(raw), Conditions()), given)
    return result


def _known_columns(
    result: MosFile, file: TextFile, raw: Columns, line: int | None, scale: str = "C"
) -> tuple[Columns, list[str]]:
    """Return the columns of numbers by what they hold, and the names of the others.

    `scale` is that of temperatures.
    """
    columns: Columns = {}
    others, rank = [], {key: rank for rank, key in enumerate(ROLE_OF)}
    if places := [name for name in raw if label_key(name) in DIE_KEYS]:
        rows = zip(*([f"{name} {value:g}" for value in raw[name]] for name in places), strict=True)
        columns["die"] = result.die_numbers(map(" ".join, rows))
    rest = [name for name in raw if name not in places]
    for name in sorted(rest, key=lambda name: rank.get(label_key(name), len(rank))):
        role, values = ROLE_OF.get(label_key(name)), raw[name]
        if role is None or role in columns or (label_key(name) == "t" and varies_like_time(values)):
            others.append(name)
            continue
        overflows = np.abs(values) >= LEAST_OVERFLOW_CODE
        if overflows.any():
            place = f"in the block on line {line}" if line else f"in row {overflows.argmax() + 1}"
            code = f"{values[overflows][0]:g}"
            result.notices.append(overflow_notice(file, name, overflows, code, place))
        columns[role] = np.where(overflows, np.nan, values)
        if role in DEVICE:
            distinct, which = np.unique(columns[role], return_inverse=True)
            read = [_condition(file, line, role, value, scale) for value in distinct.tolist()]
            columns[role] = np.array(read)[which]
    for role in needless_roles(columns):
        del columns[role]
        others += [name for name in rest if ROLE_OF.get(label_key(name)) == role]
    return columns, others


def _condition(file: TextFile, line: int | None, role: str, value: float, scale: str) -> float:
    if math.isnan(value):
        return value
    try:
        return read_condition(role, repr(value), scale if role == "kelvin" else "").number
    except InputError as error:
        raise file.error(line, f"a column holds no {meaning(role)}: {error}") from None


def _of_tables(blocks: list[list[Table]], given: Conditions, names: ColumnNames) -> MosFile:
    first = blocks[0][0]
    result = MosFile(first.file.source, remarks=first.remarks, compliance=first.compliance)
    found: list[Readings] = []
    quantities: dict[Quantity, None] = {}
    unused: dict[str, tuple[TextFile, list[str]]] = {}
    for table, stated in _with_conditions(blocks):
        table = _with_merged_settings(names.apply(table))
        chosen = recognised(table)
        if not chosen.keys() & set(QUANTITIES):
            result.notices += [*table.notices, _unread_block(table.file, table.lines[0])]
            continue
        places = [column for column in table.columns if column.key in DIE_KEYS]
        used = {column.number for column in (*chosen.values(), *places)}
        others = [c.heading for c in table.columns if c.number not in used and not c.origin]
        unused.setdefault(table.file.sheet, (table.file, []))[1].extend(others)
        read = {
            role: read_column(table, role, column)
            for role, column in chosen.items()
            if role not in given.known
        }
        columns = {role: values for role, (values, _) in read.items()}
        columns["die"] = result.die_numbers(_die_names(table, places))
        origins = {role: origin for role, (_, origin) in read.items()}
        headings = [column.heading for column in table.columns]
        scaled = tuple(role for role in read if is_per_width(table, role, chosen[role]))
        found.append(
            Readings(table.file, columns, origins, table.lines, headings, stated, per_width=scaled)
        )
        quantities |= dict.fromkeys(quantity_of(table, role, chosen[role]) for role in read)
        result.notices += table.notices
    if not found:
        raise _nothing_measured(first.file, [column.heading for column in first.columns])
    result.interpretation = Interpretation(first.format, tuple(quantities))
    result.notices += [n for file, others in unused.values() for n in unused_columns(file, others)]
    has_curves = any(readings.columns.keys().isdisjoint(SPECTRA) for readings in found)
    for readings in _joined(found):
        try:
            add_curves(result, readings, given)
        except InputError:
            # Noise that cannot be placed must not cost the file its curves.
            if not has_curves or readings.columns.keys().isdisjoint(SPECTRA):
                raise
            place = f"from {readings.file.row_word} {readings.lines[0]} on"
            unread = (
                f"the block {place} has noise but no usable bias or frequency, and was not read"
            )
            result.notices.append(readings.file.notice(unread))
    return result


def _with_merged_settings(table: Table) -> Table:
    """A voltage, a size or a die may be stated once for many rows, but a reading never is."""
    readings = (*QUANTITIES, *SIDE_CURRENTS)
    settings = [c.number for role, c in recognised(table).items() if role not in readings]
    return filled_down(table, [*settings, *(c.number for c in table.columns if c.key in DIE_KEYS)])


def _die_names(table: Table, places: list[Column]) -> list[str]:
    """Return the die of each row, from the remarks above the table and from these columns."""
    remarked = _DIE_IN_A_REMARK.findall("\n".join(table.remarks))
    return [
        " ".join([*remarked, *(f"{column.key} {column.cells[row]}" for column in places)])
        for row in range(len(table.lines))
    ]


def _with_conditions(blocks: list[list[Table]]) -> Iterator[tuple[Table, Conditions]]:
    """Yield each table with what its heading, setup, remarks and names state, in that order.

    A remark holds for the blocks below it too, until another restates its condition. An
    instrument's record is complete in itself, and inherits nothing.
    """
    for _, on_sheet in groupby(blocks, lambda parts: parts[0].file.sheet):
        earlier, named = Conditions(), None
        for parts in on_sheet:
            head = parts[0]
            named = named or _named(head.file)
            own = from_remarks(head.remarks)
            if not head.lines:
                _refuse_footer(head, own)
                continue
            remarked = own.over(earlier, quietly=True)
            if not any(column.origin for column in head.columns):
                earlier = replace(
                    remarked.from_origin("a remark above an earlier block"), notices=()
                )
            for part in parts:
                yield part, part.conditions.over(remarked).over(named)


def _refuse_footer(table: Table, stated: Conditions) -> None:
    for name in (*stated.known, *stated.refused):
        raise table.file.error(
            None,
            f"the {meaning(name)} is stated below the last block, so it is unclear which blocks "
            "it holds for; write it above them",
        )


def _joined(found: list[Readings]) -> Iterator[Readings]:
    """Join the blocks that only a remark parts, since a sweep may run on across it."""

    def kind(readings: Readings) -> object:
        stated = readings.stated
        layout = readings.file.sheet, readings.headings, readings.per_width
        return layout, stated.known, dict(stated.refused)

    for _, group in groupby(found, kind):
        first, *others = group
        for other in others:
            if other.columns.keys() != first.columns.keys() or other.lines[0] <= first.lines[-1]:
                yield first
                first = other
                continue
            first = replace(
                first,
                columns={
                    k: np.concatenate([v, other.columns[k]]) for k, v in first.columns.items()
                },
                lines=first.lines + other.lines,
                stated=first.stated.over(other.stated),
            )
        yield first
