"""Giving a linear circuit's inner nodes and values other names."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from cardsmith.synthesis.circuits.linear import (
    Circuit,
    Coupling,
    Element,
    Line,
    Nodes,
    Section,
    Transconductance,
    Value,
)

# A name is not the exponent of a number, and is not called.
_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*+(?!\()")


def names_in(value: Value) -> list[str]:
    return _NAME.findall(value) if isinstance(value, str) else []


def renamed_value(value: Value, names: Mapping[str, str]) -> Value:
    """Return a value that reads each of these names under its new one."""
    return _NAME.sub(lambda m: names.get(m[0], m[0]), value) if isinstance(value, str) else value


def unused_name(name: str, taken: set[str]) -> str:
    """Return a name that is not among those `taken`, and add it to them."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def renamed(circuit: Circuit, nodes: Mapping[str, str], value: Callable[[Value], Value]) -> Circuit:
    """Return the circuit with these nodes renamed, and with `value` applied to every formula."""

    def pair(ends: Nodes) -> Nodes:
        return nodes.get(ends[0], ends[0]), nodes.get(ends[1], ends[1])

    def element(given: Element) -> Element:
        match given:
            case Transconductance(name, ends, control, gain):
                return Transconductance(name, pair(ends), pair(control), value(gain))
            case Line(name, near, far, impedance, delay, smooth):
                return Line(name, pair(near), pair(far), value(impedance), value(delay), smooth)
            case Coupling():
                return replace(given, value=value(given.value))
        return replace(given, nodes=pair(given.nodes), value=value(given.value))

    return replace(
        circuit,
        sections=[Section(s.title, list(map(element, s.elements))) for s in circuit.sections],
        derived=[replace(one, value=value(one.value)) for one in circuit.derived],
        warnings=[(value(excess), words) for excess, words in circuit.warnings],
        signals=frozenset(nodes.get(node, node) for node in circuit.signals),
    )
