"""No command and no function overwrites a file that it read."""

import hashlib
import shutil
import sys
from pathlib import Path

import pytest

import cardsmith
from release_support import snapshot
from stored_support import FIXTURES, unpacked
from support import ROOT, SHARED, needs_shared

# Not even --force lets an input go.
QUICK = ("--name", "m", "--veriloga", "skip", "--force")


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "data", tmp_path / "desk"))
    Path("runs").mkdir()
    for port in (1, 2):
        Path(f"waves{port}.csv").rename(f"runs/{port}.csv")
    Path("out").mkdir()


def move_behind_link(name, target):
    Path(target).parent.mkdir(exist_ok=True)
    Path(name).rename(target)
    Path(name).symlink_to(Path(target).absolute())


def assert_refused(cli, target, *command):
    before = snapshot(".")
    done = cli(*command)
    assert (done.status, done.err.count("error:")) == (2, 1), done.err
    assert f"{target}: this input would be overwritten" in done.err
    assert snapshot(".") == before


@pytest.mark.parametrize(
    ("command", "name", "target"),
    [
        ("fit coil.s2p", "coil.s2p", "out/m.cir"),
        ("fit runs", "runs/2.csv", "out/m.va"),
        ("fet fet.s2p --f50 fet_nf50.csv", "fet_nf50.csv", "out/m.html"),
        ("fet fet.s2p --open open.s2p", "open.s2p", "out/m.json"),
        ("fet widths.toml", "w24.s2p", "out/m.json"),
        ("ekv nmos.csv", "nmos.csv", "out/m.html"),
    ],
)
def test_an_input_behind_a_link(desk, cli, command, name, target):
    move_behind_link(name, target)
    assert_refused(cli, target, *command.split(), "-o", "out", *QUICK)


@pytest.mark.parametrize("how", [Path.symlink_to, Path.hardlink_to])
def test_an_output_that_is_a_link_to_an_input(desk, cli, how):
    how(Path("out/m.html"), Path("fet_nf50.csv").absolute())
    assert_refused(cli, "out/m.html", "fet", "fet.s2p", "--f50", "fet_nf50.csv", *QUICK)


def test_the_noise_table_in_the_place_of_the_report(desk, cli):
    Path("fet_nf50.csv").rename("out/m.html")
    assert_refused(cli, "out/m.html", "fet", "fet.s2p", "--f50", "out/m.html", *QUICK)
    model = cardsmith.fit_fet("fet.s2p", f50="out/m.html")
    stored = cardsmith.write(model, "elsewhere", "m")
    for one in (model, cardsmith.load(stored)):
        with pytest.raises(cardsmith.InputError, match="this input would be overwritten"):
            cardsmith.write(one, "out", "m", force=True)
    assert [path.name for path in Path("out").iterdir()] == ["m.html"]


def test_an_input_in_the_folder_of_failed_runs(desk, cli):
    Path("out/m.cir").write_text("* an earlier model")
    move_behind_link("coil.s2p", "out/failed/m.json")
    assert_refused(cli, "out/failed/m.json", "fit", "coil.s2p", "--max-error", 1e-15, *QUICK)


@pytest.mark.parametrize("name", ["fet.s2p", "open.s2p"])
def test_de_embedding(desk, cli, name):
    move_behind_link(name, "out/fet.s2p")
    assert_refused(cli, "out/fet.s2p", "deembed", "fet.s2p", "--open", "open.s2p")


def test_a_template(desk, cli):
    Path("house").mkdir()
    shutil.copy(ROOT / "templates/data/table.csv.j2", "house")
    move_behind_link("house/table.csv.j2", "out/predicted.csv")
    command = "mesomos --length 0.5u --width 1u --tox 10n --doping 1e17 --vg 3 --vd 0.1"
    assert_refused(cli, "out/predicted.csv", "--templates", "house", *command.split())


def test_a_release_whose_data_is_one_of_its_own_files(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(unpacked(tmp_path / "desk"))
    text = 'veriloga = "skip"\n[models.a]\nkind = "ekv"\ndata = "release/models/predicted.csv"\n'
    Path("again.toml").write_text(text)
    assert_refused(cli, "release/models/predicted.csv", "release", "again.toml", "-o", "release")


@pytest.fixture
def read_files(monkeypatch):
    """The hashes of the files that any reader takes in."""
    from cardsmith.measurements.formats import text

    digests, original = set(), text.read_bytes

    def spy(path):
        digests.add(hashlib.sha256(Path(path).read_bytes()).hexdigest())
        return original(path)

    # Load the readers first, so that none of them keeps the spy.
    for name in ("fit", "fit_fet", "fit_ekv"):
        getattr(cardsmith, name)
    __import__("cardsmith.measurements.formats.read_waveforms")
    for name, module in list(sys.modules.items()):
        if name.startswith("cardsmith.") and vars(module).get("read_bytes") is original:
            monkeypatch.setattr(module, "read_bytes", spy)
    return digests


@pytest.mark.parametrize(
    "make",
    [
        lambda: cardsmith.fit("runs"),
        lambda: cardsmith.fit_fet("widths.toml"),
        lambda: cardsmith.fit_fet(
            "fet.s2p", f50="fet_nf50.csv", deembedding=cardsmith.Deembedding(open="open.s2p")
        ),
        pytest.param(lambda: cardsmith.fit(SHARED / "transient/via"), marks=needs_shared),
    ],
)
def test_a_model_records_every_file_that_was_read(desk, read_files, make):
    """The protection rests on this."""
    assert {source.sha256 for source in make().record.inputs} == read_files
    assert len(read_files) > 1
