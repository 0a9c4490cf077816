"""Schematic symbols: a box with the subcircuit's pins, for xschem, KiCad and LTspice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cardsmith.synthesis.dialects.render import from_template
from cardsmith.synthesis.dialects.spice import has_behavioural_source

_XSCHEM_PITCH = 40


class Pin(NamedTuple):
    """`side` is -1 for the left and 1 for the right, and `row` counts from 0 at the top."""

    name: str
    side: int
    row: int


@dataclass(frozen=True)
class Symbol:
    """`instance` holds the parameters to offer, and `library` names the subcircuit's file."""

    name: str
    pin_names: Sequence[str]
    instance: Mapping[str, str]
    library: str

    @property
    def pins(self) -> list[Pin]:
        """Pins alternate between the left and the right side, in the subcircuit's order."""
        return [Pin(name, 1 if k % 2 else -1, k // 2) for k, name in enumerate(self.pin_names)]

    @property
    def rows(self) -> int:
        return self.pins[-1].row + 1

    @property
    def assignments(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.instance.items())


def xschem(symbol: Symbol) -> str:
    pins = [(pin.name, pin.side, _XSCHEM_PITCH * pin.row) for pin in symbol.pins]
    bottom = pins[-1][2] + _XSCHEM_PITCH // 2
    named = {"name": symbol.name, "instance": symbol.instance, "library": symbol.library}
    return from_template("symbol.sym.j2", pins=pins, bottom=bottom, **named)


def ltspice(symbol: Symbol) -> str:
    return from_template("symbol.asy.j2", symbol=symbol)


def ltspice_suffix(netlists: Mapping[str, str]) -> str | None:
    """Of a model's netlists by their suffixes, name the one that LTspice can run, if any."""
    from cardsmith.synthesis.circuits.bsim4 import SUFFIX

    if SUFFIX in netlists:
        return SUFFIX
    return None if has_behavioural_source(netlists[".cir"]) else ".cir"


def no_ltspice_notice(name: str) -> str:
    return (
        f"{name} has no symbol for LTspice, since {name}.cir runs only in ngspice. With a BSIM4 "
        "card (--card bsim4), it gets one."
    )


def kicad(symbols: Sequence[Symbol]) -> str:
    return from_template("symbols.kicad_sym.j2", symbols=symbols)
