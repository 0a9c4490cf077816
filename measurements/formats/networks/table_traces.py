"""The frequencies and complex traces of a table, from headings such as `S21 (dB)` or `re:S21`."""

import re
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import angle_unit, plain_symbols
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.networks.network_file import complex_values
from cardsmith.measurements.formats.networks.plausibility import may_be_degrees, may_be_hertz
from cardsmith.measurements.formats.tables.headings import Column, naming
from cardsmith.measurements.formats.tables.stated_units import ANGLE
from cardsmith.measurements.formats.tables.table import IN_REMARK, Table
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.interpretation import Quantity
from cardsmith.measurements.types.sparameters import entry_name

FREQUENCY_KEYS = ("frequency", "freq", "f", "stimulus")
_REFERENCE_KEYS = ("z0", "zo", "zref", "referenceimpedance")

# The words for each part. Where a heading has several, as `Log Mag (dB)` does, the first counts.
# A "phase" and a "mag" do not say their unit.
_PARTS = {
    "re": "re|real",
    "im": "im|imag|imaginary",
    "rad": "rad|radians?",
    "deg": "deg|degrees?",
    "phase": "ang|angle|arg|ph|pha|phase",
    "db": "db|log|logmag|magdb|mlog",
    "lin": "lin|linear|linmag|mlin",
    "mag": "mag|magn|magnitude|abs|amp|amplitude",
}
_PAIRS = (("re", "im"), *((a, b) for a in ("db", "lin", "mag") for b in ("deg", "rad", "phase")))
_ANY_PART = "|".join(_PARTS.values())
_PORT = r"([1-9]\d{0,2})"
ENTRY = re.compile(
    rf"(?:^|[^a-z]|{_ANY_PART})(s[_\[(]?(?:{_PORT}(?:, ?|_|\]\[){_PORT}|([1-9])([1-9]))(?!\d))"
)
_SYMBOLS = str.maketrans({"\xb0": " deg ", "\u2220": " phase ", "|": " mag "})

Entry = tuple[int, int]


@dataclass
class Sweep:
    """The entries that were measured at one set of frequencies. Ports count from 0.

    z0: the reference at each frequency, if a column states it.
    """

    table: Table
    frequency: RealArray
    entries: dict[Entry, ComplexArray]
    quantities: list[Quantity]
    z0: RealArray | None


@dataclass(frozen=True)
class _Part:
    column: Column
    quantity: Quantity
    values: RealArray


def part_of(heading: str) -> tuple[Entry, str] | None:
    """Return the entry and the part that a heading names, if it names both."""
    # Rohde & Schwarz's `ang:` is always in degrees.
    text = re.sub("^ang:", "deg:", plain_symbols(heading).lower()).translate(_SYMBOLS)
    if not (match := ENTRY.search(text)):
        return None
    words = re.findall("[a-z]+", f"{text[: match.start(1)]} {text[match.end(1) :]}")
    parts = (p for p, names in _PARTS.items() if any(re.fullmatch(names, w) for w in words))
    entry = int(match[2] or match[4]) - 1, int(match[3] or match[5]) - 1
    return (entry, part) if (part := next(parts, None)) else None


def sweep_of(table: Table) -> Sweep | None:
    """Return None if the table lacks the frequency, or has no entry with both of its parts."""
    frequency, paired = table.find(*FREQUENCY_KEYS), _paired_columns(table)
    if frequency is None or not paired:
        return None
    hertz, of_frequency = _hertz(table, frequency)
    pairs = {
        entry: [_part(table, entry, part, column) for part, column in columns.items()]
        for entry, columns in paired.items()
    }
    _settle_phases(table, hertz, list(pairs.values()))
    parts = [part for pair in pairs.values() for part in pair]
    reference = table.find(*_REFERENCE_KEYS)
    used = [frequency, *(part.column for part in parts), *filter(None, [reference])]
    z0 = table.values(reference, "ohm") if reference else None
    table.notices.extend(table.unused(used))
    entries = {entry: _complex(*pair) for entry, pair in pairs.items()}
    return Sweep(table, hertz, entries, [of_frequency, *(part.quantity for part in parts)], z0)


