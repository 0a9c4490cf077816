"""What the data says before any model: polarity, noise floor and compliance.

The model describes the channel's own current. Points that show the instrument's noise or its
current limit, or the leakage of junctions, would bend the fit, so they are marked as unused and
reported. The rules are cardsmith's own, and look only at the shapes of the curves.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_quantity
from cardsmith.extractor.ekv.faults import shunt_sweep
from cardsmith.measurements.types.mos_curve import MosCurve, grouped

# The polarity is read from the gate voltages at which the current is above this share of its top.
_STRONG_SHARE = 0.8
# Below this drain voltage, the offset of a source unit is a visible share of the current.
_LEAST_DRAIN_VOLTS = 0.005
# Below this one, the channel carries next to nothing.
_EXACTLY_UNBIASED = 1e-6
# A point is used from these multiples of the noise and of the leakage on. It is then off by about
# 7 % and 20 % at most, which is little in weak inversion.
_ABOVE_NOISE = 15
_ABOVE_LEAKAGE = 5

# A gate sweep reaches its leakage if its current spans this ratio. Its off part is the one below
# this share of the top.
_LEAST_ON_OFF_RATIO = 1e3
_OFF_SHARE = 1e-2
# The largest of a few dozen noisy readings is within this ratio of the most negative one.
_NOISE_REACH_RATIO = 2
# Shorter sweeps than these have too few points in the off state to judge by.
_FEWEST_FOR_NOISE = 6
_FEWEST_FOR_LEAKAGE = 8
# Where white noise zigzags, its second difference is two to three standard deviations.
_ZIGZAG_PER_SIGMA = 3
# A sweep has stopped falling if its few lowest points lie within this ratio. The very lowest is
# left out, since noise may take it through zero.
_PLATEAU_POINTS = 4
_PLATEAU_RATIO = 3

# An instrument in compliance repeats its limit to this share, at this many points or more, and over
# this share of the gate's range. A transistor's own current would still rise with the gate.
_SAME_CURRENT_SHARE = 0.9995
_FEWEST_AT_COMPLIANCE = 3
_LEAST_GATE_RANGE_SHARE = 0.04
# The limit starts to act slightly below its value.
_COMPLIANCE_SHARE = 0.995

# A diode is no longer ideal once the slope of its logarithm is below this share of the steepest.
_IDEAL_DIODE_SHARE = 0.9
# This step in volts stands in for none at all, where a sweep repeats a voltage.
_LEAST_VOLT_STEP = 1e-4
# A notice names this many files, so that it stays one line.
_MOST_NAMED = 3


def polarity(curves: Sequence[MosCurve]) -> int:
    """Return 1 for an nMOS, which conducts more as its gate rises, -1 for a pMOS, or else 0."""
    volts, current = (
        np.hstack([c.volts for c in curves]),
        np.abs(np.hstack([c.values for c in curves])),
    )
    gate, strongest = volts[1] - volts[2], current >= _STRONG_SHARE * current.max()
    # With one gate voltage, its sign has to do.
    return int(np.sign(gate[strongest].mean() - (gate.mean() if np.ptp(gate) else 0)))


def capacitance_polarity(curve: MosCurve) -> int:
    """Return the polarity that the direction of a C-V curve shows, or 0 if it shows none."""
    rising = int(np.sign((curve.values[-1] - curve.values[0]) * (curve.x[-1] - curve.x[0])))
    of_an_nmos = {("cgc", "vg"): 1, ("cgb", "vg"): -1, ("cj", "vd"): -1}
    return rising * of_an_nmos.get((curve.quantity, curve.swept), 0)


def with_signed_current(curves: list[MosCurve]) -> tuple[list[MosCurve], list[str]]:
    """Return the curves with the current into the drain, and a notice if any had to be reversed.

    Some programs store magnitudes, or the current out of the drain.
    """
    flipped = {
        label
        for label, own in grouped(curves, lambda curve: curve.label).items()
        if sum(curve.values @ (curve.volts[0] - curve.volts[2]) for curve in own) < 0
    }
    signed = [replace(c, values=-c.values) if c.label in flipped else c for c in curves]
    notice = f"In {_listed(flipped)}, Id opposes Vds; its sign was reversed."
    return signed, [notice] if flipped else []


def noise_floor(curves: list[MosCurve]) -> float:
    """Return the scatter of the current where the sweeps are off; 0 if none shows any."""
    scatters = []
    for curve in curves:
        steps = np.diff(_off_readings(curve))
        # A transistor's own current never falls and rises again from point to point. Nor does a
        # leak, which is how it differs from noise.
        zigzag = np.flatnonzero(steps[1:] * steps[:-1] < 0)
        if len(zigzag) > 1:
            scatters.append(np.median(np.abs(np.diff(steps))[zigzag]) / _ZIGZAG_PER_SIGMA)
    return float(np.median(scatters)) if scatters else 0.0


def _off_readings(curve: MosCurve) -> RealArray:
    """Return the readings of a sweep that are far below its top, or no larger than its noise."""
    current = curve.forward[np.abs(curve.volts[0] - curve.volts[2]) > _LEAST_DRAIN_VOLTS]
    if len(current) < _FEWEST_FOR_NOISE:
        return np.empty(0)
    # A reading against the drain voltage is noise, and others reach as far the other way.
    noise_reach = -_NOISE_REACH_RATIO * current.min()
    if curve.swept == "vg":
        return current[current < max(_OFF_SHARE * current.max(), noise_reach)]
    return current if current.max() < noise_reach else np.empty(0)


def screened(
    curves: list[MosCurve], floor: float, limits: dict[str, float | None]
) -> tuple[list[MosCurve], list[str]]:
    """Mark the points of the channel's own current as used. `limits` are stated compliances."""
    compliances = {
        label: _compliance(own, limits.get(label))
        for label, own in grouped(curves, lambda curve: curve.label).items()
    }
    least = {
        specimen: max(_ABOVE_NOISE * floor, _ABOVE_LEAKAGE * max(map(_leakage, own)))
        for specimen, own in grouped(curves, lambda curve: curve.specimen).items()
    }
    shunts = {key: shunt_sweep(own) for key, own in grouped(curves, lambda c: c.specimen).items()}
    marked, clipped, faint = [], set(), 0
    for curve in curves:
        current = curve.forward
        biased = np.abs(curve.volts[0] - curve.volts[2]) > _LEAST_DRAIN_VOLTS
        bypass = _through_gate(curve) + _through_shunt(curve, shunts[curve.specimen])
        visible = current > np.maximum(least[curve.specimen], _ABOVE_LEAKAGE * bypass)
        if curve.swept == "vg":
            index, lowest = np.arange(len(current)), int(current.argmin())
            visible &= index >= lowest if current[-1] > current[0] else index <= lowest
        limited = current >= _COMPLIANCE_SHARE * compliances[curve.label]
        clipped |= {curve.label} if limited.any() else set()
        faint += int(np.count_nonzero(biased & ~visible))
        marked.append(replace(curve, used=(biased & visible & ~limited).astype(float)))
    notices = []
    if faint:
        noise = f"the noise floor of {format_quantity(floor, 'A', 2)}, or " if floor else ""
        notices.append(f"The channel was fitted without {faint} points near {noise}the leakage.")
    if clipped:
        notices.append(f"Set aside: points at the current compliance in {_listed(clipped)}.")
    return marked, notices


