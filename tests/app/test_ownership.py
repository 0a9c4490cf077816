"""No command destroys a file that is not its own, or an edit of one that is."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import cardsmith
from bench_support import needs_osdi
from cardsmith.publishing.ownership import RECORD, Standing, replace_files, standings
from release_support import manifest, snapshot
from stored_support import FIXTURES, WITH_CARD, unpacked
from support import rational

pytestmark = pytest.mark.usefixtures("few_benches")
QUICK = ("--veriloga", "skip", "--json")
BENCH = "* My bench for the model written by cardsmith 0.1.0\n"
PREDICTION = "mesomos --length 0.5u --width 1u --tox 10n --doping 1e17 --vg 3 --vd 0.1"


@pytest.fixture(autouse=True)
def _desk(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "data", tmp_path / "desk"))


def notices(done, containing):
    assert done.status == 0, done.err
    return [notice for notice in json.loads(done.out)["notices"] if containing in notice]


@pytest.mark.parametrize(
    ("command", "mine"),
    [
        ("fit coil.s2p", "coil.cir"),
        ("fit coil.s2p --symbols", "coil.kicad_sym"),
        ("fit coil.s2p --symbols", "coil.asy"),
        ("fet fet.s2p --hspice", "fet.hspice.sp"),
        ("ekv nmos.csv --name n --card bsim4", "n.bsim4.cir"),
        ("ekv nmos.csv --name n --spread AVT=3n", "n.mc.cir"),
        (f"write {WITH_CARD} --hspice", "nch.bsim4.hspice.sp"),
        (PREDICTION, "predicted.csv"),
    ],
)
def test_a_foreign_file_stops_a_command_before_the_work(cli, monkeypatch, command, mine):
    monkeypatch.delattr("cardsmith.kinds.base.Kind.extract_with_extras")
    monkeypatch.delattr("cardsmith.kinds.ekv.EkvModels.amended")
    monkeypatch.delattr("cardsmith.kinds.mesomos.PredictedMosfets.predict")
    Path(mine).write_text(BENCH)
    before = snapshot(".")
    done = cli(*command.split(), "-o", ".")
    assert done.status == 2 and f"{mine}: this file was not written by cardsmith" in done.err
    assert snapshot(".") == before


def test_force_replaces_a_foreign_file_and_keeps_it(cli):
    Path("coil.cir").write_text(BENCH)
    assert notices(cli("fit", "coil.s2p", "-o", ".", "--force", *QUICK), "coil.cir.kept")
    assert Path("coil.cir.kept").read_text() == BENCH and ".subckt" in Path("coil.cir").read_text()


def test_a_refit_keeps_each_edit_and_nothing_else(cli):
    assert not notices(cli("fit", "coil.s2p", *QUICK), "kept")
    assert not notices(cli("fit", "coil_hot.s2p", "--name", "coil", *QUICK), "kept")
    for edit in ("first", "second", "first"):
        for name in ("coil.cir", "coil.va"):
            Path("out", name).write_text(edit)
        (notice,) = notices(cli("fit", "coil.s2p", *QUICK), "changed since")
        assert "coil.cir.kept" in notice and "coil.va.kept" in notice
    kept = {path.name: path.read_text() for path in Path("out").glob("*.kept*")}
    assert kept == {
        f"coil.{form}.{copy}": edit
        for form in ("cir", "va")
        for copy, edit in (("kept", "first"), ("kept2", "second"))
    }
    assert cardsmith.verify("out", veriloga="skip").passed


def test_python_has_the_same_rule(coil_model, caplog):
    Path("m.va").write_text(BENCH)
    with pytest.raises(cardsmith.InputError, match=r"m\.va: this file was not written"):
        cardsmith.write(coil_model, ".", "m")
    cardsmith.write(coil_model, ".", "m", force=True).spice.write_text("tuned")
    cardsmith.write(coil_model, ".", "m")
    assert (Path("m.va.kept").read_text(), Path("m.cir.kept").read_text()) == (BENCH, "tuned")
    assert "m.cir.kept: changed since" in caplog.text


def test_de_embedding_spares_another_measurement_and_replaces_its_own_result(cli):
    command = ("deembed", "fet.s2p", "--open", "open.s2p", "--json", "-o")
    Path("raw").mkdir()
    measured = Path(shutil.copy("coil.s2p", "raw/fet.s2p")).read_bytes()
    assert cli(*command, "raw").status == 2 and snapshot("raw") == {"fet.s2p": measured}
    assert not notices(cli(*command, "clean"), "kept") + notices(cli(*command, "clean"), "kept")
    Path("clean", RECORD).unlink()
    earlier = Path("clean/fet.s2p").read_text().replace(cardsmith.__version__, "0.1.0")
    Path("clean/fet.s2p").write_text(earlier)
    assert notices(cli(*command, "clean"), "no record")
    assert Path("clean/fet.s2p.kept").read_text() == earlier


def test_symbols_of_other_pins_are_named_until_they_are_written_again(coil_model, caplog):
    one_port = replace(rational([-1e9], [1e8], 0.1, band=(0.0, 1e9)), noise=False)
    for model, symbols, stale in (
        (coil_model, True, 0),
        (coil_model, False, 0),
        (one_port, False, 3),
        (one_port, False, 3),
        (one_port, True, 0),
    ):
        caplog.clear()
        cardsmith.write(model, "out", "m", symbols=symbols)
        assert caplog.text.count("is from an earlier run") == stale


def test_the_output_of_an_earlier_release_is_replaced_and_kept(cli, tmp_path):
    release = unpacked(tmp_path / "earlier") / "release"
    folder = release / "models"
    (folder / "coil.sym").write_text((release / "xschem/coil.sym").read_text() + "redrawn")
    (folder / "coil.csv").write_text("my data")
    before = snapshot(folder)
    done = cli("fit", "coil.s2p", "-o", folder, *QUICK)
    assert not notices(done, "coil.csv")
    assert notices(done, "no record") and notices(done, "coil.sym is from an earlier run")
    assert notices(cli("fit", "coil.s2p", "-o", folder, "--symbols", *QUICK), "coil.sym.kept")
    assert notices(cli(*PREDICTION.split(), "-o", folder, "--json"), "predicted.csv.kept")
    kept = {name[:-5]: data for name, data in snapshot(folder).items() if name.endswith(".kept")}
    assert len(kept) == 7 and kept.items() <= before.items()


@needs_osdi
def test_a_module_that_the_user_compiled_only_costs_the_fast_form(cli):
    Path("nch.osdi").write_text("mine")
    done = cli("write", WITH_CARD, "-o", ".")
    assert done.status == 0 and "needs --force, since nch.osdi is not cardsmith's" in done.out
    assert Path("nch.osdi").read_text() == "mine"


def test_a_forced_release_keeps_what_was_in_its_way(cli):
    command = ("release", manifest(Path(), 1), "-o", "out", "--json")
    Path("out").mkdir()
    Path("out/index.html").write_text("mine")
    assert cli(*command).status == 2 and notices(cli(*command, "--force"), "index.html.kept")
    Path("out/models/m0.cir").write_text("tuned")
    assert cli(*command).status == 2 and notices(cli(*command, "--force"), "m0.cir.kept")
    files = snapshot("out")
    assert (files["index.html.kept"], files["models/m0.cir.kept"]) == (b"mine", b"tuned")
    assert not notices(cli(*command), "") and snapshot("out") == files


def test_an_emptied_folder_takes_a_release(coil_model):
    for path in vars(cardsmith.write(coil_model, "out", "m")).values():
        path.unlink()
    assert cardsmith.release(manifest(Path(), 1), "out").passed


def test_runs_side_by_side_share_the_record():
    names = [f"m{number}.cir" for number in range(24)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: replace_files(Path("out"), {name: name}, (), False), names))
    assert standings(Path("out"), names) == dict.fromkeys(names, Standing.UNCHANGED)
