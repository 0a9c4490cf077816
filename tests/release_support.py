"""Small manifests, and ways to look at a release."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import cardsmith
from cardsmith.ngspice_tests.runner import run_suite
from cardsmith.publishing.files import to_json
from cardsmith.releases.worker import build
from support import network, nodal, random_ladder, save, with_noise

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


class Desk:
    """A folder in which a test writes manifests and makes releases, with one cache for them all."""

    def __init__(self, folder, cache):
        self.folder, self.cache = folder, cache

    def store(self, name, model):
        (self.folder / f"{name}.json").write_text(to_json(model, name))
        return f'model = "{name}.json"\n'

    def release(self, name, body, against=None, head="", version=None, **options):
        """Each release has its name as its version, unless it is given another."""
        plan = self.folder / "cards.toml"
        skip = "" if "strict" in head else 'veriloga = "skip"\n'
        plan.write_text(f'name = "Kit"\nversion = "{version or name}"\n{skip}{head}\n{body}')
        baseline = against and self.folder / against
        return cardsmith.release(
            plan, self.folder / name, against=baseline, cache=self.cache, **options
        )

    def after(self, old, new, head="", more=""):
        """Release one stored model, and then another in its place."""
        assert self.release("1", f"[models.part]\n{self.store('old', old)}", head=head).passed
        return self.release("2", f"[models.part]\n{self.store('new', new)}{more}", "1", head)


def with_status(result, status):
    """Return the figures of a release's changes that have this status."""
    return {one.figure for one in result.changes.figures if one.status == status}


def coil_with(ohms=0.0, noise=0.0, seed=0):
    """A spiral whose Q peaks near 13, with a resistance added in series."""
    frequency = np.linspace(1e8, 1e10, 100)
    branches = [(1, 2, lambda s: 1 / (1.5 + ohms + s * 1.2e-9))]
    branches += [(k, 0, lambda s: 1 / (150 + 1 / (s * 6e-14))) for k in (1, 2)]
    return with_noise(network(frequency, nodal(frequency, branches, (50.0, 50.0))), noise, seed)
