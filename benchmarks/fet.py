"""One bias of a FET, beside a plain SciPy fit of the papers' circuit: python fet.py [DATA]"""

from time import process_time

import numpy as np
from scipy.optimize import least_squares
from timing import data_folder, timed

import cardsmith
from cardsmith.models.fet.circuit import (
    BASIC_ELEMENTS,
    ELEMENTS,
    TwoPort,
    entry_sizes,
    relative_error,
)

TYPICAL = {"ohm": 5.0, "H": 3e-11, "F": 5e-14, "S": 2e-2, "s": 1e-12}
SCALES = np.array([TYPICAL[ELEMENTS[name].unit] for name in BASIC_ELEMENTS])


def basic_circuit(values: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return S of the papers' circuit in closed form, as one would write it for a plain fit."""
    rg, rd, rs, lg, ld, ls, cgse, cgde, cdse, cgsi, rgsi, gm, tau, gds = values
    lag, bridge, unit = 1 + s * rgsi * cgsi, s * cgde, np.eye(2)
    gate, forward = s * (cgsi / lag + cgse), gm * np.exp(-s * tau) / lag
    core = TwoPort(gate + bridge, -bridge, forward - bridge, gds + bridge).inverse()
    source = rs + s * ls
    y = core.plus(TwoPort(rg + s * lg + source, source, source, rd + s * ld + source)).inverse()
    return (
        2 * TwoPort.of(unit + 50 * y.plus(TwoPort(0, 0, 0, s * cdse)).array()).inverse().array()
        - unit
    )


def plain_fit(frequency: np.ndarray, s: np.ndarray) -> float:
    def model(x: np.ndarray) -> np.ndarray:
        return basic_circuit(x * SCALES, 2j * np.pi * frequency)

    def misfit(x: np.ndarray) -> np.ndarray:
        return ((model(x) - s) / entry_sizes(s)).ravel().view(float)

    return relative_error(model(least_squares(misfit, SCALES**0, bounds=(0, np.inf)).x), s)


print("| File | cardsmith | Error | Plain fit | Error | Time ratio |\n|---|---|---|---|---|---|")
for pattern in ("soi-paper/sat*", "inp-hemt/*1p0V*", "atf*", "rf-nmos/*5u_L1p0u_Vgs0p8*"):
    path = next((data_folder() / "fet").glob(pattern))
    model, ours = timed(lambda path=path: cardsmith.fit_fet(path), clock=process_time)
    here = model.measurement
    error, theirs = timed(lambda here=here: plain_fit(here.frequency, here.s), clock=process_time)
    cells = f"{ours:.2f} s | {here.error:.2%} | {theirs:.2f} s | {error:.2%} | {ours / theirs:.1f}"
    print(f"| {path.name} | {cells} |")
