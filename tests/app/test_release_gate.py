"""What `--against` stops, what it lets through, and how a change is made on purpose."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import cardsmith
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.moves.move import Outlines
from cardsmith.releases import decks
from fet_support import SATURATED, transistor
from part_support import capacitor_ohms, mounted
from release_support import coil_with, with_status
from support import SHARED, line, needs_shared, ngspice, random_ladder, with_noise


def moves(old, new):
    outlines = Outlines(kind_of(old).outline(old), kind_of(new).outline(new))
    return {one.figure: one for one in kind_of(old).moves(old, new, outlines)}


def stopped(old, new):
    return {figure for figure, one in moves(old, new).items() if one.excess > 1}


def tuned(model, **values):
    return kind_of(model).tuned(model, values)


def waiver(figure, baseline="1", model="part"):
    keys = {"model": model, "figure": figure, "reason": "Thinner <metal>.", "baseline": baseline}
    return "[[waivers]]\n" + "".join(f"{key} = {json.dumps(x)}\n" for key, x in keys.items())


def junit_case(folder, suite, name):
    return ElementTree.parse(folder / "junit.xml").find(f"*[@name='{suite}']/*[@name='{name}']")


@pytest.fixture(scope="module")
def lossy():
    return cardsmith.fit(coil_with(1.5))


@pytest.fixture(scope="module")
def fet(first_release):
    return cardsmith.load(first_release / "models/rf_fet.json")


def test_a_coil_that_lost_its_q(release_desk, spiral, lossy):
    result = release_desk.after(spiral, lossy)
    assert result.exit_status == 1 and with_status(result, "failed") == {"Q", "R"}
    (resistance,) = (one.move for one in result.changes.figures if one.figure == "R")
    assert (resistance.before, resistance.after) == pytest.approx((1.5, 3.0), rel=0.01)
    failure = junit_case(result.folder, "part", "comparison").find("failure")
    assert "Q fell from" in failure.text and failure.text == failure.get("message")
    assert not (result.folder / "models.lib").exists()


def test_a_capacitor_that_is_five_percent_larger():
    frequency = np.geomspace(1e6, 1e9, 80)
    old, new = (
        cardsmith.fit(mounted(frequency, capacitor_ohms(frequency, c, 0.3, 4e-10), "series"))
        for c in (1e-11, 1.05e-11)
    )
    assert "C" in stopped(old, new) and moves(old, new)["C"].rms == pytest.approx(0.05, abs=0.01)


def test_a_coil_whose_noise_is_off_fails_whatever_max_drift(release_desk, spiral):
    result = release_desk.after(spiral, replace(spiral, noise=False), "max_drift = 0.5")
    assert with_status(result, "failed") == {"noise"} and "switched off" in result.models[0].verdict


def test_a_fet_that_is_noisier(release_desk, fet):
    noisier = tuned(fet, gdn=4 * fet.parameters["gdn"])
    result = release_desk.after(fet, replace(noisier, record=None))
    assert {"Fmin", "NF at 50 ohm"} <= with_status(result, "failed")
    assert {"S", "gm", "gds", "fT"} <= with_status(result, "passed")
    fmin = moves(fet, noisier)["Fmin"]
    assert fmin.after == pytest.approx(noisier.noise(fet.band[1]).fmin_db[0])


def test_a_first_corner_breaks_a_plain_include(release_desk, spiral, lossy):
    body = f"[models.part]\n{release_desk.store('part', spiral)}"
    cornered = f"{body}[models.part.corners.hot]\n{release_desk.store('hot', lossy)}"
    assert release_desk.release("1", body).passed
    result = release_desk.release("2", cornered, "1")
    assert not result.passed and "`.include models.lib` stops" in result.models[-1].verdict
    assert release_desk.release("3", cornered, "1", "sections = false").passed
    for path, ohms in (("models.lib", 1.5), ("corners/hot.lib", 3.0)):
        deck = f".include {release_desk.folder}/3/{path}\nx1 a 0 0 part\ni1 0 a 1"
        assert ngspice(deck, ["op"], "v(a)")[1] == pytest.approx(ohms, rel=0.01)

    assert release_desk.release("4", cornered + waiver("include", model="models.lib"), "1").passed
    gone = body + waiver("removed", "4")
    verdict = release_desk.release("5", gone, "4").models[-1].verdict
    assert "`.lib models.lib typical`" in verdict and "corners/hot.lib" in verdict
    assert (
        "models.lib typical"
        not in release_desk.release("6", gone, "4", "sections = true").models[-1].verdict
    )


@pytest.mark.parametrize("strict", [True, False])
def test_a_model_that_turns_coarse(release_desk, spiral, strict):
    # The same circuit, against data that it misses: no figure moves.
    missed = replace(spiral, record=replace(spiral.record, s=coil_with(0.3).s))
    result = release_desk.after(spiral, missed, "strict = true" if strict else "")
    assert with_status(result, "failed" if strict else "notice") == {"verdict"}
    assert result.passed != strict
    assert "coarse: " in junit_case(result.folder, "part", "verified").find("skipped").text


@pytest.mark.parametrize(
    ("version", "ohms", "notice"),
    [
        ("1.10", 0.002, "the version is still 1.10"),
        ("1.10.0", 0.002, "the version is still 1.10.0"),
        ("1.9", 0.002, "1.9 is lower than"),
        ("1.11", 0.002, None),
        ("1.10", 0.0, None),
    ],
)
def test_versions(release_desk, spiral, version, ohms, notice):
    release_desk.release("1.10", f"[models.a]\n{release_desk.store('a', spiral)}")
    body = f"[models.a]\n{release_desk.store('a', cardsmith.fit(coil_with(ohms)))}"
    result = release_desk.release("next", body, "1.10", version=version)
    assert result.passed and [notice in one for one in result.notices] == [True] * bool(notice)


def test_an_edited_baseline(release_desk, spiral):
    body = f"[models.a]\n{release_desk.store('a', spiral)}"
    folder = release_desk.release("1", body).folder
    (folder / "models.lib").write_text((folder / "models.lib").read_text() + "* edited\n")
    (folder / "index.html").unlink()
    result = release_desk.release("2", body, "1")
    edited, lacking = result.notices
    assert result.passed and "checksum fails for models.lib" in edited and "index.html" in lacking
    assert edited in (result.folder / "junit.xml").read_text().replace("&#39;", "'")


def test_no_false_alarm_for_small_changes_refits_and_noise(spiral):
    noisy, again = (cardsmith.fit(coil_with(noise=1e-3, seed=seed)) for seed in (1, 2))
    for old, new in (
        (spiral, cardsmith.fit(coil_with(0.002))),
        (spiral, cardsmith.fit(coil_with(), order=spiral.order + 2)),
        (spiral, cardsmith.fit(coil_with(), band=(1e8, 9.5e9))),
        (spiral, noisy),
        (noisy, again),
    ):
        assert stopped(old, new) == set()
    assert "Q" in stopped(noisy, cardsmith.fit(coil_with(1.5, 1e-3, 3)))


@needs_shared
def test_the_measured_coil():
    data = cardsmith.read_network(SHARED / "passive/sample_inductor.s2p")

    def with_ohms(ohms):
        changed = data.copy()
        changed.a = np.array([[1, ohms], [0, 1]]) @ data.a
        return cardsmith.fit(changed)

    released = cardsmith.fit(data)
    assert stopped(released, with_ohms(0.002)) == set() and "Q" in stopped(released, with_ohms(1.5))


def test_a_network_that_is_no_known_part():
    frequency = np.linspace(1e8, 5e9, 60)
    old, lossier = (cardsmith.fit(random_ladder(frequency, 3, 1, loss)) for loss in (1.0, 1.3))
    assert "loss" in stopped(old, lossier) and "through path" in moves(old, lossier)
    assert stopped(old, cardsmith.fit(with_noise(random_ladder(frequency, 3, 1), 1e-4))) == set()


def test_a_line_keeps_its_figures_with_delays_and_a_longer_one_does_not():
    frequency = np.linspace(2e7, 4e9, 200)
    rational = cardsmith.fit(line(frequency, 1e-9))
    same, longer = (
        cardsmith.fit(line(frequency, delay), delays=True, noise=False) for delay in (1e-9, 1.1e-9)
    )
    assert stopped(replace(rational, noise=False), same) == set()
    assert moves(same, longer)["delay"].rms == pytest.approx(0.1, abs=0.005)


def test_a_path_that_opens_at_dc(spiral):
    data = coil_with()
    blocked = data.copy()
    blocked.a = np.array([[[1, 1 / (2j * np.pi * f * 1e-7)], [0, 1]] for f in data.f]) @ data.a
    found = moves(spiral, cardsmith.fit(blocked, dc_open=[1, 2]))
    assert "p1 and p2 was 1.5 ohm" in found["DC path"].wording


def test_the_figures_of_a_fet(fet):
    found = moves(fet, tuned(fet, gmi=1.2 * fet.parameters["gmi"]))
    assert found["gm"].worst == pytest.approx(0.2, abs=0.03) and found["fT"].excess > 1
    assert "gds" in stopped(fet, tuned(fet, gds=1.3 * fet.parameters["gds"]))
    old, new = (cardsmith.fit_fet(with_noise(transistor(SATURATED), 3e-4, k)) for k in (1, 2))
    assert stopped(old, new) == set()


def test_a_fet_whose_biases_have_other_numbers(fet):
    points = tuple(replace(fet.point, vgs=vgs, vds=1.0) for vgs in (0.5, 1.0))
    series = replace(fet, points=points, record=None)
    found = moves(series, replace(series, points=points[::-1]))
    assert "bias=1 was Vgs 500 mV, Vds 1 V, and is now Vgs 1 V" in found["bias"].wording


def test_the_figures_of_a_mosfet(carded):
    model = cardsmith.EkvModel(carded.parameters, carded.record)
    card = model.parameters
    assert stopped(model, tuned(model, VTO=card["VTO"] + 0.001)) == set()
    assert {"Id", "weak inversion"} <= stopped(model, tuned(model, VTO=card["VTO"] + 0.03))
    assert {"C-V", "fT"} <= stopped(model, tuned(model, COX=0.8 * card["COX"]))
    # Flicker noise was not measured, and still counts: 4 times its power is 6 dB.
    flicker = tuned(model, KF=4 * card["KF"])
    assert stopped(model, flicker) == {"noise spectrum"}
    assert 3 < moves(model, flicker)["noise spectrum"].worst < 6.1


def test_a_bsim4_card_that_moved_alone(carded):
    card = carded.bsim4.changed({"vth0": carded.bsim4.parameters["vth0"] + 0.05})
    found = stopped(carded, replace(carded, bsim4=card))
    assert "BSIM4 Id" in found and all(figure.startswith("BSIM4") for figure in found)


def test_a_stated_max_drift_keeps_its_meaning(release_desk, spiral, lossy):
    frequency = np.linspace(*spiral.band, 300)
    drift = np.sqrt(np.mean(np.abs(lossy(frequency) - spiral(frequency)) ** 2))
    loose = release_desk.after(spiral, lossy, f"max_drift = {1.05 * drift}")
    assert loose.passed and with_status(loose, "notice") == {"Q", "R"}
    shutil.rmtree(loose.folder)
    tight = release_desk.after(spiral, lossy, f"max_drift = {0.95 * drift}")
    assert with_status(tight, "failed") == {"drift"}


def test_what_breaks_a_deck():
    old = {".cir": ".subckt M d g params:\n+ w=1e-06 vto=0.4\n* remark\n+ rsub=1 nf={2}\nR1 d g 1"}
    old[".slow.cir"] = old[".cir"]

    def breaks(before, after, optional=(), suffixes=tuple(old)):
        new = {suffix: old[suffix].replace(before, after) for suffix in suffixes}
        return list(decks.netlist_breaks("m", old, new, ["vto", "rsub"], optional))

    assert decks.subcircuit_in(old[".cir"], "m").pins == ["d", "g"]
    assert breaks("vto=0.4", "vto=0.5 more=1") == breaks("1e-06", "0.000001") == []
    assert breaks("1e-06", "2e-06") == [
        ("defaults", "a default changed: w from 1e-06 to 2e-06", "")
    ]
    assert breaks("rsub=1", "") == [("parameters", "an instance can no longer set rsub", "")]
    assert breaks("rsub=1", "", ["rsub"])[0].notice and not breaks("nf={2}", "", ["rsub"])[0].notice
    assert [one.figure for one in breaks("", "", suffixes=[".cir"])] == ["include"]


def test_a_circuit_may_replace_a_macromodel_but_not_the_reverse(release_desk, spiral):
    circuit = cardsmith.fit_lumped(coil_with())
    assert release_desk.after(spiral, circuit).passed
    back = release_desk.release("3", f"[models.part]\n{release_desk.store('a', spiral)}", "2")
    assert with_status(back, "failed") == {"parameters"}


def test_a_waiver_is_recorded_and_lapses(release_desk, spiral, lossy, cli):
    assert with_status(release_desk.after(spiral, lossy, more=waiver("q")), "failed") == {"R"}
    body = f"[models.part]\n{release_desk.store('new', lossy)}" + waiver(["Q", "R", "L"])
    result = release_desk.release("2", body, "1")
    assert result.passed and with_status(result, "waived") == {"Q", "R"}
    assert result.notices == (
        "The waiver of L for part was not used, as no such figure is past its limit.",
    )
    recorded = json.loads((result.folder / "provenance.json").read_text())
    assert [one["figure"] for one in recorded["waivers"]] == ["Q", "R"]
    assert "Thinner &lt;metal&gt;." in (result.folder / "changes.html").read_text()

    folder = release_desk.folder
    flags = ("-o", folder / "again", "--against", folder / "1", "--cache", release_desk.cache)
    printed = json.loads(cli("release", folder / "cards.toml", *flags, "--json").out)["changes"]
    by_figure = {one["figure"]: one for one in printed["figures"]}
    assert by_figure["Q"]["status"] == "waived" and by_figure["L"]["status"] == "passed"
    assert by_figure["R"]["after"] == pytest.approx(3, rel=0.01)
    assert printed["baseline"] == recorded["baseline"] and printed["notices"]

    # Neither a later baseline nor one that kept its version is covered.
    assert release_desk.release("kept", body, "1", version="1").passed
    release_desk.store("new", spiral)
    for baseline in ("2", "kept"):
        later = release_desk.release("3", body, baseline)
        assert not later.passed and "has lapsed" in later.notices[0]


def test_a_rename_keeps_the_old_name_and_the_gate(release_desk, spiral, lossy):
    release_desk.release("1", f"[models.coil]\n{release_desk.store('a', spiral)}")
    body = '[models.l1]\nmodel = "a.json"\n'
    assert with_status(release_desk.release("2", body, "1"), "failed") == {"removed"}
    body += 'former_names = "coil"\n'
    result = release_desk.release("2", body, "1")
    assert result.passed and result.models[0].change == "renamed from coil; unchanged"
    for path, name in (("models.lib", "coil"), ("models.lib", "l1"), ("models/coil.cir", "coil")):
        deck = f".include {result.folder / path}\nx1 a 0 0 {name}\ni1 0 a 1"
        assert ngspice(deck, ["op"], "v(a)")[1] == pytest.approx(1.5, rel=0.01)
    assert "module coil" in (result.folder / "models/coil.va").read_text()

    dropped = release_desk.release("3", '[models.l1]\nmodel = "a.json"\n', "2")
    assert with_status(dropped, "failed") == {"removed"}
    release_desk.store("a", lossy)
    for baseline in ("1", "2"):
        changes = release_desk.release("3", body, baseline).changes.figures
        assert [one.model for one in changes if one.figure == "Q"] == ["l1"]


def test_an_earlier_version_is_a_baseline_with_its_version(release_desk, first_release, lossy):
    shutil.copytree(first_release, release_desk.folder / "old")
    body = f"[models.coil]\n{release_desk.store('a', lossy)}" + waiver("L", "1.0", "coil")
    result = release_desk.release("2", body, "old")
    assert with_status(result, "waived") == {"L"} and "removed" in with_status(result, "failed")
    assert not any("edited" in notice for notice in result.notices)
