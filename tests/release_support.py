"""Small manifests, and ways to look at a release."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from cardsmith.ngspice_tests.runner import run_suite
from cardsmith.releases.worker import build
from support import random_ladder, save

COMMAND = [sys.executable, "-c", "from cardsmith.cli import main; main()"]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


def keep_first_bench(monkeypatch, whole=()):
    """Cut each file's suite to one bench, but for the further netlists with these suffixes."""

    def first_only(emitted, suite, settings, checks, companions):
        others = {suffix: own if suffix in whole else own[:1] for suffix, own in companions.items()}
        return run_suite(emitted, suite[:1], settings, checks, others)

    monkeypatch.setattr("cardsmith.publishing.steps.run_suite", first_only)


def build_in_this_process(monkeypatch):
    """A release builds its models in child programs, which no patch reaches."""

    def one_by_one(jobs, _):
        return ((key, build(job)) for key, job in jobs.items())

    monkeypatch.setattr("cardsmith.releases.scheduling.locally", one_by_one)


def ladder(path, seed, ports=1):
    return save(random_ladder(np.linspace(1e8, 5e9, 60), ports, seed), path)


def manifest(folder, count=2, more="", head='veriloga = "skip"\n'):
    for k in range(count):
        if not (folder / f"m{k}.s1p").exists():
            ladder(folder / f"m{k}.s1p", k)
    models = (f'[models.m{k}]\nkind = "fit"\ndata = ["m{k}.s1p"]\n' for k in range(count))
    (folder / "cards.toml").write_text(head + "".join(models) + more)
    return folder / "cards.toml"


def snapshot(folder):
    return {
        os.path.relpath(p, folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()
    }
