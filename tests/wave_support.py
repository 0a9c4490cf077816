"""A ringing RLC two-port, simulated in ngspice, with its poles and S in closed form."""

from functools import cache

import numpy as np
from scipy.linalg import eigvals

from support import ngspice, nodal

# Two tanks, coupled lightly to the ports and to each other.
CAPACITORS = {(1, 3): 0.15e-12, (2, 4): 0.2e-12, (3, 4): 0.3e-12, (3, 0): 4e-12, (4, 0): 3e-12}
INDUCTORS = {3: 5e-9, 4: 4e-9}
TANK_OHMS = 2e4
SOURCES = {
    "gaussian": "b1 s 0 v=exp(-0.5*((time-0.6n)/0.1n)^2)",
    "triangle": "v1 s 0 pwl(0 0 0.1n 0 0.3n 1 0.5n 0)",
    "step": "v1 s 0 pwl(0 0.25 0.3n 0.25 0.55n 1.25)",
}


def true_s(frequency):
    branches = [(*nodes, lambda s, c=c: s * c) for nodes, c in CAPACITORS.items()]
    branches += [(n, 0, lambda s, h=h: 1 / (s * h) + 1 / TANK_OHMS) for n, h in INDUCTORS.items()]
    return nodal(frequency, branches, (50.0, 50.0))


def true_poles():
    """The two resonances between matched ports, in rad/s."""
    storage, loss = np.zeros((2, 7, 7))
    for (a, b), farads in CAPACITORS.items():
        storage[np.ix_([a, b], [a, b])] += farads * np.array([[1, -1], [-1, 1]])
    loss[range(1, 5), range(1, 5)] = 1 / 50, 1 / 50, 1 / TANK_OHMS, 1 / TANK_OHMS
    for branch, (node, henry) in enumerate(INDUCTORS.items(), 5):
        storage[branch, branch], loss[node, branch], loss[branch, node] = henry, 1, -1
    poles = eigvals(-loss[1:, 1:], storage[1:, 1:])
    return poles[poles.imag > 0]


def deck(port, source, ohms=50.0):
    lines = [f"c{a}{b} {a} {b} {c}" for (a, b), c in CAPACITORS.items()]
    lines += [f"l{n} {n} 0 {h}\nr{n} {n} 0 {TANK_OHMS}" for n, h in INDUCTORS.items()]
    for k in (1, 2):
        lines.append(f"rp{k} {'s' if k == port else 0} outer{k} {ohms}\nvp{k} outer{k} {k} 0")
    return "\n".join([*lines, SOURCES[source].replace("v1", "vs")])


@cache
def recorded(port, source="gaussian", ohms=50.0, share=0.1):
    """Columns on ngspice's own uneven steps, for a share of the time to decay to 1 %."""
    stop = share * np.log(100) / -true_poles().real.max()
    table = ngspice(deck(port, source, ohms), [f"tran 1p {stop} 0 2p"], "v(1) i(vp1) v(2) i(vp2)")
    return dict(zip(("time", "v1", "i1", "v2", "i2"), table, strict=True))


def waves(port, source="gaussian", noise=0.0, step=1e-11, **options):
    run = recorded(port, source, **options)
    time, random = np.arange(0, run["time"][-1], step), np.random.default_rng(port)
    columns = {"time": time}
    for name, k, sign in (("a", port, 1), ("b", 1, -1), ("b", 2, -1)):
        wave = np.interp(time, run["time"], (run[f"v{k}"] + sign * 50 * run[f"i{k}"]) / 2)
        columns[f"{name}{k}"] = wave + noise * np.ptp(wave) * random.standard_normal(len(time))
    return columns


def to_csv(columns, path):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path
