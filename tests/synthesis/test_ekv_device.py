"""The emitted EKV in the simulator: what the NumPy model does not cover."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import cardsmith
from bench_support import failing
from bench_support import loaded as module
from cardsmith import EkvModel
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.ngspice_tests import loading
from cardsmith.ngspice_tests.bench import (
    AcSweep,
    Bench,
    DcSweep,
    Device,
    Load,
    Noise,
    VoltageSource,
)
from cardsmith.ngspice_tests.benches.ekv import EkvBenches
from cardsmith.publishing.steps import emit
from ekv_support import CARD, IDEAL, MADE, columns, to_csv
from support import ngspice

KT = 1.380649e-23 * 300.15
LENGTH, SEGMENTS = 2e-5, 24


@pytest.fixture(params=["SPICE", "Verilog-A"])
def form(request):
    return request.param


@cache
def loaded(form, **changes):
    load = loading.load_subcircuit if form == "SPICE" else loading.load_module
    return load(
        emit(EkvModel(IDEAL | {"CJ": 1e-6, "LDIF": 0} | changes), "ideal"), loading.Settings()
    )


def channel(segments, vd, **instance):
    """One transistor, or the same cut into a chain, between stiff sources."""
    nodes = ["s", *(f"m{k}" for k in range(1, segments)), "d"]
    size = {"w": 1e-5, "l": LENGTH / segments} | instance
    parts = [Device(f"t{k}", (nodes[k + 1], "g", nodes[k], "b"), size) for k in range(segments)]
    return parts + [
        VoltageSource(pin, pin, dc=v) for pin, v in zip("dgsb", (vd, 1.5, 0, 0), strict=True)
    ]


@pytest.mark.parametrize("vd", [0.0, 0.4, 1.5])
def test_nqs_against_a_channel_of_many_segments(form, vd):
    e = EkvModel(IDEAL).evaluate(vd, 1.5, w=1e-5, l=LENGTH)
    sweep = [AcSweep("g", np.array([0.1, 0.2, 0.3]) * e.total_rate / (2 * np.pi))]
    chain = loaded("Verilog-A").run(Bench(channel(SEGMENTS, vd), sweep, [], ["d", "g"]))[0].amps
    errors = []
    for nqs in (0, 1):
        (result,) = loaded(form).run(Bench(channel(1, vd, nqs=nqs), sweep, [], ["d", "g"]))
        errors.append(np.abs(result.amps / chain - 1).max())
    assert errors[1] < 0.07
    assert errors[0] > 4 * errors[1]


def current_noise(simulator, parts, pin, frequency):
    """Return the noise of a pin's current, read across 1 ohm."""
    parts = [p for p in parts if not (isinstance(p, VoltageSource) and p.name == pin)] + [
        VoltageSource(pin, "far", dc=next(p.dc for p in parts if p.name == pin)),
        Load("sense", "far", pin, 1.0),
    ]
    return (
        simulator.run(Bench(parts, [Noise(pin, pin, np.array([frequency]))], [pin]))[0]
        .volts[0, 0]
        .real
    )


@pytest.mark.parametrize("pin", "dgb")
@pytest.mark.parametrize("vd", [0.0, 1.5])
def test_thermal_and_induced_noise_against_the_segments(form, vd, pin):
    whole = current_noise(loaded(form), channel(1, vd), pin, 2e5)
    chain = current_noise(loaded("Verilog-A"), channel(SEGMENTS, vd), pin, 2e5)
    assert whole == pytest.approx(chain, rel=0.08, abs=0)


def test_the_gate_and_drain_noise_are_correlated_as_in_the_segments(form):
    def mixed(simulator, segments):
        parts = [p for p in channel(segments, 1.5) if p.name != "g"]
        parts += [VoltageSource("g", "in", dc=1.5), Load("source", "in", "g", 5e4)]
        # Through the source resistance, the gate's noise returns to the drain with a lag.
        return current_noise(simulator, parts, "d", 3e6)

    assert mixed(loaded(form), 1) == pytest.approx(
        mixed(loaded("Verilog-A"), SEGMENTS), rel=0.08, abs=0
    )


def test_nyquist_and_flicker_noise(form):
    model, size = EkvModel(IDEAL), {"w": 1e-5, "l": LENGTH}
    conductance = model(1e-4, 1.5, **size) / 1e-4
    thermal = current_noise(loaded(form), channel(1, 0.0), "d", 1e3)
    assert thermal == pytest.approx(4 * KT * conductance, rel=0.01, abs=0)
    gm = (model(1.5, 1.5001, **size) - model(1.5, 1.5, **size)) / 1e-4
    flicker = current_noise(loaded(form, KF=1e-22), channel(1, 1.5), "d", 10.0)
    # The noise equations take gm from the charges, which is 2 % below the current's slope.
    assert flicker == pytest.approx(1e-22 * gm**2 / (5e-3 * 1e-5 * LENGTH * 10), rel=0.05, abs=0)


@pytest.mark.parametrize("how", ["mult", "m"])
def test_multiplicity_acts_once(form, how):
    if how == "m" and "VACASK" in loaded(form).label:
        how = "$mfactor"
    analyses = [DcSweep("g", np.array([1.5])), AcSweep("g", np.array([1e6]))]
    one, three = (
        loaded(form).run(Bench(channel(1, 1.0, **{how: k}), analyses, [], ["d", "g"]))
        for k in (1, 3)
    )
    for single, triple in zip(one, three, strict=True):
        np.testing.assert_allclose(triple.amps, 3 * single.amps, rtol=1e-3, atol=1e-14)


