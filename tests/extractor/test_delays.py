"""Macromodels with explicit delays: the fit, the proof, the noise, the files."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from bench_support import failing, loaded
from cardsmith.extractor.delayed.noise import causal_factor
from cardsmith.extractor.delayed.proof import prove
from cardsmith.models.delayed.model import DelayedModel, Response
from cardsmith.models.delayed.noise import noise_error
from cardsmith.ngspice_tests.benches.delayed import DelayedBenches
from cardsmith.publishing.steps import emit
from channel_support import SWEEP, cable, coupled_pair, far_end_error, trace
from support import network, ngspice, rms, save, with_noise


@pytest.fixture(scope="module")
def model():
    return cardsmith.fit(cable(), delays=True)


@pytest.fixture(scope="module")
def files(model, tmp_path_factory):
    return cardsmith.write(model, tmp_path_factory.mktemp("cable"), "dut")


def gain(model, frequency):
    return np.linalg.svd(model(frequency), compute_uv=False).max()


def random_model(seed):
    rng, responses = np.random.default_rng(seed), []
    for entry in np.ndindex(2, 2):
        poles = -(10 ** rng.uniform(-2, 0, 3)) + 1j * rng.uniform(0.1, 6, 3)
        residues = rng.normal(size=(3, 4)).view(complex) * poles.real[:, None]
        responses.append(Response([entry], rng.uniform(0, 30, 2), [0.1, -0.1], poles, residues))
    return DelayedModel(tuple(responses), [50, 50], (0.0, 1.0))


def scaled(model, factor):
    responses = (
        replace(one, constants=factor * one.constants, residues=factor * one.residues)
        for one in model.responses
    )
    return replace(model, responses=tuple(responses))


def test_a_cable_is_right_between_its_samples(model):
    between = (SWEEP[1:] + SWEEP[:-1])[1:] / 2
    assert rms(model(between) - cable(between).s) < 1e-3
    assert model.main_delay == pytest.approx(2e-9, rel=0.06) and model.reciprocal
    np.testing.assert_allclose(model(0.0), cable().s[0], atol=1e-10)


def test_the_model_is_the_same_on_all_cores(model, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    np.testing.assert_array_equal(cardsmith.fit(cable(), delays=True)(SWEEP), model(SWEEP))


def test_the_far_end_at_twenty_steps_for_each_bit(files):
    assert far_end_error(files.spice.read_text(), 20e-12) < 0.008


def test_an_ideal_line_needs_no_poles():
    found = cardsmith.fit(cable(impedance=50, loss=0, delay=1.2345e-9), delays=True)
    assert found.order == 0 and found.passive
    assert found.delays == pytest.approx([1.2345e-9], rel=1e-6)


def test_a_lossless_mismatched_line_is_made_passive_at_little_cost():
    found = cardsmith.fit(cable(delay=1e-9, impedance=60, loss=0), delays=True, noise=False)
    assert found.passive and found.rms_error < 1e-3
    assert gain(found, np.linspace(0, 2e11, 40_001)) <= 1


def test_noise_in_the_data_is_not_fitted():
    found = cardsmith.fit(with_noise(cable(), 3e-3), delays=True, noise=False)
    assert rms(found(SWEEP) - cable().s) < 2e-3 and found.record.limit.startswith("noise")


def test_a_pair_with_unequal_references_and_one_weak_direction():
    data = coupled_pair()
    data.s[:, 0, 1] /= 2
    data = network(SWEEP, 0.9 * data.s, [50, 75, 50, 75])
    found = cardsmith.fit(data, delays=True, noise=False, tolerance=0.005)
    assert not found.reciprocal and found.rms_error < 0.005
    suite = DelayedBenches(found, None, None).suite()
    assert failing(suite, loaded(emit(found, "dut"), "SPICE"), "AC against") == []


def test_the_limit_of_poles_holds():
    found = cardsmith.fit(cable(), delays=True, max_order=9, noise=False)
    assert found.order <= 9 and found.passive and "--max-order 9" in found.record.coarse


def test_data_without_a_delay_gives_a_plain_model_and_says_so(coil_data):
    found = cardsmith.fit(coil_data, delays=True)
    assert isinstance(found, cardsmith.RationalModel)
    assert found.record.notices[-1].endswith("so this is a plain model.")


def test_a_delay_that_the_sweep_does_not_resolve_is_coarse():
    found = cardsmith.fit(network(SWEEP, trace(SWEEP, 2e-8, 50, 1.0)), delays=True, noise=False)
    assert "do not determine the delay" in found.record.coarse


@pytest.mark.parametrize("seed", range(4))
def test_the_proof_tells_a_gain_just_above_1_from_one_just_below(seed):
    model, sweep = random_model(seed), np.linspace(0, 2, 40_001)
    peak = sweep[np.linalg.svd(model(sweep), compute_uv=False)[:, 0].argmax()]
    height = gain(model, peak + np.linspace(-5e-5, 5e-5, 501))
    assert prove(scaled(model, (1 - 1e-5) / height)).holds
    assert not prove(scaled(model, (1 + 1e-7) / height)).holds


@pytest.mark.parametrize(
    "response",
    [
        # A resonance with a Q of a billion, far above the band.
        Response([(0, 0)], [1.0], [0.0], [-1e-6 + 2345.6j], [[1.001e-6]]),
        # Two echoes that cancel in the band, and add up only far above it.
        Response([(0, 0)], [1.0, 1.0001], [0.6, -0.6], [], np.empty((0, 2))),
    ],
)
def test_the_proof_finds_gain_that_a_sweep_misses(response):
    model = DelayedModel((response,), [50], (0.0, 1.0))
    assert gain(model, np.linspace(0, 1000, 10_001)) < 0.5 and not prove(model).holds


def test_the_causal_factor_of_a_known_spectrum():
    z = np.exp(-1j * np.linspace(0, np.pi, 129))[:, None, None]
    known = np.eye(2) + z * [[0.3, 0.2], [0, -0.4]] + z**3 * [[0, 0], [0.2, 0.1]]
    np.testing.assert_allclose(causal_factor(known @ known.conj().mT), known, atol=2e-3)


def test_the_simulated_noise_is_that_of_the_data(model, files):
    loads = "x1 a b 0 dut\nv1 s 0 ac 1\nr1 s a 50 noisy=0\nr2 b 0 50 noisy=0"
    deck = f"{files.spice.read_text()}\n{loads}"
    commands = ["noise v(b) v1 lin 21 0.1g 9.9g", "setplot noise1"]
    frequency, volts = ngspice(deck, commands, "onoise_spectrum")
    absorbed = 1 - (np.abs(cable(frequency).s[:, 1]) ** 2).sum(axis=1)
    error = np.abs(volts**2 / (1.380649e-23 * 300.15 * 50 * absorbed) - 1).max()
    assert error < 1.1 * noise_error(model).at_ports < 0.1


def test_the_files_are_verified_and_the_model_opens_exactly(model, files):
    found = cardsmith.verify(files, strict=True)
    assert found.verified, found.verdict
    assert {check.simulator for check in found.checks if check.subject == "Verilog-A"} == {"VACASK"}
    assert json.loads(files.json.read_text())["kind"] == "delayed"
    assert emit(cardsmith.load(files), "dut").spice == emit(model, "dut").spice


def test_further_forms(model, tmp_path, caplog):
    files = cardsmith.write(model, tmp_path, "dut", osdi=True, hspice=True)
    assert "--osdi wrote nothing" in caplog.text and not list(tmp_path.glob("*.osdi*"))
    assert not re.search(r"(?m)^T.*REL", (tmp_path / "dut.hspice.sp").read_text())
    assert re.search(r"(?m)^T.*REL", files.spice.read_text())
    with pytest.raises(cardsmith.InputError, match="is for a RationalModel"):
        cardsmith.violation_bands(model)


def test_a_wrong_delay_in_the_netlist_fails(model):
    emitted = emit(model, "dut")
    longer = re.sub(r"TD=(\S+)", lambda found: f"TD={1.01 * float(found[1])}", emitted.spice)
    simulator = loaded(replace(emitted, spice=longer), "SPICE")
    assert failing(DelayedBenches(model, None, None).suite(), simulator, "time step")


def test_a_mismatched_transient_takes_no_flood_of_breakpoints(files):
    loads = "x1 a b 0 dut\nv1 s 0 pulse(0 1 0 0.1n 0.1n 0.7n 1.9n)\nr1 s a 5\nc2 b 0 1p"
    time, _ = ngspice(f"{files.spice.read_text()}\n{loads}", ["tran 20p 40n"], "v(b)")
    assert len(time) < 1.5 * 2000


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("delays", -1e-9, r"responses\[0\].delays"),
        ("delays", 1.0, "too long for the band"),
        ("constants", 5.0, "has a gain of"),
        ("rows", 7, "at most one response"),
        ("poles", [1e9, 0], "stable"),
    ],
)
def test_a_damaged_model_is_refused(key, value, message, files, tmp_path):
    document = json.loads(files.json.read_text())
    document["responses"][0][key][0] = value
    (tmp_path / "dut.json").write_text(json.dumps(document))
    with pytest.raises(cardsmith.InputError, match=message):
        cardsmith.load(tmp_path / "dut.json")


def test_a_release_and_its_drift(tmp_path, few_benches_in_releases):
    text = 'veriloga = "skip"\n[models.line]\n'
    (tmp_path / "cards.toml").write_text(
        text + 'kind = "fit"\ndata = ["line.s2p"]\noptions.delays = true'
    )
    save(cable(impedance=50), tmp_path / "line.s2p")
    assert cardsmith.release(tmp_path / "cards.toml", tmp_path / "one").passed
    assert isinstance(cardsmith.load(next((tmp_path / "one").rglob("line.json"))), DelayedModel)
    save(cable(impedance=50, delay=2.05e-9), tmp_path / "line.s2p")
    moved = cardsmith.release(tmp_path / "cards.toml", tmp_path / "two", against=tmp_path / "one")
    assert not moved.passed