def _leakage(curve: MosCurve) -> float:
    """Return the level at which a gate sweep stops falling, if it does."""
    current = np.abs(curve.values)
    if curve.swept != "vg" or len(current) < _FEWEST_FOR_LEAKAGE:
        return 0.0
    lowest = np.sort(current)[:_PLATEAU_POINTS]
    level = float(lowest[1])
    reaches_off_state = current.max() >= _LEAST_ON_OFF_RATIO * level
    return level if reaches_off_state and lowest[-1] < _PLATEAU_RATIO * level else 0.0


def _through_shunt(curve: MosCurve, shunt: MosCurve | None) -> RealArray | float:
    if shunt is None:
        return 0.0
    siemens = shunt.forward.max() / np.abs(shunt.volts[0] - shunt.volts[2]).max()
    amps: RealArray = siemens * np.abs(curve.volts[0] - curve.volts[2])
    return amps


def _through_gate(curve: MosCurve) -> RealArray:
    """Return the current that may reach the drain from the gate, at each point.

    Without a measured gate current, a drain sweep shows it where the channel carries none.
    """
    if curve.ig is not None:
        return np.abs(curve.ig)
    unbiased = np.abs(curve.volts[0] - curve.volts[2]) < _EXACTLY_UNBIASED
    return np.full(len(curve.values), np.abs(curve.values[unbiased]).max(initial=0))


def _compliance(curves: list[MosCurve], stated: float | None) -> float:
    """Return a file's current limit. It shows as a top that several gate voltages reach exactly."""
    current, gate = (
        np.abs(np.hstack([c.values for c in curves])),
        np.hstack([c.volts[1] for c in curves]),
    )
    at_top = current >= _SAME_CURRENT_SHARE * current.max()
    is_repeated = at_top.sum() >= _FEWEST_AT_COMPLIANCE
    flat = is_repeated and np.ptp(gate[at_top]) > _LEAST_GATE_RANGE_SHARE * np.ptp(gate)
    return float(current.max()) if flat else stated or np.inf


def screened_diode(curve: MosCurve) -> MosCurve:
    """Mark a diode's points as used up to where its series resistance begins to limit it."""
    forward = np.flatnonzero(curve.values * curve.x > 0)
    used = np.ones(len(curve.values))
    top = int(np.abs(curve.values).argmax())
    branch = forward[curve.x[forward] * curve.x[top] > 0]
    branch = branch[np.argsort(np.abs(curve.x[branch]))]
    size = np.abs(curve.values[branch])
    if len(branch) > _FEWEST_FOR_NOISE and size.max() > _LEAST_ON_OFF_RATIO * size.min():
        slopes = np.diff(np.log(size)) / np.diff(np.abs(curve.x[branch])).clip(_LEAST_VOLT_STEP)
        clear = size[:-1] > np.sqrt(size.max() * size.min())
        ideal = np.flatnonzero(clear & (slopes > _IDEAL_DIODE_SHARE * slopes[clear].max(initial=0)))
        used[branch[ideal.max(initial=0) + 1 :]] = 0
    return replace(curve, used=used)


def _listed(labels: set[str]) -> str:
    names = sorted(labels)
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
