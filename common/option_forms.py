"""How the values of options are written on the command line and in a manifest.

A flag's text is first split into the shape that a manifest has, such as `1G:20G` into
`["1G", "20G"]`. From there on, both are read by the same code.
"""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import NoneType
from typing import Any, get_args

from cardsmith.common.errors import InputError
from cardsmith.common.units import parse_celsius, parse_length, parse_quantity, parse_sweep

# Turns the name of a file, as it was written, into its path.
Locate = Callable[[str], Path]
# A number may be written as text with a prefix and a unit, such as "130n".
Number = float | str


@dataclass(frozen=True)
class Form:
    """`flag_type` is what the command line collects, and `written_type` what a manifest holds.

    `split` turns the first into the second, and `read` turns the second into the option's value.
    """

    flag_type: object
    written_type: object
    metavar: str | None = None
    split: Callable[[Any], object] = lambda collected: collected
    read: Callable[[Any, Locate], object] = lambda written, locate: written


def form_of(annotation: object) -> Form:
    """Return the form of a plain number, word or switch."""
    (plain,) = set(get_args(annotation) or [annotation]) - {NoneType}
    return quantity() if plain is float else Form(plain, plain)


def _number(written: Number, parse: Callable[[str], float]) -> float:
    return parse(written) if isinstance(written, str) else written


def _scalar(parse: Callable[[str], float], metavar: str) -> Form:
    return Form(str, Number, metavar, read=lambda written, _: _number(written, parse))


def quantity(unit: str = "", metavar: str = "NUMBER") -> Form:
    return _scalar(partial(parse_quantity, unit=unit), metavar)


def quantities(unit: str, metavar: str) -> Form:
    """Return the form of several numbers, which a flag separates with commas."""
    parse = partial(parse_quantity, unit=unit)
    return Form(
        str,
        list[Number],
        metavar,
        split=lambda text: text.split(","),
        read=lambda written, _: tuple(_number(item, parse) for item in written),
    )


def _ends(text: str, lowest: float, example: str) -> tuple[Number, Number]:
    low, colon, high = text.partition(":")
    if not colon:
        raise InputError(f"needs LOW:HIGH, as in {example}, not {text!r}")
    return low or lowest, high or math.inf


def _range(ends: tuple[Number, Number], unit: str = "") -> tuple[float, ...]:
    return tuple(_number(end, partial(parse_quantity, unit=unit)) for end in ends)


def _named(texts: list[str], example: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"needs a name and an equals sign, as in {example}, not {text!r}")
        if named.setdefault(name, value) != value:
            raise InputError(f"gives {name!r} two values")
    return named


def port_numbers(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]{1,6}([,:-][0-9]{1,6})*", text):
        raise InputError(f"needs port numbers, as in 1,2, not {text!r}")
    return list(map(int, re.split("[,:-]", text)))


def _line(text: str) -> tuple[str, str]:
    path, _, length = text.rpartition(":")
    if not path:
        raise InputError(f"needs FILE:LENGTH, as in line.s2p:2.3m, not {text!r}")
    return path, length


def _at_both_ports(written: Number | list[Number]) -> tuple[float, ...]:
    lengths = written if isinstance(written, list) else [written]
    if len(lengths) not in (1, 2):
        raise InputError("needs one length, or one for each port")
    return tuple(_number(length, parse_length) for length in (lengths[0], lengths[-1]))


def _sweep(written: str | list[Number]) -> list[float]:
    if isinstance(written, str):
        return parse_sweep(written)
    return [_number(volts, partial(parse_quantity, unit="V")) for volts in written]


def located(written: str | list[str], locate: Locate) -> list[Path]:
    """Return the paths of one file or of several."""
    return [locate(name) for name in ([written] if isinstance(written, str) else written)]


def paths_in(value: object) -> list[Path]:
    """Return every file that the values of options name."""
    if isinstance(value, Mapping):
        return paths_in(list(value.values()))
    if isinstance(value, list | tuple):
        return [path for item in value for path in paths_in(item)]
    return [value] if isinstance(value, Path) else []


