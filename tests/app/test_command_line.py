import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cardsmith
from support import ROOT, coil, network, random_ladder, save, with_noise


def test_the_main_job(cli, coil_file, coil_data, tmp_path):
    done = cli("fit", coil_file, "-o", tmp_path / "new" / "out", "--name", "L1", "--json")
    result = json.loads(done.out)
    assert (done.status, result["verified"], result["order"]) == (0, True, 3)
    assert {check["status"] for check in result["checks"]} == {"passed"}
    written = sorted(path.name for path in (tmp_path / "new" / "out").iterdir())
    assert written == [".cardsmith-written", "L1.cir", "L1.html", "L1.json", "L1.va"]
    stored = json.loads(Path(result["files"]["json"]).read_text())
    digest = hashlib.sha256(coil_file.read_bytes()).hexdigest()
    assert stored["inputs"] == [{"name": "coil.s2p", "sha256": digest}]
    assert stored["format_version"] == 1
    assert np.abs(cardsmith.load(result["files"]["json"])(coil_data.f) - coil_data.s).max() < 1e-4
    assert cli("verify", tmp_path / "new" / "out").status == 0


def test_the_same_input_gives_the_same_bytes(coil_data, tmp_path):
    contents = []
    for threads in "12":
        (tmp_path / threads).mkdir()
        data = save(with_noise(coil_data, 1e-3), tmp_path / threads / "2 µH coil+.s2p")
        settings = {"PYTHONHASHSEED": threads, "OPENBLAS_NUM_THREADS": threads}
        command = [sys.executable, "-m", "cardsmith", "fit", data]
        subprocess.run(command, cwd=data.parent, env=os.environ | settings, check=True)
        contents.append({path.name: path.read_bytes() for path in data.parent.glob("out/*")})
    assert "model_2_H_coil.cir" in contents[0]
    assert contents[0] == contents[1]


def test_a_loaded_model_writes_the_same_files(coil_files, tmp_path):
    again = cardsmith.write(cardsmith.load(coil_files), tmp_path / "again", "Coil")
    for first, second in zip(vars(coil_files).values(), vars(again).values(), strict=True):
        assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.s2p"], "absent.s2p: no such file"),
        (["few.s2p"], "few.s2p: too few frequency points"),
        (["amplifier.s2p"], "--active"),
        (["coil.s2p", "--name", "my-coil"], "try my_coil"),
        (["coil.s2p", "--band", "5G"], "LOW:HIGH"),
        (["coil.s2p", "--order", "many"], "--order"),
        (["coil.s2p", "--max-error", "-1"], "positive"),
        (["coil.s2p", "--oder", "3"], "--order"),
        (["coil.s2p", "few.s2p", "--osdi"], "--osdi is for a single model"),
        (["coil.s2p", "-o", "few.s2p/out"], "not a folder"),
        (["data.json", "-o", "."], "would be overwritten"),
        ([], "Missing argument"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(cli, coil_file, monkeypatch, arguments, message):
    monkeypatch.chdir(coil_file.parent)
    data = coil(np.linspace(1e9, 2e9, 9))
    save(data[:2], Path("few.s2p"))
    save(network(data.f, 3 * data.s), Path("amplifier.s2p"))
    save(data, Path("data.json"))
    before = set(Path().iterdir())
    done = cli("fit", *arguments)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert set(Path().iterdir()) == before


def test_an_error_is_json_too(cli):
    assert json.loads(cli("fit", "absent.s2p", "--json").out)["exit_status"] == 2


def test_a_limit_is_a_gate_and_noise_alone_is_not(cli, coil_data, tmp_path):
    data = save(with_noise(coil_data, 2e-3), tmp_path / "noisy.s2p")
    done = cli("fit", data, "-o", tmp_path)
    assert done.status == 0
    assert re.search(r"limited by +noise", done.out)
    assert cli("fit", data, "-o", tmp_path, "--max-error", 1e-3).status == 1


def test_a_model_that_does_not_describe_the_data_fails(cli, coil_data, tmp_path):
    backwards = save(network(coil_data.f, coil_data.s.conj()), tmp_path / "backwards.s2p")
    done = cli("fit", backwards, "-o", tmp_path)
    assert done.status == 1
    assert "does not describe the data" in done.out


def test_an_active_model_is_verified_without_the_passivity_checks(cli, coil_data, tmp_path):
    data = save(network(coil_data.f, coil_data.s * [[1, 0.1], [5, 1]]), tmp_path / "amp.s2p")
    done = cli("fit", data, "-o", tmp_path, "--active", "--json", "--strict")
    assert done.status == 0
    assert not any("passivity" in check["name"] for check in json.loads(done.out)["checks"])
    assert "NOT enforced" in (tmp_path / "amp.cir").read_text()


def test_a_full_disk_leaves_the_previous_files(coil_files, coil_model, monkeypatch):
    folder = coil_files.json.parent
    coil_files.spice.write_text("previous")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    calls = []

    def sync(_):
        calls.append(1)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(cardsmith.InputError, match="No space"):
        cardsmith.write(coil_model, folder, "Coil")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "newer cardsmith"),
        ('"format_version"', '"version"', "not a cardsmith model"),
        ('"poles"', '"pols"', "'poles' is missing"),
        ('"z0": [50.0, 50.0]', '"z0": [50.0]', "damaged"),
        ('"name": "Coil"', '"name": "a\\n.control"', "no legal"),
        ('"zlib": "', '"zlib": "AAAA', "damaged"),
        ("{", "", "line 2: not valid JSON"),
    ],
)
def test_a_damaged_model_file(cli, coil_files, old, new, message):
    coil_files.json.write_text(coil_files.json.read_text().replace(old, new, 1))
    done = cli("verify", coil_files.json)
    assert done.status == 2
    assert message in done.err


def test_the_report_is_self_contained_and_bounded(cli, tmp_path):
    data = save(random_ladder(np.linspace(1e8, 2e9, 30), 12, 1), tmp_path / "<b>.s12p")
    assert cli("fit", data, "-o", tmp_path, "--name", "bus", "--veriloga", "skip").status == 0
    page = (tmp_path / "bus.html").read_text()
    assert len(page) < 1e6 and "<b>" not in page
    links = set(re.findall(r'(?:src|href)="(?!data:|#)([^"]*)', page))
    assert links == {"bus.cir", "bus.va", "bus.json"}
    for label in ("ngspice", "RMS by entry", "before enforcement", "clamp diodes"):
        assert label in page


def test_doctor(cli):
    done = cli("doctor", "--json")
    found = json.loads(done.out)
    assert done.status == 0
    assert found["ngspice"]["version"] in subprocess.check_output(["ngspice", "-v"], text=True)
    assert found["veriloga_runs_in"] in ("ngspice", "VACASK")


def test_the_demo(tmp_path):
    command = [sys.executable, ROOT / "examples" / "demo.py", tmp_path]
    last_line = subprocess.check_output(command, text=True).splitlines()[-1]
    models = {path.stem: cardsmith.load(path) for path in tmp_path.glob("models/*.json")}
    kinds = {cardsmith.RationalModel, cardsmith.LumpedModel, cardsmith.FetModel, cardsmith.EkvModel}
    assert set(map(type, models.values())) == kinds
    assert models["antenna"].rms_error < 0.04
    assert str(tmp_path / "index.html") in last_line and (tmp_path / "index.html").exists()


def test_every_public_name_resolves():
    assert all(callable(getattr(cardsmith, name)) for name in cardsmith.__all__)
