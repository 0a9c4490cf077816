import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from cardsmith.ngspice_tests import loading
from cardsmith.ngspice_tests.bench import Burst
from cardsmith.ngspice_tests.benches.pulse_response import PulseResponse
from cardsmith.ngspice_tests.drivers import process, tools
from cardsmith.ngspice_tests.drivers.ngspice import even_runs
from support import coil, line, network, rational


def statuses(verification, subject):
    return {c.name: c.status for c in verification.checks if c.subject == subject}


def damage(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1, flags=re.MULTILINE)
    assert count == 1
    path.write_text(text)


@pytest.fixture(params=["ngspice", "vacask"])
def host(request):
    if request.param == "ngspice" and not tools.find_ngspice().osdi:
        pytest.skip("this ngspice has no OSDI")
    return request.param


@pytest.fixture
def fake_ngspice(tmp_path, monkeypatch):
    """Install a script that answers the probe as ngspice 39 does, and otherwise runs `body`."""

    def install(body):
        script = tmp_path / "fake-ngspice"
        probe = 'if [ "$3" = probe.cir ]; then echo "ngspice-39 osdi: no such command"; exit; fi'
        script.write_text(f"#!/bin/sh\n{probe}\n{body}\n")
        script.chmod(0o755)
        monkeypatch.setenv("CARDSMITH_NGSPICE", str(script))

    return install


def test_a_sound_model_passes_everything(coil_files, host):
    verification = cardsmith.verify(coil_files, veriloga=host, strict=True)
    assert verification.passed
    module_checks = [c for c in verification.checks if c.subject == "Verilog-A"]
    assert len(module_checks) >= 7
    assert all(c.simulator.lower().startswith(host) for c in module_checks)


def test_without_osdi_the_module_runs_in_vacask(coil_files, fake_ngspice):
    fake_ngspice(f'exec {shutil.which("ngspice")} "$@"')
    verification = cardsmith.verify(coil_files, strict=True)
    assert verification.passed
    assert {c.simulator for c in verification.checks} == {"", "ngspice 39", "VACASK"}
    assert cardsmith.verify(coil_files, veriloga="ngspice").exit_status == 3


@pytest.mark.parametrize(
    ("pattern", "replacement", "failing"),
    [
        (r"^(Gp1 .*) 0.02", r"\1 0.020001", {"AC against the model"}),
        (r"^(Gp2 .*) 0.02", r"\1 0.01", {"passivity", "operating point", "nonlinear loads"}),
        (r"^Cx1 .*", "", {"AC against the data", "pulse against the model"}),
        (r"p1 p2 ref$", "p2 p1 ref", {"AC against the model", "pulse against the model"}),
        (r"^(Gp2_b2 .*) -", r"\1 ", {"pulse against the data"}),
        (r"^\.ends.*", "", {"AC against the model", "nonlinear loads"}),
    ],
)
def test_a_corrupted_netlist_fails(coil_files, pattern, replacement, failing):
    damage(coil_files.spice, pattern, replacement)
    verification = cardsmith.verify(coil_files, veriloga="skip")
    assert verification.exit_status == 1
    assert failing <= {check.name for check in verification.failures}


def test_a_corrupted_module_fails(coil_files, host):
    damage(coil_files.veriloga, r"<\+ 0\.02 ", "<+ 0.021 ")
    verification = cardsmith.verify(coil_files, veriloga=host)
    assert statuses(verification, "Verilog-A")["AC against the model"] == "failed"
    assert set(statuses(verification, "SPICE").values()) == {"passed"}


@pytest.mark.parametrize(
    "replacement",
    ["analog bgin", "`define A 1\n`define A 2\nanalog begin", '`include "x"\nanalog begin'],
)
def test_a_module_that_does_not_compile_cleanly_fails(coil_files, replacement):
    damage(coil_files.veriloga, "analog begin", replacement)
    found = statuses(cardsmith.verify(coil_files), "Verilog-A")
    assert found.pop("loading") == "failed"
    assert set(found.values()) == {"not run"}


def test_a_stored_model_with_gain_fails(coil_files, monkeypatch):
    document = json.loads(coil_files.json.read_text())
    document["constant"][0][0] -= 0.1
    coil_files.json.write_text(json.dumps(document))
    with pytest.raises(cardsmith.InputError, match="the model has a gain"):
        cardsmith.load(coil_files)
    # Loading only samples the gain. The check must find it even where sampling does not.
    monkeypatch.setattr("cardsmith.models.rational.json_form._LARGEST_PASSIVE_GAIN", 2.0)
    verification = cardsmith.verify(coil_files, veriloga="skip")
    assert statuses(verification, "model")["Hamiltonian test"] == "failed"