def test_cmos_logic_with_sharp_edges_and_default_options():
    pmos = EkvModel(CARD | {"SIGN": -1, "VTO": -0.45, "KP": 1e-4})
    netlist = emit(MADE, "n").spice + str(cardsmith.to_pyspice(pmos, "p")) + "vdd vdd 0 1.8\n"
    for gate, out in ("ab", "bc"):
        netlist += (
            f"xn{out} {out} {gate} 0 0 n w=1u l=.18u\nxp{out} {out} {gate} vdd vdd p w=3u l=.18u\n"
        )
    netlist += "va a 0 pulse(0 1.8 1n 10p 10p 5n 20n)"
    time, output = ngspice(netlist, ["tran 1n 10n"], "v(c)")
    assert np.interp([0.5e-9, 5e-9, 9.9e-9], time, output) == pytest.approx([0, 1.8, 0], abs=0.01)


def test_a_pin_that_strays_past_the_farthest_voltage_keeps_a_capacitance():
    netlist = f"{emit(MADE, 'n').spice}x1 0 g 0 0 n w=1u l=1u\nvg g 0 0 ac 1"
    for volts in (-1e10, 1e10):
        _, _, amps = ngspice(netlist, [f"alter vg={volts}", "ac lin 1 1e6 1e6"], "i(vg)")
        assert -amps / (2 * np.pi * 1e6) > MADE.capacitance("cgg", 0, 1.8, w=1e-6, l=1e-6)


def test_the_main_job_and_a_corrupted_result(cli, tmp_path):
    data = to_csv(columns(MADE, 1e-5, 0.18e-6), tmp_path / "iv.csv")
    done = cli(
        "ekv",
        data,
        "--width",
        "10um",
        "--length",
        "180n",
        "--fix",
        "PHI=0.85",
        "-o",
        tmp_path,
        "--json",
        "--strict",
    )
    result = json.loads(done.out)
    assert (done.status, result["parameters"]["PHI"]) == (0, 0.85)
    assert result["on_rms"] < 0.01
    assert "COX" in result["defaults"]
    files = cardsmith.ModelFiles.find(tmp_path / "iv.json")
    assert 'type="instance" *) parameter real nf' in files.veriloga.read_text()
    assert (
        cardsmith.write(cardsmith.load(files), tmp_path / "again", "iv").json.read_bytes()
        == files.json.read_bytes()
    )

    text = files.veriloga.read_text()
    text = text.replace("<+ ids;", "<+ ids * (1 + abs(vd - vs)) - 2e-4 * (vd - vs) * vg;")
    files.veriloga.write_text(text.replace("ddt(q_gs)", "(1 + vd) * ddt(q_gs)"))
    files.spice.write_text("* broken on purpose\n")
    failures = cardsmith.verify(files, veriloga="vacask").failures
    caught = {check.name for check in failures if check.subject == "Verilog-A"}
    assert {"DC against the model", "Gummel symmetry", "charge conservation"} <= caught


def test_a_small_device_keeps_its_capacitance_at_default_options():
    netlist = emit(MADE, "n").spice + "x1 0 g 0 0 n w=0.12u l=0.13u\nvg g 0 dc 1.8 ac 1"
    _, current = ngspice(netlist, ["ac lin 1 1e6 1e6"], "imag(i(vg))")[:2]
    expected = MADE.capacitance("cgg", 0, 1.8, w=0.12e-6, l=0.13e-6)
    assert -current[0] / (2e6 * np.pi) == pytest.approx(float(expected), rel=1e-3, abs=0)


def test_the_operating_point_prints_and_equals_the_simulated_slopes(tmp_path):
    simulator = module(emit(MADE, "nch"), "ngspice")
    (tmp_path / "nch.osdi").write_bytes(simulator.content)
    netlist = ".model m nch\nn1 d g 0 b m w=4u l=0.3u\nvd d 0 1\nvb b 0 -0.3\nvg g 0 0.8 ac 1"
    load = f"pre_osdi {tmp_path}/nch.osdi"
    _, gm, ft, amps = ngspice(netlist, [load, "op"], "@n1[gm] @n1[ft] @n1[id]")[:, 0]
    _, drain, _, _, gate = ngspice(netlist, [load, "ac lin 1 1e6 1e6"], "i(vd) i(vg)")[:, 0]
    assert amps == pytest.approx(MADE(1, 0.8, 0, -0.3, w=4e-6, l=0.3e-6), rel=1e-4)
    assert (gm, ft) == pytest.approx((-drain, 1e6 * drain / gate), rel=1e-3)


@pytest.mark.parametrize("host", ["ngspice", "vacask"])
def test_a_wrong_output_or_a_wrong_shot_noise_is_caught(host):
    suite, emitted = EkvBenches(MADE, [], None).suite(), emit(MADE, "nch")
    for check, old, new in (
        ("outputs", "ft = gm", "ft = 1.01 * gm"),
        ("shot noise", "real kth = 1.0", "real kth = 0.6"),
    ):
        assert not failing(suite, module(emitted, host), check)
        damaged = replace(emitted, veriloga=emitted.veriloga.replace(old, new))
        assert failing(suite, module(damaged, host), check)


def test_one_very_wide_finger_passes_in_circuits():
    volts = np.array([[1.8], [1.8], [0], [0]])
    size = {"w": 2e-3, "l": 1e-6, "nf": 1.0, "mult": 1.0}
    suite = EkvBenches(
        MADE, [MosCurve("", "id", size, 300.15, "vg", volts, volts[0])], None
    ).suite()
    simulator = module(emit(MADE, "nch"), "vacask")
    assert [failing(suite, simulator, name) for name in ("charge", "ring", "LC")] == [[], [], []]
