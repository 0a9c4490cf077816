"""A device's equations as behavioural sources, in a language that has no variables.

ngspice evaluates a source's whole expression for its value, and most of it again for the derivative
by each voltage that it reads. It shares nothing between them. The speed of a subcircuit therefore
rests on short expressions, and on asking for nothing that is not needed.
"""

import math
from collections.abc import Iterator
from functools import reduce
from operator import add

from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.expression import NODE, NOISE_GAIN, ONLY_IF, Expression, Operand, to_text
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import inner_name
from cardsmith.synthesis.circuits.realisation import ExpressionSource, realise
from cardsmith.synthesis.dialects.folding import TEMPERATURE, folded, is_constant, leaf, leaves

# Nodes hold thousandths, or the voltage tolerance would ask more of them than of the terminals.
_NODE_SCALE = 1e-3
# A gain of noise is held far below that tolerance, so that no Newton step is spent on it alone.
_NOISE_GAIN_SCALE = 1e-12
# floor() has no derivative, and leaves every digit of a number that was scaled up this much.
_WHOLE_NUMBER_SCALE = 1e40
# An expression of up to this many operations and operands costs less than a node of its own.
_LARGEST_INLINE_SIZE = 7


class SpiceEquations:
    """What depends on no voltage and no temperature goes to `parameters`, and what the equations
    mark as a node goes to `nodes`. Any other quantity is written out wherever it is used.

    Users' templates read `parameters`, `nodes` and `of`, so these names stay.
    """

    def __init__(self, device: Behavioural) -> None:
        self.parameters: dict[str, str] = {}
        self._nominal = Expression("name", device.nominal_celsius)
        self._constants: dict[str, str] = {}
        self._sources: dict[str, Operand] = {}
        self._nodes_by_text: dict[str, str] = {}
        self._values: dict[str, Operand] = {n: _voltage(*p) for n, p in device.probes.items()}
        self._values |= {name: _voltage(name) for name in device.helpers}
        self._values["ambient"] = leaf(TEMPERATURE) + ZERO_CELSIUS
        for name, equation in device.equations.items():
            value = self._expanded(equation.marked, name)
            if is_constant(value):
                self.parameters[name] = to_text(value, str)
            else:
                self._values[name] = value
        varying = [name for name in device.results if name in self._values]
        results = [self._with_temperature_nodes(self._values[name]) for name in varying]
        self._values |= zip(varying, results, strict=True)
        self._is_complete = False
        self.nodes = {
            n: self._text(v) for n, v in _idle_when_unread(self._sources, results).items()
        }
        # Templates ask for these after they have written the parameters.
        for part in (part for block in realise(device) for part in block.parts):
            if isinstance(part, ExpressionSource):
                self.of_source(part.value)
        self._is_complete = True

    def of(self, name: str) -> str:
        """Return the text that stands for a named quantity. Text in brackets is left as it is."""
        return name if name[0] == "(" else f"({self.of_source(Expression('name', name))})"

    def of_source(self, value: Expression) -> str:
        """Return the text of the value of an `ExpressionSource`."""
        return self._text(self._expanded(value))

    def _expanded(self, value: Operand, name: str = "") -> Operand:
        """Return an expression of parameters and leaves alone, with its constants gathered."""
        if not isinstance(value, Expression):
            return value
        match value.operation, value.operands:
            case "name", (str(used),):
                return self._values.get(used, value)
            case "constant", (str(formula),):
                return Expression("name", f"({formula})")
            case "voltage", nodes:
                return _voltage(*map(str, nodes))
            case "sum", terms:
                return self._expanded(reduce(add, terms))
        first, *rest = map(self._expanded, value.operands)
        if value.operation == NODE:
            return self._on_node(name, first, rest)
        if value.operation == NOISE_GAIN:
            return self._on_lagging_node(name, first, rest)
        return folded(Expression(value.operation, first, *rest))

    def _on_node(self, name: str, value: Operand, limits: list[Operand]) -> Operand:
        """Give a quantity its source, and return what reads it back."""
        is_cheap = not name and _size(value) <= _LARGEST_INLINE_SIZE
        if is_cheap or leaves(value) <= {TEMPERATURE}:
            return value
        held = self._source(name, self._with_temperature_nodes(folded(_scaled(_NODE_SCALE, value))))
        if not limits:
            return folded(held / _NODE_SCALE)
        least, most = (_scaled(_NODE_SCALE, limit) for limit in limits)
        is_zero = not isinstance(least, Expression) and least == 0
        above = Expression("uramp", held) if is_zero else Expression("max", held, least)
        return folded(Expression("min", above, most) / _NODE_SCALE)

    def _on_lagging_node(self, name: str, value: Operand, least: list[Operand]) -> Operand:
        """Give a quantity a source that has no derivatives, and return what reads it back."""
        whole = self._with_temperature_nodes(folded(_scaled(_WHOLE_NUMBER_SCALE, value)))
        # One that other gains are computed from must have settled when the iteration stops.
        scale = _NODE_SCALE if least else _NOISE_GAIN_SCALE
        held = self._source(name, scale / _WHOLE_NUMBER_SCALE * Expression("floor", whole))
        return folded(
            (Expression("max", held, _scaled(scale, least[0])) if least else held) / scale
        )

    def _with_temperature_nodes(self, value: Operand) -> Operand:
        """Compute each function of the temperature once, and read it without a derivative.

        Its node holds the departure from the nominal value, since every node starts at zero.
        """
        if not isinstance(value, Expression) or value.operation == "leaf" or is_constant(value):
            return value
        if leaves(value) != {TEMPERATURE} or _size(value) <= _LARGEST_INLINE_SIZE:
            return Expression(value.operation, *map(self._with_temperature_nodes, value.operands))
        nominal = self._at_nominal(value)
        held = self._source("", _WHOLE_NUMBER_SCALE * (value - nominal))
        return nominal + 1 / _WHOLE_NUMBER_SCALE * Expression("floor", held)

    def _at_nominal(self, value: Operand) -> Operand:
        if not isinstance(value, Expression) or is_constant(value):
            return value
        if value.operation == "leaf":
            return self._nominal
        return Expression(value.operation, *map(self._at_nominal, value.operands))

    def _source(self, name: str, value: Operand) -> Expression:
        """Return the voltage of the node that holds a value. Equal values share their node."""
        new = inner_name(name or f"x{len(self._sources)}")
        node = self._nodes_by_text.setdefault(to_text(value, str), new)
        self._sources.setdefault(node, value)
        return _voltage(node)

    def _text(self, value: Operand) -> str:
        return to_text(self._in_spice(value), str)

    def _in_spice(self, value: Operand) -> Operand:
        if not isinstance(value, Expression):
            return value
        if is_constant(value):
            return Expression("name", f"({{{self._parameter(value)}}})")
        if value.operation == "leaf":
            return Expression("name", *value.operands)
        operands = [self._in_spice(operand) for operand in value.operands]
        if value.operation == ONLY_IF:
            quantity, switch = (to_text(operand, str) for operand in operands)
            return Expression("name", f"({switch}>0 ? {quantity} : 0)")
        # In its PSpice mode, which is KiCad's, ngspice continues exp() as a straight line from 14.
        if value.operation == "exp":
            return Expression("pow", math.e, *operands)
        return Expression(value.operation, *operands)

    def _parameter(self, value: Expression) -> str:
        """Name a constant. ngspice would compute an expression of parameters in every step."""
        text = to_text(value, str)
        if text not in self._constants and not (text.isidentifier() or self._is_complete):
            self._constants[text] = inner_name(f"k{len(self._constants) + 1}")
            self.parameters[self._constants[text]] = text
        return self._constants.get(text, text)


