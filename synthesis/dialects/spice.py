"""How SPICE spells values."""

import re
from collections.abc import Mapping

from cardsmith.synthesis.circuits.linear import (
    Capacitor,
    Inductor,
    Parameter,
    Resistor,
    Transconductance,
    Value,
    short_number,
)
from cardsmith.synthesis.dialects.comments import LINE_WIDTH

# An expression's first line begins with the source's name and nodes, which need the rest.
_EXPRESSION_WIDTH = LINE_WIDTH - 20


def spice_value(value: Value) -> str:
    return f"{{{value}}}" if isinstance(value, str) else f"{value:.15g}"


def short_spice_value(value: Value) -> str:
    """Return the same value as `spice_value`, with a power of ten written as 1e-3."""
    return spice_value(value) if isinstance(value, str) else short_number(value)


def coefficients(element: Resistor | Capacitor | Inductor) -> str:
    """Return what follows a value that has temperature coefficients, with a space before it."""
    if not any(element.tc):
        return ""
    first, second = map(spice_value, element.tc)
    # The first spelling is SPICE 2's, which all its heirs take, but for resistors only.
    return (
        f" tc={first}, {second}" if isinstance(element, Resistor) else f" tc1={first} tc2={second}"
    )


def warming_current(source: Transconductance) -> str:
    """ngspice lets a source read the temperature only in an expression for its whole current."""
    return "value=" + continued(spice_value(f"({source.value})*v({','.join(source.control)})"))


def assignment(parameter: Parameter) -> str:
    return f"{parameter.name}={spice_value(parameter.value)}"


def handed_on(parameter: Parameter) -> str:
    return f"{parameter.name}={spice_value(parameter.name)}"


def stated(values: Mapping[str, Value]) -> str:
    """Return the words of a `.model` line. A long expression gets spaces, at which it may wrap."""

    def text(name: str, value: Value) -> str:
        if name == "version":
            return str(value)
        return continued(spice_value(value)).replace("\n+ ", " ")

    return " ".join(f"{name}={text(name, value)}" for name, value in values.items())


def in_hspice(netlist: str) -> str:
    """Return a netlist with HSPICE's quotes in place of braces. PSpice takes only the braces."""
    lines = netlist.splitlines(keepends=True)
    quoted = (x if x[0] == "*" else re.sub("[{}]", "'", x.replace(" params:", "")) for x in lines)
    # HSPICE reads a version as a number, and its lines have no parameter REL.
    text = re.sub(r"(?m)^(T.*) REL=\S+$", r"\1", "".join(quoted))
    return re.sub(r"(?<= version=)(\d\.\d)\.(\d)", r"\1\2", text)


def has_behavioural_source(netlist: str) -> bool:
    """Say whether a netlist has B sources, which HSPICE, PSpice and Xyce read otherwise."""
    return re.search(r"(?mi)^b", netlist) is not None


def continued(expression: str) -> str:
    """Break a long expression over SPICE lines: after a closing bracket, or else before a term."""
    piece, end = rf".{{1,{_EXPRESSION_WIDTH}}}", r"(?:\)|$)"
    return "\n+ ".join(re.findall(rf"{piece}{end}|{piece}(?<![eE(])(?=\+)|.+?{end}", expression))
