"""A nonlinear device that is given by its equations, in no simulator's language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from cardsmith.models.expression import Assignment, Expression, Operand
from cardsmith.synthesis.circuits.linear import Nodes, Parameter


@dataclass(frozen=True)
class Branch:
    """Currents and a charge from nodes[0] to nodes[1], by their names in the equations."""

    name: str
    nodes: Nodes
    currents: tuple[str, ...] = ()
    charge: str = ""


@dataclass(frozen=True)
class Lag:
    """An inner node whose voltage v obeys dv/dt = rate (target - v).

    `farads` is the node's capacitance. It cancels in that equation, and only sets the size of the
    node's currents: a femtofarad makes them like those of the device's own capacitances.
    """

    node: str
    target: str
    rate: str
    farads: float = 1e-15


@dataclass(frozen=True)
class Behavioural:
    """A device whose currents, charges and noise are expressions of its node voltages.

    Users' templates read these attributes, so their names stay.

    `card` holds the model parameters, grouped by physical effect. `probes` gives the two nodes of
    each voltage that the equations read. `resistors` gives the nodes of each resistance that they
    compute. The `white` nodes carry the voltage noise of 1 ohm, and the `pink` node 1 V^2 / f.
    `farads` is an expression of the parameters, of the order of the device's capacitance.
    `outputs` are the values that a simulator may print, some from the further `observers`.
    `capacitors` and `inductors` are given as the resistors are. `pink_exponent` names the parameter
    to which f is raised, unless that is 1. `nominal_celsius` is an expression of the parameters,
    and so is `siemens`, which exceeds the device's conductance when it is fully on. The sizes
    among the `instance` parameters are in units of `scale` metres. `newton_volts` is the step that
    Newton's method may always take, where a simulator can limit it.
    """

    name: str
    pins: tuple[str, ...]
    header: list[str]
    instance: Sequence[Parameter]
    card: Mapping[str, Sequence[Parameter]]
    probes: Mapping[str, Nodes]
    equations: Mapping[str, Assignment]
    branches: Sequence[Branch]
    resistors: Mapping[str, Nodes]
    lags: Sequence[Lag]
    white: Sequence[str]
    pink: str
    farads: str
    outputs: Sequence[Parameter] = ()
    observers: Mapping[str, Assignment] = field(default_factory=dict)
    capacitors: Mapping[str, Nodes] = field(default_factory=dict)
    inductors: Mapping[str, Nodes] = field(default_factory=dict)
    pink_exponent: str = ""
    nominal_celsius: str = "27"
    siemens: str = "1"
    newton_volts: str = "1.0"
    scale: float = 1.0

    @property
    def parameters(self) -> list[Parameter]:
        """The instance parameters, followed by those of the card."""
        return [*self.instance, *(p for group in self.card.values() for p in group)]

    @property
    def inner_nodes(self) -> list[str]:
        series = (*self.resistors.values(), *self.inductors.values())
        ends = dict.fromkeys(node for nodes in series for node in nodes)
        return [node for node in ends if node not in self.pins] + self.helpers

    @property
    def results(self) -> list[str]:
        """The quantities of the equations that the branches and the lags read."""
        names = [name for one in self.branches for name in (*one.currents, one.charge) if name]
        return names + [name for lag in self.lags for name in (lag.target, lag.rate)]

    @property
    def helpers(self) -> list[str]:
        """The inner nodes whose voltage against ground the equations read by the node's name."""
        return [*(lag.node for lag in self.lags), *self.white, self.pink]


def reading(equations: Mapping[str, Assignment], names: Mapping[str, str]) -> dict[str, Assignment]:
    """Return equations that read each of these names under its new one."""

    def renamed(value: Operand) -> Operand:
        if isinstance(value, Expression):
            return Expression(value.operation, *map(renamed, value.operands))
        return names.get(value, value) if isinstance(value, str) else value

    return {name: replace(one, marked=renamed(one.marked)) for name, one in equations.items()}
