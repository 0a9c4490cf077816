"""A library from many files, and pruning the cache that it leaves."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import cardsmith
from release_support import ladder, snapshot
from support import ngspice
from wave_support import to_csv, waves

QUICK = ("--veriloga", "skip", "--jobs", "1")


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "parts").mkdir()
    for seed, name in enumerate(("C-10n", "c_10n", "22u")):
        ladder(tmp_path / f"parts/{name}.s1p", seed)
    return tmp_path / "parts"


def test_a_folder_gives_one_model_of_each_file(cli, parts, tmp_path):
    (parts / "prices.csv").write_text("part,price\nC,1\n")
    done = cli("fit", parts, "-o", tmp_path / "lib", "--json", "--max-order", "30", *QUICK)
    printed = json.loads(done.out)
    assert done.status == 0 and list(printed["models"]) == ["model_22u", "C_10n", "c_10n_2"]
    assert "prices.csv" in printed["notices"][0]
    for name, file in zip(printed["models"], ("22u", "C-10n", "c_10n"), strict=True):
        data = cardsmith.read_network(parts / f"{file}.s1p")
        netlist = f".include {tmp_path}/lib/models.lib\nx1 p 0 {name}\nv1 s 0 ac 2\nr1 s p 50"
        _, real, imaginary = ngspice(netlist, ["ac lin 60 1e8 5e9"], "v(p)-1")
        np.testing.assert_allclose(real + 1j * imaginary, data.s[:, 0, 0], atol=1e-3)
        assert (
            cardsmith.load(tmp_path / f"lib/models/{name}.json").record.options["max_order"] == 30
        )
    again = cli(
        "fit", *sorted(parts.glob("*.s1p")), "-o", tmp_path / "lib", "--max-order", "30", *QUICK
    )
    assert again.status == 0 and again.out.count("cached") == 3


def test_a_bad_file_is_named_and_costs_the_others_nothing(cli, parts, tmp_path):
    (parts / "torn.s1p").write_text("# GHz S RI R 50\n1 0.5\n")
    done = cli("fit", parts, "-o", tmp_path / "lib", *QUICK)
    assert done.status == 1 and "torn.s1p, line 2" in done.out and "failed: torn" in done.err
    assert (tmp_path / "lib/models.lib").read_text().count(".subckt") == 3
    assert "1 of 4 files gave no model" in (tmp_path / "lib/index.html").read_text()

    (parts / "torn.s1p").rename(tmp_path / "torn.s1p")
    assert cli("fit", parts, "-o", tmp_path / "lib", *QUICK).status == 0
    whole = snapshot(tmp_path / "lib")
    for _ in range(2):
        assert cli("fit", parts, tmp_path / "torn.s1p", "-o", tmp_path / "lib", *QUICK).status == 1
    assert snapshot(tmp_path / "lib") == whole and (tmp_path / "lib.failed/models.lib").exists()


@pytest.mark.parametrize(
    ("more", "cause"),
    [(["absent.s2p"], "absent.s2p"), (["--order", "-1"], "order"), (["--osdi"], "single model")],
)
def test_bad_input_is_refused_before_the_work(cli, parts, tmp_path, more, cause):
    done = cli("fit", parts, *more, "-o", tmp_path / "lib")
    assert done.status == 2 and cause in done.err and not (tmp_path / "lib").exists()


def test_a_folder_of_waveforms_stays_one_model(cli, parts, tmp_path):
    for port in (1, 2):
        to_csv(waves(port), parts / f"run{port}.csv")
    done = cli("fit", parts, "-o", tmp_path / "out", "--json", "--veriloga", "skip")
    assert done.status == 0 and json.loads(done.out)["ports"] == 2


def test_pruning_removes_old_models_and_nothing_else(cli, parts, tmp_path):
    cli("fit", parts, "-o", tmp_path / "lib", *QUICK)
    folder = json.loads(cli("prune", "--json").out)["cache"]
    entries = sorted(entry.path for entry in os.scandir(folder))
    foreign = [f"{folder}/notes.json", f"{folder}/{'0' * 64}.json"]
    for path in foreign:
        Path(path).write_text("{}")
    for path in (*entries, *foreign):
        os.utime(path, (time.time() - 40 * 86400,) * 2)
    cli("fit", *sorted(parts.iterdir())[:2], "-o", tmp_path / "lib", *QUICK)

    def pruned(*options):
        printed = json.loads(cli("prune", "--json", *options).out)
        return printed["removed"], printed["kept"], printed["kept_bytes"]

    *counts, size = pruned()
    assert counts == [1, 2] and pruned("--megabytes", (size - 1) / 1e6)[:2] == (1, 1)
    assert pruned("--days", "0") == (1, 0, 0)
    assert sorted(entry.path for entry in os.scandir(folder)) == sorted(foreign)
    assert (
        cli("prune", "--days", "-1").status == cli("prune", "--cache", tmp_path / "no").status == 2
    )


def test_a_fit_of_s_parameters_imports_only_what_it_needs(coil_file, tmp_path):
    arguments = ["fit", str(coil_file), "-o", str(tmp_path / "out"), "--veriloga", "skip"]
    unwanted = {
        "matplotlib",
        "scipy.signal",
        "scipy.stats",
        "cardsmith.extractor.ekv.channel_stages",
    }
    code = f"import sys, cardsmith.cli; print(cardsmith.cli.run({arguments}), "
    code += f"{unwanted} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("0 set()\n")
