"""cardsmith write, the fast form by default, and spreads that the user gives."""

import json
import shutil

import numpy as np
import pytest

import cardsmith
from bench_support import failing, loaded, needs_osdi
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.kinds.cards.bsim4 import card_suites
from cardsmith.models.ekv.spreads import with_spreads
from cardsmith.ngspice_tests.drivers import tools
from cardsmith.ngspice_tests.loading import Emitted
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.files import to_json
from cardsmith.publishing.steps import emit
from cardsmith.releases import library
from cardsmith.releases.manifest import read_manifest
from cardsmith.releases.outcome import failure
from cardsmith.report.spreads import spread_rows
from ekv_support import MADE
from stored_support import WITH_CARD
from support import ROOT, ngspice

pytestmark = pytest.mark.usefixtures("few_benches")
QUICK = ("--veriloga", "skip", "--json")


@pytest.fixture
def plain(carded, tmp_path):
    """A stored MOSFET without a card."""
    path = tmp_path / "stored.json"
    path.write_text(to_json(cardsmith.EkvModel(carded.parameters, carded.record), "nch"))
    return path


def test_a_macromodel_gets_further_forms_beside_itself(cli, coil_files):
    before = coil_files.json.read_text()
    done = cli("write", coil_files.json, "-o", coil_files.json.parent, "--symbols", *QUICK)
    printed = json.loads(done.out)
    assert printed["passed"] and printed["name"] == "Coil" and "use" not in printed
    assert coil_files.json.read_text() == before and coil_files.json.with_suffix(".asy").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--card", "bsim4"), "a card is for MOSFETs"),
        (("--spread", "AVT=3n"), "a spread is for MOSFETs"),
        (("--scale", "0"), "the scale is a length"),
        (("--scale", "1e6"), "the scale is a length"),
    ],
)
def test_what_does_not_apply_is_refused(cli, coil_files, tmp_path, flags, cause):
    done = cli("write", coil_files.json, "-o", tmp_path / "new", *flags)
    assert done.status == 2 and cause in done.err and not (tmp_path / "new").exists()


def test_the_card_is_reused_and_the_scale_is_remembered(cli, carded, tmp_path, monkeypatch):
    monkeypatch.delattr("cardsmith.kinds.cards.bsim4.extract_bsim4")
    flags = ("-o", tmp_path, "--name", "m1", "--card", "bsim4", "--scale", "1u", "--symbols")
    printed = json.loads(cli("write", WITH_CARD, *flags, *QUICK).out)
    assert printed["passed"] and "m1.bsim4.cir in any SPICE" in printed["use"]
    assert cardsmith.load(tmp_path / "m1.json").bsim4.parameters == carded.bsim4.parameters
    assert "ModelFile m1.bsim4.cir" in (tmp_path / "m1.asy").read_text()
    verification = cardsmith.verify(tmp_path / "m1.json", strict=True)
    assert verification.passed and not verification.notices
    assert cli("write", tmp_path / "m1.json", "-o", tmp_path / "again", *QUICK).status == 0
    assert "scale=1e-06" in (tmp_path / "again/m1.cir").read_text()


@needs_osdi
def test_a_mosfet_gets_its_fast_form_unasked(cli, plain, tmp_path):
    done = cli("write", plain, "-o", tmp_path / "out", "--scale", "1u", "--strict")
    assert done.status == 0 and "nch.osdi.cir in ngspice (fast)" in done.out
    assert any(row.startswith("  OSDI wrapper") for row in done.out.splitlines())
    deck = f".include {tmp_path}/out/nch.osdi.cir\n.option scale=1u\nvd d 0 1\nvg g 0 1\n"
    amps = ngspice(f"{deck}x1 d g 0 0 nch w=10 l=0.25", ["op"], "i(vd)")[1, 0]
    assert -amps == pytest.approx(cardsmith.load(plain)(1, 1, w=1e-5, l=2.5e-7), rel=1e-3)


@pytest.mark.parametrize(
    ("folder", "flags", "need"),
    [
        ("out", ("--no-osdi", "--veriloga", "skip"), "needs --osdi)"),
        ("out", ("--veriloga", "skip"), "since --veriloga skip"),
        ("a$b", ("--strict",), "a folder without '$'"),
    ],
)
def test_without_the_fast_form_nothing_fails(cli, plain, tmp_path, folder, flags, need):
    done = cli("write", plain, "-o", tmp_path / folder, *flags)
    (row,) = (row for row in done.out.splitlines() if row.startswith("  use "))
    assert done.status == 0 and need in row and not list(tmp_path.glob("*/*osdi*"))


def test_an_ngspice_without_osdi_is_named(cli, plain, tmp_path, monkeypatch):
    found = tools.find_ngspice()
    monkeypatch.setattr(tools, "find_ngspice", lambda *_: tools.Tool(found.path, found.version))
    done = cli("write", plain, "-o", tmp_path / "out", "--strict")
    assert done.status == 0 and "needs an ngspice with OSDI" in done.out


