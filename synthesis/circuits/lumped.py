"""A physical circuit for a netlist, in which each value is a parameter that an instance may set."""

from dataclasses import replace

from cardsmith.common.units import format_band, format_quantity
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.lumped.rounding import USUAL_ABSTOL, needed_abstol
from cardsmith.models.lumped.topology import label
from cardsmith.synthesis.circuits.linear import Capacitor, Circuit, Element, Line, Resistor, Section
from cardsmith.synthesis.circuits.renaming import renamed, renamed_value, unused_name
from cardsmith.synthesis.circuits.reserved import CPP_KEYWORDS, SPICE_WORDS, VERILOGA_WORDS

_RESERVED = VERILOGA_WORDS | CPP_KEYWORDS | SPICE_WORDS
# In a step of a femtosecond, the rounding of this capacitor's conductance passes 1e-10 S.
_LARGE_FARADS = 1e-9
# At a few volts, the rounding of this resistor's current nears the usual tolerance of 1 pA.
_SMALL_OHMS = 0.01


def lumped_circuit(model: LumpedModel, name: str, origin: list[str]) -> Circuit:
    """A user's topology may have names that a dialect cannot take, such as the node 1 or ln."""
    circuit = model.circuit(name, [*origin, *_header(model)])
    circuit, values = _with_marks(circuit, model), parameter_names(model)
    # Verilog-A has one set of names for parameters, branches and nodes.
    taken = {*_RESERVED, *model.pins, *values.values(), *map(label, circuit.elements)}
    nodes = {
        node: unused_name(node if node[0].isalpha() else f"n{node}", taken)
        for node in circuit.internal_nodes
    }
    circuit = renamed(circuit, nodes, lambda value: renamed_value(value, values))
    return replace(circuit, parameters=[replace(p, name=values[p.name]) for p in model.parameters])


def parameter_names(model: LumpedModel) -> dict[str, str]:
    """Return the name in the netlists of each of the model's values."""
    barred = {*_RESERVED, *model.pins}
    taken = barred | set(model.values)
    return {name: unused_name(name, taken) if name in barred else name for name in model.values}


def _with_marks(circuit: Circuit, model: LumpedModel) -> Circuit:
    """Mark the elements that a dialect must write with care, if it has a way to."""
    numbers = model.topology.numbers(model.values)

    def marked(element: Element) -> Element:
        if isinstance(element, Capacitor) and numbers[element.value] >= _LARGE_FARADS:
            return replace(element, large=True)
        if isinstance(element, Resistor) and numbers[element.value] <= _SMALL_OHMS:
            return replace(element, small=True)
        return replace(element, smooth=True) if isinstance(element, Line) else element

    sections = [Section(one.title, list(map(marked, one.elements))) for one in circuit.sections]
    return replace(circuit, sections=sections)


def _header(model: LumpedModel) -> list[str]:
    lines = [
        f"Model: physical circuit ({model.topology.name}), {len(model.topology.elements)} elements",
        f"Pins: {' '.join(model.pins)}; port k lies between pk and ref",
        f"Data: {format_band(*model.band)}",
        "Passivity: at all frequencies, by construction",
        "Noise: thermal, from the resistors, at the temperature of the circuit",
    ]
    numbers, elements = model.topology.numbers(model.values), model.topology.elements
    if delays := [numbers[one.delay] for one in elements if isinstance(one, Line)]:
        step = format_quantity(min(delays), "s", 2)
        lines.append(f"Time step: at most {step}, which is the delay of the shortest line")
        lines.append("The module's delays use absdelay, which VACASK runs and ngspice does not")
    if (amperes := needed_abstol(model)) > USUAL_ABSTOL:
        lines.append(f"If a transient with short steps stalls, set the option abstol={amperes:g}")
    if record := model.record:
        ohms = ", ".join(f"{z:g}" for z in dict.fromkeys(model.z0))
        errors = f"{record.rms_error:.2g} RMS, {record.max_error:.2g} at most"
        lines.append(f"Error in S: {errors}, against {ohms} ohm")
    return lines
