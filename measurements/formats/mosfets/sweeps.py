"""From a MOSFET's columns and stated conditions to its curves."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.wording import listed
from cardsmith.measurements.formats.mosfets.columns import (
    CURVES,
    JUNCTIONS,
    QUANTITIES,
    SIDE_CURRENTS,
    Columns,
)
from cardsmith.measurements.formats.mosfets.grouping import sweeps
from cardsmith.measurements.formats.mosfets.structures import as_transistor
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.condition_record import ASSUMED, ConditionRecord
from cardsmith.measurements.types.conditions import COUNTS, VOLTAGES, Conditions, meaning
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import SPECTRA, NoiseSpectrum
from cardsmith.measurements.types.source import Source

ROOM_KELVIN = 300.15
# This width and length in metres stand in for those that a file does not state.
NO_SIZE = 1e-6
UNKNOWN_SIZE = (
    "the size is unknown; give --width and --length, or put W10u_L0p5u in the file's name"
)

DEVICE = ("width", "finger_width", "length", *COUNTS, "kelvin")
# Any one of these says what a terminal's voltage is.
_WAYS = {
    "vg": ("vg", "vgs", "vgb"),
    "vd": ("vd", "vds", "vdb"),
    "vs": ("vs",),
    "vb": ("vb", "vbs", "vsb"),
}
_OPTIONS = {"kelvin": "--celsius", "fingers": "--fingers", "length": "--length"}
_OPTIONS |= {"width": "--width", "finger_width": "--width"}
# A thermometer's log of one setting stays within this many kelvin.
_TEMPERATURE_DRIFT = 1.0


@dataclass
class MosFile:
    """The curves of one file.

    `compliance` is the current limit at the drain, if the file states it. A file is not `sized` if
    it holds a transistor without a width and a length. `dies` names the values of a column "die".
    """

    source: Source
    curves: list[MosCurve] = field(default_factory=list)
    compliance: float | None = None
    notices: list[str] = field(default_factory=list)
    remarks: tuple[str, ...] = ()
    conditions: list[ConditionRecord] = field(default_factory=list)
    sized: bool = True
    dies: dict[str, int] = field(default_factory=dict)
    spectra: list[NoiseSpectrum] = field(default_factory=list)
    interpretation: Interpretation = field(default_factory=Interpretation)

    def die_numbers(self, names: Iterable[str]) -> RealArray:
        """Return a column "die" for the name of each row's die."""
        return np.array([self.dies.setdefault(name, len(self.dies)) for name in names], float)


@dataclass(frozen=True, eq=False)
class Readings:
    """Rows that share their stated conditions.

    origins: where each column came from. lines: where each row stands in the file.
    shape: those of the junctions' ad, pd, as and ps that are known.
    per_width: the columns that are per metre of width.
    """

    file: TextFile
    columns: Columns
    origins: Mapping[str, str]
    lines: list[int]
    headings: list[str]
    stated: Conditions
    shape: Mapping[str, float] = field(default_factory=dict)
    per_width: tuple[str, ...] = ()


def add_curves(result: MosFile, readings: Readings, given: Conditions) -> None:
    """Split the rows by device and sweep. `given` wins over the columns, and they over the rest."""
    file = readings.file
    readings = _with_stated_voltages(readings)
    stated = readings.stated
    # In the name of such a table, NF50 is the noise figure and not a count of fingers.
    if "nf50" in readings.columns and stated.fingers == 50 and "name" in stated.origins["fingers"]:
        readings = replace(readings, stated=stated.without(["fingers"]))
    columns = {
        k: v for k, v in readings.columns.items() if k not in DEVICE or not _is_given(k, given)
    }
    whole = _whole_rows(result, readings, columns)
    if "kelvin" in columns:
        columns["kelvin"] = _settled(result, file, np.where(whole, columns["kelvin"], np.nan))
    names = [name for name in DEVICE if name in columns]
    dies = columns.pop("die") if "die" in columns else result.die_numbers([""] * len(whole))
    devices = np.column_stack([dies, *(columns[name] for name in names)])
    for device in np.unique(devices[whole], axis=0):
        rows = whole & (devices == device).all(axis=1)
        own = Conditions(
            **dict(zip(names, device[1:].tolist(), strict=True)),
            origins={name: readings.origins[name] for name in names},
        )
        stated = given.over(own.over(readings.stated), quietly=True)
        conditions = _checked(file, stated)
        result.notices += map(file.notice, conditions.notices)
        part = replace(readings, columns={key: values[rows] for key, values in columns.items()})
        part = _of_whole_width(part, conditions.completed())
        die = f"{file.sheet} {list(result.dies)[int(device[0])]}".strip()
        for curve, notice in _curves(part, conditions.completed(), die):
            result.curves.append(curve)
            result.notices += [file.notice(notice)] if notice else []
            result.sized &= bool(conditions.length) or curve.quantity in JUNCTIONS
        for spectrum in _spectra(part, conditions.completed()):
            result.spectra.append(spectrum)
            result.sized &= bool(conditions.length)
        result.conditions += _records(part, conditions)
    result.notices = list(dict.fromkeys(result.notices))


