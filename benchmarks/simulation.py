"""The BSIM4 card, and the speed of each form of a MOSFET in ngspice: python simulation.py [DATA]

NGSPICE_39 may name an ngspice 39, in which the cards then run too. Times are processor time, summed
over all cores, which other work on the machine changes least.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import data_folder, row

import cardsmith
from cardsmith.report.ekv_summary import native_errors

SUPPLY, STAGES = 1.2, 11


def processor_seconds(command: list[str | Path], folder: Path) -> float:
    before = os.times()
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system


def run(folder: Path, lines: list[str], analysis: str, program: str = "ngspice") -> float:
    """Return the seconds of a deck with default options, which leaves its result in `table`."""
    control = [".control", "set num_threads=1", analysis, "wrdata table v(n0)", "quit", ".endc"]
    (folder / "deck.cir").write_text("\n".join(["bench", *lines, *control, ".end", ""]))
    return processor_seconds([program, "-n", "-b", "deck.cir"], folder)


def ring(folder: Path, suffix: str, stop: float, program: str = "ngspice") -> tuple[float, float]:
    """Return the seconds that a CMOS ring takes, and its frequency if it ran for long enough."""
    lines = [f".include nch{suffix}", f".include pch{suffix}", f"vdd up 0 {SUPPLY}"]
    for k in range(STAGES):
        lines.append(f"xn{k} n{(k + 1) % STAGES} n{k} 0 0 nch w=5u l=0.13u")
        lines.append(f"xp{k} n{(k + 1) % STAGES} n{k} up up pch w=10u l=0.13u")
    lines.append("ikick n0 0 pulse(0 1m 10p 10p 10p 30p 1)")
    seconds = run(folder, lines, f"tran 5p {stop}", program)
    when, volts = np.loadtxt(folder / "table").T - np.array([[0], [SUPPLY / 2]])
    rising = np.flatnonzero((volts[:-1] < 0) & (volts[1:] >= 0))
    crossings = when[rising] - volts[rising] * np.diff(when)[rising] / np.diff(volts)[rising]
    return seconds, 1 / np.diff(crossings)[-1] if len(crossings) > 2 else np.nan


def cards(folder: Path) -> None:
    row("Folder", "Quantity", "EKV", "At worst", "BSIM4", "At worst")
    row(*["---"] * 6)
    for name, data in (("nch", "sg13-nmos"), ("pch", "sg13-pmos")):
        command = [sys.executable, "-m", "cardsmith", "ekv", data_folder() / "mos" / data]
        command += ["-o", folder, "--name", name, "--card", "bsim4"]
        seconds, model = processor_seconds(command, folder), cardsmith.load(folder / f"{name}.json")
        cardsmith.write(model, folder, name, osdi=True)
        for *cells, _ in native_errors(model):
            row(data, *cells)
        row(data, "Time of the whole command", "", "", f"{seconds:.0f} s", "")


def rings(folder: Path) -> None:
    row("Form", "Frequency", "Against the module", "Time ratio")
    row(*["---"] * 4)
    seconds, hertz = ring(folder, ".osdi.cir", 2e-8)
    row("Module, through its wrapper", f"{hertz / 1e9:.3f} GHz", "", "1")
    for label, program in (("", "ngspice"), (" in ngspice 39", os.environ.get("NGSPICE_39"))):
        if program:
            own, found = ring(folder, ".bsim4.cir", 2e-8, program)
            cells = f"{found / 1e9:.3f} GHz", f"{found / hertz - 1:+.1%}", f"{own / seconds:.2f}"
            row(f"BSIM4 card{label}", *cells)
    # The module's time is scaled from the long run, in which starting ngspice does not count.
    exact, _ = ring(folder, ".cir", 2e-10)
    row("Exact subcircuit, for the first 0.2 ns", "", "", f"{exact / (seconds / 100):.0f}")


with tempfile.TemporaryDirectory() as temporary:
    for table in (cards, rings):
        table(Path(temporary))
        print()
