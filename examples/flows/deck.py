"""Running a plain ngspice deck."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import cardsmith
from cardsmith.ngspice_tests.drivers.tools import Tool, probe_tools


def simulate(circuit: str, analysis: str, probes: str) -> np.ndarray:
    """Return the swept variable and the probes as rows; a complex probe takes two."""
    control = [
        "set wr_singlescale",
        "set numdgt=12",
        "set num_threads=1",
        analysis,
        f"wrdata table {probes}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        deck = ["example", circuit, ".control", *control, "quit 0", ".endc", ".end", ""]
        Path(folder, "deck.cir").write_text("\n".join(deck))
        command = [os.environ.get("CARDSMITH_NGSPICE", "ngspice"), "-n", "-b", "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
        if not Path(folder, "table").exists():
            sys.exit(done.stderr)
        return np.loadtxt(Path(folder, "table"), ndmin=2).T


def release() -> Path:
    """Return the folder of the example release."""
    return Path(sys.argv[1] if len(sys.argv) > 1 else "out/release").resolve()


def library() -> str:
    return (release() / "corners" / "typical.lib").read_text()


def fastest_form(model: cardsmith.EkvModel, name: str, folder: str) -> str:
    """Return the line that includes a MOSFET: through OSDI if that is there, or as a subcircuit."""
    ngspice, openvaf = (probe_tools()[tool] for tool in ("ngspice", "openvaf"))
    osdi = isinstance(ngspice, Tool) and ngspice.osdi and isinstance(openvaf, Tool)
    cardsmith.write(cardsmith.EkvModel(model.parameters), folder, name, osdi=osdi)
    return f'.include "{folder}/{name}{".osdi" if osdi else ""}.cir"\n'
