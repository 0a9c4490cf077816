"""An element's value as a function of a family's parameters.

A law is a weighted sum of shapes, put through a form that keeps the value physical. Everything
here runs on numbers, on arrays and on `Expression`s alike, so the fit and the netlists share it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any, Literal, TypeAlias

import numpy as np

# A number, an array or an Expression. A union would need a cast at every use.
Term: TypeAlias = Any
# Gives a quantity a name, and returns what stands for it from then on.
Keep: TypeAlias = Callable[[str, Term], Term]
Form = Literal["exponential", "linear", "bounded"]

CONSTANT = "1"
# Temperature coefficients are about this many degrees Celsius, as in SPICE.
NOMINAL_CELSIUS = 27.0
# PSpice's exp, and so KiCad's, is a straight line beyond this. No element spans so many decades.
LARGEST_EXPONENT = 14.0
# The temperature takes a value down to this share at most.
LEAST_WARMING = 0.01


def unnamed(name: str, value: Term) -> Term:
    return value


def clamped(value: Term, low: float, high: float) -> Term:
    return np.minimum(np.maximum(value, low), high)


def bounded_exp(exponent: Term) -> Term:
    return np.exp(clamped(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT))


def total(terms: Sequence[Term]) -> Term:
    return reduce(add, terms) if terms else 0.0


def power_product(bases: Sequence[Term], exponents: Sequence[float]) -> Term:
    """Return a product of powers. Whole ones are multiplied out, since a base may be negative."""
    above: list[Term] = []
    below: list[Term] = []
    for base, exponent in zip(bases, exponents, strict=True):
        if exponent % 1:
            above.append(np.sqrt(base) if exponent == 0.5 else base**exponent)
        else:
            (above if exponent > 0 else below).extend([base] * int(abs(exponent)))
    product = reduce(mul, above) if above else 1.0
    return reduce(lambda top, bottom: top / bottom, below, product)


def selectors(number: Term, count: int) -> list[Term]:
    """Return the shapes that pick one of `count` cases by its number, counted from 1.

    These hat functions need no conditional, which every dialect spells differently.
    """
    within = clamped(number, 1, count)
    return [
        np.maximum(0, np.minimum(within - (k - 1), k + 1 - within)) for k in range(1, count + 1)
    ]


@dataclass(frozen=True)
class Law:
    """With u as the sum of the `terms`, each a coefficient by the name of its shape, a value is

        exponential    least + scale * exp(u)
        linear         scale * u, but at least `least` if that is given
        bounded        scale * u / sqrt(1 + u^2)

    `tc` holds the first and the second temperature coefficient, about 27 C.
    """

    form: Form
    terms: Mapping[str, float]
    scale: float = 1.0
    least: float | None = None
    tc: tuple[float, float] = (0.0, 0.0)

    def __call__(self, shapes: Mapping[str, Term]) -> Term:
        """Return the value at 27 C."""
        parts = [c if name == CONSTANT else c * shapes[name] for name, c in self.terms.items()]
        return self.of_sum(total(parts))

    def of_sum(self, u: Term) -> Term:
        if self.form == "exponential":
            value = self._scaled(bounded_exp(u))
            return self.least + value if self.least else value
        if self.form == "bounded":
            return self._scaled(u / np.sqrt(1 + u * u))
        return self._scaled(u) if self.least is None else np.maximum(self.least, self._scaled(u))

    def _scaled(self, value: Term) -> Term:
        return value if self.scale == 1 else self.scale * value

    def warming(self, celsius: float) -> float:
        """Return the factor by which the temperature changes the value."""
        rise = celsius - NOMINAL_CELSIUS
        return max(LEAST_WARMING, 1 + self.tc[0] * rise + self.tc[1] * rise**2)
