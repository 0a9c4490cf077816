"""IC-CAP measurement files (.mdm)."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import NUMBER, ZERO_CELSIUS
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.file_names import ROOM_CELSIUS, from_name
from cardsmith.measurements.formats.remarks import from_remarks
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.conditions import (
    FIELD_OF,
    LARGEST_BARE_CELSIUS,
    Conditions,
    from_pairs,
    label_key,
)

FORMAT = "IC-CAP .mdm"
_REMARKED_TEMPERATURE = re.compile(
    rf"(?i)\s*!\s*temp(?:erature)?\s*[:=]\s*({NUMBER}\s*\xb0?[CK]?)\s*"
)
_MATRIX_COLUMN = re.compile(r"r:(\w+)\((\d{1,2}),(\d{1,2})\)")


@dataclass(frozen=True, eq=False)
class Block:
    """One inner sweep. Names are in lower case; `line` is where the block begins."""

    line: int
    fixed: dict[str, float]
    columns: dict[str, RealArray]

    def matrix_names(self) -> list[str]:
        found = (_MATRIX_COLUMN.fullmatch(name) for name in self.columns)
        return list(dict.fromkeys(match[1] for match in found if match))

    def matrix(self, name: str) -> ComplexArray | None:
        """Return the complex (K, P, P) output of this name, or None if it is not whole."""
        size = round(sum(key.startswith(f"r:{name}(") for key in self.columns) ** 0.5)
        places = [f"{name}({i},{j})" for i in range(1, size + 1) for j in range(1, size + 1)]
        if not size or any(
            f"{part}:{place}" not in self.columns for place in places for part in "ri"
        ):
            return None
        entries = [self.columns[f"r:{place}"] + 1j * self.columns[f"i:{place}"] for place in places]
        return np.column_stack(entries).reshape(-1, size, size)


@dataclass(frozen=True, eq=False)
class Mdm:
    """inputs and outputs: the words that follow each name in the header.

    values: the header's named values. constants: the inputs that it holds at one value.
    """

    file: TextFile
    inputs: dict[str, list[str]] = field(default_factory=dict)
    outputs: dict[str, list[str]] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)

    @cached_property
    def _bare_temperatures(self) -> list[float]:
        """The temperatures that the header and the blocks state without a unit."""
        header = self.constants | self.values
        found = [
            float(text.replace(",", "."))
            for name, text in header.items()
            if _is_temperature(name) and re.fullmatch(NUMBER, text)
        ]
        for block in self.blocks:
            found += [value for name, value in block.fixed.items() if _is_temperature(name)]
            found += [
                max(values) for name, values in block.columns.items() if _is_temperature(name)
            ]
        return found

    @cached_property
    def temperature_unit(self) -> str:
        """IC-CAP's own unit is Celsius, but programs that write its format often use kelvin.

        A name or a remark that repeats a number with its unit settles this.
        """
        numbers = self._bare_temperatures
        remarks = from_remarks(line for line in self.file.lines[:200] if line.lstrip()[:1] == "!")
        for stated in (remarks, from_name(self.file.path.stem)):
            if stated.kelvin and "taken as" not in stated.origins["kelvin"]:
                for unit, zero in (("K", 0), ("C", ZERO_CELSIUS)):
                    if any(abs(number + zero - stated.kelvin) < 1 for number in numbers):
                        return unit
        low, high = ROOM_CELSIUS
        shows_celsius = any(number <= 0 or low <= number <= high for number in numbers)
        return "K" if max(numbers, default=0) > LARGEST_BARE_CELSIUS and not shows_celsius else "C"

    def conditions(self, block: Block) -> Conditions:
        """Return what a block's variables state, and else the header."""
        variables = {name: f"{value:.12g}" for name, value in block.fixed.items()}
        unit = self.temperature_unit
        own = from_pairs(variables, "a block's variable", unit)
        stated = own.over(
            from_pairs(self.constants | self.values, "the header", unit), quietly=True
        )
        if unit == "C":
            return stated
        notice = (
            f"the temperature {max(self._bare_temperatures):g} has no unit, and was taken as "
            "kelvin; write C after it if it is in Celsius"
        )
        return replace(stated, notices=(*stated.notices, notice))


def _is_temperature(name: str) -> bool:
    return name != "t" and FIELD_OF.get(label_key(name)) == "kelvin"


def is_mdm(file: TextFile) -> bool:
    return any(line.strip().upper() in ("BEGIN_HEADER", "BEGIN_DB") for line in file.lines[:200])


def parse_mdm(file: TextFile) -> Mdm:
    mdm, section, start = Mdm(file), "", 0
    for number, line in enumerate(file.lines, 1):
        words = line.split()
        if not words or words[0][0] == "!":
            continue
        keyword = words[0].upper()
        if keyword == "BEGIN_DB":
            if start:
                raise file.error(start, "this block has no END_DB")
            start = number
        elif keyword == "END_DB" and start:
            mdm.blocks.append(_block(file, start, number))
            start = 0
        elif start:
            continue
        elif keyword.startswith(("ICCAP_", "USER_", "BEGIN_", "END_")):
            section = keyword
        elif section == "ICCAP_VALUES":
            mdm.values[words[0].lower()] = " ".join(words[1:]).strip('"').strip()
        elif section in ("ICCAP_INPUTS", "ICCAP_OUTPUTS"):
            (mdm.inputs if section == "ICCAP_INPUTS" else mdm.outputs)[words[0].lower()] = words[1:]
        if section in ("ICCAP_INPUTS", "USER_INPUTS") and not start and _is_constant(words):
            mdm.constants[words[0].lower()] = words[-1]
    if start:
        raise file.error(start, "the file is cut short: this block has no END_DB")
    if not mdm.blocks:
        raise file.error(None, "the file holds no BEGIN_DB block")
    remarked = next(filter(None, map(_REMARKED_TEMPERATURE.fullmatch, file.lines[:200])), None)
    if remarked and not any(map(_is_temperature, mdm.constants | mdm.values)):
        mdm.values["temp"] = remarked[1].strip()
    return mdm


def _is_constant(words: list[str]) -> bool:
    """An input that forces a current or a frequency is no voltage, whatever it is called."""
    return len(words) > 2 and words[-2].upper() == "CON" and words[1].upper() not in ("I", "F")


def _block(file: TextFile, start: int, end: int) -> Block:
    fixed: dict[str, float] = {}
    names: list[str] = []
    rows = []
    for number in range(start + 1, end):
        words = file.lines[number - 1].partition("!")[0].split()
        if not words:
            continue
        if words[0].upper() in ("ICCAP_VAR", "USER_VAR"):
            if len(words) != 3:
                raise file.error(number, "a variable needs a name and one value")
            fixed[words[1].lower()] = _number(file, number, words[2])
        elif words[0][0] == "#":
            names = " ".join(words)[1:].lower().split()
        elif len(words) != len(names):
            raise file.error(number, f"{len(words)} values stand under {len(names)} headings")
        else:
            rows.append([_number(file, number, word) for word in words])
    if not rows or any(len(row) != len(names) for row in rows):
        raise file.error(start, "this block has no table, or more than one")
    return Block(start, fixed, dict(zip(names, np.array(rows).T, strict=True)))


def _number(file: TextFile, line: int, word: str) -> float:
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = np.nan
    if not abs(value) < 1e100:
        raise file.error(line, f"{excerpt(word)} is not a usable number")
    return value
