"""The shapes that a transistor's curves must have. The fit keeps to them, and the benches check."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import TINY, IndexArray, RealArray
from cardsmith.measurements.types.mos_curve import PEAK_EFFICIENCY_CURRENT, MosCurve, supply_of
from cardsmith.models.ekv.model import EkvModel

# gm / Id may rise this much on its way down; measured devices with pocket implants do.
GM_OVER_ID_RISE = 0.02
# gm / Id is judged where the current is this many times the leakage, and where the slope
# is at least this share of its peak. Elsewhere it is a ratio of small differences.
_ABOVE_LEAKAGE, _LEAST_SLOPE_SHARE = 1e3, 0.01
# It is judged over these shares of the supply, at the supply and at the usual linear drain voltage.
SWEEP_SHARES, LINEAR_VOLTS = np.linspace(0, 1, 41), 0.05
# Gummel's test takes the drain and the source to opposite voltages, with the gate at this share of
# the supply.
GUMMEL_VOLTS, GUMMEL_GATE = np.linspace(-0.06, 0.06, 121), 0.8
# The third derivative may step by this share of its peak in a millivolt; a kink gives 1 or more.
THIRD_DERIVATIVE_STEP = 0.3


def circuit_supply(model: EkvModel, curves: Sequence[MosCurve]) -> float:
    """Return the highest supply that keeps both the gate and the drain within their ranges."""
    card, currents = model.parameters, [curve for curve in curves if curve.quantity == "id"]
    supply = supply_of(currents) if currents else 3 * abs(card["VTO"])
    return min(supply, card["VGMAX"] or np.inf)


def size_corners(model: EkvModel, curves: Sequence[MosCurve]) -> list[dict[str, float]]:
    """Return the corners of the measured sizes, as one finger each, short and wide first."""
    shortest = model.parameters["LREF"]
    devices = [c.device[:2] for c in curves if c.quantity == "id"] or [(10 * shortest, shortest)]
    (narrow, short), (wide, long) = np.min(devices, axis=0), np.max(devices, axis=0)
    return _instances([(wide, short), (narrow, long), (narrow, short), (wide, long)])


def shape_sizes(model: EkvModel, curves: Sequence[MosCurve]) -> list[dict[str, float]]:
    """Return the sizes whose shapes are judged: two opposite corners, and one between them."""
    ends = [(size["w"], size["l"]) for size in size_corners(model, curves)[:2]]
    return _instances([*ends, tuple(np.sqrt(np.multiply(ends[0], ends[-1])))])


def _instances(sizes: Sequence[Sequence[float]]) -> list[dict[str, float]]:
    unique = dict.fromkeys((float(f"{w:.4g}"), float(f"{length:.4g}")) for w, length in sizes)
    return [{"w": w, "l": length, "nf": 1.0, "mult": 1.0} for w, length in unique]


def efficiency_points(model: EkvModel, sweep: MosCurve, current: RealArray) -> IndexArray:
    """Return the steps of a gate sweep on which gm / Id must fall. `current` is |Id| along it.

    They are clear of the leakage, and past the peak in weak inversion.
    """
    e = model.evaluate(*sweep.volts, **sweep.instance)
    leak = np.abs(e.igd) + np.abs(e.gidl_d) + np.abs(e.diode_d)
    clear = (current > _ABOVE_LEAKAGE * leak + PEAK_EFFICIENCY_CURRENT * sweep.squares)[:-1]
    slopes = np.diff(np.log(current.clip(TINY)))
    return np.flatnonzero(clear & (slopes > _LEAST_SLOPE_SHARE * slopes[clear].max(initial=0)))


def efficiency_rises(log_current: RealArray, steps: IndexArray) -> RealArray:
    """Return the share by which gm / Id stands above its least earlier value, at these steps."""
    slopes = np.diff(log_current)[..., steps].clip(TINY)
    rises: RealArray = slopes / np.minimum.accumulate(slopes, axis=-1) - 1
    return rises


def third_derivative_step(current: RealArray) -> RealArray:
    """Return the largest step of the third derivative along GUMMEL_VOLTS, over its peak."""
    third = np.diff(current, 3)
    step: RealArray = np.abs(np.diff(third)).max(axis=-1) / np.abs(third).max(axis=-1)
    return step
