"""Tracing NumPy code into expressions, so that equations are written once for every language.

The equations are ordinary functions that read and assign the attributes of a namespace. Run on a
`Tracer`, each attribute is an `Expression`, and NumPy's operators and functions build a tree
instead of computing a number. A dialect then writes the trees out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
FUNCTIONS = {"sqrt": "sqrt", "exp": "exp", "log": "ln", "minimum": "min", "maximum": "max"}
# The one logarithm that every SPICE calls by the same name. Verilog-A calls it log.
FUNCTIONS["log10"] = "log10"
# These operations change no value. They tell a netlist how to compute it.
NODE, NOISE_GAIN, ONLY_IF = "node", "noise gain", "only if"
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}
_PRECEDENCE_OF_NEGATION = 3

# An operand is a string only where it is a name.
Operand: TypeAlias = "Expression | float | str"
_Quantity = TypeVar("_Quantity")


class Expression(NDArrayOperatorsMixin):
    """An operation on its operands: an operator, a function, "pow", "neg", "name" or a mark."""

    def __init__(self, operation: str, *operands: Operand) -> None:
        self.operation, self.operands = operation, operands

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Operand, **_: object
    ) -> "Expression":
        name = ufunc.__name__
        if name == "power" and not isinstance(inputs[1], Expression) and inputs[1] == 2:
            # Simulators disagree about powers of negative numbers.
            return Expression("*", inputs[0], inputs[0])
        operation = (OPERATORS | FUNCTIONS | {"power": "pow", "negative": "neg"})[name]
        return Expression(operation, *inputs)

    def names(self) -> set[str]:
        """Return the names of all the quantities that the expression reads."""
        if self.operation == "name":
            return {str(self.operands[0])}
        return set().union(
            *(part.names() for part in self.operands if isinstance(part, Expression))
        )


def to_text(value: Operand, name_as: Callable[[str], str], least_precedence: int = 0) -> str:
    """Return an expression in the infix notation that SPICE and Verilog-A share.

    `name_as` gives the text that stands for each named quantity.
    """
    if not isinstance(value, Expression):
        number = repr(float(value))
        return f"({number})" if number[0] == "-" else number
    operation, operands = value.operation, value.operands
    if operation in ("name", "leaf"):
        return name_as(str(operands[0]))
    if operation == "neg":
        return f"(-{to_text(operands[0], name_as, _PRECEDENCE_OF_NEGATION)})"
    if operation not in _PRECEDENCE:
        return f"{operation}({','.join(to_text(part, name_as) for part in operands)})"
    precedence, (left, right) = _PRECEDENCE[operation], operands
    text = to_text(left, name_as, precedence) + operation + to_text(right, name_as, precedence + 1)
    return f"({text})" if precedence < least_precedence else text


def node(value: _Quantity, *limits: Operand) -> _Quantity:
    """Mark a quantity that SPICE should keep on a node, since it has no variables.

    Between Newton steps a node can hold anything, so its users see it within `limits`: the least
    and the most, which no solution reaches. Only a quantity that is read in straight lines with
    fixed slopes may go without, since nothing can then compound from one step to the next.
    """
    return _marked(NODE, value, *limits)


def noise_gain(value: _Quantity, *least: float) -> _Quantity:
    """Mark a quantity that only scales noise, so that SPICE needs no derivative of it.

    Its node lags one Newton step behind, and starts at zero. If another gain is computed from it,
    give the `least` value that this may see.
    """
    return _marked(NOISE_GAIN, value, *least)


def only_if(switch: Operand, value: _Quantity) -> _Quantity:
    """Mark a quantity that SPICE may skip, and take as zero, unless a parameter is positive."""
    return _marked(ONLY_IF, value, switch)


def _marked(mark: str, value: _Quantity, *details: Operand) -> _Quantity:
    return type(value)(mark, value, *details) if isinstance(value, Expression) else value


def unmarked(value: Operand) -> Operand:
    if not isinstance(value, Expression):
        return value
    if value.operation in (NODE, NOISE_GAIN, ONLY_IF):
        return unmarked(value.operands[0])
    return Expression(value.operation, *map(unmarked, value.operands))


@dataclass(frozen=True)
class Assignment:
    """One equation. Its right-hand side is `marked` with hints for SPICE, and `value` is not."""

    name: str
    marked: Operand

    @property
    def value(self) -> Operand:
        return unmarked(self.marked)

    @property
    def limits(self) -> tuple[Operand, ...] | None:
        """None unless the quantity is a node, and empty if that has no range."""
        is_node = isinstance(self.marked, Expression) and self.marked.operation == NODE
        return self.marked.operands[1:] if isinstance(self.marked, Expression) and is_node else None


class Tracer:
    """A namespace that records the equations which are run on it, instead of their results."""

    assignments: dict[str, Assignment]

    def __init__(self) -> None:
        vars(self)["assignments"] = {}

    def __getattr__(self, name: str) -> Expression:
        return Expression("name", name.lower())

    def __setattr__(self, name: str, value: Operand) -> None:
        if name.lower() in self.assignments:
            raise ValueError(f"{name} is assigned twice")
        self.assignments[name.lower()] = Assignment(name.lower(), value)
