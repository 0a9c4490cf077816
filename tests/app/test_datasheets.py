"""The deck on a report's first screen runs as it stands, and prints what the model gives."""

import html
import re
import subprocess

import numpy as np
import pytest

import cardsmith
from channel_support import cable
from part_support import DECADES, capacitor_ohms, mounted
from support import ROOT, coil, network, random_ladder

SWEEP = np.linspace(0, 3e9, 40)


def run_the_deck_of(report):
    """Follow the page's words, and return the columns that ngspice prints."""
    page = report.read_text()
    assert "ngspice -b deck.cir" in page
    deck = html.unescape(re.search(r'(?s)<pre id="deck">(.*?)</pre>', page)[1])
    (report.parent / "deck.cir").write_text(deck + "\n")
    command = ["ngspice", "-b", "deck.cir"]
    done = subprocess.run(command, cwd=report.parent, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 and "rror" not in done.stderr, done.stderr
    return deck, np.array(re.findall(r"(?m)^\d+\t(\S+)\t(\S+)", done.stdout), float).T


def assert_prints_s(model, report, reference=None):
    deck, (hertz, decibels) = run_the_deck_of(report)
    port = int(re.search(r"\* S(\d)1 in dB", deck)[1]) - 1
    expected = np.abs((reference or model)(hertz)[:, port, 0])
    assert len(hertz) > 5 and hertz[-1] <= model.band[1] * (1 + 1e-6)
    np.testing.assert_allclose(10 ** (decibels / 20), expected, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    "data",
    [
        coil(SWEEP[1:], z0=(50.0, 75.0)),
        network(SWEEP[1:], coil(SWEEP[1:]).s[:, :1, :1]),
        random_ladder(SWEEP[1:], 4, 0),
    ],
    ids=["unequal references", "one port", "four ports"],
)
def test_a_macromodel(data, tmp_path):
    model = cardsmith.fit(data, tolerance=1e-2)
    assert_prints_s(model, cardsmith.write(model, tmp_path, "part").report)


def test_a_physical_circuit(tmp_path):
    model = cardsmith.fit_lumped(ROOT / "examples/data/coil.s2p")
    assert_prints_s(model, cardsmith.write(model, tmp_path, "coil").report)


def test_a_family_at_its_default(tmp_path):
    def member(henries):
        return mounted(SWEEP[1:], 1 + 2j * np.pi * SWEEP[1:] * henries, "series")

    members = [(member(1e-9 * n), {"n": n}) for n in (1, 2, 3, 4)]
    family = cardsmith.fit_lumped(members, family=True)
    report = cardsmith.write(family, tmp_path, "coil").report
    assert_prints_s(family, report, family.at(**family.default))
    assert re.search(r"<code>n</code>, \d by default: 1 to 4", report.read_text())


def test_a_model_with_delays(tmp_path):
    model = cardsmith.fit(cable(), delays=True, noise=False)
    assert model.kind == "delayed"
    assert_prints_s(model, cardsmith.write(model, tmp_path, "cable").report)


def test_a_fet(example_release, tmp_path):
    model = cardsmith.load(example_release / "models/rf_fet.json")
    assert_prints_s(model, cardsmith.write(model, tmp_path, "fet").report)


@pytest.mark.parametrize("name, scale", [("nch", 1.0), ("pch", 1e-6)])
def test_a_mosfet(example_release, tmp_path, name, scale):
    model = cardsmith.load(example_release / f"models/{name}.json")
    deck, (gate, amps) = run_the_deck_of(cardsmith.write(model, tmp_path, name, scale=scale).report)
    drain = float(re.search(r"Vd supply 0 (\S+)", deck)[1])
    size = {key: scale * float(re.search(rf" {key}=(\S+)", deck)[1]) for key in "wl"}
    assert len(gate) == 11 and model.sign * amps[-1] > 1e-5
    np.testing.assert_allclose(amps, model(drain, gate, **size), rtol=5e-3, atol=1e-11)


def test_a_capacitor_is_described_by_c_and_by_its_esr_at_resonance(tmp_path):
    ohms = capacitor_ohms(DECADES, 1e-6, 5e-3, 4e-10, loss_tangent=1e-6)
    report = cardsmith.write(cardsmith.fit(mounted(DECADES, ohms, "series")), tmp_path, "c").report
    sheet, summary = report.read_text().split('<h2 id="summary">')
    assert re.search(r"<th>C</th><td>(1|0\.99\d*) uF|<th>C</th><td>999\.\d nF", sheet)
    milliohm = float(re.search(r"<th>ESR</th><td>(\S+) mohm at 7\.\d+ MHz", sheet)[1])
    assert milliohm == pytest.approx(1e3 * ohms.real[np.abs(ohms).argmin()], rel=0.05)
    assert re.search(r"ESR \S+ mohm \(data \S+ mohm\) at 7\.\d+ MHz", summary)


@pytest.mark.usefixtures("few_benches")
def test_the_terminal_gives_the_lines_for_a_deck_above_the_verdict(cli, coil_file, tmp_path):
    done = cli("fit", coil_file, "-o", tmp_path / "my models", "--veriloga", "skip")
    include, instance, result = (line.strip() for line in done.out.splitlines()[-3:])
    assert re.fullmatch(rf'in a deck +\.include "{tmp_path}/my models/coil\.cir"', include)
    assert instance == "X1 p1 p2 0 coil" and result.startswith("result")
