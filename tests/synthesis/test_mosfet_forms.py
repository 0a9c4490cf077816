"""The scale, the default size and dtemp in each form of a MOSFET, and the version of its card."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PySpice.Spice.Netlist import Circuit

import cardsmith
from bench_support import HOSTS, failing, loaded
from cardsmith.kinds.cards.bsim4 import card_suites
from cardsmith.ngspice_tests.bench import Bench, Device, Load, Noise, VoltageSource
from cardsmith.ngspice_tests.loading import Emitted
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.steps import emit
from ekv_support import MADE
from rf_support import RF
from stored_support import WITH_CARD, unpacked
from support import ngspice

EARLIER_CARD = WITH_CARD.with_name("nch.bsim4.cir").read_text()
SCALE = ".option scale=1u\n"
BIAS = "vd d 0 1 ac 1\nvg g 0 0.9\n"


def card_of(model, scale=1.0):
    return emit(model, "nch", scale).companions[".bsim4.cir"]


def drain_farads(netlist):
    _, _, imaginary = ngspice(netlist + BIAS, ["ac lin 1 1e6 1e6"], "i(vd)")
    return -imaginary[0] / (2 * np.pi * 1e6)


@pytest.mark.parametrize(
    ("in_microns", "in_metres"),
    [("", ""), ("ad=5 pd=21 nf=2", "ad=5e-12 pd=21u nf=2")],
)
def test_a_scaled_card_has_its_drain_capacitance_in_a_scaled_deck(carded, in_microns, in_metres):
    expected = drain_farads(f"{EARLIER_CARD}x1 d g 0 0 nch w=10u l=0.25u {in_metres}\n")
    deck = f"{card_of(carded, 1e-6)}{SCALE}x1 d g 0 0 nch w=10 l=0.25 {in_microns}\n"
    assert 3e-15 < expected < 1e-14
    assert drain_farads(deck) == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("model", [MADE, RF], ids=["flicker diodes", "flicker resistor"])
def test_a_scaled_subcircuit_has_the_same_capacitance_and_flicker_noise(model):
    plain = f"{emit(model, 'nch').spice}x1 d g 0 0 nch w=10u l=0.25u ad=5e-12 pd=21u\n"
    scaled = f"{emit(model, 'nch', 1e-6).spice}{SCALE}x1 d g 0 0 nch w=10 l=0.25 ad=5 pd=21\n"
    assert drain_farads(scaled) == pytest.approx(drain_farads(plain), rel=1e-6, abs=0)
    noise = [
        ngspice(f"{deck}{BIAS}h1 o 0 vd 1", ["noise v(o) vd lin 1 10 10"], "onoise_spectrum")[1, 0]
        for deck in (scaled, plain)
    ]
    assert noise[0] == pytest.approx(noise[1], rel=1e-6, abs=0)


def test_a_scaled_fet_takes_its_finger_width_in_that_unit(tmp_path):
    model = cardsmith.load(unpacked(tmp_path / "desk") / "release/models/widths.json")
    plain = f"{emit(model, 'f').spice}x1 d g 0 f wf=3u nf=5\n"
    files = cardsmith.write(model, tmp_path, "f", scale=1e-6)
    scaled = f".include {files.spice}\n{SCALE}x1 d g 0 f wf=3 nf=5\n"
    assert drain_farads(scaled) == pytest.approx(drain_farads(plain), rel=1e-9, abs=0)
    assert "wf_si = (wf*1e-06)" in files.veriloga.read_text()


def test_every_form_names_its_scale_and_has_the_measured_default_size(carded, tmp_path):
    sized = replace(carded, parameters={**carded.parameters, "WDEF": 1e-5, "LDEF": 2.5e-7})
    every = {"symbols": True, "hspice": True, "spread": {"AVT": 3e-9}}
    for model, scale, header, size in (
        (carded, 1, "Scale: none", "w=1e-06 l=1e-06 nf=1"),
        (sized, 1e-6, "with .option scale=1e-06", "w=10 l=0.25 nf=1"),
    ):
        files = cardsmith.write(model, tmp_path / str(scale), "nch", scale=scale, **every)
        netlists = [p.read_text() for e in ("cir", "sp") for p in files.json.parent.glob(f"*.{e}")]
        assert len(netlists) == 11 and all(header in t and size in t for t in netlists)
        assert header in files.veriloga.read_text()
    assert "parameter real l = 0.25;" in files.veriloga.read_text()
    for suffix in (".asy", ".sym", ".kicad_sym"):
        assert size in files.json.with_suffix(suffix).read_text()


def drain_noise(simulator, kelvin, instance):
    parts = [Device("dut", ("d", "g", "0", "0"), {"w": 4e-5, "l": 2e-7, **instance})]
    parts += [VoltageSource("g", "in", dc=0.8), Load("g", "in", "g", 50)]
    parts += [VoltageSource("d", "up", dc=1.2), Load("d", "up", "d", 50)]
    analysis = Noise("g", "d", np.array([10, 1e8, 5e10]))
    return simulator.run(Bench(parts, [analysis], ["d"], [], kelvin, precise=True))[0].volts.real


@pytest.mark.parametrize("host", HOSTS)
def test_the_noise_with_dtemp_is_that_of_a_hotter_circuit(host):
    simulator = loaded(emit(RF, "nch"), host)
    heated, hot, cold = (
        drain_noise(simulator, kelvin, {"dtemp": rise})
        for kelvin, rise in ((300, 60), (360, 0), (300, 0))
    )
    np.testing.assert_allclose(heated, hot, rtol=1e-4)
    assert np.abs(cold / hot - 1).max() > 0.03


def test_the_subcircuit_for_pyspice_heats_its_resistors_but_not_its_flicker_diodes():
    circuit = Circuit("")
    circuit.subcircuit(cardsmith.to_pyspice(MADE, "nch"))
    netlist = f"{str(circuit).removeprefix('.title')}{BIAS}h1 o 0 vd 1\nx1 d g 0 0 nch "
    commands = ["noise v(o) vd dec 1 10 1e10", "setplot noise1"]
    heated, hot = (
        ngspice(netlist + more, commands, "onoise_spectrum")[1]
        for more in ("dtemp=60", "\n.options temp=87")
    )
    np.testing.assert_allclose(heated, hot, rtol=1e-3)


@pytest.mark.parametrize("vd", [0.05, 1.8])
def test_dtemp_gives_the_card_the_currents_of_a_hotter_circuit(carded, vd):
    def currents(text, more):
        netlist = f"{text}vd d 0 {vd}\nvg g 0 0\nx1 d g 0 0 nch w=10u l=0.25u {more}"
        return ngspice(netlist, ["dc vg 0.2 1.8 0.2"], "i(vd)")[1]

    heated, hot = currents(card_of(carded), "dtemp=60"), currents(EARLIER_CARD, "\n.temp 87")
    np.testing.assert_allclose(heated, hot, rtol=0.04)
    np.testing.assert_allclose(heated[4:], hot[4:], rtol=0.01)
    assert hot[0] / currents(EARLIER_CARD, "")[0] > 10


def gmb_from_ac_over_dc(text):
    netlist = f"{text}vd d 0 1\nvg g 0 0.9\nvb b 0 -0.3 ac 1\nx1 d g 0 b nch w=10u l=0.25u"
    netlist += "\n.options reltol=1e-9"
    _, amps = ngspice(netlist, ["dc vb -0.301 -0.2989 0.001"], "i(vd)")
    return ngspice(netlist, ["ac lin 1 1 1"], "i(vd)")[1, 0] / ((amps[2] - amps[0]) / 0.002)


def test_gmb_from_ac_is_that_from_dc_with_coulomb_scattering(carded):
    text = card_of(replace(carded, bsim4=carded.bsim4.changed({"ud": 1e18})))
    assert gmb_from_ac_over_dc(text) == pytest.approx(1, abs=1e-3)
    assert gmb_from_ac_over_dc(text.replace("=4.6.1", "=4.5")) != pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("vth0", "version"), [(0.4962851, "4.6.1"), (-0.2, "4.5")])
def test_a_stored_card_keeps_its_currents(tmp_path, vth0, version):
    """The versions differ where the threshold is not clearly positive."""
    stored = json.loads(WITH_CARD.read_text())
    stored["bsim4"]["parameters"]["vth0"] = vth0
    (tmp_path / "nch.json").write_text(json.dumps(stored))
    texts = (
        card_of(cardsmith.load(tmp_path / "nch.json")),
        EARLIER_CARD.replace("0.4962851", str(vth0)),
    )
    assert f" version={version} " in texts[0]
    bench = "vd d 0 0\nvg g 0 0\nvb b 0 -0.5\nx1 d g 0 b nch w=10u l=0.25u\n.temp 85"
    sweep = ["dc vg 0 1.8 0.1 vd 0.05 1.8 0.35"]
    now, before = (ngspice(t + bench, sweep, "i(vd)")[1] for t in texts)
    np.testing.assert_allclose(now, before, rtol=1e-4)


def test_the_earlier_netlist_of_a_card_is_held_against_its_own_version(carded):
    suite = card_suites(carded, carded.bsim4, carded.record, Settings())[".bsim4.cir"]
    simulator = loaded(Emitted("nch", EARLIER_CARD, ""), "SPICE")
    (noise,) = (bench for names, bench in suite if "noise against the model" in names)
    assert noise(simulator)[0].value < 1e-9 and not failing(suite, simulator, "DC against")


def test_a_card_whose_dtemp_does_nothing_is_caught(carded):
    suite = card_suites(carded, carded.bsim4, carded.record, Settings())[".bsim4.cir"]
    idle = EARLIER_CARD.replace("4.5", "4.6.1").replace("ps=0", "ps=0 dtemp=0")
    found = failing(suite, loaded(Emitted("nch", idle, ""), "SPICE"), "dtemp")
    assert found == ["dtemp", "dtemp against a hotter circuit"]


def test_a_global_node_takes_the_place_of_a_pin_of_its_name():
    """The manual warns of this."""
    deck = f"{emit(MADE, 'nch').spice}vd d 0 1\nva a 0 1\nvg g 0 1\nx1 a g 0 0 nch\n"
    plain, captured = (ngspice(deck + more, ["op"], "i(va) i(vd)") for more in ("", ".global d"))
    assert plain[1, 0] < -1e-6 and captured[1:, 0] == pytest.approx([0, plain[1, 0]])
