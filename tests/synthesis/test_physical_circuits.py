"""Circuits of known values, written and simulated in every dialect."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from bench_support import HOSTS, loaded
from cardsmith.extractor.lumped.insulation import with_insulation
from cardsmith.ngspice_tests.benches.scattering import grounded, measure_scattering
from cardsmith.ngspice_tests.drivers import tools
from cardsmith.publishing.steps import emit
from circuit_support import AWKWARD, BEAD, CERAMIC, CHOKE, LINE, TRANSFORMER, known_circuit
from support import ngspice

SWEEP = np.linspace(1e8, 2e10, 60)
PARTS = {
    "transformer": (TRANSFORMER, SWEEP),
    "ceramic": (CERAMIC, np.geomspace(100, 6e9, 80)),
    "choke": (CHOKE, np.geomspace(1e4, 3e7, 80)),
    "bead": (BEAD, np.geomspace(1e6, 3e9, 80)),
    "line": (LINE, np.linspace(0, 5e9, 150)),
    "awkward": (AWKWARD, SWEEP),
}


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("host", HOSTS[1:])
def test_every_check_passes_with_thermal_noise(part, host, tmp_path):
    files = cardsmith.write(known_circuit(*PARTS[part]), tmp_path, part)
    if host == "ngspice" and not tools.find_ngspice().osdi:
        pytest.skip("this ngspice has no OSDI")
    found = cardsmith.verify(files, veriloga="auto" if part == "line" else host, strict=True)
    assert found.verified, found.verdict
    assert sum(check.name == "thermal noise" for check in found.checks) == 2
    letters = set(re.findall(r"(?m)^[A-Za-z]", files.spice.read_text()))
    assert letters <= set("RLCT" if part == "line" else "RLCK")


@pytest.mark.parametrize("suffix", [".cir", ".va"])
def test_a_wrong_coupling_fails(suffix, tmp_path):
    files = cardsmith.write(known_circuit(TRANSFORMER, SWEEP), tmp_path, "t")
    path = tmp_path / f"t{suffix}"
    path.write_text(re.sub(r"k12( ?= ?)0\.7", r"k12\g<1>0.7001", path.read_text()))
    (failure, *_) = cardsmith.verify(files).failures
    assert failure.name == "AC against the model"


@pytest.mark.parametrize("host", HOSTS)
def test_an_instance_sets_any_value(host):
    model = known_circuit(AWKWARD, SWEEP)
    device = replace(grounded(2), parameters={"ln_": 3e-9, "ru": 7.0})
    simulator = loaded(emit(model, "part"), host)
    frequency, s = measure_scattering(simulator, device, model.z0, SWEEP[:5])
    np.testing.assert_allclose(s, model.with_values({"ln": 3e-9, "ru": 7})(frequency), atol=1e-10)


def test_openvaf_builds_the_statements_rightly_in_any_order():
    """Without a condition for each call, it gets some of these orders wrong."""
    model, rng = known_circuit(TRANSFORMER, SWEEP), np.random.default_rng(0)
    (section,) = model.topology.sections
    for _ in range(10):
        order = replace(section, elements=list(rng.permutation(section.elements)))
        turned = replace(model, topology=replace(model.topology, sections=(order,)), record=None)
        simulator = loaded(emit(turned, "part"), "auto")
        frequency, s = measure_scattering(simulator, grounded(4), model.z0, SWEEP[:2])
        np.testing.assert_allclose(s, model(frequency), atol=1e-10)


def test_the_rounding_of_a_large_capacitor_shows_as_no_gain():
    tank = "Lesl b c 4e-10; Rtank c p2 1.4e-3; Ctank c p2 9e-5; Ltank c p2 4e-11"
    bare = known_circuit(CERAMIC.replace("Lesl b p2 4e-10", tank), PARTS["ceramic"][1])
    gains = []
    for model in (bare, with_insulation(bare)):
        simulator, sweep = loaded(emit(model, "cap"), "SPICE"), np.linspace(0, 1.2e10, 300)
        s = measure_scattering(simulator, grounded(2), model.z0, sweep)[1]
        gains.append(np.linalg.svd(s, compute_uv=False).max())
    assert gains[1] < 1 - 1e-7 < 1 < gains[0]
    small = known_circuit(CERAMIC.replace("2e-5", "1e-9").replace("4e-7", "1e-11"), SWEEP)
    assert with_insulation(small) is small


def test_a_capacitor_starts_from_its_initial_condition():
    """A vendor's S-parameters have no such state, and neither has a macromodel."""
    netlist = emit(known_circuit(CERAMIC, PARTS["ceramic"][1]), "cap").spice
    deck = f"{netlist}\nX1 top 0 0 cap\nRload top 0 1k\n.ic v(top)=5"
    time, volts = ngspice(deck, ["tran 100u 20m"], "v(top)")
    np.testing.assert_allclose(volts, 5 * np.exp(-time / (1e3 * 2.04e-5)), rtol=2e-3)


def test_only_large_floating_capacitors_ask_for_a_looser_tolerance():
    ceramic, transformer = (emit(known_circuit(*PARTS[x]), "a") for x in ("ceramic", "transformer"))
    assert "set the option abstol=1e-07" in ceramic.spice and "abstol" not in transformer.spice
