"""What a designer reads off a part, and how far a model is from the data in each of those figures.

Lumped parts and power networks are read as impedances, and everything else as transmission in dB.
A figure is compared wherever the data resolves it, and includes what is left of the data's noise.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms
from cardsmith.measurements.analysis.lumped import ImpedanceView, impedance_views
from cardsmith.measurements.analysis.use import (
    HIGHEST_Q,
    NOISE_PEAK,
    WEAKEST_TRANSMISSION,
    Sensitivity,
)
from cardsmith.measurements.types.sparameters import entry_name

# The data resolves a figure where its uncertainty stays below this share of it.
RESOLVED = 0.25
# A lumped part is chosen for its Q, so its ESR is shown beyond the Q that the verdict counts.
_HIGHEST_Q_OF_A_PART = 1000.0
# A model with no loss at all is shown with this Q.
_IDEAL_Q = 1e6
# An entry of S is a path if it comes within this factor, 10 dB, of the strongest transmission.
_PATH = 10**0.5
# A path's stop band lies this factor, 20 dB, below its peak.
_STOP_BAND = 10.0
# A peak in transmission is a resonance if it has this Q, and this many points in its bandwidth.
_LEAST_Q, _FEWEST_POINTS_OF_A_PEAK = 5.0, 4.0


@dataclass(frozen=True)
class Reading:
    """The error of one figure: a share of it, or if `absolute` a difference, as in dB.

    worst, frequency, where: the largest error, its place in Hz, and its port or entry. data, model:
    the figure there, in `unit`; None if the model has no such figure. hidden: the share of points
    where noise hides the figure.
    """

    name: str
    worst: float
    rms: float
    frequency: float
    where: str
    data: float
    model: float | None
    unit: str
    hidden: float = 0.0
    absolute: bool = False


def readings(sensitivity: Sensitivity, s: ComplexArray) -> list[Reading]:
    """Return the figures of the response `s`, which is at the data's frequencies."""
    views = impedance_views(sensitivity.data)
    found = [reading for view in views for reading in _of_impedance(sensitivity, s, view)]
    if not views:
        found = [*_of_transmission(sensitivity, s), *_of_peaks(sensitivity, s)]
    return worst_of_each(found)


def worst_of_each(found: Iterable[Reading]) -> list[Reading]:
    """Of readings with the same name, keep the one with the largest error."""
    worst: dict[str, Reading] = {}
    for reading in found:
        if reading.name not in worst or reading.worst > worst[reading.name].worst:
            worst[reading.name] = reading
    return list(worst.values())


def _of_impedance(
    sensitivity: Sensitivity, s: ComplexArray, view: ImpedanceView
) -> Iterator[Reading]:
    data = sensitivity.data
    own, found = view(data.s), view(s)
    usable = (data.frequency > 0) & np.isfinite(own) & np.isfinite(found) & (own != 0)
    frequency, own, found = data.frequency[usable], own[usable], found[usable]
    if not usable.any():
        return
    doubt, omega = NOISE_PEAK * _scatter(sensitivity, view)[usable], 2 * np.pi * frequency
    reactive = np.abs(own.imag) > np.abs(own.real)
    lossy = own.real * (_HIGHEST_Q_OF_A_PART if view.lumped else HIGHEST_Q) > np.abs(own)
    with np.errstate(all="ignore"):
        pair = np.array([own, found])
        q = np.abs(pair.imag) / np.maximum(pair.real, np.abs(own) / _IDEAL_Q)
        x_error, everywhere = np.abs(found.imag / own.imag - 1), np.ones(len(own), bool)
        # Each has its values in the data and the model, its errors, its ohms and its range.
        figures = {
            ("impedance", "ohm"): (abs(pair), abs(found / own - 1), abs(own), everywhere),
            ("ESR", "ohm"): (pair.real, abs(found.real / own.real - 1), own.real, lossy),
            ("L", "H"): (pair.imag / omega, x_error, own.imag, reactive & (own.imag > 0)),
            ("C", "F"): (-1 / (pair.imag * omega), x_error, -own.imag, reactive & (own.imag < 0)),
            ("Q", ""): (q, abs(q[1] / q[0] - 1), own.real, reactive & lossy),
        }
    for (name, unit), (values, errors, ohms, applies) in figures.items():
        shown = np.flatnonzero(applies & (doubt < RESOLVED * ohms))
        if len(shown):
            at, hidden = shown[errors[shown].argmax()], 1 - len(shown) / applies.sum()
            place = float(frequency[at]), view.name
            sizes = float(errors[at]), rms(errors[shown])
            there, model = map(float, values[:, at])
            yield Reading(name, *sizes, *place, there, finite(model), unit, float(hidden))
    # The first resonance lies between a clearly capacitive and a clearly inductive point.
    clear = np.flatnonzero(reactive & (doubt < RESOLVED * np.abs(own)))
    turns = np.flatnonzero(np.diff(np.sign(own.imag[clear])))
    crossings = zero_crossings(frequency, found.imag)
    if len(turns) and len(crossings):
        around = slice(clear[turns[0]], clear[turns[0] + 1] + 1)
        candidates = zero_crossings(frequency[around], own.imag[around])
        first = float(np.median(candidates))
        nearest = float(crossings[np.abs(crossings - first).argmin()])
        error = abs(nearest / first - 1)
        yield Reading("resonance", error, error, first, view.name, first, nearest, "Hz")


