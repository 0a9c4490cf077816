import hashlib
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import cardsmith
from cardsmith.releases import cache, swap
from release_support import (
    COMMAND,
    build_in_this_process,
    keep_first_bench,
    ladder,
    manifest,
    snapshot,
)
from support import ROOT, SHARED, needs_shared, network, ngspice, rms, save

BROKEN = '[models.bad]\nkind = "fit"\ndata = ["bad.s1p"]\n'


@pytest.fixture(scope="module")
def _first_release(tmp_path_factory):
    desk = tmp_path_factory.mktemp("desk")
    assert cardsmith.release(manifest(desk), desk / "out", cache=desk / "cardsmith", jobs=1).passed
    return desk


@pytest.fixture
def released(_first_release, tmp_path):
    """A release of the models m0 and m1 in the folder out, which are in the user's cache."""
    shutil.copytree(_first_release, tmp_path, dirs_exist_ok=True)
    shutil.move(tmp_path / "cardsmith", os.environ["XDG_CACHE_HOME"])
    return snapshot(tmp_path / "out")


def test_the_example_has_every_part(example_release):
    files = snapshot(example_release)
    sums = dict(line.split("  ")[::-1] for line in files.pop("SHA256SUMS").decode().splitlines())
    assert sums == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert {"models/nch.va", "models/hot/coil.cir", "xschem/rf_fet.sym"} <= files.keys()
    coil = json.loads(files["provenance.json"])["models"]["coil"]
    data = (ROOT / "examples/data/coil.s2p").read_bytes()
    assert coil["inputs"][0]["sha256"] == hashlib.sha256(data).hexdigest()
    assert coil["tool"]["cardsmith"] == cardsmith.__version__ and "ngspice" in str(
        coil["simulators"]
    )
    suites = ElementTree.fromstring(files["junit.xml"])
    assert len(suites) == 6 and not suites.findall(".//failure")


@pytest.mark.parametrize(("corner", "ohms"), [("typical", 2.0), ("hot", 2.7)])
def test_corners(example_release, corner, ohms):
    deck = f".lib {example_release}/models.lib {corner}\nx1 a b 0 coil\nx2 b 0 0 lead\ni1 0 a 1"
    assert ngspice(deck, ["op"], "v(a)")[1] == pytest.approx(ohms + 0.3, rel=0.02)


def test_the_same_inputs_give_the_same_files_and_the_cache_follows_content(
    tmp_path, released, monkeypatch
):
    assert (
        ngspice(
            f".include {tmp_path}/out/models.lib\nx1 a 0 m1\nr1 a 0 1\ni1 0 a 1", ["op"], "v(a)"
        )[1]
        > 0
    )
    moved = shutil.copytree(tmp_path, tmp_path / "elsewhere")
    assert not any(
        m.cached
        for m in cardsmith.release(moved / "cards.toml", moved / "new", cache=False, jobs=1).models
    )
    assert snapshot(moved / "new") == released
    keep_first_bench(monkeypatch)
    build_in_this_process(monkeypatch)
    ladder(tmp_path / "m1.s1p", 7)
    assert [m.cached for m in cardsmith.release(manifest(tmp_path), tmp_path / "out").models] == [
        True,
        False,
    ]
    for entry in Path(os.environ["XDG_CACHE_HOME"]).rglob("*.json"):
        entry.write_text(entry.read_text().replace("subckt", "damage"))
    assert not any(m.cached for m in cardsmith.release(manifest(tmp_path), tmp_path / "out").models)


@pytest.mark.usefixtures("few_benches_in_releases")
def test_one_failure_keeps_the_release_and_reports_the_others(tmp_path, released, cli):
    (tmp_path / "bad.s1p").write_text("# Hz S RI R 50\n1 2 x\n")
    done = cli(
        "release", manifest(tmp_path, more="max_error = 1e-15\n" + BROKEN), "-o", tmp_path / "out"
    )
    assert done.status == 1 and "bad.s1p, line 2" in done.out and "failed: m1, bad" in done.err
    assert snapshot(tmp_path / "out") == released
    suites = ElementTree.parse(tmp_path / "out.failed/junit.xml").getroot()
    assert [suite.get("failures") != "0" for suite in suites] == [False, True, True]
    assert {Path(name).suffix for name in snapshot(tmp_path / "out.failed")} == {
        ".html",
        ".xml",
        "",
    }

    (tmp_path / "out/notes.txt").write_text("mine")
    assert cli("release", manifest(tmp_path, 1), "-o", tmp_path / "out").status == 0
    assert (tmp_path / "out/notes.txt").exists() and not (tmp_path / "out/models/m1.cir").exists()
    assert not (tmp_path / "out.failed").exists()


def test_a_folder_of_other_things_is_not_replaced(tmp_path, cli):
    assert "other than a release" in cli("release", manifest(tmp_path), "-o", tmp_path).err


