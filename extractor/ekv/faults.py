"""The faults that a device's own curves show, before it is compared with any other.

A transistor's current never drops as its gate or its drain is driven harder, and its logarithm
rises most steeply where it is least. A probe that loses contact breaks the first rule, and a leak
the second.
"""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_quantity
from cardsmith.measurements.types.mos_curve import ON_CURRENT, MosCurve, grouped

# A current counts from this many times the noise on.
_ABOVE_NOISE = 30
# A gate that moves by this many volts must change the current by this share.
_LEAST_GATE_SWING, _LEAST_CONTROL = 0.5, 0.05
# Neither noise nor self-heating takes the current down to this share within one step.
_DROP = 0.8
# Drops by more than this share of the device's largest current come from a contact. Smaller come
# from an erratic leak, and those below the second share do no harm.
_CONTACT_SHARE, _HARMLESS_SHARE = 0.02, 1e-3
# One disturbed sweep is an accident. This many, or this share of them, condemn the device.
_FEWEST_DISTURBED, _DISTURBED_SHARE = 3, 0.25
# The off end of a sweep is judged by this many points, and is flat if its logarithm rises by less
# than this share of the steepest rise further on.
_END_POINTS = 3
_FLAT_SHARE = 0.3
# A resistor's sweep bends by 1, to within this. One that saturates in its first half bends by more
# than the second number.
_STRAIGHT_WITHIN, _SATURATED_BEND = 0.3, 1.8
# No transistor's current is less, in amperes; this keeps a logarithm finite.
_LEAST_CURRENT = 1e-30


def blank_fault(curves: Sequence[MosCurve]) -> str:
    """Say why a file's curves hold no measurement at all, or nothing if they do."""
    values = np.hstack([curve.values for curve in curves])
    if not values.any():
        return "every reading is zero"
    return "every reading is the same" if len(values) > _END_POINTS and not np.ptp(values) else ""


def control_fault(curves: Sequence[MosCurve], floor: float) -> str:
    """Say why a device is no working transistor, or nothing if it is one."""
    volts, current = (
        np.hstack([c.volts for c in curves]),
        np.abs(np.hstack([c.values for c in curves])),
    )
    if current.max() < _ABOVE_NOISE * floor:
        return "it carries no current above the noise, so a contact is open"
    others = np.round(np.delete(volts, 1, axis=0), 3)
    line = (others == others[:, [current.argmax()]]).all(axis=0)
    is_swept = np.ptp(volts[1, line]) >= _LEAST_GATE_SWING
    if is_swept and np.ptp(current[line]) < _LEAST_CONTROL * current.max():
        return (
            "its drain current does not depend on the gate voltage, as in a short or an open gate"
        )
    return ""


def disturbed_sweeps(
    curves: Sequence[MosCurve], sign: int, floor: float
) -> tuple[list[MosCurve], str]:
    """Return a device's sweeps in which the current drops, and the cause if that condemns it."""
    top = max(np.abs(curve.values).max() for curve in curves)
    least = max(_ABOVE_NOISE * floor, ON_CURRENT * curves[0].squares, _HARMLESS_SHARE * top)
    drops = {curve: _largest_drop(_as_driven(curve, sign)) for curve in curves}
    disturbed = [curve for curve, drop in drops.items() if drop > least]
    in_one_file = grouped(disturbed, lambda curve: curve.label)
    is_frequent = len(disturbed) >= _FEWEST_DISTURBED or any(
        len(own) > max(1, _DISTURBED_SHARE * sum(curve.label == label for curve in curves))
        for label, own in in_one_file.items()
    )
    if not is_frequent:
        return disturbed, ""
    count, highest = f"{len(disturbed)} of {len(curves)} sweeps", max(drops.values())
    if highest > _CONTACT_SHARE * top:
        return disturbed, f"its current drops out in {count}, so a probe's contact is intermittent"
    return (
        disturbed,
        f"it leaks erratically, by up to {format_quantity(highest, 'A', 2)} in {count}",
    )


def leak_level(curves: Sequence[MosCurve], sign: int) -> float:
    """Return the largest current that the gate fails to turn off, or 0 if it never fails to."""
    level = 0.0
    for curve in curves:
        current = np.abs(_as_driven(curve, sign)).clip(_LEAST_CURRENT)
        if curve.swept == "vg" and len(current) > 3 * _END_POINTS:
            rises = np.log(current[_END_POINTS:] / current[:-_END_POINTS])
            if rises[0] < _FLAT_SHARE * rises.max():
                before_turning_on = current[: rises.argmax() + _END_POINTS]
                level = max(level, float(np.sort(before_turning_on)[1]))
    return level


def shunt_sweep(curves: Sequence[MosCurve]) -> MosCurve | None:
    """Return the drain sweep that shows a resistor across a device's channel, if one does.

    A channel saturates soonest at its lowest gate voltage. So if that sweep is straight while a
    higher one bends, it is not the channel's. In weak inversion DIBL can look alike.
    """
    drains = [c for c in curves if c.swept == "vd" and len(c.values) > 3 * _END_POINTS]
    spans = [round(float(np.ptp(curve.x)), 1) for curve in drains]
    drains = [curve for curve, span in zip(drains, spans, strict=True) if span == max(spans)]
    if not drains:
        return None
    lowest, *higher = sorted(drains, key=lambda curve: curve.forward.max())
    is_straight = abs(_bend(lowest) - 1) < _STRAIGHT_WITHIN
    is_on = lowest.forward.max() > ON_CURRENT * lowest.squares
    # A sweep near the top current may be level only because of the instrument's compliance.
    below_top = (c for c in higher if c.forward.max() < _DROP * higher[-1].forward.max())
    saturates = any(_bend(curve) > _SATURATED_BEND for curve in below_top)
    return lowest if is_straight and is_on and saturates else None


def _bend(curve: MosCurve) -> float:
    """Return a sweep's conductance over its first quarter, over that of the whole sweep."""
    volts = np.abs(curve.volts[0] - curve.volts[2])
    order = np.argsort(volts)
    early, last = np.interp(volts.max() * np.array([0.25, 1]), volts[order], curve.forward[order])
    return float(4 * early / last) if last > 0 else 0.0


def _as_driven(curve: MosCurve, sign: int) -> RealArray:
    """Return the forward current in the order in which it should rise, if the sweep has one."""
    if curve.swept not in ("vg", "vd"):
        return np.empty(0)
    order = np.argsort(sign * curve.x, kind="stable")
    is_forward = sign * (curve.volts[0] - curve.volts[2]) > 0
    return curve.forward[order[is_forward[order]]]


def _largest_drop(current: RealArray) -> float:
    """Return the largest drop of the current, once it has begun to rise.

    Before that, the leakage of an off state may rightly fall.
    """
    has_risen = np.cumsum(np.diff(current) > 0) > 0
    return float(
        (-np.diff(current))[has_risen & (current[1:] < _DROP * current[:-1])].max(initial=0)
    )
