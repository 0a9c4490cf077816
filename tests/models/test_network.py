"""The nodal evaluator, against closed forms, a plain dense solve and finite differences."""

import itertools

import numpy as np
import pytest

from cardsmith.common.errors import InputError
from cardsmith.models.network.circuit import (
    Capacitor,
    Coupling,
    Inductor,
    Line,
    Resistor,
    Transconductance,
)
from cardsmith.models.network.formulas import Formulas
from cardsmith.models.network.graph import floating_nodes, looped_inductors
from cardsmith.models.network.nodal import Network

PINS, Z0 = ("p1", "p2", "ref"), np.array([1.0, 2.5])
S = 1j * np.geomspace(0.03, 30, 7)


def random_circuit(seed, active=False):
    """A chain of resistors through all nodes, with other elements at random."""
    rng = np.random.default_rng(seed)
    nodes = [*PINS, *"abcdef"]
    elements = [
        Resistor(a, (a, b), f"v{k}") for k, (a, b) in enumerate(zip(nodes[3:], nodes, strict=False))
    ]
    for k in range(6, 16):
        pair = tuple(map(str, rng.choice(nodes, 2, replace=False)))
        kind = Inductor if k < 8 else (Resistor, Inductor, Capacitor)[rng.integers(3)]
        elements.append(kind(str(k), pair, f"v{k}" if k % 3 else f"v{k}*sqrt(v1)/2"))
    elements += [
        Coupling("1", ("6", "7"), "v16/3"),
        Line("1", ("a", "ref"), ("f", "ref"), "v17", "v18"),
    ]
    if active:
        elements.append(Transconductance("m", ("p2", "b"), ("p1", "c"), "v19"))
    names = [f"v{k}" for k in range(20)]
    return elements, names, rng.uniform(0.5, 2, 20)


def dense_scattering(elements, names, values, s):
    """Nodal analysis from the textbook, with the inverse of the inductance matrix."""
    nodes = sorted({n for e in elements for n in e.nodes} - {"ref"}, key=lambda n: (n[0] != "p", n))

    def across(pair):
        return np.array([(n == pair[0]) - (n == pair[1]) for n in nodes], float)

    def number(text):
        return eval(text, {"sqrt": np.sqrt, **dict(zip(names, values, strict=True))})

    y = np.zeros((len(nodes),) * 2, complex)
    coils = [e for e in elements if e.kind == "inductor"]
    henries = np.diag([number(e.value) for e in coils])
    for e in elements:
        if e.kind in ("resistor", "capacitor"):
            siemens = s * number(e.value) if e.kind == "capacitor" else 1 / number(e.value)
            y += siemens * np.outer(across(e.nodes), across(e.nodes))
        elif e.kind == "transconductance":
            y += number(e.value) * np.outer(across(e.nodes), across(e.control))
        elif e.kind == "coupling":
            i, j = ([c.name for c in coils].index(name) for name in e.inductors)
            henries[i, j] = henries[j, i] = number(e.value) * np.sqrt(henries[i, i] * henries[j, j])
        elif e.kind == "line":
            x, ends = s * number(e.delay), np.array([across(e.near), across(e.far)])
            own = np.array([[np.cosh(x), -1], [-1, np.cosh(x)]]) / np.sinh(x) / number(e.impedance)
            y += ends.T @ own @ ends
    ends = np.array([across(e.nodes) for e in coils])
    y += ends.T @ np.linalg.inv(s * henries) @ ends
    y[[0, 1], [0, 1]] += 1 / Z0
    return 2 * np.linalg.inv(y)[:2, :2] / np.sqrt(np.outer(Z0, Z0)) - np.eye(2)


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_agree_with_a_dense_solve(seed):
    elements, names, values = random_circuit(seed, active=seed % 2)
    found = Network(elements, PINS, names).scattering(values, S + 0.1, Z0)
    expected = [dense_scattering(elements, names, values, s) for s in S + 0.1]
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_derivatives_agree_with_finite_differences(seed):
    elements, names, values = random_circuit(seed, active=seed % 2)
    network, s = Network(elements, PINS, names), np.append(S, 0)
    solution = network.solve(values, s, Z0)
    for k, step in enumerate(1e-6 * np.eye(len(values))):
        up, down = (network.solve(values + sign * step, s, Z0) for sign in (1, -1))
        np.testing.assert_allclose(solution.slopes()[k], (up.s - down.s) / 2e-6, atol=2e-6)
        moved = (up.noise() - down.noise()) / 2e-6
        np.testing.assert_allclose(solution.noise_slopes()[k], moved, atol=2e-5)


@pytest.mark.parametrize("seed", range(12))
def test_a_passive_circuit_emits_the_noise_that_it_absorbs_and_is_continuous_at_dc(seed):
    elements, names, values = random_circuit(seed)
    solution = Network(elements, PINS, names).solve(values, np.array([0, 1e-7j, *S]), Z0)
    s = solution.s
    np.testing.assert_allclose(solution.noise(), np.eye(2) - s @ s.conj().mT, atol=1e-9)
    np.testing.assert_allclose(s[0], s[1], atol=1e-5)


def test_dc_is_exact_with_a_floating_island_and_a_loop_of_inductors():
    triangle = [("a", "b"), ("b", "p2"), ("p2", "a")]
    elements = [Resistor("1", ("p1", "a"), 50.0)]
    elements += [Inductor(str(k), pair, 1e-9) for k, pair in enumerate(triangle)]
    elements += [Coupling("1", ("0", "1"), 0.3), Resistor("2", ("x", "y"), 1.0)]
    elements += [Capacitor(a + b, (a, b), 1e-12) for a in "xy" for b in PINS]
    s = Network(elements, PINS, []).scattering(np.empty(0), 0, np.full(2, 50.0))
    np.testing.assert_allclose(s, np.array([[1, 2], [2, 1]]) / 3, atol=1e-15)
    assert floating_nodes(elements, PINS) == ["x", "y"]
    assert [one.name for one in looped_inductors(elements)] == ["2"]


def test_a_value_of_zero_is_a_short_or_an_open_and_has_a_derivative():
    elements = [Inductor("1", ("p1", "p2"), "l"), Capacitor("1", ("p2", "ref"), "c")]
    solution = Network(elements, PINS, ["l", "c"]).solve(np.zeros(2), S, np.ones(2))
    np.testing.assert_allclose(solution.s[:, 1, 0], 1)
    np.testing.assert_allclose(solution.slopes()[:, :, 0, 0], [S / 2, -S / 2])


def test_many_cells_make_a_narrow_band_and_approach_the_line():
    nodes = ["p1", *map(str, range(999)), "p2"]
    elements = [Inductor(a, (a, b), "l/1000") for a, b in itertools.pairwise(nodes)]
    elements += [Capacitor(a, (a, "ref"), "c/1000") for a in nodes[1:]]
    network = Network(elements, PINS, ["l", "c"])
    assert network.width == 1
    s = network.scattering(np.ones(2), S[:5], np.ones(2))
    np.testing.assert_allclose(s[:, 1, 0], np.exp(-S[:5]), atol=1e-5)


@pytest.mark.parametrize(
    "text",
    ["", "a**2", "a.real", "a(1)", "sqrt", "sqrt(a)(a)", "a b", "1j", "b", "()", "a[0]", "a//2"],
)
def test_only_arithmetic_on_the_parameters_is_a_formula(text):
    with pytest.raises(InputError):
        Formulas([text], ["a"])


def test_a_parameter_may_be_spelt_like_a_keyword():
    assert Formulas(["2e-1*lambda", 3.0], ["lambda"])(np.array([5.0])).tolist() == [1, 3]
