"""Tracing NumPy code into expressions, so that equations are written once for every language."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
FUNCTIONS = {"sqrt": "sqrt", "exp": "exp", "log": "ln", "minimum": "min", "maximum": "max"}


class Expression(NDArrayOperatorsMixin):
    """`operation` is an operator, a function, "pow", "neg", "name" or "node"."""

    def __init__(self, operation: str, *operands: Any) -> None:
        self.operation, self.operands = operation, operands

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "Expression":
        name = ufunc.__name__
        if name == "power" and not isinstance(inputs[1], Expression) and inputs[1] == 2:
            # Simulators disagree about powers of negative numbers.
            return Expression("*", inputs[0], inputs[0])
        operation = (OPERATORS | FUNCTIONS | {"power": "pow", "negative": "neg"})[name]
        return Expression(operation, *inputs)

    def names(self) -> set[str]:
        if self.operation == "name":
            return {self.operands[0]}
        return set().union(
            *(part.names() for part in self.operands if isinstance(part, Expression))
        )


def node(value: Any, *limits: Any) -> Any:
    """Mark a quantity that SPICE should keep on a node, since it has no variables.

    Between Newton steps a node can hold anything, so its users see it within `limits`: the least
    and the most, which no solution reaches. A voltage that follows the terminals needs none, and
    must have none, or a wild step would cut the device off from them.
    """
    return Expression("node", value, *limits) if isinstance(value, Expression) else value


@dataclass(frozen=True)
class Assignment:
    """`limits` is the range of a node, if it has one; None marks what is no node."""

    name: str
    value: Expression | float
    limits: tuple[Expression | float, ...] | None = None


class Tracer:
    """Stands in for the namespace that equations read and write, and records what they do."""

    assignments: dict[str, Assignment]

    def __init__(self) -> None:
        vars(self)["assignments"] = {}

    def __getattr__(self, name: str) -> Expression:
        return Expression("name", name.lower())

    def __setattr__(self, name: str, value: Any) -> None:
        if name.lower() in self.assignments:
            raise ValueError(f"{name} is assigned twice")
        marked = isinstance(value, Expression) and value.operation == "node"
        value, limits = (value.operands[0], value.operands[1:]) if marked else (value, None)
        self.assignments[name.lower()] = Assignment(name.lower(), value, limits)