def test_a_full_disk(tmp_path, released):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    # The second model is in the cache, so only the writing of its files is left to fail.
    assert cardsmith.release(manifest(tmp_path, 1), tmp_path / "out").passed
    before = snapshot(tmp_path / "out")
    command = [*COMMAND, "release", manifest(tmp_path, 2), "-o", tmp_path / "out"]
    done = subprocess.run(command, preexec_fn=small_files, capture_output=True, text=True)
    assert done.returncode == 2 and "cannot write here" in done.stderr
    assert snapshot(tmp_path / "out") == before and not list(tmp_path.glob(".out*"))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_stopped_while_writing(tmp_path, released, how):
    # A test run in a shell's background would pass on that it ignores Ctrl-C.
    stop = "import os, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    stop += f"os.fsync = lambda _: os.kill(os.getpid(), {int(how)}); {COMMAND[-1]}"
    command = [sys.executable, "-c", stop, "release", manifest(tmp_path, 1), "-o", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode in (-9, 130) and "Traceback" not in done.stderr
    assert snapshot(tmp_path / "out") == released
    assert cardsmith.release(manifest(tmp_path, 1), tmp_path / "out").passed
    assert not list(tmp_path.glob(".out*"))


def test_replacing_without_an_atomic_exchange(tmp_path, released, monkeypatch):
    monkeypatch.setattr(swap, "_exchanged", lambda *_: False)
    assert cardsmith.release(manifest(tmp_path), tmp_path / "out").passed
    assert snapshot(tmp_path / "out") == released and not list(tmp_path.glob(".out*"))


@pytest.mark.usefixtures("few_benches_in_releases")
def test_against_an_earlier_release(tmp_path, released):
    def changes(count=2, more=""):
        result = cardsmith.release(
            manifest(tmp_path, count, more), tmp_path / "new", against=tmp_path / "out"
        )
        return [(model.passed, model.change or model.verdict) for model in result.models]

    assert changes(3) == [(True, "unchanged"), (True, "unchanged"), (True, "new")]
    assert changes(1)[1] == (False, "in the earlier release, and missing from this one")
    data = cardsmith.read_network(tmp_path / "m1.s1p")
    save(network(data.f, 0.95 * data.s), tmp_path / "m1.s1p")
    passed, text = changes(more="max_drift = 0.1")[1]
    assert passed and float(text.split()[-1]) == pytest.approx(0.05 * rms(data.s), rel=0.03)
    assert changes(more="max_drift = 0.02")[1] == (False, f"{text}, past the limit of 0.02")
    assert not changes()[1][0]
    ladder(tmp_path / "m1.s1p", 1, ports=2)
    assert "pins changed" in changes()[1][1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_eror = 1", "[models.m1]: unknown key 'max_eror'; did you mean 'max_error'"),
        ("options = {tolerence = 1}", "did you mean 'tolerance'"),
        ('options = {band = ["1G", "lots"]}', "'lots' is not a number"),
        ('[models.x]\nkind = "ekw"\ndata = "a"', "did you mean 'ekv'"),
        ('[models."../up"]\nkind = "fit"\ndata = "a"', "no legal"),
        ('[models.m1.corners."a\\n.control"]', "no legal"),
        ('[models.M1]\nkind = "fit"\ndata = "a"', "differ only in case"),
        ('model = "m1.json"', "'kind' cannot go with 'model'"),
        ('[models.x]\nmodel = "none.json"', "none.json"),
        ('[models.x]\ndata = "a"', "or name a stored model"),
        ('former_names = "M0"', "M0, a former name of m1, is still in use"),
        ('set = {r = "much"}', "'much' is not a number"),
        (
            '[[waivers]]\nmodel = "m1"\nfigure = "Q"\nbaseline = "1"',
            "waiver 1: 'reason' is missing",
        ),
        ("[models.m1", "line 8: not valid TOML"),
    ],
)
def test_faults_of_the_manifest(tmp_path, cli, text, message):
    done = cli("release", manifest(tmp_path, more=text + "\n"), "-o", tmp_path / "out")
    assert done.status == 2 and message in done.err and not (tmp_path / "out").exists()


def test_templates_of_ones_own(tmp_path, cli):
    own = tmp_path / "house"
    own.mkdir()
    (own / "subcircuit.cir.j2").write_text(
        '* House style\n{% include "built-in/subcircuit.cir.j2" %}'
    )
    assert cardsmith.release(
        manifest(tmp_path, 1, head='templates = "house"\n'), tmp_path / "out"
    ).passed
    assert "House style" in (tmp_path / "out/models.lib").read_text()
    (own / "module.va.j2").write_text("\n{% for %}")
    done = cli("--templates", own, "fit", tmp_path / "m0.s1p", "-o", tmp_path / "one")
    assert done.status == 2 and "module.va.j2, line 2" in done.err


