"""A release changes cardsmith's own files in its folder, and nothing else."""

import hashlib
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import cardsmith
from cardsmith.releases import swap
from cardsmith.releases.ownership import RECORD, with_checksums, written
from release_support import manifest, needs, snapshot
from stored_support import unpacked

FAILING = "max_error = 1e-15\n"
OLD = with_checksums({"models.lib": "old", "models/a.cir": "a", "models/hot/b.cir": "b"})
NEW = with_checksums({"models.lib": "new", "models/a.cir": "a", "xschem/c.sym": "c"})


def git(folder, *arguments):
    settings = ["-c", "user.name=Designer", "-c", "user.email=designer@example.org"]
    return subprocess.check_output(["git", "-C", folder, *settings, *arguments], text=True)


def fill(folder):
    """Add what users keep beside a library, and return the names at the top."""
    (folder / "docs/empty/emptier").mkdir(parents=True)
    (folder / "layout.gds").write_bytes(b"\0layout")
    (folder / "layout.gds").chmod(0o440)
    (folder / "docs/odd \n name").write_text("mine")
    (folder / "docs/same.gds").hardlink_to(folder / "layout.gds")
    (folder / "latest.lib").symlink_to("models.lib")
    (folder / "dangling").symlink_to("nowhere")
    (folder / "up").symlink_to("..")
    (folder / "models/notes.json").write_text("{}")
    (folder / "models/empty").mkdir()
    os.mkfifo(folder / "pipe")
    for name, mode in (("docs", 0o2550), ("models", 0o2770), (".", 0o750)):
        (folder / name).chmod(mode)
    for name in ("docs", "layout.gds", "latest.lib"):
        os.utime(folder / name, (1e9, 1e9), follow_symlinks=False)
    return "docs layout.gds latest.lib dangling up pipe models/notes.json models/empty".split()


def state(folder, names, identity=True):
    """Return all that there is to know about these entries and those within them."""
    found = {}
    for path in (folder / name for name in names):
        facts = path.lstat()
        found[str(path)] = [facts.st_mode, facts.st_uid, facts.st_gid, facts.st_mtime_ns]
        found[str(path)] += [facts.st_ino, facts.st_nlink] * identity
        if path.is_symlink():
            found[str(path)].append(path.readlink())
        elif path.is_file():
            found[str(path)].append(path.read_bytes())
        elif path.is_dir():
            found |= state(path, os.listdir(path), identity)  # noqa: PTH208
    return found


def replace(folder, files):
    with swap.locked(folder):
        return swap.recover(folder) + swap.replace_files(folder, files, ())


def holds(folder, files):
    return all((folder / n).is_file() and (folder / n).read_text() == t for n, t in files.items())


@pytest.fixture(scope="module")
def _first_release(tmp_path_factory):
    desk = tmp_path_factory.mktemp("desk")
    assert cardsmith.release(manifest(desk), desk / "out", cache=desk / "cache").passed
    return desk


@pytest.fixture
def out(_first_release, tmp_path, few_benches_in_releases):
    """A release of the models m0 and m1."""
    return shutil.copytree(_first_release, tmp_path / "desk") / "out"


def release(out, count=2, more="", **options):
    cards = manifest(out.parent, count, more)
    return cardsmith.release(cards, out, cache=out.parent / "cache", **options)


@needs("git")
@pytest.mark.parametrize("file_system", ["usual", "no exchange", "no hard links"])
def test_foreign_files_links_and_a_repository_outlast_two_releases(out, file_system, monkeypatch):
    names = [*fill(out), ".git"]
    if file_system == "no exchange":
        monkeypatch.setattr(swap, "_exchanged", lambda *_: False)
    if file_system == "no hard links":
        (out / "pipe").unlink()
        names.remove("pipe")

        def refuse(*_, **__):
            raise PermissionError(1, "Operation not permitted")

        monkeypatch.setattr(os, "link", refuse)
    for command in ("init -q", "add models layout.gds", "commit -qm First", "gc -q"):
        git(out, *command.split())
    before, folders = state(out, names), [(out / name).stat() for name in (".", "models")]

    assert release(out, 1).notices == () and not (out / "models/m1.cir").exists()
    assert state(out, names) == before
    assert release(out, 2, against=out).passed and (out / "models/m1.cir").exists()
    assert state(out, names) == before
    for name, earlier in zip((".", "models"), folders, strict=True):
        assert (out / name).stat()[:2] == earlier[:2], "the mode and the inode"
    git(out, "fsck", "--strict")
    assert git(out, "log", "--format=%s") == "First\n" and not list(out.parent.glob(".out*"))


