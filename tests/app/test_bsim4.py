"""The BSIM4 card, from the example release and from a wafer with repeated dies."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import cardsmith
from bench_support import failing, loaded
from cardsmith.extractor.bsim4.coverage import Coverage
from cardsmith.extractor.bsim4.starting_card import starting_card
from cardsmith.kinds.cards.bsim4 import card_simulator, card_suites
from cardsmith.kinds.registry import kind_of
from cardsmith.measurements.formats.waveforms.spice_raw import parse_raw
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import Biased
from cardsmith.ngspice_tests.drivers import process, tools
from cardsmith.ngspice_tests.loading import Emitted
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.files import to_json
from support import ROOT, ngspice

# The pins and the model of each transistor in a ring of 11 inverters.
RING = [
    (f"n{(k + 1) % 11} n{k} {rail} {rail}", name)
    for k in range(11)
    for name, rail in (("nch", "0"), ("pch", "up"))
]


@pytest.fixture(scope="module")
def nch(example_release):
    return cardsmith.load(example_release / "models/nch.json")


@pytest.mark.parametrize(("name", "table"), [("nch", "nmos.csv"), ("pch", "pmos.csv")])
def test_the_card_gives_the_measured_current_and_states_its_error(example_release, name, table):
    model = cardsmith.load(example_release / f"models/{name}.json")
    errors = []
    for curve in (c for c in model.record.curves if c.label == table):
        vd, x, size = curve.volts[0, 0], curve.x, curve.instance
        netlist = f".include {example_release}/models/{name}.bsim4.cir\nvd d 0 {vd}\nvg g 0 0\n"
        netlist += f"x1 d g 0 0 {name} w={size['w']} l={size['l']}"
        step = x[1] - x[0]
        _, amps = ngspice(netlist, [f"dc vg {x[0]} {x[-1] + step / 9} {step}"], "i(vd)")
        errors += list((-amps / curve.values - 1)[curve.is_on])
    assert np.sqrt(np.mean(np.square(errors))) < 0.015
    assert model.bsim4.errors["id"].pooled == pytest.approx(np.std(errors), abs=0.003)


def test_the_card_is_plain_and_follows_the_ekv_model_between_the_sizes(example_release, nch):
    text = (example_release / "models/nch.bsim4.cir").read_text()
    expressions = re.findall(r"\{[^}]*\}", text[text.index(".model") :])
    assert set(re.findall(r"\b[a-z]\w*", " ".join(expressions))) == {"dtemp"} and "level=54" in text
    netlist = f"{text}vd d 0 1.1\nvg g 0 0\nx1 d g 0 0 nch w=40u l=0.4u nf=4 m=3"
    gate, amps = ngspice(netlist, ["dc vg 0.7 1.8 0.1"], "i(vd)")
    np.testing.assert_allclose(-amps, 3 * nch(1.1, gate, w=4e-5, l=4e-7, nf=4), rtol=0.05)


def test_the_rf_errors_stand_beside_those_of_the_ekv_model(nch):
    errors, summary = nch.bsim4.errors, kind_of(nch).summary(nch)
    assert errors["s"].worst < 0.05 and errors["nf50"].worst < 0.3 and errors["ft"].worst < 0.1
    assert re.match(r"[\d.]+ % RMS; .* \(EKV: [\d.]+ %; ", dict(summary.rows)["BSIM4 S"])
    assert summary.figures["bsim4_errors"]["s"]["worst"] == errors["s"].worst


def test_losing_the_card_is_a_drift_that_fails(nch):
    plain = cardsmith.EkvModel(nch.parameters, nch.record)
    with pytest.raises(cardsmith.InputError, match="no BSIM4 card"):
        kind_of(nch).drift(nch, plain)
    assert kind_of(nch).drift(nch, nch) == 0


def period(time, volts):
    rising = np.flatnonzero((volts[:-1] < 0) & (volts[1:] >= 0))
    crossings = time[rising] - volts[rising] * np.diff(time)[rising] / np.diff(volts)[rising]
    return np.diff(crossings)[-1]


def ring_of_cards(release):
    stages = "".join(f"x{k} {pins} {name} w=10u l=0.25u\n" for k, (pins, name) in enumerate(RING))
    sources = "vdd up 0 1.8\nikick n0 0 pulse(0 1m 10p 10p 10p 30p 1)"
    netlist = f".include {release}/corners/bsim4.lib\n{stages}{sources}"
    return ngspice(netlist, ["tran 5p 8n"], "v(n0)-0.9")


def ring_of_modules(release, folder):
    """VACASK runs them, so that an ngspice without OSDI will do."""
    lines = ["ring", "model supply vsource", "model kick isource"]
    for name in ("nch", "pch"):
        lines += [f'load "{release}/models/{name}.va"', f"model my_{name} {name}"]
    lines += [f"x{k} ({pins}) my_{name} w=10u l=0.25u" for k, (pins, name) in enumerate(RING)]
    lines += ["vdd (up 0) supply dc=1.8"]
    lines += ['ikick (n0 0) kick type="pulse" val0=0 val1=1m delay=10p rise=10p fall=10p width=30p']
    lines += ["control", "save v(n0)", "analysis ring tran stop=8n step=5p maxstep=5p", "endc", ""]
    (folder / "ring.sim").write_text("\n".join(lines))
    process.run("VACASK", [tools.locate("vacask"), "-qp", "ring.sim"], folder, 120)
    (plot,) = parse_raw((folder / "ring.raw").read_bytes(), "ring.raw")
    return plot.scale, plot.vectors["n0"] - 0.9


def test_a_ring_of_cards_runs_at_the_frequency_of_the_modules(example_release, tmp_path):
    modules = period(*ring_of_modules(example_release, tmp_path))
    assert period(*ring_of_cards(example_release)) == pytest.approx(modules, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("pattern", "replacement", "check"),
    [
        (r" vth0=\{", " vth0={0.01+", "DC against the model"),
        (r" lu0=\S+", "", "DC against the model"),
        (r" cgdo=\S+", " cgdo=1e-10", "capacitance against the model"),
        (r"w=\{w\*mult\}", "w={w}", "instance parameters"),
        (r"ad=\{mult\*", "ad={", "instance parameters"),
        (r" noia=\S+", " noia=1e40", "noise against the model"),
        (r"(Rb \S+ \S+ \{)", r"\g<1>9*", "S-parameters against the model"),
    ],
)
def test_a_damaged_card_is_caught(example_release, nch, pattern, replacement, check):
    text = (example_release / "models/nch.bsim4.cir").read_text()
    damaged, count = re.subn(pattern, replacement, text, count=1)
    suite = card_suites(nch, nch.bsim4, nch.record, Settings())[".bsim4.cir"]
    assert count and check in failing(suite, loaded(Emitted("nch", damaged, ""), "SPICE"), check)


def test_the_card_is_stored_whole_and_its_damage_is_named(example_release, nch, tmp_path):
    stored = (example_release / "models/nch.json").read_text()
    assert to_json(nch, "nch") == stored
    document = json.loads(stored)
    del document["bsim4"]["shell"]["RGC"]
    (tmp_path / "nch.json").write_text(json.dumps(document))
    with pytest.raises(cardsmith.InputError, match=r"nch\.json.*RGC"):
        cardsmith.load(tmp_path / "nch.json")


def test_verify_needs_the_card_of_a_model_that_has_one(example_release, tmp_path):
    for suffix in ("json", "cir", "va"):
        shutil.copy(example_release / f"models/nch.{suffix}", tmp_path)
    with pytest.raises(cardsmith.InputError, match=r"nch\.bsim4\.cir"):
        cardsmith.verify(tmp_path / "nch.json")


def test_the_option_is_checked_before_the_work(cli, tmp_path, monkeypatch):
    command = ("ekv", ROOT / "examples/data/pmos.csv", "-o", tmp_path / "out", "--card")
    done = cli(*command, "psp")
    assert done.status == 2 and "must be one of bsim4" in done.err
    monkeypatch.setenv("CARDSMITH_NGSPICE", "absent")
    assert cli(*command, "bsim4").status == 3 and not (tmp_path / "out").exists()
    with pytest.raises(cardsmith.CardsmithError):
        cardsmith.fit_bsim4(cardsmith.EkvModel({}))


def test_scaling_terms_give_each_size_the_interpolated_value(nch):
    """ngspice applies the terms, and a card without any has the value that they should give."""
    start = starting_card(Coverage(nch, nch.record))
    scaled = type(start)(**vars(start) | {"scaling": "LW"})
    scaled = scaled.with_values({"u0": np.array([0.03, 0.02, 0.04, 0.015])})
    size = {"w": 3 * 4e-6, "l": 4e-7, "nf": 3.0, "mult": 1.0}
    shares = scaled.shares(np.array([4e-6]), np.array([4e-7]))[0]
    local = scaled.with_values({name: shares @ values for name, values in scaled.values.items()})
    volts = np.array(np.broadcast_arrays(1.0, np.linspace(0.2, 1.8, 15), 0.0, -0.5))
    measure = card_simulator().curves([MosCurve("", "id", size, 330.0, "vg", volts, volts[0])])
    np.testing.assert_allclose(*(measure([one.card()])[0] for one in (scaled, local)), rtol=1e-7)


def test_the_gate_resistor_of_a_non_quasi_static_card_is_the_same_at_any_size(nch):
    """With the channel off, the gate's resistance is seen in series with its overlaps."""
    card = replace(nch.bsim4, parameters={**nch.bsim4.parameters, "rgatemod": 3, "rshg": 400.0})
    without = replace(card, parameters={**card.parameters, "rshg": 1.0})
    sizes = [{"w": w, "l": length, "nf": 4.0} for w, length in ((4e-5, 3e-7), (8e-5, 1e-6))]
    points = [Biased("", size, 300.15, np.array([1.0, 0, 0, 0]), np.array([1e9])) for size in sizes]
    y = card_simulator().admittances(points)([card, without])[..., 0, 0]
    np.testing.assert_allclose(1 / y[0] - 1 / y[1], 399 / 4, rtol=0.01)
