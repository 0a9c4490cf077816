"""Writing laws out: the code that computes a model's values also gives derived parameters."""

from cardsmith.models.expression import Expression, Operand, to_text
from cardsmith.synthesis.circuits.linear import Parameter, Value


def named(name: str) -> Expression:
    return Expression("name", name)


def as_value(value: Operand) -> Value:
    return to_text(value, str) if isinstance(value, Expression) else float(value)


class Derivation:
    """Collects derived parameters, in the order in which they are computed."""

    def __init__(self) -> None:
        self.parameters: list[Parameter] = []

    def keep(self, name: str, value: Operand) -> Expression:
        """Give a quantity a name, and return what stands for it from then on."""
        self.parameters.append(Parameter(name, as_value(value)))
        return named(name)