@needs("git")
def test_a_new_repository_takes_its_first_release(out):
    shutil.rmtree(out)
    git(out.parent, "init", "-q", "out")
    (out / "README").write_text("mine")
    before = state(out, [".git", "README"])
    assert release(out).passed and state(out, [".git", "README"]) == before


def checksums(folder, names):
    lines = (f"{hashlib.sha256((folder / n).read_bytes()).hexdigest()}  {n}\n" for n in names)
    (folder / "SHA256SUMS").write_text("".join(lines))


def test_checksums_and_test_results_do_not_make_a_folder_ours(out):
    shutil.rmtree(out)
    out.mkdir()
    names = ["index.html", "junit.xml", "layout.gds", "models.lib", "provenance.json"]
    for name in names:
        (out / name).write_text('{"models": {}}')
    checksums(out, names)
    before = state(out.parent, ["out"])
    with pytest.raises(cardsmith.InputError, match="other than a release"):
        release(out)
    assert state(out.parent, ["out"]) == before


@pytest.mark.parametrize("origin", ["this version", "dc636f7"])
@pytest.mark.parametrize("name", ["layout.gds", "models/mine.cir", "models/coil.csv"])
def test_a_file_that_a_user_adds_to_the_checksums_stays(out, origin, name):
    if origin == "dc636f7":
        shutil.rmtree(out)
        (unpacked(out.parent / "old") / "release").rename(out)
    (out / name).write_text("mine")
    checksums(out, sorted(snapshot(out).keys() - {"SHA256SUMS"}))
    before = snapshot(out)
    with pytest.raises(cardsmith.InputError, match="changed since cardsmith wrote them: SHA256"):
        release(out, 1)
    assert snapshot(out) == before


def make_link(path):
    path.rename(path.with_name("moved"))
    path.symlink_to("moved")


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("models.lib", lambda path: path.write_text("tuned"), "changed since"),
        ("models/m0.cir", make_link, "changed since"),
        ("xschem", make_link, "not written by"),
        ("models/m2.cir", lambda path: path.write_text("mine"), "not written by"),
        ("models/m2.va", Path.mkdir, "not written by"),
        ("models/m2.json", lambda path: path.symlink_to("nowhere"), "not written by"),
    ],
)
def test_a_clash_is_refused(out, cli, name, change, cause):
    change(out / name)
    before = state(out.parent, ["out"])
    done = cli("release", manifest(out.parent, 3), "-o", out)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err and name in done.err
    assert state(out.parent, ["out"]) == before


def test_a_changed_file_of_a_dropped_model_is_kept_and_named(out, cli):
    (out / "models/m1.cir").write_text("tuned")
    (out / "models.lib").chmod(0o640)
    cards = manifest(out.parent, 1)
    done = cli("release", cards, "-o", out, "--cache", out.parent / "cache", "--json")
    assert "models/m1.cir" in json.loads(done.out)["notices"][0]
    assert (out / "models/m1.cir").read_text() == "tuned" and not (out / "models/m1.va").exists()
    assert (out / "models.lib").stat().st_mode & 0o777 == 0o640


def test_a_copy_without_hidden_files_is_still_a_release(out):
    (out / RECORD).unlink()
    assert release(out, 1).passed and not (out / "models/m1.cir").exists()


def test_the_folder_of_failed_runs_keeps_what_was_added(out):
    failed = release(out, more=FAILING).folder
    names = fill(failed)
    before = state(failed, names)
    assert release(out, 1, FAILING).folder == failed and state(failed, names) == before
    assert release(out).passed and state(failed, names) == before
    assert not (failed / "index.html").exists() and not (failed / "models/m0.html").exists()
    assert release(out, more=FAILING).folder == failed and state(failed, names) == before


@pytest.mark.parametrize("link", [False, True])
def test_a_release_that_is_called_failed_is_left_alone(out, link):
    beside = out.with_name("out.failed")
    beside.symlink_to(out) if link else shutil.copytree(out, beside)
    before = snapshot(beside)
    assert release(out).passed
    with pytest.raises(cardsmith.InputError, match=r"failed: m1; .*holds a release"):
        release(out, more=FAILING)
    assert snapshot(beside) == before


@pytest.mark.parametrize("name", [".out.staging", ".out.previous", ".out.staging-abcd1234"])
def test_folders_with_the_names_of_working_folders(out, name):
    own = out.with_name(name)
    (own / "tree/models").mkdir(parents=True)
    (own / "models").mkdir()
    fill(own)
    before = state(out.parent, [name])
    assert release(out, 1).passed and state(out.parent, [name]) == before


