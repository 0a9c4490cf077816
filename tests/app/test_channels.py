"""The time step of a macromodel, its views as a channel, and the choice of its ports."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from bench_support import failing, loaded
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.benches import bit_stream
from cardsmith.ngspice_tests.benches.macromodel import MacromodelBenches
from cardsmith.ngspice_tests.benches.time_step import time_step
from cardsmith.publishing.steps import emit
from cardsmith.report.channel import channel_blocks
from channel_support import SWEEP, cable, coupled_pair, far_end_error
from support import network, save


@pytest.fixture(scope="module")
def plain():
    return cardsmith.fit(cable(), noise=False)


def summary(model):
    return kind_of(model).summary(model)


def test_the_stated_step_holds_and_is_not_needlessly_short(plain):
    netlist, steps = emit(plain, "dut").spice, summary(plain).figures["time_step"]
    assert steps["against"] == "data" and "Time step: at most" in netlist
    assert far_end_error(netlist, steps["largest"]) < 0.01
    assert far_end_error(netlist, 3 * steps["largest"]) > 0.01
    assert far_end_error(netlist, steps["largest_with_gear"], ".options method=gear") < 0.01
    assert far_end_error(netlist, 1.5 * steps["largest"], ".options method=gear") > 0.01


def test_the_bench_fails_a_step_that_is_too_long(plain, monkeypatch):
    simulator, step = loaded(emit(plain, "dut"), "SPICE"), time_step(plain)
    assert failing(MacromodelBenches(plain, None, None).suite(), simulator, "time step") == []
    longer = replace(step, trapezoidal=2 * step.trapezoidal)
    monkeypatch.setattr(bit_stream, "time_step", lambda model: longer)
    assert failing(MacromodelBenches(plain, None, None).suite(), simulator, "time step")


def test_a_model_that_is_itself_off_says_so(plain):
    other = replace(plain, record=replace(plain.record, s=0.95 * plain.record.s))
    assert summary(other).figures["time_step"]["against"] == "model"
    assert "the model itself is 4" in dict(summary(other).rows)["time step"]


def test_only_a_long_model_is_advised_to_take_delays(plain, coil_model):
    assert "a delay of 2 ns; --delays" in dict(summary(plain).rows)["advice"]
    assert not {"advice", "eye"} & dict(summary(coil_model).rows).keys()


def test_the_views_in_time_read_the_line(plain):
    step, _, tdr, delay = channel_blocks(plain)[0].panels
    for k in (0, 1):
        assert np.interp(1e-9, tdr.curves[k].x, tdr.curves[k].y) == pytest.approx(55, abs=0.1)
        assert np.interp(1.7e-9, step.curves[k].x, step.curves[k].y) == pytest.approx(0, abs=2e-3)
        # The skin effect's step response is erfc(1.5 / sqrt(4 pi 1e10 t)), here after 2 ns.
        assert np.interp(4e-9, step.curves[k].x, step.curves[k].y) == pytest.approx(
            0.865, abs=0.004
        )
        assert np.median(delay.curves[k].y) == pytest.approx(2.017, abs=0.003)


def test_a_pair_from_the_command_line(cli, tmp_path, few_benches):
    pair = coupled_pair(2e-10)
    path = save(pair, tmp_path / "pair.s4p")
    flags = "--ports", "1,3,2,4", "--bit-rate", "4G", "--veriloga", "skip", "--json"
    found = json.loads(cli("fit", path, "-o", tmp_path, *flags).out)["channel"]
    assert found["pairs"] == [{"near": [1, 2], "far": [3, 4]}]
    odd = 20 * np.log10(np.abs(cable(np.array([2e9]), 2e-10, 45, 1.0).s[0, 1, 0]))
    assert [found["sdd21"]["data"], found["sdd21"]["model"]] == pytest.approx([odd] * 2, abs=0.01)
    assert found["mode_conversion"]["data"] < -120
    assert found["eye"]["model"] == pytest.approx(found["eye"]["data"], abs=2e-3)
    assert "As a differential pair" in (tmp_path / "pair.html").read_text()
    assert cardsmith.verify(tmp_path / "pair.json", data=path, veriloga="skip").passed


def test_ports_in_a_manifest(tmp_path, few_benches_in_releases):
    save(coupled_pair(5e-11), tmp_path / "pair.s4p")
    options = '[models.stub.options]\nports = [3]\nterminate = { 4 = "short", rest = 50 }'
    text = f'veriloga = "skip"\n[models.stub]\nkind = "fit"\ndata = ["pair.s4p"]\n{options}'
    (tmp_path / "cards.toml").write_text(text)
    assert cardsmith.release(tmp_path / "cards.toml", tmp_path / "out").passed
    model = cardsmith.load(next((tmp_path / "out").rglob("stub.json")))
    assert model.ports == 1 and model(0.0).real == pytest.approx(-0.96, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--ports", "1,5"], "pair.s4p: there is no port 5"),
        (["--ports", "1-4"], "each port by its number"),
        (["--ports", "1", "--terminate", "9=open"], "there is no port 9"),
        (["--ports", "1,2", "--pairs", "1,3", "--pairs", "2,4"], "the model has 2 ports"),
        (["--bit-rate", "10"], "the bit rate must be from"),
        (["--delays", "--order", "10"], "are for plain models"),
    ],
)
def test_bad_flags(flags, message, cli, tmp_path):
    done = cli("fit", save(coupled_pair(), tmp_path / "pair.s4p"), "-o", tmp_path / "out", *flags)
    assert done.status == 2 and message in done.err


def test_a_pair_needs_like_references():
    data = network(SWEEP, coupled_pair().s, [50, 50, 75, 50])
    with pytest.raises(cardsmith.InputError, match="one reference impedance"):
        cardsmith.fit(data, pairs=[(1, 3), (2, 4)])