def test_ltspice_gets_no_symbol_for_a_subcircuit_that_it_cannot_run(tmp_path, caplog):
    cardsmith.write(MADE, tmp_path, "nch", symbols=True)
    assert {path.suffix for path in tmp_path.glob("nch.*sy*")} == {".sym", ".kicad_sym"}
    assert "no symbol for LTspice" in caplog.text and not list(tmp_path.glob("*osdi*"))


def test_a_release_gives_ltspice_no_such_symbol_either(tmp_path):
    manifest = tmp_path / "cards.toml"
    manifest.write_text('[models.nch]\nkind = "ekv"\ndata = "n.csv"')
    about = {"pins": list(MADE.pins), "instance": {}, "inputs": [], "options": {}, "tool": {}}
    files = {"nch.cir": emit(MADE, "nch").spice}
    outcome = failure("verified", 0) | about | {"files": files, "title": "", "error": ""}
    models = [library.Built("nch", "typical", "nch", outcome)]
    written = library.contents(read_manifest(manifest), models, {})
    assert "xschem/nch.sym" in written and "ltspice/nch.asy" not in written
    assert "nch has no symbol for LTspice" in library.symbol_notices(models)[0]


def test_a_spread_is_a_fixed_parameter(tmp_path):
    assert EkvOptions(spread={"avt": 3e-9}) == EkvOptions(fix={"AVT": 3e-9})
    for options, cause in (
        ({"spread": {"VTO": 0.4}}, "is no spread"),
        ({"spread": {"AVT": 3.5}}, "AVT must lie from"),
        ({"spread": {"AVT": 3e-9}, "fix": {"AVT": 4e-9}}, "and fixed at"),
    ):
        with pytest.raises(cardsmith.InputError, match=cause):
            EkvOptions(**options)
    manifest = tmp_path / "cards.toml"
    manifest.write_text('[models.n]\nkind="ekv"\ndata="n.csv"\noptions.spread={AVT="3.5n"}')
    assert read_manifest(manifest).entries[0].options == {"spread": {"AVT": 3.5e-9}}


def test_a_fit_with_a_given_spread_has_corners_that_say_what_they_rest_on(cli, tmp_path):
    flags = ("-o", tmp_path, "--name", "p", "--spread", "AVT=3.5n")
    printed = json.loads(cli("ekv", ROOT / "examples/data/pmos.csv", *flags, *QUICK).out)
    passed = {check["name"] for check in printed["checks"] if check["status"] == "passed"}
    assert printed["passed"] and {"slow corner against the model", "Monte Carlo mismatch"} <= passed
    for suffix in ("cir", "va", "slow.cir", "fast.cir", "mc.cir"):
        text = (tmp_path / f"p.{suffix}").read_text()
        assert "AVT as given; AKP, AGAMMA, SVT, SKP, SGAMMA at defaults" in text
    given, assumed = (text for _, text in spread_rows(cardsmith.load(tmp_path / "p.json")))
    assert given == "AVT 3.5 mV um as given" and "defaults for AKP, AGAMMA, SVT" in assumed


def test_the_card_follows_given_spreads_in_its_corners_and_draws(carded):
    model = with_spreads(carded, {"AVT": 5e-9, "AKP": 0.0, "SVT": 0.02})
    forms = emit(model, "nch").companions
    bench = "vd d 0 1\nvg g 0 {}\nx1 d g 0 0 nch w=10u l=0.25u"
    shift = 3 * np.hypot(0.02, 5e-9 / np.sqrt(2.5e-12))
    slow, shifted = (
        ngspice(forms[suffix] + bench.format(gate), ["op"], "i(vd)")[1, 0]
        for suffix, gate in ((".bsim4_slow.cir", 0.7), (".bsim4.cir", 0.7 - shift))
    )
    assert slow == pytest.approx(shifted, rel=0.05)
    suite = card_suites(model, model.bsim4, model.record, Settings())[".bsim4_mc.cir"]
    text = forms[".bsim4_mc.cir"]
    for netlist, failures in ((text, 0), (text.replace("mm_vt+1*", "mm_vt+2*"), 1)):
        assert len(failing(suite, loaded(Emitted("nch", netlist, ""), "SPICE"))) == failures


def test_forms_that_an_earlier_release_did_not_write_are_not_missed(carded, tmp_path):
    files = cardsmith.write(carded, tmp_path, "nch")
    shutil.copy(WITH_CARD.with_name("nch.bsim4.cir"), tmp_path)
    stored = json.loads(WITH_CARD.read_text())
    stored["options"]["fix"] = {"AVT": stored["parameters"]["AVT"]}
    files.json.write_text(json.dumps(stored))
    verification = cardsmith.verify(files, veriloga="skip")
    assert verification.passed and any("nch.bsim4_mc.cir" in n for n in verification.notices)
