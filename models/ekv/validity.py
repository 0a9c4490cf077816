"""The sizes and voltages that were measured, and so the range in which a card holds."""

from collections.abc import Sequence

import numpy as np

from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import Biased

VOLTAGE_LIMITS = ("VGMAX", "VDMAX", "VBMAX", "VFMAX")
# A gate's range counts as this many volts at least, which leaves room above any threshold in it.
_LEAST_GATE_RANGE = 1.0


def measured_limits(
    sign: float, curves: Sequence[MosCurve], others: Sequence[Biased] = ()
) -> dict[str, float]:
    """Return the card's VOLTAGE_LIMITS. Junctions and MOS capacitors have no channel."""
    channels = [curve.volts for curve in curves if curve.quantity not in ("ij", "cj", "cgb")]
    vd, vg, vs, vb = sign * np.hstack([*channels, *(one.volts[:, None] for one in others)])
    lower = np.minimum(vd, vs)
    gate = max((vg - lower).max(), _LEAST_GATE_RANGE)
    largest = gate, np.abs(vd - vs).max(), (lower - vb).max(), (vb - lower).max()
    return {name: max(float(v), 0.0) for name, v in zip(VOLTAGE_LIMITS, largest, strict=True)}


def usual_size(curves: Sequence[MosCurve]) -> dict[str, float]:
    """Return w and l of one measured finger: the shortest, and among those the widest."""
    devices = [curve.device for curve in curves if curve.quantity == "id"]
    width, length, *_ = min(devices, key=lambda device: (device[1], -device[0]))
    return {"w": width, "l": length}
