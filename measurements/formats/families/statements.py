"""Parameters of any name, as remarks, file names and patterns state them."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.common.units import (
    MINUS_SIGNS,
    ZERO_CELSIUS,
    names_unit,
    parse_quantity,
    split_number,
)
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.remarks import LONGEST_REMARK
from cardsmith.measurements.types.conditions import FIELD_OF, label_key, read_condition
from cardsmith.measurements.types.members import TEMPERATURE


class Stated(NamedTuple):
    """A value in SI units, or in Celsius. `unit` is empty unless it was spelled out."""

    value: float
    unit: str
    origin: str


Statements = dict[str, Stated]

_UNITS = ("m", "V", "A", "Hz", "H", "F", "ohm", "s")
_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_MICRO = r"u\xb5\u03bc"
# In a file's name, p or the prefix may stand for the decimal point: 2p5, 0u13.
_DIGITS = r"\d+(?:[.p]\d+)?(?:[eE][-+]?\d{1,2}(?!\d))?"
_POINT = re.compile(r"(\d+)(?:p(\d+)(.*)|([unmkv])(\d+))")
_ASSIGNMENT = re.compile(
    rf"(?<![\w.])({_NAME})\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[^\W\d_]*)"
    rf"(?: ([{_MICRO}nm]?[mVA]|microns?)\b(?!\s*=))?(?=$|[\s;)]|[,.](?!\d))"
)
# A size may run straight on into the next label, as in w10ul20u.
_TOKEN = re.compile(
    rf"(?:(?<![^\W_])|(?<=\d)|(?<=\d[{_MICRO}])|(?<=\d[{_MICRO}]m))([A-Za-z]+)[_=]?"
    rf"(-?(?:\d+u\d+|{_DIGITS}(?:[^\W\d_]+(?![^\W_])|[{_MICRO}]m?)?))"
)
_FIELD = re.compile(rf"\{{({_NAME})\}}((?:[{_MICRO}nm]m|[{_MICRO}]|mV|K)(?![A-Za-z]))?")
_FIELD_VALUE = rf"(?:[-+]|m|neg|minus)?(?:\d+[unmkv]\d+|{_DIGITS}[^\W\d_]*?)"


def is_temperature(name: str) -> bool:
    """A lone t is as likely to be a thickness."""
    return name == "kelvin" or (FIELD_OF.get(label_key(name)) == "kelvin" and name != "t")


def statement(name: str, text: str, origin: str, unit: str = "") -> tuple[str, Stated]:
    """Return a parameter's name and value. `unit` is what a heading states for bare numbers."""
    name, text = name.lower(), text.translate(MINUS_SIGNS).strip()
    text = re.sub(r"^(?:m|neg|minus)(?=\d)", "-", text)
    sign, digits = ("-", text[1:]) if text.startswith("-") else ("", text)
    if parts := _POINT.fullmatch(digits):
        text = f"{sign}{parts[1]}.{parts[2] or parts[5]}{parts[3] or parts[4] or ''}"
    number, suffix = split_number(text)
    if is_temperature(name):
        kelvin = read_condition("kelvin", text, "K" if name == "kelvin" else unit).number
        return TEMPERATURE, Stated(round(kelvin - ZERO_CELSIUS, 9), "C", origin)
    # As in SPICE, a lone m after a number is milli, and a lone f is femto.
    is_prefix = suffix in ("m", "f")
    suffix = suffix or unit
    known = next((u for u in _UNITS if names_unit(suffix, u) and not is_prefix), "")
    value = parse_quantity(f"{number}{suffix}", known)
    return name, Stated(value, known, origin)


def numbers_among(pairs: Iterable[tuple[str, str]], origin: str) -> Statements:
    """Return those of some labelled texts that are numbers. The first of each name counts."""
    found: Statements = {}
    for name, text in pairs:
        with suppress(InputError):
            found.setdefault(*statement(name, text, origin))
    return found


def all_numbers(where: str, table: Mapping[str, object], origin: str) -> Statements:
    """Return the values of a table that holds nothing but parameters."""
    found: Statements = {}
    for key, value in table.items():
        try:
            name, stated = statement(key, str(value), origin)
        except InputError as error:
            raise InputError(f"{where}: {key}: {error}") from None
        found[name] = stated
    return found


def in_remarks(remarks: Iterable[str]) -> Statements:
    """Read `n=3 d=80u` and `width = 8 um`."""
    lines = (remark[:LONGEST_REMARK].translate(MINUS_SIGNS) for remark in remarks)
    found = (match.groups("") for line in lines for match in _ASSIGNMENT.finditer(line))
    return numbers_among(((name, text + unit) for name, text, unit in found), "remarks")


def in_variant(variant: str) -> Statements:
    """Read the variables under which a network stands in a file of several."""
    return numbers_among(re.findall(rf"({_NAME})=(.*?)(?= \S+=|$)", variant), "the sweep")


def in_name(stem: str) -> Statements:
    """Read `spiral_n3_d80u_w8u`, `N2p5_W10` and `mim_w10ul20u`."""
    return numbers_among(_TOKEN.findall(stem.translate(MINUS_SIGNS)), "file names")


class Pattern:
    """Says where a file's name holds the parameters, as `line_{length}.s2p` does.

    A * stands for any text. A unit right after a field, as in `{length}um`, applies to its number.
    """

    def __init__(self, text: str) -> None:
        self.text, parts = text, _FIELD.split(text)
        literals, self._names = parts[::3], [name.lower() for name in parts[1::3]]
        self._units = [unit or "" for unit in parts[2::3]]
        if not self._names or re.search("[{}]", "".join(literals)):
            raise InputError(
                f"the pattern {excerpt(text)} needs each parameter's name in braces, "
                "as in 'line_{length}.s2p'"
            )
        if len(set(self._names)) < len(self._names):
            raise InputError(f"the pattern {excerpt(text)} names a parameter twice")
        fields = [f"({_FIELD_VALUE}){re.escape(unit)}" for unit in self._units]
        plain = (".*?".join(map(re.escape, re.split(r"\*+", one))) for one in literals)
        expression = "".join(a + b for a, b in zip(plain, [*fields, ""], strict=True))
        self._expression = re.compile(rf"{expression}(?:\.\w+)?", re.IGNORECASE)

    def matches(self, name: str) -> bool:
        return self._expression.fullmatch(name) is not None

    def read(self, name: str) -> Statements:
        if not (match := self._expression.fullmatch(name)):
            raise InputError(f"{name}: the name does not match the pattern {self.text!r}")
        fields = zip(self._names, match.groups(), self._units, strict=True)
        return all_numbers(name, {key: text + unit for key, text, unit in fields}, "the pattern")
