"""Finding the sweep that a file's rounded frequencies stand for.

Vendors compute a part on an even or a logarithmic sweep, and may write its frequencies with few
digits. That looks like noise, but it is correlated, so a fit would spend many poles on it.
"""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import rms
from cardsmith.common.units import format_share
from cardsmith.measurements.analysis.uncertainty import differences
from cardsmith.measurements.types.sparameters import SParameters

# Rounding moves a point by less than half a step. Under a thousandth of a step it does no harm.
_LEAST_MOVE, _MOST_MOVE = 1e-3, 0.5
# The data must be this many times smoother on the exact sweep. If the instrument really stood at
# the stated frequencies, it is rougher there.
_SMOOTHER = 4.0
# With fewer points, the data could be smoother by chance.
_FEWEST_POINTS = 20


def on_exact_sweep(data: SParameters) -> tuple[SParameters, tuple[str, ...]]:
    """Return the data at the frequencies that it was made for, and a notice if they differ."""
    stated = data.frequency
    if len(stated) < _FEWEST_POINTS:
        return data, ()
    above_dc = stated > 0
    even, logarithmic = np.linspace(stated[0], stated[-1], len(stated)), stated.copy()
    logarithmic[above_dc] = np.geomspace(stated[above_dc][0], stated[-1], above_dc.sum())
    for name, exact in (("an even", even), ("a logarithmic", logarithmic)):
        move = (np.abs(exact - stated) / np.gradient(exact)).max()
        if not _LEAST_MOVE < move < _MOST_MOVE:
            continue
        on_stated, on_exact = (differences(f[above_dc], data.s[above_dc]) for f in (stated, exact))
        if _SMOOTHER * rms(on_exact) < rms(on_stated):
            rounding = np.abs(stated[above_dc] / exact[above_dc] - 1).max()
            notice = (
                f"The frequencies are those of {name} sweep, rounded by up to "
                f"{format_share(rounding)}. The model was fitted at the exact ones, and its errors "
                "are given at the stated ones."
            )
            return replace(data, frequency=exact), (notice,)
    return data, ()
