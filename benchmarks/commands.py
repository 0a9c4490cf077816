"""The whole command, beside a scikit-rf script that checks nothing: python commands.py [DATA]"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import data_folder, timed

SMALL = ("bpf_*", "ind_500pH*", "mim_cap*", "sample_inductor*", "tline_100um*", "wpd_*")
LARGE = ("Agilent*", "cst_*", "diff_dut*", "soic14*")
FILES_IN_A_FOLDER = 50
CARDSMITH = [sys.executable, "-c", "from cardsmith.cli import main; main()", "fit"]
PEER = """
import sys, skrf
from skrf.vectorFitting import VectorFitting
fit = VectorFitting(skrf.Network(sys.argv[1]))
fit.auto_fit()
fit.passivity_enforce()
fit.write_spice_subcircuit_s("peer.sp")
"""


def seconds(command: list[object], budget: float = 2.5) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return timed(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True), budget
        )[1]


def peer(path: Path) -> float:
    return seconds([sys.executable, "-W", "ignore", "-c", PEER, path])


# An installed package has its bytecode, as the peer does. A first run gives a checkout the same.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
seconds([*CARDSMITH, next((data_folder() / "passive").glob(SMALL[0]))])

print("| File | cardsmith | scikit-rf | Time ratio |\n|---|---|---|---|")
two_ports = {}
for group, patterns in (("small", SMALL), ("larger", LARGE)):
    ratios = []
    for (path,) in ((data_folder() / "passive").glob(pattern) for pattern in patterns):
        ours, theirs = seconds([*CARDSMITH, path]), peer(path)
        ratios.append(ours / theirs)
        two_ports |= {path: theirs} if path.suffix == ".s2p" else {}
        print(f"| {path.stem} | {ours:.1f} s | {theirs:.1f} s | {ratios[-1]:.2f} |", flush=True)
    print(f"| Geometric mean of the {group} files | | | {np.exp(np.log(ratios).mean()):.2f} |")

with tempfile.TemporaryDirectory() as name:
    originals = [list(two_ports)[k % len(two_ports)] for k in range(FILES_IN_A_FOLDER)]
    for number, path in enumerate(originals):
        shutil.copy(path, Path(name, f"part{number}.s2p"))
    ours, theirs = seconds([*CARDSMITH, name, "--no-cache"]), sum(map(two_ports.get, originals))
print(f"| {len(originals)} two-ports | {ours:.0f} s | {theirs:.0f} s | {ours / theirs:.2f} |")
