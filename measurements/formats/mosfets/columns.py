"""Which columns of a table are a MOSFET's voltages, currents, capacitances and conditions."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.units import (
    LEAST_OVERFLOW_CODE,
    is_unit,
    per_width,
    temperature_scale,
    unit_exponent,
)
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.tables.headings import Column, naming
from cardsmith.measurements.formats.tables.stated_units import TEMPERATURE
from cardsmith.measurements.formats.tables.table import (
    MISSING,
    OVERFLOW_WORD,
    Table,
    overflow_notice,
)
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.conditions import (
    COUNTS,
    FIELD_OF,
    SIZES,
    label_key,
    meaning,
    read_condition,
)
from cardsmith.measurements.types.interpretation import Quantity
from cardsmith.measurements.types.mos_rf import SPECTRA

# A junction's capacitance or current is that of the drain, or with an s that of the source.
JUNCTIONS = ("cj", "cjs", "ij", "ijs")
CURVES = ("id", "cgg", "cgc", "cgd", "cgs", "cgb", "cox", *JUNCTIONS)
QUANTITIES = (*CURVES, *SPECTRA)
# These are read along with a drain current.
SIDE_CURRENTS = ("ig", "ib")
NAMES = (
    "Vg, Vd, Vs, Vb, Vgs, Vds, Vbs, Id, Ig, Ib, Cgg, Cgc, Cgd, Cgs, Cgb, Cox, f, Sid, Svg, "
    "NF50, W, L, NF, M, Temp and Die"
)
Columns = dict[str, RealArray]

_PER_WIDTH_KEYS = ("idw", "idsw", "jd", "jds")
# Where a table has several of a row, the first counts. A simulator names a current after the
# source that carries it, as in I(Vd) and vd#branch, or after the pin.
_ALIASES = {
    "id": "id ids idrain draini draincurrent ivd ivds ivdrain ivdd vdbranch vdsbranch absid "
    + " ".join(_PER_WIDTH_KEYS),
    "ig": "ig igs igate gatei gatecurrent ivg ivgs ivgate vgbranch vgsbranch",
    "ib": "ib isub ibulk ibody bulki subi substratei substratecurrent ivb vbbranch",
    "cgg": "cgg cg cgsdb cgdsb cgate",
    "cgc": "cgc cgsd cgds",
    "cgd": "cgd cdg",
    "cgs": "cgs csg",
    "cgb": "cgb",
    "cox": "cox coxide",
    "cj": "cj cbd cdb cjd",
    "cjs": "cjs cbs csb",
    "sid": "sid sids drainnoise idnoise",
    "svg": "svg svgs svin gatenoise inputnoise",
    "nf50": "nf50 f50 nf50db nfdb noisefigure",
    "hertz": "frequency freq f",
    "vgb": "vgb",
    "vdb": "vdb",
}
# Columns of any of these names together say which transistor of a size a row belongs to.
DIE_KEYS = (
    "lot",
    "wafer",
    "die",
    "dieid",
    "diex",
    "diey",
    "chip",
    "site",
    "module",
    "dut",
    "sample",
)
ROLE_OF = {key: role for role, keys in _ALIASES.items() for key in keys.split()} | FIELD_OF
KNOWN_NAMES = ROLE_OF | dict.fromkeys(DIE_KEYS, "die")
_RANK = {key: rank for rank, key in enumerate(ROLE_OF)}
_UNITS = {"v": "V", "i": "A", "c": "F"}
_BASE_UNITS = {"hertz": "Hz", "nf50": "dB", "sid": "A^2/Hz", "svg": "V^2/Hz", "kelvin": TEMPERATURE}
_BASE_UNITS |= dict.fromkeys(SIZES, "m")
_NAME_OF = {"hertz": "f", "kelvin": "Temp", "nf50": "NF50", "finger_width": "Wf"}
# Headings of simulators, each with the key that it stands for.
_PROBES = (
    (r"v\((\w)(?:ate|rain|ulk|ody|ource)?, ?(\w)(?:ource|ulk|ody)?\)", r"v\1\2"),
    (r"v\((v[gdsb]s?)\)", r"\1"),
    (r"-?i([dg])\((?:[mx][\w:.]*|v[gd]s?)\)", r"i\1"),
    (r"-?ix\(\w+:([dg])\w*\)", r"i\1"),
    (r"(?:i\()?@[\w.]+\[i([dg])s?\]\)?", r"i\1"),
    (r"-i\((\w+)\)", r"i\1"),
    (r"abs\(i([dg])s?\)", r"absi\1"),
    (r"(?:temp|temperature)[ _]?(?:\xb0|deg)?([ck])", "temp"),
)
# Scripts mark a failed reading with nines, as in -999 or 9999.9, far above every true one.
_NINES = re.compile(r"9{3,}(?:\.9+)?")
_FAR_ABOVE = 1000
# A column called T that changes more often than once in this many rows is a time.
_FEWEST_ROWS_AT_ONE_TEMPERATURE = 3


def recognised(table: Table) -> dict[str, Column]:
    """Return the columns by what they hold: one of QUANTITIES or SIDE_CURRENTS, or a condition."""
    found: dict[str, list[Column]] = {}
    for column in map(_without_probe, table.columns):
        role = (
            "nf50" if (column.key, column.unit.lower()) == ("nf", "db") else ROLE_OF.get(column.key)
        )
        if role and (column.by_hand or not _holds_something_else(role, column)):
            found.setdefault(role, []).append(column)
    chosen = {}
    for role, columns in found.items():
        best, *others = sorted(columns, key=lambda c: (not c.by_hand, bool(c.origin), _RANK[c.key]))
        for other in others:
            if (other.key, other.origin) == (best.key, best.origin) and other.cells != best.cells:
                raise table.twice(best, best.key.title())
        chosen[role] = best
    needless = needless_roles(chosen)
    return {role: column for role, column in chosen.items() if role not in needless}


def needless_roles(roles: Collection[str]) -> list[str]:
    """A frequency matters only to noise, and a spectrum's bias current is no I-V curve."""
    is_spectrum = not set(roles).isdisjoint(SPECTRA)
    return [r for r in roles if r in ((*CURVES, *SIDE_CURRENTS) if is_spectrum else ("hertz",))]


