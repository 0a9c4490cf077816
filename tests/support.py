"""Networks with known answers, and ways to run things, that share no code with the product."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import skrf

from cardsmith.models.rational.model import PoleGroup, RationalModel

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the data in ../shared")


def network(frequency, s, z0=50.0):
    z0 = np.broadcast_to(z0, s.shape[:2]).copy()
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, "Hz"), s=s, z0=z0, name="made")


def nodal(frequency, branches, z0):
    """S of branches (node, node, admittance of s); node 0 is ground, ports are nodes 1, 2, ..."""
    s = 2j * np.pi * np.maximum(frequency, 1e-9)
    size, ports = 1 + max(max(a, b) for a, b, _ in branches), len(z0)
    y = np.zeros((len(s), size, size), complex)
    for a, b, admittance in branches:
        for i, j, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
            y[:, i, j] += sign * admittance(s)
    y = y[:, 1:, 1:]
    y[:, range(ports), range(ports)] += 1 / np.asarray(z0)
    return 2 * np.linalg.inv(y)[:, :ports, :ports] / np.sqrt(np.outer(z0, z0)) - np.eye(ports)


def coil(frequency, z0=(50.0, 50.0)):
    """A pi model with three states."""
    branches = [(1, 2, lambda s: 1 / (2 + s * 2e-9))]
    branches += [(1, 0, lambda s: s * 0.2e-12), (2, 0, lambda s: s * 0.3e-12 + 1e-4)]
    return network(frequency, nodal(frequency, branches, z0), z0)


def random_ladder(frequency, ports, seed, loss=1.0):
    rng = np.random.default_rng(seed)
    nodes = 1 + rng.permutation(ports + 2)
    branches = [(n, 0, lambda s, c=c: s * c) for n in nodes for c in rng.uniform(5e-14, 6e-13, 1)]
    for a, b, henry in zip(nodes, nodes[1:], rng.uniform(3e-10, 3e-9, len(nodes)), strict=False):
        branches.append((a, b, lambda s, henry=henry: 1 / (loss + s * henry)))
    return network(frequency, nodal(frequency, branches, np.full(ports, 50.0)))


def line(frequency, delay, impedance=60.0):
    """A mismatched line with skin loss."""
    s = 2j * np.pi * frequency
    through = np.exp(-s * delay - 0.1 * np.sqrt(s / (2 * np.pi * frequency[-1])))
    rho = (impedance - 50) / (impedance + 50)
    s11, s21 = rho * (1 - through**2), through * (1 - rho**2)
    return network(frequency, (np.array([[s11, s21], [s21, s11]]) / (1 - (rho * through) ** 2)).T)


def with_noise(clean, level, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, *clean.s.shape)) * level / np.sqrt(2)
    return network(clean.f, clean.s + noise[0] + 1j * noise[1], clean.z0)


def rational(poles, residues, constant, band=(0.0, 1 / (2 * np.pi)), z0=50.0):
    constant = np.atleast_2d(constant)
    entries = np.argwhere(np.ones_like(constant))
    group = PoleGroup(entries, poles, np.reshape(residues, (len(poles), len(entries))))
    return RationalModel((group,), constant, np.broadcast_to(z0, len(constant)), band)


def random_model(seed, ports, peak, symmetric=False):
    """A model whose largest singular value peaks near `peak`."""
    rng = np.random.default_rng(seed)
    poles = np.append(-rng.uniform(0.03, 0.3, 4) + 1j * rng.uniform(0.1, 1.3, 4), -0.4)
    residues = rng.normal(size=(5, ports, ports)) + 1j * rng.normal(size=(5, ports, ports))
    residues[-1] = residues[-1].real
    residues *= -poles.real[:, None, None]
    constant = 0.3 * rng.normal(size=(ports, ports))
    if symmetric:
        residues, constant = residues + residues.mT, constant + constant.T
    scale = peak / dense_gain(rational(poles, residues, constant))[1].max()
    return rational(poles, scale * residues, scale * constant)


def dense_gain(model):
    top = model.band[1]
    frequency = np.union1d(np.linspace(0, 3 * top, 6000), top * np.geomspace(1e-7, 1e6, 2000))
    return frequency, np.linalg.svd(model(frequency), compute_uv=False)[:, 0]


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def save(data, path):
    path.write_text(data.write_touchstone(return_string=True))
    return path


def ngspice(netlist, commands, probes, mode=""):
    """Run a deck, perhaps in a compatibility mode, and return the columns that `wrdata` writes."""
    control = [
        "set num_threads=1",
        "set wr_singlescale",
        "set numdgt=15",
        *commands,
        f"wrdata table {probes}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        deck = ["test", netlist, ".control", *control, "quit 0", ".endc", ".end", ""]
        Path(folder, "deck.cir").write_text("\n".join(deck))
        Path(folder, ".spiceinit").write_text(f"set ngbehavior={mode}\n" if mode else "")
        command = ["ngspice", "-b", "deck.cir"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        assert Path(folder, "table").exists(), done.stderr
        assert ("Compatibility modes selected" in done.stdout + done.stderr) == bool(mode)
        return np.loadtxt(Path(folder, "table"), ndmin=2).T
