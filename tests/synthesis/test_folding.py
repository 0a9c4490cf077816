"""Gathering constants changes no value, and leaves at most one constant in a sum or product."""

import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cardsmith.models.expression import Expression, to_text
from cardsmith.synthesis.dialects.folding import folded, leaf

VALUES = {"a": 1.3, "b": -0.7, "x": 2.1, "y": 0.4, "temper": 27.0}
LEAVES = st.sampled_from(
    [*(Expression("name", n) for n in "ab"), *map(leaf, ("x", "y", "temper")), 1.0, 2.0, -0.25]
)
TREES = st.recursive(
    LEAVES,
    lambda parts: (
        st.builds(Expression, st.sampled_from("+-*/"), parts, parts)
        | st.builds(Expression, st.just("neg"), parts)
    ),
    max_leaves=12,
)


def value(tree):
    return eval(to_text(tree, str), dict(VALUES))


def wholly_folded(tree):
    if not isinstance(tree, Expression) or tree.operation in ("name", "leaf"):
        return tree
    return folded(Expression(tree.operation, *map(wholly_folded, tree.operands)))


@given(TREES)
def test_folding_keeps_the_value(tree):
    try:
        expected = value(tree)
    except ZeroDivisionError:
        expected = math.inf
    assume(abs(expected) < 1e9)
    assert value(wholly_folded(tree)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_the_constants_of_a_product_come_together():
    a, b, x = Expression("name", "a"), Expression("name", "b"), leaf("x")
    assert to_text(wholly_folded(2 * (a * x) / b * 3 * leaf("y")), str) == "3.0*(2.0*a/b)*x*y"
