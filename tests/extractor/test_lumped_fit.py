"""Fitting physical circuits: known ones come back, and other parts are described."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from skrf.network import a2s, s2y, s2z, y2s

import cardsmith
from cardsmith.common.errors import InputError
from cardsmith.extractor.lumped.choice import STARTS
from cardsmith.extractor.lumped.fitter import fit_circuit
from cardsmith.extractor.lumped.objective import Objective
from cardsmith.extractor.lumped.options import TOPOLOGIES, LumpedOptions
from cardsmith.extractor.lumped.polish import Unknowns
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.lumped.json_form import from_document, to_document
from cardsmith.models.lumped.topology import label
from circuit_support import known_circuit
from part_support import capacitor_ohms, coupled_coils, mounted, ohms_of
from support import SHARED, needs_shared, network, ngspice, rms, with_noise

SWEEP = np.linspace(2e8, 2e10, 100)
DECADES = np.geomspace(1e5, 3e9, 181)
SPIRAL = """Ls p1 a 2e-9; Rdc a b 2; Rskin1 b p2 3; Lskin1 b p2 1.5e-10; Cp p1 p2 1e-14
    ; Cox1 p1 c 5e-14; Rsub1 c ref 500; Csub1 c ref 1.5e-14
    ; Cox2 p2 d 8e-14; Rsub2 d ref 300; Csub2 d ref 2e-14"""


def fitted(data, **options):
    return fit_circuit(SParameters.from_network(data), LumpedOptions(**options))


@cache
def spiral():
    true = known_circuit(SPIRAL, SWEEP)
    return true, fitted(true.to_network(SWEEP))


def resonator_ohms(frequency, shunt, modes):
    s = 2j * np.pi * frequency
    branches = [r + (s / (2 * np.pi * f) ** 2 + 1 / s) / c for f, r, c in modes]
    return 1 / (s * shunt + sum(1 / ohms for ohms in branches))


def lossy_line(frequency, ohms, delay):
    """A causal line with skin effect, from its chain matrix."""
    s = 2j * np.pi * frequency
    z, y = 0.5 + 3 * np.sqrt(s / abs(s[-1])) + s * ohms * delay, s * delay / ohms
    own, exponent = np.sqrt(z) / np.sqrt(y), np.sqrt(z) * np.sqrt(y)
    cosh, sinh = np.cosh(exponent), np.sinh(exponent)
    chain = np.array([[cosh, own * sinh], [sinh / own, cosh]]).transpose(2, 0, 1)
    return network(frequency, a2s(chain, 50))


def test_a_known_spiral_comes_back_under_its_physical_names():
    true, model = spiral()
    assert model.topology.name == "on-chip coil"
    assert model.values == pytest.approx(dict(true.values), rel=2e-3, abs=0)
    assert not model.record.undetermined
    assert [one.name for one in model.topology.quantities if one.metal] == ["rdc", "rskin1"]


def test_the_standard_errors_cover_what_noise_does_at_other_references():
    true, _ = spiral()
    data = true.to_network(SWEEP)
    data.renormalize([75, 30])
    model = fitted(with_noise(data, 3e-4))
    names = ("ls", "rdc", "cp", "cox1", "cox2")
    errors = [np.log(model.values[n] / true.values[n]) / model.record.spreads[n] for n in names]
    assert 0.05 < np.abs(errors).max() < 4
    assert len(model.values) <= len(true.values)


def test_rounding_in_the_data_changes_nothing():
    true, _ = spiral()
    data = with_noise(true.to_network(SWEEP), 1e-3)
    one, other = (fitted(network(SWEEP, data.s * factor)) for factor in (1, 1 + 1e-13))
    assert dict(one.values) == pytest.approx(dict(other.values), rel=1e-6, abs=0)


def test_a_spike_is_set_aside():
    true, _ = spiral()
    s = true(SWEEP)
    s[40] += 0.2
    model = fitted(network(SWEEP, s))
    assert "set aside" in model.record.notices[0]
    assert np.abs(model(SWEEP) - true(SWEEP)).max() < 1e-4


@pytest.mark.parametrize("connection", ["one-port", "series", "shunt"])
def test_a_ceramic_capacitor_in_each_connection(connection):
    ohms = capacitor_ohms(DECADES, 1e-7, 0.02, 4e-10)
    model = fitted(mounted(DECADES, ohms, connection))
    found = ohms_of(model(DECADES), connection)
    assert model.topology.name == "capacitor"
    assert np.abs(found / ohms - 1).max() < 0.01
    assert np.abs(found.real / ohms.real - 1).max() < 0.03
    assert abs(ohms_of(model(np.array([1e-2])), connection)[0]) > 5e7
    corners = [model.values[f"rdie{k}"] * model.values[f"cdie{k}"] for k in (1, 2)]
    assert corners[0] > corners[1]


def test_a_large_capacitor_survives_a_sweep_that_keeps_the_pivots_of_dc():
    frequency = np.geomspace(100, 6e9, 201)
    s = 2j * np.pi * frequency
    ohms = capacitor_ohms(frequency, 2e-5, 3e-3, 4e-10) + 1 / (300 + s * 2e-5 + 1e10 / s)
    model = fitted(mounted(frequency, ohms, "series"))
    numbers = model.topology.numbers(model.values)
    lines = [f"{label(e)} {' '.join(e.nodes)} {numbers[e.value]}" for e in model.topology.elements]
    lines += ["Vref ref 0 0", "V1 s 0 ac 2", "Ra s p1 50", "Rb p2 0 50", ".options klu"]
    hertz, real, imaginary = ngspice("\n".join(lines), ["ac lin 100 0 12e9"], "v(p2)")
    np.testing.assert_allclose(real + 1j * imaginary, model(hertz)[:, 1, 0], atol=1e-4)


def test_a_leak_that_the_data_shows_is_kept():
    s = 2j * np.pi * DECADES
    model = fitted(mounted(DECADES, 1 / (1e-4 + s * 1e-10) + 0.1 + s * 2e-9, "series"))
    expected = {"resr": 0.1, "cs": 1e-10, "lesl": 2e-9, "rleak": 1e4}
    assert model.values == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_core_loss_is_not_taken_for_the_dc_resistance():
    s = 2j * np.pi * DECADES
    ohms = 0.05 + 1 / ((1 + s / 1e6) ** 0.5 / (s * 2e-3) + 1e-4 + s * 2e-12)
    model = fitted(mounted(DECADES, ohms, "series"))
    assert np.abs(ohms_of(model(DECADES), "series") / ohms - 1).max() < 0.01
    assert model.values["rdc"] < 0.01 * ohms[0].real
    assert "rdc is a guess" in model.record.notices[0]


@pytest.mark.parametrize("connection", ["one-port", "series", "shunt"])
def test_a_crystal_with_two_spurs(connection):
    frequency = np.linspace(9.99e6, 10.08e6, 1501)
    modes = [(1e7, 12, 2e-14), (10.045e6, 150, 1e-15), (10.062e6, 400, 3e-16)]
    data = mounted(frequency, resonator_ohms(frequency, 4e-12, modes), connection)
    values = fitted(with_noise(data, 1e-5)).values
    assert values["c0"] == pytest.approx(4e-12, rel=1e-2, abs=0)
    for k, (hertz, ohms, farads) in enumerate(modes, 1):
        assert (values[f"rm{k}"], values[f"cm{k}"]) == pytest.approx((ohms, farads), 0.02, 0)
        assert (values[f"lm{k}"] * values[f"cm{k}"]) ** -0.5 == pytest.approx(2 * np.pi * hertz)


@pytest.mark.parametrize(
    ("ends", "henries", "factor", "name"),
    [
        ([(1, 3), (4, 2)], [1e-9, 2e-9], 0.7, "transformer"),
        ([(1, 0), (2, 0)], [1e-9, 2e-9], -0.6, "transformer"),
        ([(3, 0), (1, 2)], [1e-9, 2e-9], 0.7, "transformer"),
        ([(2, 1), (1, 3)], [1e-9, 1.3e-9], 0.5, "centre-tapped coil"),
        ([(1, 2), (3, 5), (5, 4)], [1e-9, 5e-10, 5e-10], 0.6, "transformer"),
    ],
)
def test_windings_on_any_ports(ends, henries, factor, name):
    data = coupled_coils(SWEEP[:50], ends, henries, factor)
    model = fitted(data)
    assert model.topology.name == name
    assert rms(model(data.f) - data.s) < 2e-4
    numbers = model.topology.numbers(model.values)
    found = [numbers[one.value] for one in model.topology.elements if label(one)[:2] == "Ls"]
    assert sorted(found) == pytest.approx(sorted(henries), rel=0.05, abs=0)


def test_a_tight_transformer_keeps_its_leakage():
    frequency = np.geomspace(1e4, 1e8, 101)
    data = coupled_coils(frequency, [(1, 0), (2, 0)], [1e-4, 4e-4], 0.9995)
    shorted = [1 / s2y(s, 50)[:, 0, 0] for s in (fitted(data)(frequency), data.s)]
    assert np.abs(shorted[0] / shorted[1] - 1).max() < 0.01


@pytest.mark.parametrize(("delay", "has_delays"), [(1.5e-11, False), (8e-11, True)])
def test_a_line_is_made_of_cells_or_of_delays(delay, has_delays):
    data = lossy_line(SWEEP, 40, delay)
    model = fitted(data)
    assert (model.dynamics.delay > 0) == has_delays
    assert rms(model(SWEEP) - data.s) < 1e-3
    assert model.values["cline"] == pytest.approx(delay / 40, rel=0.03, abs=0)
    assert s2z(model(np.array([1e3])), 50)[0, 0, 0].imag < -1e6


def test_data_that_shows_no_part_gets_a_mesh():
    siemens = np.array([[3, -1, -1], [-1, 2, 0], [-1, 0, 1.5]]) / 100
    model = fitted(network(SWEEP, y2s(np.tile(siemens + 0j, (len(SWEEP), 1, 1)), 50)))
    expected = {"r12": 100, "r13": 100, "r10": 100, "r20": 100, "r30": 200}
    assert (model.topology.name, model.values) == ("mesh", pytest.approx(expected, rel=1e-3))


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_a_named_topology_is_fitted_even_to_the_wrong_part(name):
    assert set(TOPOLOGIES) == set(STARTS)
    true, _ = spiral()
    model = fitted(true.to_network(SWEEP[::8]), topology=name)
    assert name in {"spiral": "spiral"}.get(name, model.topology.name)
    assert np.linalg.svd(model(np.array([0, *np.geomspace(1, 1e14, 50)])))[1].max() < 1 + 1e-9


@pytest.mark.parametrize(
    ("ports", "points", "options", "cause"),
    [
        (7, 20, {}, "no built-in circuit describes this data of 7 ports"),
        (1, 20, {"topology": "line"}, "line cannot describe this data of one port"),
        (2, 3, {}, "too few frequency points"),
        (2, 20, {"topology": "spirl"}, "did you mean 'spiral'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(ports, points, options, cause):
    with pytest.raises(InputError, match=cause):
        fitted(network(SWEEP[:points], np.tile(0.3j * np.eye(ports), (points, 1, 1))), **options)


@pytest.mark.parametrize("large", [None, 0.05])
def test_the_residuals_derivatives_against_finite_differences(large):
    true, _ = spiral()
    survey = Survey.of(SParameters(SWEEP, true(SWEEP), true.z0), LumpedOptions())
    misfit = replace(Objective.of(survey), large=large).on(true.topology)
    values = 1.1 * np.array(list(true.values.values()))
    for column, step in zip(misfit.linearised(values)[1].T, 1e-6 * np.diag(values), strict=True):
        change = (misfit.residual(values + step) - misfit.residual(values - step)) / 2
        np.testing.assert_allclose(column * step.sum(), change, atol=1e-13, rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_any_unknowns_give_a_positive_definite_inductance_matrix(seed):
    coils = "; ".join(f"L{k} p{k} ref 1" for k in (1, 2, 3))
    topology = known_circuit(f"{coils}; Ka 1 2 .1; Kb 2 3 .1; Kc 1 3 .1", SWEEP).topology
    unknowns, x = Unknowns(topology), np.random.default_rng(seed).normal(size=6) * (1 + seed / 3)
    values = unknowns.values(x)
    a, b, c = values[3:]
    assert np.linalg.eigvalsh([[1, a, c], [a, 1, b], [c, b, 1]]).min() > 0
    np.testing.assert_allclose(unknowns.of(values), x, rtol=1e-6)
    changes = [unknowns.values(x + h) - unknowns.values(x - h) for h in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(unknowns.slopes(x), np.transpose(changes) / 2e-6, atol=1e-7)


def test_the_evaluator_and_the_poles_against_ngspice_and_closed_forms():
    text = "L1 p1 a 2e-9; R1 a ref 3; L2 p2 b 1e-9; R2 b ref 2; K1 1 2 -0.6; C1 p1 p2 1e-13"
    netlist = text.replace("; ", "\n").replace("ref", "0").replace("K1 1 2", "K1 L1 L2")
    netlist += "\nV1 s 0 ac 2\nRa s p1 50\nRb p2 0 50"
    table = ngspice(netlist, ["ac lin 100 2e8 2e10"], "v(p1) v(p2)").T
    volts = table[:, 1::2] + 1j * table[:, 2::2]
    np.testing.assert_allclose(
        known_circuit(text, SWEEP)(SWEEP)[:, :, 0], volts - [1, 0], atol=1e-7
    )
    poles = known_circuit("R1 p1 a 10; L1 a b 1e-8; C1 b ref 1e-12", SWEEP).dynamics.poles
    np.testing.assert_allclose(poles, [max(np.roots([1e-8, 60, 1e12]), key=np.imag)])


def test_a_model_survives_storing_and_cannot_be_made_active():
    _, model = spiral()
    for copy in (from_document(to_document(model)), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy(SWEEP), model(SWEEP))
        assert (copy.record.spreads, copy.record.trials) == (
            model.record.spreads,
            model.record.trials,
        )
    with pytest.raises(InputError, match="Rdc must be positive"):
        model.with_values({"rdc": -1})


@needs_shared
def test_a_field_solvers_coil_is_met_in_l_and_q():
    data = cardsmith.read_network(SHARED / "passive" / "sample_inductor.s2p")["1.5-15ghz"]
    model = fitted(cardsmith.read_network(SHARED / "passive" / "sample_inductor.s2p"))
    found, true = (1 / s2y(s, 50)[:, 0, 0] for s in (model(data.f), data.s))
    assert np.abs(found.imag / true.imag - 1).max() < 0.005
    assert np.abs(found.real / true.real - 1).max() < 0.012
