"""Models with delays beside plain ones, in the same deck: python channels.py [DATA]"""

import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from timing import data_folder, processor_seconds, row

import cardsmith

DATA = data_folder()
# Each file with its far port, counted from 1.
CASES = {
    "channels/line-5ns.s2p": 2,
    "channels/backplane.s2p": 2,
    "channels/hdmi-cable.s4p": 4,
    "passive/Sparq_demo_16.s4p": 3,
}
UNIT, EDGE, STEP = 100e-12, 30e-12, 5e-12
BITS = np.random.default_rng(0).integers(0, 2, 200)
TIME = np.array([0, *(UNIT * (5 + np.arange(len(BITS)))[:, None] + [0, EDGE]).ravel(), 30e-9])
VOLTS = np.array([0, *np.column_stack([[0, *BITS[:-1]], BITS]).ravel(), BITS[-1]])


def simulated(model, far: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the times, the far end's volts, and ngspice's processor time."""
    pins = [f"p{k + 1}" for k in range(model.ports)]
    corners = "".join(f"+ {t:.6e} {2 * v}\n" for t, v in zip(TIME, VOLTS, strict=True))
    deck = ["bits", ".include dut.cir", f"x1 {' '.join(pins)} 0 dut", f"v1 s 0 pwl(\n{corners}+ )"]
    deck += ["r1 s p1 50", *(f"r{pin} {pin} 0 50" for pin in pins[1:]), ".control"]
    deck += [f"tran {STEP} {TIME[-1]}", f"wrdata far v(p{far})", "quit 0", ".endc", ".end"]
    with tempfile.TemporaryDirectory() as folder:
        cardsmith.write(model, folder, "dut")
        Path(folder, "deck.cir").write_text("\n".join(deck) + "\n")
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(["ngspice", "-b", "deck.cir"], cwd=folder, check=True, capture_output=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        return *np.loadtxt(Path(folder, "far")).T, seconds


def convolved(network, far: int, at: np.ndarray, count: int = 200_000) -> np.ndarray:
    """The data starts at DC and has even steps."""
    grid = np.arange(count) / count / network.f[1]
    impulse, wave = np.fft.irfft(network.s[:, far - 1, 0], count), np.interp(grid, TIME, VOLTS)
    product = np.fft.rfft(impulse, 2 * count) * np.fft.rfft(wave, 2 * count)
    return np.interp(at, grid, np.fft.irfft(product)[:count])


headings = "Poles", "Lines", "RMS error", "Far end", "Fit", "Ratio", "ngspice", "Ratio"
row("Data", "Model", *headings)
row(*["---"] * (2 + len(headings)))
for name, far in CASES.items():
    network, plain = cardsmith.read_network(DATA / name), None
    for delays in (False, True):
        start = processor_seconds()
        model = cardsmith.fit(network, delays=delays)
        fit = processor_seconds() - start
        at, volts, run = simulated(model, far)
        error = np.abs(volts - convolved(network, far, at)).max()
        ratios = [f"{fit / plain[0]:.2f}", f"{run / plain[1]:.2f}"] if plain else ["", ""]
        sizes = model.order, model.lines if delays else 0, f"{model.rms_error:.1e}"
        times = f"{fit:.1f} s", ratios[0], f"{run:.1f} s", ratios[1]
        label = ("", "delays") if delays else (Path(name).stem, "plain")
        row(*label, *sizes, f"{1e3 * error:.1f} mV", *times)
        plain = fit, run
