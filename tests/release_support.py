"""Small manifests, and ways to look at a release."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from support import random_ladder, save

COMMAND = [sys.executable, "-c", "from cardsmith.cli import main; main()"]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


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
