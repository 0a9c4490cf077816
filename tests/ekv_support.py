"""Simulated MOSFET data, from cardsmith's own model and from ngspice's BSIM3."""

import numpy as np

from cardsmith import EkvModel
from support import ngspice

CARD = {"VTO": 0.45, "GAMMA": 0.55, "PHI": 0.85, "KP": 3.5e-4, "LREF": 0.18e-6, "VMAX": 1.8}
CARD |= {"VTL": 0.06, "ETAD": 0.015, "VTW": 0.03}
MADE = EkvModel(CARD)
# Every second-order effect is off.
IDEAL = {"VTO": 0.5, "GAMMA": 0.6, "PHI": 0.9, "KP": 2e-4, "COX": 5e-3, "LREF": 1e-9}
IDEAL |= {"E0": 1e11, "E1": 1e11, "THC": 1e-3, "RLX": 1e-7, "UCRIT": 1e9, "ASAT": 0.02}
IDEAL |= {"LAMBDA": 1e-4, "LAMBDAM": 1e-5, "ETAD": 1e-5, "DITS": 1e-6, "GAMMAG": 100}
IDEAL |= {"AQMI": 0, "AQMA": 0, "LOV": 0, "CFR": 0, "RGSH": 0, "RGC": 0, "KF": 0}
IDEAL |= {"CJ": 1e-6, "CJSW": 1e-14}
GATE = np.linspace(0, 1.8, 37)


def biases():
    """Gate sweeps at two drain and three body voltages, then drain sweeps: (vd, vg, vb)."""
    sweeps = [(vd, GATE, vb) for vd in (0.05, 1.8) for vb in (0, -0.6, -1.2)]
    sweeps += [(GATE, vg, 0) for vg in (0.7, 1.2, 1.8)]
    return [np.array(np.broadcast_arrays(*sweep), dtype=float) for sweep in sweeps]


def columns(model, w, length, sweeps=None, sign=1, **more):
    vd, vg, vb = sign * np.hstack(sweeps or biases())
    return {
        "vd": vd,
        "vg": vg,
        "vb": vb,
        "id": model(vd, vg, 0, vb, w=w, l=length, **more),
        "w": w,
        "l": length,
    }


def bsim_columns(w, length):
    netlist = f".model n nmos level=8 version=3.3.0 tox=4n vth0=0.5\nm1 d g 0 b n w={w} l={length}"
    netlist += "\nvd d 0 0\nvg g 0 0\nvb b 0 0"
    parts = []
    for vb in (0, -0.6, -1.2):
        commands = [f"alter vb={vb}", "dc vg 0 1.8 0.05 vd 0.05 1.8 0.25"]
        vg, vd, current = ngspice(netlist, commands, "v(d) i(vd)")
        parts.append([vd, vg, vb + 0 * vg, -current])
    return dict(zip(("vd", "vg", "vb", "id"), np.hstack(parts), strict=True)) | {
        "w": w,
        "l": length,
    }


def on_error(model, table):
    found = model(table["vd"], table["vg"], 0, table["vb"], w=table["w"], l=table["l"])
    on = np.abs(table["id"]) > 1e-6 * table["w"] / table["l"]
    return np.sqrt(np.mean((found[on] / table["id"][on] - 1) ** 2))


def to_csv(table, path, headings=("Vd", "Vg", "Vb", "Id")):
    rows = np.column_stack([table[key] for key in ("vd", "vg", "vb", "id")])
    np.savetxt(path, rows, "%.8g", ",", header=",".join(headings), comments="")
    return path