def finite(value: float | None) -> float | None:
    return value if value is not None and np.isfinite(value) else None


def _scatter(sensitivity: Sensitivity, view: ImpedanceView) -> RealArray:
    """Return the RMS error of an impedance that the data's uncertainty causes, by trial."""
    s, sigma = sensitivity.data.s, sensitivity.uncertainty.excusable
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((4, *s.shape[1:])))
    with np.errstate(all="ignore"):
        moves = [np.abs(view(s + sigma * phase) - view(s)) ** 2 for phase in phases]
    scatter: RealArray = np.sqrt(np.mean(moves, axis=0))
    return scatter


def zero_crossings(frequency: RealArray, reactance: RealArray) -> RealArray:
    at = np.flatnonzero((reactance[:-1] < 0) != (reactance[1:] < 0))
    before, after = reactance[at], reactance[at + 1]
    # At a parallel resonance the reactance jumps, and it is the susceptance that passes zero.
    share = np.where(before < 0, before / (before - after), after / (after - before))
    crossings: RealArray = frequency[at] + share * np.diff(frequency)[at]
    return crossings


def _of_transmission(sensitivity: Sensitivity, s: ComplexArray) -> Iterator[Reading]:
    data = sensitivity.data
    size, through = np.abs(data.s), ~np.eye(data.ports, dtype=bool)
    peaks = size.max(axis=0) * through
    paths = through & (peaks >= peaks.max() / _PATH)
    strong = size >= peaks / _STOP_BAND
    audible = through & (size >= WEAKEST_TRANSMISSION)
    resolved = NOISE_PEAK * sensitivity.uncertainty.excusable < RESOLVED * size
    levels = 20 * np.log10(np.abs([data.s, s]).clip(1e-30))
    errors = np.abs(levels[1] - levels[0])
    ranges = {"through path": paths & strong, "stop band": paths & ~strong, "crosstalk": ~paths}
    for name, applies in ranges.items():
        shown = applies & audible & resolved
        if shown.any():
            k, row, column = map(int, np.unravel_index((errors * shown).argmax(), size.shape))
            sizes = float(errors[k, row, column]), rms(errors[shown])
            place = float(data.frequency[k]), entry_name(row, column)
            hidden = float(1 - shown.sum() / (applies & audible).sum())
            there, model = map(float, levels[:, k, row, column])
            yield Reading(name, *sizes, *place, there, model, "dB", hidden, absolute=True)


def _of_peaks(sensitivity: Sensitivity, s: ComplexArray) -> Iterator[Reading]:
    """The centre and the loaded Q of each resonance in the strongest transmission."""
    data = sensitivity.data
    peaks = np.abs(data.s).max(axis=0) * np.tri(data.ports, k=-1)
    row, column = map(int, np.unravel_index(peaks.argmax(), peaks.shape))
    least = max(peaks.max() / _STOP_BAND, WEAKEST_TRANSMISSION)
    own, found = (_resonances(data.frequency, x[:, row, column], least) for x in (data.s, s))
    wide = (own[2] >= _FEWEST_POINTS_OF_A_PEAK) & (own[1] >= _LEAST_Q)
    if not (wide.any() and found.size):
        return
    own = own[:, wide]
    found = found[:, np.abs(found[0] - own[0][:, None]).argmin(axis=1)]
    for k, (name, unit) in enumerate((("resonance", "Hz"), ("Q", ""))):
        errors = np.abs(found[k] / own[k] - 1)
        at = errors.argmax()
        place = float(own[0, at]), entry_name(row, column)
        values = float(own[k, at]), float(found[k, at])
        yield Reading(name, float(errors[at]), rms(errors), *place, *values, unit)


def _resonances(frequency: RealArray, values: ComplexArray, least: float) -> RealArray:
    """Return the centres, the Q and the points within the half-power bandwidth, (3, peaks)."""
    power = np.abs(values) ** 2
    edges = half_power_edges(power, least**2)
    low, high = np.interp(edges, np.arange(len(frequency)), frequency)
    return np.array([(low + high) / 2, (low + high) / (2 * (high - low)), edges[1] - edges[0]])


def half_power_edges(power: RealArray, least: float) -> RealArray:
    """Return the fractional indices, (2, peaks), at which the clear peaks have fallen to half.

    A peak is clear if it falls by 6 dB on both sides before a higher one begins. SciPy can find
    these too, but importing its signal processing takes longer than most fits.
    """
    inner, edges = power[1:-1], []
    for peak in 1 + np.flatnonzero((inner > power[:-2]) & (inner >= power[2:]) & (inner >= least)):
        reaches = []
        for side in (power[peak::-1] / power[peak], power[peak:] / power[peak]):
            end = int(((side > 1) | (side < 0.25)).argmax())
            if side[end] < 0.25:
                below = int((side <= 0.5).argmax())
                reaches.append(below - (0.5 - side[below]) / (side[below - 1] - side[below]))
        if len(reaches) == 2:
            edges.append((peak - reaches[0], peak + reaches[1]))
    return np.reshape(edges, (-1, 2)).T