def _of_whole_width(readings: Readings, size: Conditions) -> Readings:
    if not readings.per_width:
        return readings
    if not size.width:
        raise readings.file.error(None, f"a column is per width, but {UNKNOWN_SIZE}")
    width = size.width * (size.multiplicity or 1.0)
    scaled = {role: readings.columns[role] * width for role in readings.per_width}
    return replace(readings, columns=readings.columns | scaled)


def _is_given(name: str, given: Conditions) -> bool:
    return ("width" if name == "finger_width" else name) in given.known


def _with_stated_voltages(readings: Readings) -> Readings:
    """Give each terminal that has no column the voltage that is stated for it."""
    columns, origins, stated = dict(readings.columns), dict(readings.origins), readings.stated
    for terminal, ways in _WAYS.items():
        if columns.keys() & set(ways):
            continue
        if cause := next((stated.refused[way] for way in ways if way in stated.refused), None):
            raise readings.file.error(None, f"{cause}; correct it, or add a column")
        if way := next((way for way in ways if way in stated.known), None):
            columns[way] = np.full(len(readings.lines), stated.known[way])
            origins[way] = stated.origins[way]
        elif terminal in _needed(columns):
            found = ", ".join(repr(heading[:20]) for heading in readings.headings[:12])
            word, name = {"vg": "gate", "vd": "drain"}[terminal], terminal.title()
            raise readings.file.error(
                None,
                f"no {word} voltage among {found}; name one {name} (--column {name}=HEADING), "
                f"or write '{name} = ...' above the table",
            )
    return replace(readings, columns=columns, origins=origins, stated=stated.without(VOLTAGES))


def _needed(columns: Columns) -> tuple[str, ...]:
    quantities = [name for name in QUANTITIES if name in columns]
    if set(quantities) & {"id", *SPECTRA}:
        return "vg", "vd"
    return () if set(quantities) <= set(JUNCTIONS) else ("vg",)


def _whole_rows(result: MosFile, readings: Readings, columns: Columns) -> RealArray:
    """Return which rows have all their voltages and sizes and a reading, and name the others."""
    file, lines = readings.file, np.array(readings.lines)
    whole = np.ones(len(lines), bool)
    for key in columns.keys() - {*QUANTITIES, *SIDE_CURRENTS}:
        whole &= np.isfinite(columns[key])
    if not whole.any():
        raise file.error(None, "no row has all its voltages")
    measured = np.any([np.isfinite(columns[key]) for key in QUANTITIES if key in columns], axis=0)
    for rows, lack in ((~whole, "a voltage or a size"), (whole & ~measured, "a reading")):
        if rows.any():
            where = listed(file.row_word, list(dict.fromkeys(lines[rows].tolist())))
            result.notices.append(file.notice(f"left out for lack of {lack}: {where}"))
    return whole


def _settled(result: MosFile, file: TextFile, kelvin: RealArray) -> RealArray:
    """Replace a thermometer's slightly varying readings of one setting by their mean."""
    values = np.unique(kelvin[np.isfinite(kelvin)])
    settled = kelvin.copy()
    for near in np.split(values, np.flatnonzero(np.diff(values) >= _TEMPERATURE_DRIFT / 2) + 1):
        if 0 < np.ptp(near) <= _TEMPERATURE_DRIFT:
            rows = np.isin(kelvin, near)
            settled[rows] = round(kelvin[rows].mean(), 2)
            text = f"temperatures within {_TEMPERATURE_DRIFT:g} K of each other were averaged"
            result.notices.append(file.notice(text))
    return settled