@pytest.mark.parametrize(
    "text", [".control\nshell touch {}\n.endc", "*# shell touch {}", " .INCLUDE {}"]
)
def test_commands_in_a_netlist_are_not_run(coil_files, tmp_path, text):
    damage(coil_files.spice, r"\Z", text.format(tmp_path / "touched") + "\n")
    assert statuses(cardsmith.verify(coil_files, veriloga="skip"), "SPICE")["loading"] == "failed"
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("sleep 60", "did not finish in 0.5 s"),
        ("kill -SEGV $$", "crashed"),
        ("echo Error: no licence; exit 1", "status 1: Error: no licence"),
        ("exit 0", "gave no result"),
        ("echo nonsense > 0.raw", "gave no result"),
    ],
)
def test_a_broken_simulator_never_passes(cli, coil_files, fake_ngspice, body, message):
    fake_ngspice(body)
    done = cli("verify", coil_files.json, "--timeout", 0.5, "--veriloga", "skip")
    assert done.status == 1
    assert message in done.err
    assert not re.search(r"SPICE .*passed", done.out)


def test_a_missing_simulator_leaves_the_files_and_exits_3(cli, coil_file, tmp_path, monkeypatch):
    monkeypatch.setenv("CARDSMITH_NGSPICE", str(tmp_path / "nowhere"))
    done = cli("fit", coil_file, "-o", tmp_path / "out")
    assert done.status == 3
    assert "ngspice was not found" in done.err
    assert "NOT verified" in (tmp_path / "out" / "coil.html").read_text()
    assert cli("doctor").status == 3


def test_without_the_compiler_the_module_is_reported_as_not_run(coil_files, monkeypatch):
    locate = tools.locate
    monkeypatch.setattr(tools, "locate", lambda tool: locate(tool) if tool == "ngspice" else None)
    verification = cardsmith.verify(coil_files)
    assert set(statuses(verification, "Verilog-A").values()) == {"not run"}
    assert "not run" in verification.verdict
    assert cardsmith.verify(coil_files, strict=True).exit_status == 3


def test_a_module_too_large_is_reported_as_not_run(coil_files, monkeypatch):
    monkeypatch.setattr(loading, "MOST_CONTRIBUTIONS", 10)
    assert set(statuses(cardsmith.verify(coil_files), "Verilog-A").values()) == {"not run"}
    assert cardsmith.verify(coil_files, strict=True).exit_status == 1


def test_a_name_that_ngspice_has_for_itself(coil_model, tmp_path):
    verification = cardsmith.verify(cardsmith.write(coil_model, tmp_path, "inductor"), strict=True)
    assert verification.passed
    assert "device of its own" in verification.notices[0]


@pytest.mark.parametrize(
    "data",
    [
        coil(np.geomspace(1e3, 2e10, 60), (25.0, 100.0)),
        coil(np.linspace(9e9, 1e10, 30)),
        line(np.linspace(0, 1e10, 201), 1e-9),
        network(np.linspace(1e9, 2e9, 5), np.ones((5, 1, 1))),
    ],
    ids=["logarithmic", "narrow", "long", "open"],
)
def test_other_shapes_of_data(data, tmp_path):
    assert cardsmith.verify(cardsmith.write(cardsmith.fit(data), tmp_path, "m"), strict=True).passed


def test_other_data_and_an_error_limit(coil_files, coil_data):
    fresh = coil(np.linspace(3e8, 9e9, 17), (30.0, 30.0))
    assert cardsmith.verify(coil_files, data=fresh, max_error=1e-4, veriloga="skip").passed
    shifted = network(coil_data.f, coil_data.s + 1e-3)
    assert not cardsmith.verify(coil_files, data=shifted, max_error=5e-4, veriloga="skip").passed


def test_pulse_responses_against_a_delayed_pulse_and_a_convolution():
    burst = Burst(6.0, 1.0)
    response = PulseResponse(rational([-0.02], [0.02], 0.0).evaluate, np.ones(1), 1.0, burst, 30.0)
    frequency, time = np.linspace(0.005, 1, 200), response.time
    delayed = np.exp(-2j * np.pi * frequency * 7)[:, None, None]
    blank = replace(response, evaluate=lambda s: np.zeros((len(s), 1, 1)))
    np.testing.assert_allclose(blank.of_data(frequency, delayed)[:, 0], burst(time - 7), atol=1e-3)
    kernel = 0.02 * np.exp(-0.02 * time) * np.where(time == 0, 0.5, 1) * time[1]
    expected = np.convolve(burst(time), kernel)[: len(time)]
    np.testing.assert_allclose(response.of_model()[:, 0], expected, atol=1e-5)


def test_sweeps_are_cut_into_even_runs():
    runs = even_runs(np.array([1, 2, 3, 4, 6, 8, 10, 20, 50.0]))
    assert [run.tolist() for run in runs] == [[1, 2, 3, 4], [6, 8, 10], [20], [50]]


@pytest.mark.parametrize("damage", [None, "Gb1_x1 "])
def test_the_result_does_not_depend_on_the_order_in_which_checks_finish(
    coil_files, monkeypatch, damage
):
    if damage:
        coil_files.spice.write_text(coil_files.spice.read_text().replace(damage, f"*{damage}"))
    usual = cardsmith.verify(coil_files)
    assert usual.passed == (damage is None)
    for seed in (0, 1):

        def shuffled(work, jobs, seed=seed):
            return [work(jobs[k]) for k in np.random.default_rng(seed).permutation(len(jobs))]

        monkeypatch.setattr(process, "run_side_by_side", shuffled)
        assert cardsmith.verify(coil_files) == usual