def _voltage(*nodes: str) -> Expression:
    return leaf(f"v({','.join(nodes)})")


def _scaled(factor: float, value: Operand) -> Operand:
    return factor * (value if isinstance(value, Expression) else float(value))


def _size(value: Operand) -> int:
    """Return how many operations and operands a simulator evaluates for a value."""
    if not isinstance(value, Expression) or is_constant(value):
        return 1
    return 1 + sum(_size(operand) for operand in value.operands if not isinstance(operand, str))


def _idle_when_unread(sources: dict[str, Operand], results: list[Operand]) -> dict[str, Operand]:
    """Put a source behind a switch, if it is read only behind that switch."""
    switches: dict[str, dict[str, Operand]] = {}

    def note(value: Operand, own: dict[str, Operand]) -> None:
        for voltage, behind in _reads(value, own):
            known = switches.setdefault(voltage, behind)
            switches[voltage] = {key: switch for key, switch in known.items() if key in behind}

    for result in results:
        note(result, {})
    switched = {}
    for node, value in reversed(sources.items()):
        if (own := switches.get(f"v({node})")) is not None:
            note(value, own)
            switched[node] = Expression(ONLY_IF, value, next(iter(own.values()))) if own else value
    return dict(reversed(switched.items()))


def _reads(value: Operand, behind: dict[str, Operand]) -> Iterator[tuple[str, dict[str, Operand]]]:
    """Yield each leaf of an expression, with the switches that it is behind, by their text."""
    if not isinstance(value, Expression):
        return
    if value.operation == "leaf":
        yield str(value.operands[0]), behind
    elif value.operation == ONLY_IF:
        quantity, switch = value.operands
        yield from _reads(quantity, behind | {to_text(switch, str): switch})
    else:
        for operand in value.operands:
            yield from _reads(operand, behind)
