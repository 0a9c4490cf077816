"""A circuit as a PySpice subcircuit."""

from PySpice.Spice.Netlist import SubCircuit

from cardsmith.synthesis.circuit import Capacitor, Circuit, Resistor, Transconductance
from cardsmith.synthesis.render import spice_value


def subcircuit(circuit: Circuit) -> SubCircuit:
    result = SubCircuit(circuit.name, *circuit.pins)
    for element in circuit.elements:
        value = spice_value(element.value)
        match element:
            case Transconductance():
                result.VCCS(element.name, *element.nodes, *element.control, value)
            case Capacitor():
                result.C(element.name, *element.nodes, value)
            case Resistor():
                result.R(element.name, *element.nodes, value)
    return result
