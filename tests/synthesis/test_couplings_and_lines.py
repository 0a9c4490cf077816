"""K and T elements in every dialect, against closed forms."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import cardsmith
from bench_support import HOSTS, loaded
from cardsmith.models.network.circuit import (
    Circuit,
    Coupling,
    Inductor,
    Line,
    Parameter,
    Resistor,
    Section,
)
from cardsmith.ngspice_tests.benches.scattering import grounded, measure_scattering
from cardsmith.ngspice_tests.checks import NotRun
from cardsmith.ngspice_tests.loading import Emitted, load_module
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.synthesis.dialects.pyspice import subcircuit
from cardsmith.synthesis.dialects.render import spice, veriloga
from cardsmith.synthesis.dialects.template_loading import read_templates, using_templates
from stored_support import FIXTURES

SWEEP = np.linspace(1e8, 3e9, 8)
S, Z0 = 2j * np.pi * SWEEP, np.full(2, 50.0)


def circuit(*elements):
    given, derived = [Parameter("size", 1.0)], [Parameter("factor", "0.4*size")]
    return Circuit(
        "part", ("p1", "p2", "ref"), [], [Section("All", list(elements))], given, derived
    )


TRANSFORMER = circuit(
    Coupling("12", ("1", "2"), "factor"),
    Inductor("1", ("p1", "ref"), "2e-9*size"),
    Resistor("1", ("p1", "ref"), 200.0),
    Inductor("2", ("ref", "p2"), 9e-9),
)
LINE = circuit(Line("1", ("p1", "ref"), ("p2", "ref"), "75*size", "factor*1e-9"))


def transformer(size):
    mutual = -0.4 * size * np.sqrt(2e-9 * size * 9e-9)
    y = np.linalg.inv(S[:, None, None] * [[2e-9 * size, mutual], [mutual, 9e-9]])
    return 2 * np.linalg.inv(np.eye(2) + 50 * (y + np.diag([1 / 200, 0]))) - np.eye(2)


def line(size):
    through, rho = np.exp(-S * 0.4e-9 * size), (75 * size - 50) / (75 * size + 50)
    s11, s21 = rho * (1 - through**2), through * (1 - rho**2)
    return (np.array([[s11, s21], [s21, s11]]) / (1 - (rho * through) ** 2)).T


def simulated(part, host, netlist=None):
    simulator = loaded(Emitted("part", netlist or spice(part), veriloga(part)), host)
    device = replace(grounded(2), parameters={"size": 2.0})
    return measure_scattering(simulator, device, Z0, SWEEP)[1]


@pytest.mark.parametrize("host", HOSTS)
def test_coupled_inductors_with_a_resistor_across_one(host):
    np.testing.assert_allclose(simulated(TRANSFORMER, host), transformer(2), atol=1e-9)


@pytest.mark.parametrize("host", ["SPICE", "auto"])
def test_a_line(host):
    np.testing.assert_allclose(simulated(LINE, host), line(2), atol=1e-9)


def test_a_module_with_a_line_is_not_given_to_ngspice():
    with pytest.raises(NotRun, match="absdelay"):
        load_module(Emitted("part", "", veriloga(LINE)), Settings(veriloga="ngspice"))


@pytest.mark.parametrize(("part", "expected"), [(TRANSFORMER, transformer), (LINE, line)])
def test_the_pyspice_export(part, expected):
    found = simulated(part, "SPICE", str(subcircuit(part)))
    np.testing.assert_allclose(found, expected(2), atol=1e-9)


@dataclass(frozen=True)
class Memristor:
    name: str = "m"
    nodes: tuple = ("p1", "p2")
    value: float = 1.0
    kind: str = "memristor"


@pytest.mark.parametrize("dialect", [spice, veriloga, subcircuit])
def test_an_unknown_element_is_refused(dialect):
    with pytest.raises(cardsmith.InputError, match="cannot write the element m, which is a memr"):
        dialect(circuit(Memristor()))


@pytest.mark.parametrize("dialect", [spice, veriloga])
@pytest.mark.parametrize("part", [TRANSFORMER, LINE])
def test_a_template_from_before_these_elements_is_refused(dialect, part):
    released = read_templates(FIXTURES / "built-in")
    with using_templates(released), pytest.raises(cardsmith.InputError, match="template"):
        dialect(part)
    with using_templates({name: f'{{% include "built-in/{name}" %}}' for name in released}):
        wrapped = dialect(part)
    assert wrapped == dialect(part)
