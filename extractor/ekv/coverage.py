"""Which kinds of data there are, and so which parameters can be extracted.

Each parameter lists the kinds of data that it needs, by the keys of `parameters.NEEDS`. A parameter
is fitted only if all of them are there, since it would otherwise soak up the error of others.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from cardsmith.measurements.types.mos_curve import ON_CURRENT, MosCurve
from cardsmith.models.ekv.parameters import PARAMETERS

# Sizes count as different from these ratios on. A short device changes quickly with its length,
# while width effects, and effects that are differences of others, need a longer lever.
_LENGTH_RATIO = 1.08
_WIDTH_RATIO = 1.3
_COARSE_LENGTH_RATIO = 1.5
_JUNCTION_SHAPE_RATIO = 2
# Smaller ranges than these may be only the drift of a room or the offset of a source.
_LEAST_KELVIN_RANGE = 15
_LEAST_BIAS_RANGE = 0.15
# Above this drain voltage, a device near its threshold is saturated.
_SATURATING_VOLTS = 0.25
# Below this gate-to-bulk voltage, a usual nMOS is at flat band or in accumulation.
_ACCUMULATION_VOLTS = -0.9
# In a longer gate than this, in metres, the overlap is lost in the channel's capacitance.
_LONGEST_FOR_OVERLAP = 3e-6


def distinct(values: Iterable[float], ratio: float) -> int:
    """Count the values that differ by more than this ratio."""
    ordered = np.sort(list(values))
    return int(len(ordered) > 0) + int(np.count_nonzero(ordered[1:] > ratio * ordered[:-1]))


def current_coverage(curves: Sequence[MosCurve]) -> set[str]:
    """Return the keys of `parameters.NEEDS` that these currents supply."""
    vd, _, vs, vb = np.hstack([curve.volts[:, curve.used != 0] for curve in curves])
    devices = {curve.device for curve in curves}
    lengths = distinct((d[1] for d in devices), _LENGTH_RATIO)
    widths = distinct((d[0] for d in devices), _WIDTH_RATIO)
    widest = max(d[0] for d in devices)
    narrow = distinct((d[1] for d in devices if d[0] < widest / 2), _COARSE_LENGTH_RATIO)
    by_length = defaultdict(list)
    for _, length, _, kelvin in devices:
        by_length[length].append(kelvin)
    heated = sum(np.ptp(kelvins) > _LEAST_KELVIN_RANGE for kelvins in by_length.values())
    is_saturated = np.abs(vd - vs).max() > _SATURATING_VOLTS
    facts = {
        "I": True,
        "S": any((np.abs(c.values[c.kept]) < ON_CURRENT * c.squares).any() for c in curves),
        "B": np.ptp(vs - vb) > _LEAST_BIAS_RANGE,
        "V": is_saturated,
        "D": is_saturated and np.ptp(np.abs(vd - vs)) > _LEAST_BIAS_RANGE,
        "L": lengths > 1,
        "L3": lengths > 2,
        "L5": lengths > 4,
        "W1": widths == 1,
        "W": widths > 1,
        "W3": widths > 2,
        "WL": narrow > 1,
        "WL3": narrow > 2,
        "T": _is_heated(curves),
        "TL": heated > 1,
    }
    return {key for key, holds in facts.items() if holds}


def capacitance_coverage(curves: Sequence[MosCurve], sign: int) -> set[str]:
    """Return the keys of `parameters.NEEDS` that these capacitances supply."""
    gates = [curve for curve in curves if curve.quantity != "cj"]
    junctions = [curve.instance for curve in curves if curve.quantity == "cj"]
    with_bulk = [curve for curve in gates if curve.quantity in ("cgg", "cgb")]
    facts = {
        "C": bool(gates),
        "CL": distinct((curve.instance["l"] for curve in gates), _COARSE_LENGTH_RATIO) > 1,
        "CA": any(
            (sign * (c.volts[1] - c.volts[3])).min() < _ACCUMULATION_VOLTS for c in with_bulk
        ),
        "CO": any(c.instance["l"] < _LONGEST_FOR_OVERLAP and c.quantity != "cgb" for c in gates),
        "J": bool(junctions),
        "J2": distinct((shape["pd"] / shape["ad"] for shape in junctions), _JUNCTION_SHAPE_RATIO)
        > 1,
        "JT": _is_heated([curve for curve in curves if curve.quantity == "cj"]),
    }
    return {key for key, holds in facts.items() if holds}


def diode_coverage(diodes: Sequence[MosCurve], currents: Sequence[MosCurve]) -> set[str]:
    """Return the keys of `parameters.NEEDS` that diodes, and transistors' junctions, supply."""
    shapes = (curve.instance["pd"] / curve.instance["ad"] for curve in diodes)
    facts = {
        "K": True,
        "KE": bool(currents),
        "KT": _is_heated(diodes) or _is_heated(currents),
        "F": bool(diodes),
        "F2": distinct(shapes, _JUNCTION_SHAPE_RATIO) > 1,
    }
    return {key for key, holds in facts.items() if holds}


def _is_heated(curves: Sequence[MosCurve]) -> bool:
    return bool(curves) and bool(np.ptp([curve.kelvin for curve in curves]) > _LEAST_KELVIN_RANGE)


def determined_by(coverage: set[str]) -> list[str]:
    return [name for name, p in PARAMETERS.items() if p.needs is not None and p.needs <= coverage]