def _without_probe(column: Column) -> Column:
    for pattern, key in _PROBES:
        if (
            column.key
            and not column.by_hand
            and (match := re.fullmatch(pattern, column.heading, re.IGNORECASE))
        ):
            stated = column.unit if is_unit(column.unit) else ""
            unit = match[1] if key == "temp" else stated
            return replace(column, key=label_key(match.expand(key)), unit=unit)
    return column


def _holds_something_else(role: str, column: Column) -> bool:
    """`t` and `T` are often the time, `M` a magnitude or a name, and `NF` a noise figure."""
    if column.key in ("t", "ta"):
        if column.unit:
            return temperature_scale(column.unit) is None
        return column.heading == "t" or varies_like_time(column.cells)
    if column.key in ("m", "nf", "ng") and role != "nf50":
        is_count = all(re.fullmatch(r"(\d+([.,]0*)?)?", cell) for cell in set(column.cells))
        return is_unit(column.unit) or (column.key == "m" and not is_count)
    return role == "kelvin" and not any(column.cells)


def varies_like_time(cells: list[str] | RealArray) -> bool:
    distinct = len(set(cells))
    return distinct > 1 and distinct * _FEWEST_ROWS_AT_ONE_TEMPERATURE > len(cells)


def quantity_of(table: Table, role: str, column: Column) -> Quantity:
    """Return what a column is called and which unit it has."""
    name = _NAME_OF.get(role, role.title())
    if role in COUNTS:
        return Quantity(name, column.heading, "")
    found = table.quantity(name, column, _BASE_UNITS.get(role) or _UNITS[role[0]])
    if found.unit_origin == ASSUMED and role == "kelvin":
        return found._replace(unit="C")
    if found.unit_origin == ASSUMED and role in SIZES:
        return found._replace(unit="um" if _condition(table, role, column, 0)[1] else "m")
    return found


def is_per_width(table: Table, role: str, column: Column) -> bool:
    """Whether `read_column` gives this column per metre of the transistor's width."""
    is_reading = role in (*CURVES, *SIDE_CURRENTS)
    return is_reading and per_width(quantity_of(table, role, column).unit) is not None