def _share(text: str) -> float:
    number = text.strip().removesuffix("%")
    return parse_quantity(number) / (1 if number == text.strip() else 100)


def _in_any_unit(text: str) -> float:
    """Read 1.2n, 1.2nH or 3dB. A lone letter after the number is a prefix, as in SPICE."""
    for unit in ("", "H", "F", "Hz", "ohm", "S", "s", "m", "V", "A", "dB"):
        with suppress(InputError):
            return parse_quantity(text, unit)
    raise InputError(f"{text!r} is not a number such as 1.2n or 5GHz")


def _named_numbers(
    example: str, parse: Callable[[str], float], metavar: str = "NAME=VALUE"
) -> Form:
    return Form(
        list[str],
        dict[str, Number],
        metavar,
        split=lambda texts: _named(texts, example),
        read=lambda named, _: {name: _number(value, parse) for name, value in named.items()},
    )


SHARE = _scalar(_share, "SHARE")
LENGTH = _scalar(parse_length, "LENGTH")
CELSIUS = _scalar(parse_celsius, "DEGREES")
LENGTH_AT_BOTH_PORTS = Form(
    str,
    Number | list[Number],
    "GATE[,DRAIN]",
    split=lambda text: text.rstrip(",").split(","),
    read=lambda written, _: _at_both_ports(written),
)
BAND = Form(
    str,
    tuple[Number, Number],
    "LOW:HIGH",
    split=lambda text: _ends(text, 0.0, "1G:20G"),
    read=lambda ends, _: _range(ends, "Hz"),
)
SWEEP = Form(str, str | list[Number], "VOLTS", read=lambda written, _: _sweep(written))
PORT_GROUPS = Form(
    list[str],
    list[int | list[int]],
    "PORTS",
    split=lambda texts: [port_numbers(text) for text in texts],
)
PORT_RESISTANCES = Form(
    list[str],
    dict[str, Number],
    "PORTS=OHMS",
    split=lambda texts: _named(texts, "1,2=84m"),
    read=lambda named, _: {
        ports: _number(ohms, partial(parse_quantity, unit="ohm")) for ports, ohms in named.items()
    },
)
NAMED_NUMBERS = _named_numbers("VTO=0.4", parse_quantity)
NAMED_QUANTITIES = _named_numbers("w=8u", _in_any_unit)
NAMED_SHARES = _named_numbers("metal=10%", _share, "NAME=SHARE")
NAMED_RANGES = Form(
    list[str],
    dict[str, tuple[Number, Number]],
    "NAME=LOW:HIGH",
    split=lambda texts: {
        name: _ends(text, -math.inf, "PHI=0.7:1")
        for name, text in _named(texts, "PHI=0.7:1").items()
    },
    read=lambda named, _: {name: _range(ends) for name, ends in named.items()},
)
COLUMNS = Form(
    list[str], dict[str, str | int], "NAME=HEADING", split=lambda texts: _named(texts, "Id=I2")
)
NAMED_WORDS = Form(
    list[str], dict[str, str], "OLD=NEW", split=lambda texts: _named(texts, "n=nr_r")
)
WORDS = Form(
    list[str],
    str | list[str],
    "NAME",
    read=lambda written, _: (written,) if isinstance(written, str) else tuple(written),
)
FILE = Form(str, str, "FILE", read=lambda name, locate: locate(name))
FILES = Form(list[str], str | list[str], "FILE", read=located)
TWO_FILES = Form(
    tuple[str, str], tuple[str, str], "FILE FILE", read=lambda two, locate: located([*two], locate)
)
FILES_WITH_LENGTHS = Form(
    list[str],
    list[tuple[str, Number]],
    "FILE:LENGTH",
    split=lambda texts: [_line(text) for text in texts],
    read=lambda lines, locate: [(locate(n), _number(size, parse_length)) for n, size in lines],
)
