"""A MOSFET's I-V and C-V curves from .mdm files and tables."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.mos_curve import TERMINALS, MosCurve
from cardsmith.common.source import Source
from cardsmith.common.units import ZERO_CELSIUS, parse_quantity
from cardsmith.measurements.conditions import Conditions, from_name, from_pairs, from_remarks
from cardsmith.measurements.mdm import Mdm, is_mdm, parse_mdm
from cardsmith.measurements.tables import Table, is_workbook, parse_table, read_table
from cardsmith.measurements.text import TextFile, read_text

MOS_SUFFIX = re.compile(r"\.(mdm|csv|tsv|xlsx)", re.IGNORECASE)
ROOM_KELVIN = 300.15

_WORDS = {"d": "drain", "g": "gate", "s": "source", "b": "bulk"}
_ALIASES: dict[str, tuple[str, ...]]
_ALIASES = {f"v{p}": (f"v{p}", f"v{w}", f"{w}v", f"{w}voltage") for p, w in _WORDS.items()}
_ALIASES["vb"] += ("vsub", "vbody", "bodyv", "subv", "substratev", "vsubstrate")
_ALIASES |= {f"v{pin}{to}": (f"v{pin}{to}",) for pin in "dgsb" for to in "sb" if pin != to}
_ALIASES |= {
    "id": ("id", "ids", "idrain", "draini", "draincurrent"),
    "ig": ("ig", "igs", "igate", "gatei", "gatecurrent"),
    "cgg": ("cgg", "cg", "cgsdb", "cgdsb", "cgate"),
    "cgc": ("cgc", "cgsd", "cgds"),
    "cgd": ("cgd",),
    "cgs": ("cgs",),
    "cgb": ("cgb",),
    "cox": ("cox", "coxide"),
    "cj": ("cj", "cbd", "cdb", "cjd"),
    "w": ("w", "width"),
    "l": ("l", "length"),
    "nf": ("nf", "fingers"),
    "temp": ("temp", "temperature", "t"),
}
_QUANTITIES = ("id", "cgg", "cgc", "cgd", "cgs", "cgb", "cox", "cj")
_UNITS = {"v": "V", "i": "A", "c": "F", "w": "m", "l": "m"}
# Far enough in reverse that no channel forms, as in a capacitor without source and drain.
_NO_CHANNEL = 10.0

Columns = dict[str, RealArray]


@dataclass
class MosFile:
    """compliance: the current limit at the drain, if the file states it."""

    source: Source
    curves: list[MosCurve] = field(default_factory=list)
    compliance: float | None = None
    notices: list[str] = field(default_factory=list)
    remarks: tuple[str, ...] = ()


def read_mos_file(path: Path, given: Conditions) -> MosFile:
    """`given` wins over what the file states."""
    file = None if is_workbook(path) else read_text(path)
    named = from_name(path.stem)
    if file is not None and is_mdm(file):
        return _of_mdm(parse_mdm(file), given, named)
    return _of_table(parse_table(file) if file else read_table(path), given, named)


def _of_mdm(mdm: Mdm, given: Conditions, named: Conditions) -> MosFile:
    result = MosFile(mdm.file.source)
    conditions = given.over(from_pairs(mdm.values)).over(named)
    shape = {name: _number(mdm.values.get(f"main.{name}", "")) for name in ("ad", "pd")}
    result.compliance = _number([*mdm.inputs.get("vd", ()), *[""] * 5][4])
    for block in mdm.blocks:
        count = len(next(iter(block.columns.values())))
        raw = {name: np.full(count, value) for name, value in block.fixed.items()} | block.columns
        raw = {re.sub(r"[^a-z0-9]", "", name): values for name, values in raw.items()}
        columns = _known_columns(raw)
        # A capacitance meter may have its high side on the bulk, and sweep that as "vg".
        if [word.upper() for word in mdm.inputs.get("vg", ())[1:3]] == [
            "B",
            "G",
        ] and "vg" in columns:
            columns["vg"] = -columns["vg"]
        result.curves += _curves(mdm.file, block.line, columns, conditions, shape, list(raw))
    return result


def _number(text: str) -> float | None:
    try:
        return abs(parse_quantity(text)) or None
    except InputError:
        return None


def _of_table(table: Table, given: Conditions, named: Conditions) -> MosFile:
    result = MosFile(table.file.source, remarks=table.remarks)
    columns: Columns = {}
    for key, names in _ALIASES.items():
        if column := table.find(*names):
            columns[key] = table.values(column, _UNITS.get(key[0], ""))
            if key == "temp" and column.unit.upper() != "K":
                columns[key] = columns[key] + ZERO_CELSIUS
            elif key in ("w", "l") and np.nanmax(columns[key], initial=0) >= 1e-2:
                columns[key] = columns[key] * 1e-6
    stated = from_remarks(table.remarks).over(named)
    count = len(table.lines)
    for name in ("vgs", "vds"):
        if (
            getattr(stated, name) is not None
            and not {name, name[:2], f"{name[:2]}b"} & columns.keys()
        ):
            columns[name] = np.full(count, getattr(stated, name))
    if body := re.search(r"(?i)\bvbs?\s*[=:]\s*([-+]?[\d.]+\s?m?)V?", " ".join(table.remarks)):
        columns.setdefault(
            "vbs" if "vb" not in columns else "vb", np.full(count, parse_quantity(body[1]))
        )

    headings = [column.heading for column in table.columns]
    _add_rows(result, table.file, columns, given, stated, headings, table.lines)
    return result


def of_columns(table: Mapping[str, Any], name: str, given: Conditions) -> MosFile:
    """Take columns from a program, in SI units and Celsius; a number fills its column."""
    try:
        raw = {
            re.sub(r"[^a-z0-9]", "", key.lower()): np.asarray(table[key], float) for key in table
        }
        raw = dict(zip(raw, map(np.ravel, np.broadcast_arrays(*raw.values())), strict=True))
    except (TypeError, ValueError, AttributeError):
        raise InputError(f"{name}: paths, or named columns of one length, are needed") from None
    digest = hashlib.sha256(
        b"".join(key.encode() + values.tobytes() for key, values in raw.items())
    )
    result, columns = MosFile(Source(name, digest.hexdigest())), _known_columns(raw)
    if "temp" in columns:
        columns["temp"] = columns["temp"] + ZERO_CELSIUS
    rows = list(range(1, 1 + len(next(iter(raw.values()), ()))))
    _add_rows(
        result,
        TextFile(Path(name), [], result.source),
        columns,
        given,
        Conditions(),
        list(raw),
        rows,
    )
    return result


def _known_columns(raw: Columns) -> Columns:
    return {
        key: raw[alias] for key, names in _ALIASES.items() for alias in names[::-1] if alias in raw
    }


def _add_rows(
    result: MosFile,
    file: TextFile,
    columns: Columns,
    given: Conditions,
    stated: Conditions,
    headings: list[str],
    lines: list[int],
) -> None:
    """Split the rows by device. A row that lacks a voltage or a size is left out, and said."""
    whole = np.ones(len(lines), bool)
    for key in columns.keys() - {*_QUANTITIES, "ig"}:
        whole &= np.isfinite(columns[key])
    if not whole.any():
        raise file.error(None, "no row has all its voltages")
    if not whole.all():
        result.notices.append(
            f"{file.path.name}: {np.count_nonzero(~whole)} rows lack a voltage or a size and were "
            f"left out, the first on line {lines[whole.argmin()]}."
        )
    sizes = np.column_stack([columns.get(key, 0 * whole) for key in ("w", "l", "nf", "temp")])
    for size in np.unique(sizes[whole], axis=0):
        rows = whole & (sizes == size).all(axis=1)
        width, length, fingers, kelvin = (float(value) or None for value in size)
        own = Conditions(width=width, length=length, fingers=fingers, kelvin=kelvin)
        part = {key: values[rows] for key, values in columns.items()}
        result.curves += _curves(file, None, part, given.over(own).over(stated), {}, headings)


def _curves(
    file: TextFile,
    line: int | None,
    columns: Columns,
    conditions: Conditions,
    shape: dict[str, float | None],
    headings: list[str],
) -> list[MosCurve]:
    quantities = [name for name in _QUANTITIES if name in columns]
    found = ", ".join(repr(heading[:20]) for heading in headings[:12])
    if not quantities:
        raise file.error(
            line, f"no current or capacitance among {found}; name one Id, Cgg, Cgc or Cj"
        )
    needed = ("vg", "vd") if "id" in quantities else () if quantities == ["cj"] else ("vg",)
    for name in needed:
        if not {name, f"{name}s", f"{name}b"} & columns.keys():
            raise file.error(
                line, f"no {_WORDS[name[1]]} voltage among {found}; name one {name.title()}"
            )
    size = conditions.completed()
    if not (size.width and size.length and min(size.width, size.length, size.kelvin or 1) > 0):
        raise file.error(
            None,
            "the size is unknown; give --width and --length, or put W10u_L0p5u in the file's name",
        )
    instance = {"w": size.width, "l": size.length, "nf": size.fingers or 1.0}
    instance["mult"] = size.multiplicity or 1.0
    volts, curves = _terminal_volts(columns), []
    for quantity in quantities:
        if quantity == "cj" and not (shape.get("ad") and shape.get("pd")):
            raise file.error(
                line, "a junction capacitance needs MAIN.AD and MAIN.PD in an .mdm header"
            )
        own = instance | {k: v for k, v in shape.items() if v and quantity == "cj"}
        known = np.flatnonzero(np.isfinite(columns[quantity]))
        for swept, rows in _sweeps(volts[:, known]):
            at = known[rows]
            ig = np.nan_to_num(columns["ig"][at]) if "ig" in columns and quantity == "id" else None
            curve = (size.kelvin or ROOM_KELVIN, swept, volts[:, at], columns[quantity][at], ig)
            curves.append(_as_four_terminal(file.path.name, quantity, own, *curve))
    return curves


def _terminal_volts(columns: Columns) -> RealArray:
    zero = np.zeros(len(next(iter(columns.values()))))
    if "vsb" in columns and "vs" not in columns:
        vb = columns.get("vb", zero)
        vs = vb + columns["vsb"]
    else:
        vs = columns.get("vs", zero)
        vb = columns.get("vb", vs + columns.get("vbs", zero) if "vbs" in columns else zero)

    def terminal(name: str) -> RealArray:
        if name in columns:
            return columns[name]
        return (
            vb + columns[f"{name}b"]
            if f"{name}b" in columns
            else vs + columns.get(f"{name}s", zero)
        )

    return np.array([terminal("vd"), terminal("vg"), vs, vb])


def _sweeps(volts: RealArray) -> list[tuple[str, RealArray]]:
    """Group rows, in any order, into sweeps of the terminal that makes the fewest of them."""
    rounded = np.round(volts, 3)
    options = []
    for index, name in enumerate(TERMINALS):
        _, group = np.unique(np.delete(rounded, index, axis=0), axis=1, return_inverse=True)
        options.append((group.max(initial=0), index, name, group.ravel()))
    _, index, name, group = min(options, key=lambda option: option[:2])
    order = np.lexsort((volts[index], group))
    return [
        (name, rows)
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
        if len(rows)
    ]


def _as_four_terminal(
    label: str,
    quantity: str,
    instance: dict[str, float],
    kelvin: float,
    swept: str,
    volts: RealArray,
    values: RealArray,
    ig: RealArray | None,
) -> MosCurve:
    """Restate capacitor and diode structures as biases of the transistor."""
    if quantity == "cj":
        volts, swept = np.array([volts[0] - volts[3], *[0 * values] * 3]), "vd"
    elif quantity == "cox":
        inverts = min(values[0], values[-1]) > 0.5 * values.max()
        quantity = "cgg" if inverts else "cgb"
        if not inverts:
            # Accumulation lies at the higher end, and the channel would form at the other.
            reverse = _NO_CHANNEL * np.sign(values[0] - values[-1])
            volts = np.array(
                [0 * values + reverse, volts[1] - volts[3], 0 * values + reverse, 0 * values]
            )
            swept = "vg"
    magnitudes = values if quantity == "id" else np.abs(values)
    return MosCurve(label, quantity, instance, kelvin, swept, volts, magnitudes, ig)
