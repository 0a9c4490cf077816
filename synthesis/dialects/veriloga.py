"""How Verilog-A spells values and equations."""

from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.expression import to_text
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import (
    SIMULATOR_CELSIUS,
    Circuit,
    Coupling,
    Inductor,
    Nodes,
    Transconductance,
    Value,
)
from cardsmith.synthesis.circuits.renaming import renamed_value
from cardsmith.synthesis.circuits.reserved import CPP_KEYWORDS

# OpenVAF miscompiles what depends on a node that it can prove to be at 0 V, as a lone noise source
# is. This transconductance from the pins defeats the proof, and is too small to show in a result.
# The noise itself has a named branch, since OpenVAF miscompiles some modules where it shares one.
NOISE_NODE_COUPLING = 1e-30


def veriloga_value(value: Value) -> str:
    # A number is always a real literal: a large integer overflows, and crashes OpenVAF.
    if not isinstance(value, str):
        return repr(float(f"{value:.15g}"))
    text = str(renamed_value(value, {SIMULATOR_CELSIUS: f"($temperature-{ZERO_CELSIUS})"}))
    return text if text.isidentifier() else f"({text.replace('log10(', 'log(')})"


def veriloga_branch(nodes: Nodes, signals: frozenset[str]) -> str:
    """A node that holds a signal is taken against ground."""
    return nodes[0] if nodes[0] in signals else f"{nodes[0]}, {nodes[1]}"


def veriloga_flux(inductor: Inductor, circuit: Circuit) -> str:
    """Return an inductor's flux, with that of the inductors which are coupled to it."""
    henries = {e.name: veriloga_value(e.value) for e in circuit.elements if isinstance(e, Inductor)}
    own = henries[inductor.name]
    terms = [f"{own} * I(L{inductor.name})"]
    for coupling in circuit.elements:
        if isinstance(coupling, Coupling) and inductor.name in coupling.inductors:
            (other,) = set(coupling.inductors) - {inductor.name}
            mutual = f"{veriloga_value(coupling.value)} * sqrt({own} * {henries[other]})"
            terms.append(f"{mutual} * I(L{other})")
    return "\n            + ".join(terms)


def needs_guards(circuit: Circuit) -> bool:
    """Whether each call in the module is to stand under a condition of its own.

    OpenVAF's value numbering takes two calls for the same one if their hashes nearly collide, as
    in one of ten small circuits. It then drops the later call, unless the earlier one is
    conditional. A condition that it cannot work out beforehand needs a parameter.
    """
    return bool(circuit.parameters or circuit.derived)


def veriloga_guard(value: Value, circuit: Circuit) -> str:
    """Return a condition that holds. One around ddt may read parameters, but no derived value.

    Only in a circuit without controlled sources is every value sure to be positive.
    """
    if circuit.derived or any(isinstance(one, Transconductance) for one in circuit.elements):
        return f"{circuit.parameters[0].name if circuit.parameters else 'cs_guard'} > -1e300"
    return f"{veriloga_value(value)} > 0.0"


def veriloga_equations(device: Behavioural) -> dict[str, str]:
    """Return the right-hand side of each variable, in the order of assignment."""
    texts = {"ambient": "$temperature"}
    texts |= {name: f"V({plus}, {minus})" for name, (plus, minus) in device.probes.items()}
    helpers = {name: f"V({name})" for name in device.helpers}
    for name, assignment in device.equations.items():
        texts[_variable(name)] = to_text(assignment.value, lambda n: helpers.get(n, _variable(n)))
    return texts


def veriloga_observers(device: Behavioural) -> dict[str, str]:
    """Return the same for the variables that only the outputs need."""
    return {_variable(n): to_text(one.value, _variable) for n, one in device.observers.items()}


def _variable(name: str) -> str:
    """ADMS copies a variable's name into C++."""
    return f"{name}_" if name in CPP_KEYWORDS else name