def test_a_release_that_version_0_1_left_aside_comes_back(out):
    (out / "notes.txt").write_text("mine")
    out.rename(out.with_name(".out.previous"))
    assert not release(out, more=FAILING, against=out).passed
    assert (out / "notes.txt").exists() and (out / "models.lib").exists()


KILLED_AT_A_STEP = """
import json, os, signal, sys
from pathlib import Path
from cardsmith.releases import swap

# A killed process loses nothing that it has written, so the disk need not be waited for.
os.fsync = lambda _: None

def killed(step, folder, files, exchange):
    def count(event, _):
        nonlocal step
        if event.startswith(("os.", "open", "shutil.", "ctypes.")):
            step -= 1
            if step == 0:
                os.kill(os.getpid(), signal.SIGKILL)
    if not exchange:
        swap._exchanged = lambda *_: False
    sys.addaudithook(count)
    swap.replace_files(Path(folder), files, ())

for line in sys.stdin:
    if not (child := os.fork()):
        killed(*json.loads(line))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


@pytest.mark.parametrize("exchange", [True, False])
def test_a_kill_at_every_step_loses_nothing(tmp_path, monkeypatch, exchange):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    seen = set()
    with subprocess.Popen([sys.executable, "-c", KILLED_AT_A_STEP], **pipes) as runner:
        for step in itertools.count(1):
            out = tmp_path / str(step) / "out"
            replace(out, OLD)
            names = fill(out)
            before = state(out, names, identity=False)
            print(json.dumps([step, str(out), NEW, exchange]), file=runner.stdin, flush=True)
            status = int(runner.stdout.readline())
            assert status in (0, -signal.SIGKILL)
            if not (exchange or out.exists()):
                assert swap.recover(out) == []
            assert holds(out, OLD) or holds(out, NEW), step
            assert (out / "models/hot").exists() != (out / "xschem").exists()
            assert state(out, names, identity=False) == before, step
            seen.add((status, holds(out, NEW)))
            assert replace(out, NEW) == [] and holds(out, NEW), step
            assert state(out, names, identity=False) == before, step
            assert list(out.parent.iterdir()) == [out], step
            if status == 0:
                break
    assert seen == {(-signal.SIGKILL, False), (-signal.SIGKILL, True), (0, True)}


@pytest.mark.parametrize("moment", [1, 2])
def test_files_that_are_saved_during_a_release(tmp_path, monkeypatch, moment):
    out, calls, exchange = tmp_path / "out", itertools.count(1), swap._exchanged
    replace(out, OLD)
    (out / "notes").write_text("first")

    def save_then_exchange(*folders):
        if next(calls) == moment:
            (out / "models/more").mkdir()
            (out / "models/more/new").write_text("new")
            (out / "notes~").write_text("second")
            (out / "notes~").replace(out / "notes")
        return exchange(*folders)

    monkeypatch.setattr(swap, "_exchanged", save_then_exchange)
    assert replace(out, NEW) == [] and list(tmp_path.iterdir()) == [out]
    assert holds(out, NEW | {"notes": "second", "models/more/new": "new"})


def test_a_library_that_is_edited_during_a_release(tmp_path, monkeypatch):
    out = tmp_path / "out"
    replace(out, OLD)
    monkeypatch.setattr(os, "fsync", lambda _: (out / "models.lib").write_text("tuned"))
    with pytest.raises(cardsmith.InputError, match=r"changed while .*models\.lib"):
        replace(out, NEW)
    assert holds(out, OLD | {"models.lib": "tuned"}) and list(tmp_path.iterdir()) == [out]


def test_concurrent_runs(tmp_path):
    out = tmp_path / "out"
    replace(out, OLD)
    names = fill(out)
    before = state(out, names)
    with ThreadPoolExecutor(4) as pool:
        assert not any(pool.map(lambda files: replace(out, files), [NEW, OLD] * 15))
    assert holds(out, OLD) != holds(out, NEW) and state(out, names) == before
    assert list(tmp_path.iterdir()) == [out]


def test_a_copy_of_mosfets_with_corners_and_cards_explains_its_files(example_release, tmp_path):
    copy = Path(shutil.copytree(example_release, tmp_path / "copy"))
    every = set(written(copy))
    (copy / RECORD).unlink()
    assert "corners/bsim4.lib" in every and set(written(copy)) == every
