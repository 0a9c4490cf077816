"""The error in use of parts, and the time that long channels take: python parts.py [DATA]"""

import warnings

from skrf.vectorFitting import VectorFitting
from timing import data_folder, timed, verdict

import cardsmith
from cardsmith.common.units import format_share
from cardsmith.ngspice_tests.in_use import in_use, reading_error

PEER_ITERATIONS = 3
warnings.simplefilter("ignore")


def worst_figures(model: cardsmith.RationalModel) -> str:
    shown = ("impedance", "ESR", "through path", "stop band")
    readings = [reading for reading in in_use(model).readings if reading.name in shown]
    return ", ".join(f"{r.name} {reading_error(r, r.worst)}" for r in readings)


def peer_fit(network, order: int) -> None:
    """A few iterations at our order, with no search for it and no passivity."""
    fit = VectorFitting(network)
    fit.max_iterations = PEER_ITERATIONS
    fit.vector_fit(n_poles_real=2, n_poles_cmplx=order // 2 - 1)


print("| File | Poles | Result | Error in use | Worst figures | With uniform weights |")
print("|---" * 6 + "|")
for path in sorted((data_folder() / "parts").iterdir()):
    options = {"complete": "symmetric"} if "one-path" in path.name else {}
    model, uniform = (cardsmith.fit(path, weighting=w, **options) for w in ("use", "uniform"))
    error = in_use(model).error
    cells = [path.stem, model.order, verdict(model)]
    cells += [format_share(error.worst) if error.worst else "none beyond the noise"]
    print("|", *(f"{c} |" for c in (*cells, worst_figures(model), worst_figures(uniform))))

print("\n| File | Poles | Error in S | Error in use | Time | scikit-rf | Time ratio |")
print("|---" * 7 + "|")
for path in sorted((data_folder() / "channels").iterdir()):
    network = cardsmith.read_network(path)
    model, ours = timed(lambda network=network: cardsmith.fit(network))
    _, theirs = timed(lambda network=network, order=model.order: peer_fit(network, order))
    cells = [
        path.stem,
        model.order,
        f"{model.rms_error:.1e}",
        format_share(in_use(model).error.worst),
    ]
    cells += [f"{ours:.0f} s", f"{theirs:.0f} s", f"{ours / theirs:.2f}"]
    print("|", *(f"{cell} |" for cell in cells), flush=True)
