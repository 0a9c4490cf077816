"""A circuit as a PySpice subcircuit, built element by element and without templates."""

from collections.abc import Iterable

from PySpice.Spice.Netlist import SubCircuit

from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import (
    Capacitor,
    Circuit,
    Coupling,
    Element,
    Inductor,
    Line,
    Parameter,
    Resistor,
    Transconductance,
    refuse,
)
from cardsmith.synthesis.circuits.portable import portable_circuit, portable_device
from cardsmith.synthesis.circuits.realisation import (
    GROUND,
    CurrentSource,
    Diode,
    DiodeModel,
    ExpressionSource,
    FlickerResistor,
    realise,
)
from cardsmith.synthesis.dialects.spice import (
    assignment,
    coefficients,
    spice_value,
    warming_current,
)
from cardsmith.synthesis.dialects.spice_equations import SpiceEquations


def subcircuit(circuit: Circuit | Behavioural) -> SubCircuit:
    if isinstance(circuit, Behavioural):
        return _behavioural_subcircuit(portable_device(circuit))
    circuit = portable_circuit(circuit)
    result = _declared(circuit, circuit.derived)
    for element in circuit.elements:
        _add_linear(result, element)
    return result


def _behavioural_subcircuit(device: Behavioural) -> SubCircuit:
    equations = SpiceEquations(device)
    result = _declared(device, (Parameter(*pair) for pair in equations.parameters.items()))
    for node, text in equations.nodes.items():
        result.B(node, node, GROUND, voltage_expression=text)
    for part in (part for block in realise(device) for part in block.parts):
        match part:
            case ExpressionSource():
                text = equations.of_source(part.value)
                result.B(part.node, part.node, GROUND, voltage_expression=text)
            case CurrentSource():
                result.I(part.name, *part.nodes, spice_value(part.value))
            case DiodeModel():
                result.model(part.name, "D", kf=part.kf, af=part.af)
            case FlickerResistor():
                exponent = spice_value(part.exponent)
                result.model(part.name, "R", kf=1, af=1, ef=exponent, defw=1, l=1)
                result.R(part.name, *part.nodes, f"1 {part.name}")
            case Resistor():
                # Its noise is the device's, so it is as warm as the device.
                result.R(part.name, *part.nodes, f"{spice_value(part.value)} dtemp={{dtemp}}")
            case Diode():
                result.D(part.name, *part.nodes, model=part.model)
            case _:
                _add_linear(result, part)
    return result


def _declared(circuit: Circuit | Behavioural, derived: Iterable[Parameter]) -> SubCircuit:
    """Return a subcircuit that has its pins and parameters, and no elements yet."""
    defaults = {parameter.name: spice_value(parameter.value) for parameter in circuit.parameters}
    result = SubCircuit(circuit.name, *circuit.pins, **defaults)
    # PySpice has `parameter` only on a whole circuit, not on a subcircuit.
    result.raw_spice = "".join(f".param {assignment(parameter)}\n" for parameter in derived)
    return result


def _add_linear(result: SubCircuit, element: Element) -> None:
    match element:
        case Transconductance() if element.warms:
            ends = " ".join(element.nodes)
            result.raw_spice += f"G{element.name} {ends} {warming_current(element)}\n"
        case Transconductance(name, nodes, control, value):
            result.VCCS(name, *nodes, *control, spice_value(value))
        case Capacitor(name, nodes, value):
            result.C(name, *nodes, spice_value(value) + coefficients(element))
        case Inductor(name, nodes, value):
            result.L(name, *nodes, spice_value(value) + coefficients(element))
        case Resistor(name, nodes, value):
            result.R(name, *nodes, spice_value(value) + coefficients(element))
        case Coupling(name, (one, other), value):
            # PySpice's own K needs its inductors to be there already, and its T takes numbers only.
            result.raw_spice += f"K{name} L{one} L{other} {spice_value(value)}\n"
        case Line():
            values = f"Z0={spice_value(element.impedance)} TD={spice_value(element.delay)}"
            values += " REL=10" if element.smooth else ""
            result.raw_spice += f"T{element.name} {' '.join(element.nodes)} {values}\n"
        case _:
            refuse(element, "the PySpice export")