def _paired_columns(table: Table) -> dict[Entry, dict[str, Column]]:
    parts: dict[Entry, dict[str, Column]] = {}
    # Of two traces of one entry, such as the data and its memory, the first counts.
    for column in sorted(table.columns, key=lambda column: not column.by_hand):
        first = next(filter(None, column.cells), "")
        unit = column.unit or "".join(re.findall(r"(?i)(?:dB|deg|\xb0)$", first))
        if named := part_of(f"{column.key if column.by_hand else column.heading} {unit}"):
            parts.setdefault(named[0], {}).setdefault(named[1], column)
    paired = {}
    for entry, columns in parts.items():
        if pair := next((pair for pair in _PAIRS if set(pair) <= columns.keys()), None):
            paired[entry] = {part: columns[part] for part in pair}
    return paired


def _hertz(table: Table, column: Column) -> tuple[RealArray, Quantity]:
    quantity, hertz = table.quantity("f", column, "Hz"), table.values(column, "Hz")
    if quantity.unit_origin == ASSUMED and not may_be_hertz(hertz):
        raise table.file.error(
            None,
            f"the column {excerpt(column.heading)} states no unit, and {np.nanmin(hertz):g} to "
            f"{np.nanmax(hertz):g} Hz is no likely sweep; give the unit, even if it is Hz, as in "
            f"{naming('f', 'GHz', column)}",
        )
    return hertz, quantity


def _part(table: Table, entry: Entry, part: str, column: Column) -> _Part:
    """Return a column whose unit is one of re, im, dB, lin, deg and rad."""
    name, values = entry_name(*entry), table.values(column, "")
    origin = "--column" if column.unit_by_hand else "the heading"
    quantity = Quantity(name, column.heading, {"db": "dB", "mag": "lin"}.get(part, part), origin)
    if part in ("phase", "mag"):
        stated = table.quantity(name, replace(column, unit=""), ANGLE if part == "phase" else "dB")
        if stated.unit_origin == IN_REMARK:
            quantity = stated._replace(unit=angle_unit(stated.unit) or "dB")
            table.note(f"a remark gives the unit {quantity.unit} to the columns of that kind")
        elif part == "phase":
            quantity = stated._replace(unit=ANGLE, unit_origin=ASSUMED)
        elif (values < 0).any():
            quantity = quantity._replace(unit="dB", unit_origin="its negative values")
            table.note("the magnitudes that have no unit and are negative were taken as dB")
    return _Part(column, quantity, values)


def _settle_phases(table: Table, hertz: RealArray, pairs: list[list[_Part]]) -> None:
    """Give the phases without a unit that of the others, or else degrees if they can be that."""
    bare = [pair for pair in pairs if pair[1].quantity.unit_origin == ASSUMED]
    if not bare:
        return
    stated = {pair[1].quantity.unit for pair in pairs if pair[1].quantity.unit_origin != ASSUMED}
    if len(units := stated - {"im"}) == 1:
        (unit,) = units
        for pair in bare:
            like = pair[1].quantity._replace(unit=unit, unit_origin="the other phases")
            pair[1] = replace(pair[1], quantity=like)
        table.note(f"the phases that state no unit were taken in {unit}, like the others")
    elif may_be_degrees(hertz, [(np.abs(_complex(*pair)), pair[1].values) for pair in bare]):
        table.note("the phases state no unit, so degrees are assumed")
    else:
        phase = bare[0][1]
        raise table.file.error(
            None,
            "the phases state no unit, and look like radians rather than degrees; give the unit of "
            f"one, rad or deg, as in {naming(phase.quantity.name, 'rad', phase.column)}",
        )


def _complex(first: _Part, second: _Part) -> ComplexArray:
    angles = np.degrees(second.values) if second.quantity.unit == "rad" else second.values
    form = {"re": "ri", "dB": "db", "lin": "ma"}[first.quantity.unit]
    return complex_values(first.values, angles, form)
