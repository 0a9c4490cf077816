"""EKV extraction, beside a plain SciPy fit of the same free parameters: python ekv.py [DATA]"""

import time

import numpy as np
from scipy.optimize import least_squares
from timing import data_folder, in_own_process, row, verdict

import cardsmith
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv.accuracy import Error, accuracy
from cardsmith.models.ekv.figures import current_errors
from cardsmith.models.ekv.parameters import DEFAULTS, PARAMETERS

FOLDERS = ("sg13-nmos", "sg13-pmos", "sg13-hv-pmos", "sky130-nfet", "sky130-pfet-lvt")
# The peer fits the parameters that these kinds of data determine: the channel at one temperature.
CHANNEL_DATA = {"I", "S", "B", "D", "L", "L3", "L5", "W", "W3", "WL", "WL3"}
# The peer gets as many points as cardsmith's polish takes.
MOST_POINTS = 7000
# The peer stops when a step lowers its cost by less than this share.
LEAST_PROGRESS = 1e-4


def plain_fit(model: cardsmith.EkvModel, curves: list[MosCurve]) -> float:
    """Fit log Id from the defaults, until SciPy finds that it has converged."""
    free = [p for name, p in PARAMETERS.items() if name in model.record.extracted]
    free = [p for p in free if p.needs <= CHANNEL_DATA]
    card = DEFAULTS | {name: model.parameters[name] for name in ("SIGN", "TNOM", "LREF", "VMAX")}
    card["VTO"] *= card["SIGN"]
    volts, values = (np.hstack([getattr(c, k) for c in curves]) for k in ("volts", "values"))
    used = np.flatnonzero(np.hstack([c.used for c in curves]))
    used = used[:: 1 + len(used) // MOST_POINTS]
    size = {k: np.hstack([c.instance[k] + 0 * c.values for c in curves])[used] for k in ("w", "l")}
    scales = np.array([p.default if p.logarithmic else p.spread for p in free])

    def trial(x: np.ndarray) -> cardsmith.EkvModel:
        return cardsmith.EkvModel(card | {p.name: v for p, v in zip(free, x * scales, strict=True)})

    def misfit(x: np.ndarray) -> np.ndarray:
        return np.log(np.abs(trial(x)(*volts[:, used], **size) / values[used]) + 1e-30)

    start = np.array([card[p.name] for p in free]) / scales
    bounds = np.array([(p.low, p.high) for p in free]).T / scales
    found = trial(least_squares(misfit, start, bounds=bounds, ftol=LEAST_PROGRESS).x)
    return current_errors(curves, found.along_all(curves))[0]


def cell(error: Error | None) -> str:
    return f"{error.pooled:.1%} ({error.worst[1]:.1%})" if error else ""


folders = [data_folder() / "mos" / name for name in FOLDERS]
models = [cardsmith.fit_ekv(folder) for folder in folders]
row("Folder", "Transistors", "Id", "gm", "gds", "gm/gds", "C-V", "Result")
print("|---" * 8 + "|")
for folder, model in zip(folders, models, strict=True):
    errors = accuracy(model, model.record)
    transistors = len({curve.die for curve in model.record.curves if curve.quantity == "id"})
    cells = [cell(errors.get(key)) for key in ("id", "gm", "gds", "gain", "capacitance")]
    row(folder.name, str(transistors), *cells, verdict(model))

print()
row("Folder", "Files", "cardsmith", "Memory", "Error", "Plain fit", "Error", "Time ratio")
print("|---" * 8 + "|")
for folder, model in zip(folders[:3], models, strict=False):
    ours, megabytes = in_own_process("import cardsmith", f"cardsmith.fit_ekv({str(folder)!r})")
    nominal = model.parameters["TNOM"] + 273.15
    curves = [c for c in model.record.curves if c.quantity == "id" and abs(c.kelvin - nominal) < 1]
    error = current_errors(curves, model.along_all(curves))[0]
    start = time.perf_counter()
    plain = plain_fit(model, curves)
    theirs = time.perf_counter() - start
    cells = [f"{ours:.0f} s", f"{megabytes:.0f} MB", f"{error:.1%}", f"{theirs:.0f} s"]
    row(folder.name, str(len(model.record.inputs)), *cells, f"{plain:.1%}", f"{ours / theirs:.2f}")