def test_a_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0, "processes": False}
    with (
        distributed.LocalCluster(protocol="tcp://", **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += "--nthreads 1 --no-dashboard --host 127.0.0.1 --name".split()
        workers = {
            name: subprocess.Popen([*command, name], stderr=subprocess.DEVNULL) for name in "ab"
        }
        try:
            client.wait_for_workers(2, timeout=60)
            arguments = [
                "release",
                manifest(tmp_path, 4),
                "-o",
                tmp_path / "out",
                "--scheduler",
                address,
            ]
            run = subprocess.Popen([*COMMAND, *arguments])
            while not any(client.processing().values()) and run.poll() is None:
                time.sleep(0.05)
            busy = next(worker for worker, tasks in client.processing().items() if tasks)
            # The jobs are on their way, and no worker may need the originals.
            for data in tmp_path.glob("*.s1p"):
                data.unlink()
            workers[client.scheduler_info()["workers"][busy]["name"]].kill()
            assert run.wait(120) == 0
        finally:
            for worker in workers.values():
                worker.kill()
    assert cardsmith.release(manifest(tmp_path, 4), tmp_path / "local").passed
    assert snapshot(tmp_path / "out") == snapshot(tmp_path / "local")


def test_a_lost_scheduler_is_named_and_what_was_finished_is_kept(tmp_path, monkeypatch, cli):
    pytest.importorskip("distributed")
    remember, cards, contact = cache.remember, manifest(tmp_path, 5), tmp_path / "scheduler.json"

    def start(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *flags]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", contact]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def remember_and_lose_the_scheduler(*entry):
        remember(*entry)
        scheduler.kill()
        scheduler.wait()

    monkeypatch.setattr(cache, "remember", remember_and_lose_the_scheduler)
    scheduler = start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
    worker = start("worker", "--no-nanny", "--nthreads", "1")
    try:
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        done = cli("release", cards, "-o", tmp_path / "out", "--scheduler", address)
    finally:
        for program in (scheduler, worker):
            program.kill()
            program.wait()
    assert done.status == 2 and "the connection to the Dask scheduler was lost" in done.err
    assert "1 of 5 models were finished, and the cache keeps 1" in done.err
    assert "Traceback" not in done.err and not (tmp_path / "out").exists()
    foreseen = cardsmith.release(cards, tmp_path / "out", dry_run=True).models
    assert sum(model.cached for model in foreseen) == 1


@needs_shared
def test_a_release_of_measured_data(tmp_path):
    short = "*W10u0_L0u13*300K*"
    data = {
        "coil": ("fit", [SHARED / "passive/sample_inductor.s2p"]),
        "via": ("fit", [SHARED / "transient/via"]),
        "hemt": ("fet", [SHARED / "fet/atf36077.s2p"]),
        "n": ("ekv", (SHARED / "mos/sg13-nmos").glob(short)),
        "p": ("ekv", (SHARED / "mos/sg13-pmos").glob(short)),
    }
    lines = [
        f'[models.{n}]\nkind = "{k}"\ndata = {json.dumps(list(map(str, d)))}\n'
        for n, (k, d) in data.items()
    ]
    result = cardsmith.release(manifest(tmp_path, 0, "".join(lines)), tmp_path / "out")
    assert [model.verdict for model in result.models if not model.passed] == []
    assert [cardsmith.load(tmp_path / f"out/models/{name}.json").sign for name in "np"] == [1, -1]


@pytest.mark.usefixtures("few_benches_in_releases")
def test_de_embedding_and_a_prediction(tmp_path):
    pad = np.linspace(1e8, 5e9, 60)[:, None, None] * 2j * np.pi * 1e-13 * np.eye(2)
    inner = cardsmith.read_network(ladder(tmp_path / "inner.s2p", 3, 2))
    for name, y in (("raw", inner.y + pad), ("open", pad)):
        save(
            network(inner.f, np.linalg.solve(np.eye(2) + 50 * y, np.eye(2) - 50 * y)),
            tmp_path / f"{name}.s2p",
        )
    text = '[models.a]\nkind = "fit"\ndata = "raw.s2p"\ndeembed = {open = "open.s2p"}\n'
    text += '[models.b]\nkind = "mesomos"\n[models.b.options]\nlength = "0.5um"\nwidth = "1u"\n'
    text += 'tox = "10n"\ndoping = 1e17\nvg = [3, 4]\nvd = "0:2:0.1"\n'
    assert cardsmith.release(manifest(tmp_path, 0, text), tmp_path / "out").passed
    assert np.abs(cardsmith.load(tmp_path / "out/models/a.json")(inner.f) - inner.s).max() < 1e-3
    assert (tmp_path / "out/models/b.csv").exists()
