"""Gathering the constants of an expression, so that a netlist's reader computes them once.

A simulator evaluates every operation of a behavioural source in each Newton step, once for the
value and again for each derivative. A product of five parameters and a voltage therefore becomes
one constant times that voltage.
"""

import math

from cardsmith.models.expression import Expression, Operand, to_text

TEMPERATURE = "temper"

# The parts of a sum or of a product, each with whether it is subtracted or divided by.
_Parts = list[tuple[Operand, bool]]
_INVERSE = {"+": "-", "*": "/"}
_CHAIN = {"+": "+", "-": "+", "*": "*", "/": "*"}


def leaf(text: str) -> Expression:
    """Return what changes during a simulation: the TEMPERATURE, or a voltage such as v(a,b)."""
    return Expression("leaf", text)


def leaves(value: Operand) -> set[str]:
    if not isinstance(value, Expression):
        return set()
    if value.operation == "leaf":
        return {str(value.operands[0])}
    return set().union(*map(leaves, value.operands))


def is_constant(value: Operand) -> bool:
    if not isinstance(value, Expression):
        return True
    return value.operation != "leaf" and all(map(is_constant, value.operands))


def folded(value: Operand) -> Operand:
    """Return the same value, with the constants of its outermost sum or product in one place.

    What follows the temperature alone comes next, so that it too forms one subexpression.
    """
    if not isinstance(value, Expression) or is_constant(value):
        return value
    if value.operation == "neg":
        return folded(Expression("*", -1.0, *value.operands))
    if value.operation not in _CHAIN or _is_square(value):
        return value
    chain = _CHAIN[value.operation]
    parts = _parts(value, chain)
    constant = _joined(chain, _with_one_number(chain, [p for p in parts if is_constant(p[0])]))
    others = [part for part in parts if not is_constant(part[0])]
    others.sort(key=lambda part: (leaves(part[0]) != {TEMPERATURE}, part[1]))
    result = _joined(chain, others if constant is None else [(constant, False), *others])
    assert result is not None
    return result


def _parts(value: Operand, chain: str) -> _Parts:
    if not isinstance(value, Expression) or _CHAIN.get(value.operation) != chain:
        return [(value, False)]
    if is_constant(value) or _is_square(value):
        return [(value, False)]
    left, right = (_parts(operand, chain) for operand in value.operands)
    inverted = value.operation != chain
    return left + [(part, inverse != inverted) for part, inverse in right]


def _is_square(value: Expression) -> bool:
    """A square stays as it is, or rounding could make x + sqrt(x * x) negative."""
    return value.operation == "*" and len({to_text(part, str) for part in value.operands}) == 1


def _with_one_number(chain: str, parts: _Parts) -> _Parts:
    numbers = [(part, inverse) for part, inverse in parts if isinstance(part, int | float)]
    if chain == "+":
        number = math.fsum(-part if inverse else part for part, inverse in numbers)
    else:
        number = math.prod(1 / part if inverse else part for part, inverse in numbers)
    symbols = [part for part in parts if isinstance(part[0], Expression)]
    number = float(f"{number:.15g}")
    return symbols if number == _neutral(chain) else [(number, False), *symbols]


def _joined(chain: str, parts: _Parts) -> "Operand | None":
    total: Operand | None = None
    for part, inverse in parts:
        if total is None and not inverse:
            total = part
        else:
            left = _neutral(chain) if total is None else total
            total = Expression(_INVERSE[chain] if inverse else chain, left, part)
    return total


def _neutral(chain: str) -> float:
    return 0.0 if chain == "+" else 1.0
