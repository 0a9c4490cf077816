"""A column of a table, and the name and the unit that its heading states."""

import re
from dataclasses import dataclass

from cardsmith.common.units import PER_WIDTH, is_unit, plain_symbols, temperature_scale
from cardsmith.measurements.types.conditions import label_key

_UNIT_IN_HEADING = re.compile(
    r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|(?:/\s*|\sin\s+)((?:deg\w* )?\S+))\s*"
)
_PER_WIDTH_IN_HEADING = re.compile(
    rf"(.+?)(?:\sin\s|[ _/])(\w?[AF])(?:({PER_WIDTH})|_(?:per_)?(\w?m))"
)
_UNITS = ("Hz", "dB", "ohm", "V", "A", "F", "s", "K", "m")
_PREFIXED_UNIT = re.compile(rf"([afpnumkMGT\xb5\u03bc]?)({'|'.join(_UNITS)})")
# R turns `Id (mA)` into `Id..mA.`, and scripts write `FreqGHz`.
_UNIT_RUN_IN = re.compile(r"(\w[\w.]*?)\.+([^\W\d]+)\.|(?i:(f|freq|frequency)([kmgt]?hz))")


@dataclass(frozen=True)
class Column:
    """key: the heading's letters and digits in lower case, without its unit.

    number: the place in the table, counted from 1. by_hand: whether the user gave the key.
    origin: where the cells came from, if the file has no such column.
    """

    heading: str
    key: str
    unit: str
    cells: list[str]
    number: int = 0
    by_hand: bool = False
    origin: str = ""
    unit_by_hand: bool = False


def column_of(heading: str, unit: str, cells: list[str], number: int = 0) -> Column:
    """Split a heading into its key and its unit. `unit` is that of a row of units."""
    name = text = plain_symbols(heading)
    if probe := re.fullmatch(r"([vViI])\((\w+)\)", text):
        name = text if not _PREFIXED_UNIT.fullmatch(probe[2]) or probe[2] == "s" else probe[1]
        unit = unit or ("" if name is text else probe[2])
    elif match := _PER_WIDTH_IN_HEADING.fullmatch(text):
        name, unit = match[1], unit or match[2] + (match[3] or f"/{match[4]}")
    elif (match := _UNIT_RUN_IN.fullmatch(text)) and is_unit(match[2] or "Hz"):
        name, unit = match[1] or match[3], unit or match[2] or match[4]
    elif match := _UNIT_IN_HEADING.fullmatch(text):
        name, unit = match[1], unit or match[2] or match[3] or ""
    elif (parts := re.fullmatch(r"(.+?)[_ ]((?:deg[_ ])?[^_ ]+)", text)) and _is_unit_of(
        *parts.groups()
    ):
        name, unit = parts[1], unit or parts[2]
    if " " in unit and is_unit(unit.replace(" ", "")):
        unit = unit.replace(" ", "")
    return Column(heading, label_key(name), unit, cells, number)


def _is_unit_of(name: str, text: str) -> bool:
    if text == "s" and name.lower() in ("v", "i"):
        return False
    if re.search(r"(?i)(?:^t|temp|temperature)$", name) and temperature_scale(text):
        return True
    return bool(_PREFIXED_UNIT.fullmatch(text)) or text.lower() in ("hz", "khz", "mhz", "ghz", "db")


def naming(name: str, unit: str, column: Column) -> str:
    """Return the option that gives a column a name and a unit."""
    is_usable = re.fullmatch(r"[\w ]+", column.heading, re.ASCII)
    return f"--column '{name} ({unit})={column.heading if is_usable else column.number}'"
