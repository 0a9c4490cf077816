"""Preparing a circuit for a netlist, which has no scopes to rely on and many kinds of reader.

A user's `.global` node reaches into every subcircuit, and in HSPICE so does a top-level parameter.
Inner names therefore get a prefix; the pins' names are part of the interface, and stay. A Verilog-A
module needs none of this.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from cardsmith.models.expression import Expression, Operand
from cardsmith.synthesis.circuits.behavioural import Behavioural, reading
from cardsmith.synthesis.circuits.linear import (
    Circuit,
    Element,
    Inductor,
    Nodes,
    Resistor,
    Section,
    Value,
    inner_name,
)
from cardsmith.synthesis.circuits.renaming import renamed, renamed_value, unused_name
from cardsmith.synthesis.circuits.warming import with_warming_elements

if TYPE_CHECKING:
    from cardsmith.synthesis.circuits.bsim4 import Native

# PSpice refuses a node without a resistive path to ground, and counts no controlled source as one.
# On a node of a millisiemens, this much makes the noise of a nano-ohm.
_DC_PATH_OHMS = 1e15


def portable_circuit(circuit: Circuit) -> Circuit:
    """Return the circuit with prefixed inner names, and with a DC path from every node."""
    derived = {parameter.name: inner_name(parameter.name) for parameter in circuit.derived}

    def value(given: Value) -> Value:
        text = with_common_functions(given) if isinstance(given, str) else given
        return renamed_value(text, derived)

    circuit = with_warming_elements(circuit)
    sections = [*circuit.sections, Section("DC paths, which PSpice demands", _dc_paths(circuit))]
    circuit = replace(circuit, sections=[section for section in sections if section.elements])
    circuit = renamed(circuit, {node: inner_name(node) for node in circuit.internal_nodes}, value)
    return replace(circuit, derived=[replace(p, name=derived[p.name]) for p in circuit.derived])


def with_common_functions(expression: str) -> str:
    """Every SPICE has pwr, and PSpice has no pow."""
    return expression.replace("pow(", "pwr(")


def portable_card(card: "Native", as_text: Callable[[Operand], str]) -> "Native":
    """Return the card with prefixed inner nodes, and with its expressions as text."""

    def value(given: Operand) -> Value:
        return with_common_functions(as_text(given)) if isinstance(given, Expression) else given

    placed = card.layout
    nodes = tuple(node if node in card.pins else inner_name(node) for node in placed.nodes)
    elements = {
        name: (*_prefixed((plus, minus), card.pins), value(given))
        for name, (plus, minus, given) in placed.elements.items()
    }
    size = {name: value(given) for name, given in placed.size.items()}
    model = {
        effect: {name: value(given) for name, given in group.items()}
        for effect, group in card.model.items()
    }
    return replace(
        card, layout=replace(placed, nodes=nodes, size=size, elements=elements), model=model
    )


def _dc_paths(circuit: Circuit) -> list[Element]:
    """Tie to the last pin one node of each island that resistors and inductors form."""
    islands = {node: {node} for node in (*circuit.pins, *circuit.internal_nodes)}
    for element in circuit.elements:
        if isinstance(element, Resistor | Inductor):
            joined = islands[element.nodes[0]] | islands[element.nodes[1]]
            islands |= dict.fromkeys(joined, joined)
    reference, paths = circuit.pins[-1], list[Element]()
    reached = set(islands[reference])
    names = {element.name.lower() for element in circuit.elements}
    for node, island in islands.items():
        if node not in reached:
            paths.append(
                Resistor(unused_name(f"dc_{node}", names), (node, reference), _DC_PATH_OHMS)
            )
            reached |= island
    return paths


def portable_device(device: Behavioural) -> Behavioural:
    """Return the device with prefixed inner nodes."""

    def pairs(places: Mapping[str, Nodes]) -> dict[str, Nodes]:
        return {name: _prefixed(nodes, device.pins) for name, nodes in places.items()}

    return replace(
        device,
        probes=pairs(device.probes),
        equations=reading(device.equations, {name: inner_name(name) for name in device.helpers}),
        branches=[replace(b, nodes=_prefixed(b.nodes, device.pins)) for b in device.branches],
        resistors=pairs(device.resistors),
        capacitors=pairs(device.capacitors),
        inductors=pairs(device.inductors),
        lags=[replace(lag, node=inner_name(lag.node)) for lag in device.lags],
        white=list(map(inner_name, device.white)),
        pink=inner_name(device.pink),
    )


def _prefixed(nodes: Nodes, pins: tuple[str, ...]) -> Nodes:
    plus, minus = (node if node in pins else inner_name(node) for node in nodes)
    return plus, minus