def read_column(table: Table, role: str, column: Column) -> tuple[RealArray, str]:
    """Return a column in SI units, and the words that say where its values came from."""
    origin = column.origin or f"the column {excerpt(column.heading)}"
    if role in ("sid", "svg"):
        return _density(table, column, "A" if role == "sid" else "V"), origin
    if role in ("hertz", "nf50"):
        return table.values(column, "Hz" if role == "hertz" else "dB"), origin
    if role in (*QUANTITIES, *SIDE_CURRENTS):
        return _without_nines(table, column, _readings(table, column, _UNITS[role[0]])), origin
    if role[0] == "v":
        values = table.values(column, "V")
        if np.isfinite(values).any():
            _condition(
                table,
                role if role in FIELD_OF else "vd",
                column,
                int(np.nanargmax(np.abs(values))),
                values,
            )
        return values, origin
    if role not in COUNTS:
        column = table.with_unit(column, TEMPERATURE if role == "kelvin" else "m")
    first_rows = {cell: row for row, cell in reversed(list(enumerate(column.cells)))}
    read = {cell: _condition(table, role, column, row) for cell, row in first_rows.items()}
    guess = max(guess for _, guess in read.values())
    values = np.array([read[cell][0] for cell in column.cells])
    return values, f"{origin}, taken as {guess}" if guess else origin


def _readings(table: Table, column: Column, base: str) -> RealArray:
    column = table.with_unit(column, base)
    if not (stated := per_width(column.unit)):
        if column.key in _PER_WIDTH_KEYS or column.unit == "W":
            raise table.file.error(
                None,
                f"the column {excerpt(column.heading)} needs a unit per width, "
                f"as in {naming('Id', 'uA/um', column)}",
            )
        return table.values(column, base)
    table.note(f"the column {excerpt(column.heading)} is per width, and was multiplied by it")
    return table.values(replace(column, unit=stated[0]), base) / stated[1]


def _density(table: Table, column: Column, unit: str) -> RealArray:
    """Return a noise density as a power, though its unit may be that of an amplitude."""
    values = table.values(replace(column, unit=""), "")
    stated = re.sub(r"[\s^*{}()]", "", column.unit or f"{unit}2/Hz")
    found = re.fullmatch(
        rf"(.?{unit})(?i:([2\xb2])/Hz|/(?:sqrt|rt|\u221a)Hz|/Hz(?:0?\.5|1/2))", stated
    )
    exponent = unit_exponent(found[1], unit) if found else None
    if not found or exponent is None:
        wanted = f"{unit}^2/Hz or {unit}/sqrt(Hz)"
        raise table.file.error(None, f"the column {excerpt(column.heading)} should be in {wanted}")
    return (values if found[2] else values**2) * float(f"1e{2 * exponent}")


def _condition(
    table: Table, role: str, column: Column, row: int, volts: RealArray | None = None
) -> tuple[float, str]:
    """Read one cell as a possible value of a condition. `volts` is the column, if it was read."""
    cell = column.cells[row]
    if cell.lower() in MISSING or OVERFLOW_WORD.fullmatch(cell):
        return np.nan, ""
    try:
        if volts is not None:
            return read_condition(role, f"{volts[row]:.12g}", "V")
        return read_condition(role, table.plain(cell), column.unit.strip("-#"))
    except InputError as error:
        if _is_overflow_code(table.plain(cell)):
            return np.nan, ""
        what = f"{excerpt(cell)} in the column {excerpt(column.heading)}"
        raise table.file.error(table.lines[row], f"{what} is no {meaning(role)}: {error}") from None


def _is_overflow_code(text: str) -> bool:
    try:
        return abs(float(text)) >= LEAST_OVERFLOW_CODE
    except ValueError:
        return False


def _without_nines(table: Table, column: Column, values: RealArray) -> RealArray:
    sizes = np.nan_to_num(np.abs(values))
    largest = sizes == sizes.max(initial=0)
    first = int(largest.argmax())
    code = table.plain(column.cells[first])
    if not _is_overflow_code(code) and not largest.all():
        is_nines = _NINES.fullmatch(re.sub(r"^[-+]|\.0*$", "", code))
        if is_nines and sizes[first] > _FAR_ABOVE * sizes[~largest].max():
            place = f"on {table.file.row_word} {table.lines[first]}"
            table.notices.append(overflow_notice(table.file, column.heading, largest, code, place))
            return np.where(largest, np.nan, values)
    return values