def _checked(file: TextFile, stated: Conditions) -> Conditions:
    for name, cause in stated.refused.items():
        option = f", or give {_OPTIONS[name]}" if name in _OPTIONS else ""
        raise file.error(None, f"{cause}; correct it{option}")
    size = stated.completed()
    if bool(size.width) != bool(size.length):
        raise file.error(None, UNKNOWN_SIZE)
    if stated.width and size.width and not math.isclose(stated.width, size.width, rel_tol=0.01):
        raise file.error(
            None, f"the width is not the {meaning('fingers')} times the finger width; give --width"
        )
    return stated


def _records(readings: Readings, conditions: Conditions) -> Iterator[ConditionRecord]:
    files = (readings.file.path.name,)
    defaults = {"fingers": 1.0, "multiplicity": 1.0, "kelvin": ROOM_KELVIN}
    known, origins = conditions.known, conditions.completed().origins
    if "fingers" in origins:
        known["fingers"] = conditions.completed().known["fingers"]
    for name, value in (defaults | known).items():
        yield ConditionRecord(name, value, value, origins.get(name, ASSUMED), files)
    for terminal, ways in _WAYS.items():
        way = next((way for way in ways if way in readings.columns), None)
        if way:
            low, high = (float(end(readings.columns[way])) + 0.0 for end in (np.min, np.max))
            yield ConditionRecord(way, low, high, readings.origins[way], files)
        elif terminal != "vs" or "vsb" not in readings.columns:
            yield ConditionRecord(terminal, 0.0, 0.0, ASSUMED, files)


def _curves(readings: Readings, size: Conditions, die: str) -> Iterator[tuple[MosCurve, str]]:
    """Yield each sweep, with a notice or with nothing."""
    file, columns = readings.file, readings.columns
    instance, volts = instance_of(size), _terminal_volts(columns)
    for quantity in (name for name in CURVES if name in columns):
        own = instance | (_junction_shape(readings, quantity) if quantity in JUNCTIONS else {})
        known = np.flatnonzero(np.isfinite(columns[quantity]))
        for swept, rows in sweeps(volts[:, known]):
            at = known[rows]
            ig, ib = (
                np.nan_to_num(columns[name][at]) if name in columns and quantity == "id" else None
                for name in SIDE_CURRENTS
            )
            measured = (size.kelvin or ROOM_KELVIN, swept, volts[:, at], columns[quantity][at])
            curve = MosCurve(file.path.name, quantity, dict(own), *measured, ig=ig, ib=ib, die=die)
            yield as_transistor(curve)


def instance_of(size: Conditions) -> dict[str, float]:
    instance = {"w": size.width or NO_SIZE, "l": size.length or NO_SIZE}
    return instance | {"nf": size.fingers or 1.0, "mult": size.multiplicity or 1.0}


def _spectra(readings: Readings, size: Conditions) -> Iterator[NoiseSpectrum]:
    """Yield one spectrum for each quantity and bias."""
    file, columns = readings.file, readings.columns
    for quantity in (name for name in SPECTRA if name in columns):
        if "hertz" not in columns:
            raise file.error(None, "noise needs a column of frequencies; name one 'f (Hz)'")
        hertz, values, volts = columns["hertz"], columns[quantity], _terminal_volts(columns)
        if (hertz <= 0).any() or (values <= 0).any():
            raise file.error(None, "a frequency, a noise density or a noise figure is not above 0")
        for bias in np.unique(volts[:, np.isfinite(values)], axis=1).T:
            rows = np.flatnonzero(np.isfinite(values) & (bias == volts.T).all(axis=1))
            rows, kelvin = rows[np.argsort(hertz[rows])], size.kelvin or ROOM_KELVIN
            yield NoiseSpectrum(
                file.path.name, instance_of(size), kelvin, bias, hertz[rows], quantity, values[rows]
            )


def _junction_shape(readings: Readings, quantity: str) -> dict[str, float]:
    area, perimeter = ("as", "ps") if quantity.endswith("s") else ("ad", "pd")
    if not {area, perimeter} <= readings.shape.keys():
        needed = f"MAIN.{area.upper()} and MAIN.{perimeter.upper()}"
        raise readings.file.error(None, f"a junction needs {needed} in an .mdm header")
    return {"ad": readings.shape[area], "pd": readings.shape[perimeter]}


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
