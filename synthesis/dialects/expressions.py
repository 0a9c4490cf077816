"""Writing an expression in the infix notation that SPICE and Verilog-A share."""

from collections.abc import Callable

from cardsmith.models.expression import Expression, Operand

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}
_PRECEDENCE_OF_NEGATION = 3


def to_text(value: Operand, name_as: Callable[[str], str], least_precedence: int = 0) -> str:
    """Return an expression with as few brackets as precedence allows.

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
