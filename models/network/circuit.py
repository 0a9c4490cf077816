"""A linear circuit as data: the one description behind the fits and every netlist dialect."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

Nodes = tuple[str, str]
# A number, or an arithmetic expression of the circuit's parameters.
Value = float | str
# The conductance of inner nodes, in siemens. A capacitance that a simulator's option adds to every
# node then delays an inner one fifty times less than it delays a pin at 50 ohm.
LEVEL = 1.0
# The first and the second temperature coefficient of a value that has none.
NO_TC = (0.0, 0.0)
# In a formula, this is the simulator's temperature in degrees Celsius.
SIMULATOR_CELSIUS = "temper"


@dataclass(frozen=True, slots=True)
class Resistor:
    """A resistor with thermal noise. It is `lone` if nothing else is connected to its node.

    It is `small` if the rounding of its current could pass the tolerance of a simulator.
    """

    kind: ClassVar[str] = "resistor"
    name: str
    nodes: Nodes
    value: Value
    lone: bool = False
    tc: tuple[float, float] = NO_TC
    small: bool = False


@dataclass(frozen=True, slots=True)
class Capacitor:
    """It is `large` if its conductance in a short time step drowns all others in rounding."""

    kind: ClassVar[str] = "capacitor"
    name: str
    nodes: Nodes
    value: Value
    tc: tuple[float, float] = NO_TC
    large: bool = False


@dataclass(frozen=True, slots=True)
class Inductor:
    kind: ClassVar[str] = "inductor"
    name: str
    nodes: Nodes
    value: Value
    tc: tuple[float, float] = NO_TC


@dataclass(frozen=True, slots=True)
class Transconductance:
    """A noiseless current of value * V(control), through the source from nodes[0] to nodes[1]."""

    kind: ClassVar[str] = "transconductance"
    name: str
    nodes: Nodes
    control: Nodes
    value: Value

    @property
    def warms(self) -> bool:
        return isinstance(self.value, str) and bool(
            re.search(rf"\b{SIMULATOR_CELSIUS}\b", self.value)
        )


@dataclass(frozen=True, slots=True)
class Coupling:
    """The coupling factor of two inductors, by their names. Each has its dot at nodes[0]."""

    kind: ClassVar[str] = "coupling"
    nodes: ClassVar[tuple[()]] = ()
    name: str
    inductors: tuple[str, str]
    value: Value


@dataclass(frozen=True, slots=True)
class Line:
    """A lossless line from the pair of nodes `near` to the pair `far`, in ohms and seconds.

    ngspice sets a breakpoint one delay after each turn of a line's wave. With many lines, those
    multiply until a transient stalls. A `smooth` line sets none.
    """

    kind: ClassVar[str] = "line"
    name: str
    near: Nodes
    far: Nodes
    impedance: Value
    delay: Value
    smooth: bool = False

    @property
    def nodes(self) -> tuple[str, str, str, str]:
        return (*self.near, *self.far)


Element = Resistor | Capacitor | Inductor | Transconductance | Coupling | Line


def conductance(name: str, nodes: Nodes, value: Value) -> Transconductance:
    """Return a conductance that makes no noise, in any simulator."""
    return Transconductance(name, nodes, nodes, value)


def noise_node(node: str, reference: str) -> Resistor:
    """Return a lone resistor, whose voltage noise of 4 k T / LEVEL other sources can copy."""
    return Resistor(node, (node, reference), 1 / LEVEL, lone=True)


@dataclass(frozen=True)
class Section:
    title: str
    elements: list[Element]


@dataclass(frozen=True)
class Parameter:
    """If a derived one has `tc`, any R, L or C that reads it must be proportional to it."""

    name: str
    value: Value
    unit: str = ""
    meaning: str = ""
    tc: tuple[float, float] = NO_TC


@dataclass(frozen=True)
class Circuit:
    """A subcircuit of linear elements. Users' templates read its attributes, so their names stay.

    An instance may set the `parameters`; the `derived` ones are expressions of those, in order.
    The `signals` are inner nodes that only hold a number. Each has one partner node, against which
    it is always driven and sensed, so a dialect may keep it against any other. Each of the
    `warnings` is a formula, and the words that a module prints where that is positive.
    """

    name: str
    pins: tuple[str, ...]
    header: list[str]
    sections: list[Section]
    parameters: Sequence[Parameter] = ()
    derived: Sequence[Parameter] = ()
    signals: frozenset[str] = frozenset()
    warnings: Sequence[tuple[Value, str]] = ()

    @property
    def instance(self) -> Sequence[Parameter]:
        """The parameters that an instance may set, which are all of them."""
        return self.parameters

    @property
    def elements(self) -> list[Element]:
        return [element for section in self.sections for element in section.elements]

    @cached_property
    def internal_nodes(self) -> list[str]:
        nodes = dict.fromkeys(node for element in self.elements for node in element.nodes)
        return [node for node in nodes if node not in self.pins]
