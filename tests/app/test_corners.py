"""The corners and the Monte Carlo form that repeated dies bring, in ngspice and in a release."""

import json

import numpy as np
import pytest

import cardsmith
from bench_support import failing, loaded
from cardsmith.ngspice_tests.benches.ekv_statistics import StatisticsBenches
from cardsmith.ngspice_tests.loading import Emitted
from release_support import build_in_this_process, keep_first_bench
from support import ngspice
from wafer_support import dies, saved, size_text

SIZES = [(1e-5, 2e-6), (1e-6, 1e-6)]
STATISTICAL = [f".{card}{form}.cir" for card in ("", "bsim4_") for form in ("slow", "fast", "mc")]
AREA = 2e-12
BENCH = "vd d 0 1\nvg g 0 0.7\nx1 d g 0 0 n w=2u l=1u"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corners")
    for k, table in enumerate(dies(SIZES, 6, 0, (8e-3, 0.02), (8e-3, 0.02))[0]):
        saved(table, folder / f"wafer/{size_text(table)}_die{k}.csv")
    (folder / "cards.toml").write_text(
        'veriloga = "skip"\n[models.n]\nkind = "ekv"\ndata = ["wafer"]\noptions.card = "bsim4"\n'
    )
    with pytest.MonkeyPatch.context() as patch:
        # The wafer guide puts the typical netlists of such a model through all their benches.
        keep_first_bench(patch, whole=STATISTICAL)
        build_in_this_process(patch)
        result = cardsmith.release(
            folder / "cards.toml", folder / "release", cache=folder / "cache"
        )
    assert result.passed, [model.verdict for model in result.models]
    return folder / "release"


def test_a_release_carries_the_corners_and_its_library_stays_plain(release):
    model = cardsmith.load(release / "models/n.json")
    card = model.parameters
    sigmas = {
        shift: np.hypot(card[between], card[mismatch] / np.sqrt(AREA))
        for shift, between, mismatch in (("dvt", "SVT", "AVT"), ("dkp", "SKP", "AKP"))
    }
    files = {"models.lib": 0, "corners/typical.lib": 0, "corners/slow.lib": 3}
    for file, slow in (files | {"corners/fast.lib": -3}).items():
        amps = -ngspice(f".include {release / file}\n{BENCH}", ["op"], "i(vd)")[1, 0]
        shifts = {"dvt": slow * sigmas["dvt"], "dkp": -slow * sigmas["dkp"]}
        assert amps == pytest.approx(model(1, 0.7, w=2e-6, l=1e-6, **shifts), rel=3e-3)


def test_the_monte_carlo_loop_of_the_manual(release):
    """A run draws the die once, and each transistor its own mismatch."""
    netlist = f".include {release}/corners/mc.lib\n{BENCH}\nve e 0 1\nx2 e g 0 0 n w=2u l=1u"
    runs = 30
    loop = [f"let one = vector({runs})", f"let other = vector({runs})", "let k = 0", "setseed 1"]
    loop += [f"repeat {runs}", "reset", "op", "let const.one[k] = log(-i(vd))"]
    loop += ["let const.other[k] = log(-i(ve))", "let const.k = k + 1", "end"]
    loop += ["setplot const", "setscale one"]
    _, one, other = ngspice(netlist, loop, "one other")
    model = cardsmith.load(release / "models/n.json")
    card, at = model.parameters, model.operating_point(1, 0.7, w=2e-6, l=1e-6)
    mismatch = np.hypot(at["gmid"] * card["AVT"], card["AKP"]) / np.sqrt(AREA)
    assert np.std(one - other) / np.sqrt(2) == pytest.approx(mismatch, rel=0.4)
    assert np.std(one + other) > 1.2 * np.std(one - other)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "check"),
    [
        ("slow", "corner=-3", "corner=-1", "slow corner against the model"),
        ("mc", "own_random1={agauss(0,1,1)}", "own_random1={agauss(0,20,1)}", "mismatch"),
        ("mc", "run_random0={agauss(0,1,1)}", "run_random0={agauss(0,4,1)}", "between runs"),
    ],
)
def test_a_corrupted_statistical_form_is_caught(release, suffix, old, new, check):
    model, text = (
        cardsmith.load(release / "models/n.json"),
        (release / f"models/n.{suffix}.cir").read_text(),
    )
    assert old in text
    suite = StatisticsBenches(model, model.record).suites()[f".{suffix}.cir"]
    (failure,) = failing(suite, loaded(Emitted("n", text.replace(old, new), ""), "SPICE"))[:1]
    assert check in failure


def test_the_stored_model_keeps_its_dies_and_its_report_lists_them(release, tmp_path):
    stored = json.loads((release / "models/n.json").read_text())
    again = cardsmith.write(cardsmith.load(release / "models/n.json"), tmp_path, "n")
    assert json.loads(again.json.read_text()) == stored
    assert {one["dies"] for one in stored["spreads"]} == {12}
    page = (release / "models/n.html").read_text()
    assert all(device["name"] in page for device in stored["devices"])
    assert "Design charts" in page and len(stored["devices"]) == 12


def test_the_bsim4_card_has_the_corners_too(release):
    currents = {
        corner: -ngspice(f".include {release}/corners/{corner}.lib\n{BENCH}", ["op"], "i(vd)")[1][0]
        for corner in ("typical", "slow", "fast", "bsim4", "bsim4_slow", "bsim4_fast")
    }
    assert currents["bsim4"] == pytest.approx(currents["typical"], rel=0.05)
    for corner in ("slow", "fast"):
        change = currents[corner] / currents["typical"] - 1
        assert abs(change) > 0.1
        assert currents[f"bsim4_{corner}"] / currents["bsim4"] - 1 == pytest.approx(
            change, rel=0.15
        )
    assert "level=54" in (release / "hspice/slow.lib").read_text()
