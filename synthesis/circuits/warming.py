"""Making a circuit's values follow the simulator's temperature.

A module just computes with the temperature. In a netlist, that would turn a resistor into a
behavioural source without noise. So there R, L and C get SPICE's own temperature coefficients, and
only controlled sources, which have none, read the temperature.
"""

from dataclasses import replace

from cardsmith.models.family.laws import LEAST_WARMING, NOMINAL_CELSIUS
from cardsmith.models.network.circuit import NO_TC
from cardsmith.synthesis.circuits.linear import (
    SIMULATOR_CELSIUS,
    Capacitor,
    Circuit,
    Element,
    Inductor,
    Parameter,
    Resistor,
    Section,
    Transconductance,
)
from cardsmith.synthesis.circuits.renaming import names_in, renamed_value


def _factor(one: Parameter) -> str:
    rise = f"({SIMULATOR_CELSIUS}-{NOMINAL_CELSIUS!r})"
    return f"max({LEAST_WARMING!r},1.0+{rise}*(({one.tc[0]!r})+({one.tc[1]!r})*{rise}))"


def with_warming_parameters(circuit: Circuit) -> Circuit:
    """Return the circuit as a module has it."""
    derived = [
        one if one.tc == NO_TC else replace(one, value=f"({one.value})*{_factor(one)}", tc=NO_TC)
        for one in circuit.derived
    ]
    return replace(circuit, derived=derived)


def with_warming_elements(circuit: Circuit) -> Circuit:
    """Return the circuit as a netlist has it."""
    warming = {one.name: one for one in circuit.derived if one.tc != NO_TC}
    if not warming:
        return circuit
    warmed = {name: f"({name}*{_factor(one)})" for name, one in warming.items()}

    def element(given: Element) -> Element:
        if isinstance(given, Transconductance):
            return replace(given, value=renamed_value(given.value, warmed))
        if isinstance(given, Resistor | Capacitor | Inductor):
            own = (warming[name].tc for name in names_in(given.value) if name in warming)
            return replace(given, tc=next(own, NO_TC))
        return given

    sections = [Section(s.title, list(map(element, s.elements))) for s in circuit.sections]
    return replace(circuit, sections=sections)


def needs_simulator_celsius(circuit: Circuit) -> bool:
    """Say whether the netlist reads the temperature by its name."""
    sources = with_warming_elements(circuit).elements
    return any(isinstance(one, Transconductance) and one.warms for one in sources)
