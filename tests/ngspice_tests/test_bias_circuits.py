"""A MOSFET finds its own bias in both netlists, and the benches notice one that does not."""

import re
from dataclasses import replace

import numpy as np
import pytest

from bench_support import HOSTS, failing, loaded
from card_support import SIZES, own_curves, random_card
from cardsmith import EkvModel
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, CurrentSource, Device, VoltageSource
from cardsmith.ngspice_tests.benches.ekv import EkvBenches
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.runner import FileRun
from cardsmith.publishing.steps import emit
from ekv_support import CARD, MADE

# 10 cm of channel, which carries tens of amperes.
POWER = {"VTO": 3.2, "KP": 8e-5, "COX": 1.6e-3, "LREF": 1e-6, "VMAX": 10, "VGMAX": 10}
POWER |= {"WFIX": 0.1, "LFIX": 1e-6, "RGSH": 0, "SHIELD": 1}


def suite(model):
    return EkvBenches(model, (), None).suite()


def diode_volts(simulator, amps, size):
    parts = [Device("a", ("d", "d", "0", "0"), size), CurrentSource("d", "d", float(amps))]
    (result,) = simulator.run(Bench(parts, [bench.OperatingPoint(linear=False)], ["d"]))
    return result.volts[0, 0].real


@pytest.mark.parametrize("host", HOSTS)
def test_a_power_transistor_finds_its_bias_and_oscillates(host):
    model = EkvModel(POWER)
    simulator = loaded(emit(model, "power"), host)
    assert [failing(suite(model), simulator, name) for name in ("current", "LC")] == [[], []]


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("seed", range(3))
def test_random_cards_find_their_bias_also_far_beyond_their_range(host, seed):
    model = random_card(seed, 0.3)
    simulator, size = loaded(emit(model, "drawn"), host), dict(zip("wl", SIZES[0], strict=True))
    for volts in model.sign * model.parameters["VMAX"] * np.array([0.3, 1, 10]):
        found = diode_volts(simulator, model(volts, volts, **size), size)
        assert found == pytest.approx(volts, rel=3e-3)


@pytest.mark.parametrize("host", HOSTS)
def test_both_netlists_equal_the_model_at_kilovolts_and_survive_far_more(host):
    simulator, size = loaded(emit(MADE, "made"), host), {"w": 1e-5, "l": 1e-6}
    parts = [Device("a", ("d", "d", "0", "0"), size), VoltageSource("d", "d")]
    volts = np.array([3.0, 30, 1e3, 1e5, 1e12])
    sweeps = [bench.DcSweep("d", volts[[k]]) for k in range(len(volts))]
    amps = -np.hstack([one.amps[0].real for one in simulator.run(Bench(parts, sweeps, [], ["d"]))])
    assert amps[:-1] == pytest.approx(MADE(volts[:-1], volts[:-1], **size), rel=2e-3)
    assert (np.diff(amps) > 0).all()


@pytest.mark.parametrize("host", HOSTS[1:])
def test_a_current_that_folds_back_fails_the_diode_and_the_place_is_named(host):
    model = EkvModel(CARD)
    emitted = emit(model, "folding")
    folded = re.sub(
        r"I\(d, s\) <\+ ids;", "I(d, s) <+ ids / (1 + pow(V(d, s), 8));", emitted.veriloga
    )
    assert folded != emitted.veriloga
    diode = [entry for entry in suite(model) if entry[0] == ("current-fed diode",)]
    run = FileRun("Verilog-A", lambda: simulator, diode)
    simulator = loaded(replace(emitted, veriloga=folded), host)
    run.jobs()[0]()
    verdict = Verification(tuple(run.checks())).verdict
    assert re.match(
        r"FAILED: .*'current-fed diode' of the Verilog-A: .*W 1.8 um, L 180 nm", verdict
    )


def test_the_slow_form_is_checked_on_a_stated_sample():
    curves = [curve.thinned(slice(0, 3)) for curve in own_curves(MADE)[:1]] * 61
    (_, run), *_ = EkvBenches(MADE, curves, None).suite()
    slow, fast = (run(loaded(emit(MADE, "made"), host))[1].detail for host in ("SPICE", "vacask"))
    assert "a sample of 60 of the 61 sweeps" in slow and "sample" not in fast
