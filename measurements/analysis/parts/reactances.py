"""The figures of one impedance that acts as a coil."""

import numpy as np

from cardsmith.common.arrays import BoolArray, ComplexArray, RealArray
from cardsmith.measurements.analysis.parts.view import KeyFigure, Trace
from cardsmith.measurements.analysis.readings import zero_crossings

# A coil is used where its Q is above this share of its peak.
_USEFUL_SHARE_OF_Q = 0.5
# The peak of Q is found in the running median of this share of the points, and so not in a spike.
_SMOOTHED_SHARE = 0.03
# A part with no loss at all is shown with this Q.
IDEAL_Q = 1e6


def quality(ohms: ComplexArray) -> RealArray:
    with np.errstate(all="ignore"):
        q: RealArray = ohms.imag / np.maximum(ohms.real, np.abs(ohms) / IDEAL_Q)
    return np.nan_to_num(q)


def below_resonance(ohms: ComplexArray) -> BoolArray:
    """Return the points up to the first resonance. Noise may sign a reactance that is small."""
    clear = np.abs(ohms.imag) > np.abs(ohms.real)
    first = int(clear.argmax())
    turned = ohms.imag * ohms.imag[first] <= 0
    turned[:first] = False
    return ~np.logical_or.accumulate(turned)


def _smoothed_quality(ohms: ComplexArray) -> RealArray:
    # A resistance below zero is noise, and tells nothing of Q.
    known = below_resonance(ohms) & (ohms.real > -np.abs(ohms) / IDEAL_Q)
    q, reach = np.where(known, quality(ohms), 0), int(_SMOOTHED_SHARE * len(ohms) / 2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(q, reach, "edge"), 2 * reach + 1)
    smoothed: RealArray = np.median(windows, axis=1)
    return smoothed


def useful_as_a_coil(ohms: ComplexArray) -> BoolArray:
    q = _smoothed_quality(ohms)
    useful: BoolArray = q > _USEFUL_SHARE_OF_Q * q.max(initial=0)
    return useful


def coil_traces(frequency: RealArray, ohms: ComplexArray, where: str) -> list[Trace]:
    useful = useful_as_a_coil(ohms)
    henries = ohms.imag / (2 * np.pi * frequency)
    return [Trace("L", where, "H", henries, useful), Trace("Q", where, "", quality(ohms), useful)]


def coil_figures(frequency: RealArray, ohms: ComplexArray, where: str) -> list[KeyFigure]:
    """Return L where the coil begins to be useful, the peak of Q, and the self-resonance."""
    useful = np.flatnonzero(useful_as_a_coil(ohms))
    if not len(useful):
        return []
    low, peak = useful[0], useful[_smoothed_quality(ohms)[useful].argmax()]
    henries = ohms.imag[low] / (2 * np.pi * frequency[low])
    return [
        KeyFigure("L", where, float(henries), "H", float(frequency[low])),
        KeyFigure("peak Q", where, float(quality(ohms)[peak]), "", float(frequency[peak])),
        *self_resonance(frequency, ohms, where),
    ]


def low_resistance(frequency: RealArray, ohms: ComplexArray, where: str) -> KeyFigure:
    """Return the resistance at the lowest frequency, which is the nearest to DC that data has."""
    return KeyFigure("R", where, float(ohms.real[0]), "ohm", float(frequency[0]))


def self_resonance(frequency: RealArray, ohms: ComplexArray, where: str) -> list[KeyFigure]:
    """Return the first resonance, if these frequencies reach it."""
    end = int(below_resonance(ohms).sum())
    around = slice(max(end - 1, 0), end + 1)
    # At a parallel resonance, it is the susceptance that passes zero smoothly.
    smooth = (1 / ohms[around]).imag if ohms.imag[around][0] > 0 else ohms.imag[around]
    crossings = zero_crossings(frequency[around], smooth)
    return [KeyFigure("self-resonance", where, float(hertz), "Hz") for hertz in crossings]
