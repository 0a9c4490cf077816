"""The sizes and voltages that were measured, and so the range in which a card holds."""

from collections.abc import Sequence

import numpy as np

from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import Biased

VOLTAGE_LIMITS = ("VGMAX", "VDMAX", "VBMAX")
# A gate's range counts as this many volts at least, which leaves room above any threshold in it.
_LEAST_GATE_RANGE = 1.0
# Two widths or lengths within this ratio are those of one size.
_SAME_SIZE_RATIO = 1.001


def measured_limits(
    sign: float, curves: Sequence[MosCurve], others: Sequence[Biased] = ()
) -> dict[str, float]:
    """Return the card's VOLTAGE_LIMITS. Junctions and MOS capacitors have no channel."""
    channels = [curve.volts for curve in curves if curve.quantity not in ("ij", "cj", "cgb")]
    vd, vg, vs, vb = sign * np.hstack([*channels, *(one.volts[:, None] for one in others)])
    lower = np.minimum(vd, vs)
    largest = max((vg - lower).max(), _LEAST_GATE_RANGE), np.abs(vd - vs).max(), (lower - vb).max()
    return {name: max(float(v), 0.0) for name, v in zip(VOLTAGE_LIMITS, largest, strict=True)}


def usual_size(curves: Sequence[MosCurve]) -> dict[str, float]:
    """Return w, l and nf of a measured transistor: the shortest, and then the widest."""
    sizes = [curve.instance for curve in curves if curve.quantity == "id"]
    shortest = min(size["l"] for size in sizes)
    short = (size for size in sizes if size["l"] < _SAME_SIZE_RATIO * shortest)
    # An instance that gives only a width gets these fingers, so the fewest are taken.
    widest = max(short, key=lambda size: (-size["nf"], size["w"]))
    return {name: widest[name] for name in ("w", "l", "nf")}
