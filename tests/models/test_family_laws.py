"""Laws and regions, against their definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardsmith.models.expression import Expression, to_text
from cardsmith.models.family.couplings import Coupling, with_sound_couplings
from cardsmith.models.family.laws import Law, selectors
from cardsmith.models.family.region import Axis, Region
from cardsmith.models.family.shapes import Shape, shape_values

ANY = st.floats(-1e30, 1e30)
AXES = (Axis("d", 5e-5, 2e-4, "m", 0.0), Axis("v", -1.2, -0.1, "V", -0.2))
SHAPES = {"d": Shape(("d",)), "dv": Shape(("d", "v")), "bump": Shape(centre={"d": 0.2, "v": -1})}
TERMS = {"1": 0.3, "d": -2.5, "dv": 4.0, "bump": -1.5}


def value(law, d, v):
    return law(shape_values(SHAPES, {"d": AXES[0].coordinate(d), "v": AXES[1].coordinate(v)}))


@given(ANY, ANY)
def test_a_law_keeps_its_limits_for_any_value_and_is_the_same_as_text(d, v):
    functions = {"exp": np.exp, "log10": np.log10, "sqrt": np.sqrt, "min": min, "max": max}
    for form, low, high in (("exponential", 0, np.inf), ("bounded", -1, 1)):
        law = Law(form, TERMS, 0.99)
        text = to_text(value(law, Expression("name", "d"), Expression("name", "v")), str)
        assert low < value(law, d, v) < high
        assert eval(text, functions | {"d": d, "v": v}) == pytest.approx(value(law, d, v))


@pytest.mark.parametrize("axis", [*AXES, Axis("temp", -40, 125, "C")])
def test_a_coordinate_runs_from_minus_one_to_one_and_back(axis):
    values = np.linspace(axis.low, axis.high, 5)
    assert axis.coordinate(values)[[0, -1]] == pytest.approx([-1, 1])
    assert axis.value(axis.coordinate(values)) == pytest.approx(values)


@given(st.lists(st.floats(-0.999, 0.999), min_size=6, max_size=6))
def test_the_inductance_matrix_stays_positive_definite(factors):
    pairs = list(itertools.combinations(range(4), 2))
    couplings = [Coupling(str(a), str(b), f"k{a}{b}") for a, b in pairs]
    free = dict(zip((one.value for one in couplings), factors, strict=True))

    def least_eigenvalue(values):
        matrix = np.eye(4)
        matrix[tuple(zip(*pairs, strict=True))] = list(values.values())
        return np.linalg.eigvalsh(matrix, "U")[0]

    sound = with_sound_couplings(couplings, free)
    assert least_eigenvalue(sound) > 0
    assert sound == free or least_eigenvalue(free) < 1e-4


def test_selectors_pick_one_case_and_hold_beyond_the_ends():
    assert [selectors(k, 3) for k in (-5, 2, 9)] == [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


def test_a_corner_without_members_is_not_valid():
    axes = Axis("n", 2, 6, step=1), Axis("d", 1, 5)
    points = [{"n": n, "d": d} for n, d in ((2, 1), (6, 1), (2, 5), (3, 2))]
    region = Region.around(axes, points, [Axis("s", 2, 2)])
    assert [region.breaches(point) for point in (*points, {"n": 4, "d": 3, "s": 2})] == [[]] * 5
    assert "towards higher n and higher d" in region.breaches({"n": 5, "d": 4})[0]
    assert region.breaches({"n": 2, "d": 0.9}) == ["d is outside 1 to 5"]
    assert "s has no effect" in region.breaches({"n": 2, "d": 1, "s": 3})[0]
    assert all(p["n"] % 1 == 0 and p["n"] + p["d"] < 7.01 for p in region.samples(50))
