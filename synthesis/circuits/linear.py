"""The linear circuit of `models.network`, with the names and numbers that netlists need."""

from typing import NoReturn

from cardsmith.common.errors import InputError
from cardsmith.models.network.circuit import (
    LEVEL,
    SIMULATOR_CELSIUS,
    Capacitor,
    Circuit,
    Coupling,
    Element,
    Inductor,
    Line,
    Nodes,
    Parameter,
    Resistor,
    Section,
    Transconductance,
    Value,
    conductance,
    noise_node,
)

__all__ = [
    "LEVEL",
    "SIMULATOR_CELSIUS",
    "Capacitor",
    "Circuit",
    "Coupling",
    "Element",
    "Inductor",
    "Line",
    "Nodes",
    "Parameter",
    "Resistor",
    "Section",
    "Transconductance",
    "Value",
    "conductance",
    "inner_name",
    "noise_node",
    "refuse",
    "short_number",
]


def inner_name(name: str) -> str:
    """Return a name for an inner node or parameter, which no global name of a user's shares."""
    return f"cs_{name}"


def short_number(value: float) -> str:
    """Return a number to 15 digits as text, with a power of ten written as 1e-3 or 1e6."""
    mantissa, exponent = f"{value:.14e}".split("e")
    return f"1e{int(exponent)}" if float(mantissa) == 1 and int(exponent) else f"{value:.15g}"


def refuse(element: Element, writer: str) -> NoReturn:
    """Stop at an element that cannot be written, since the circuit without it is another one."""
    raise InputError(f"{writer} cannot write the element {element.name}, which is a {element.kind}")
