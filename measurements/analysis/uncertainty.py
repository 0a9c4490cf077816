"""How far each sample of S-parameters can be trusted, going by the data alone.

Five faults show in the data without any model: noise from one sample to the next, steps, a
difference between the two directions of a reciprocal part, gain in a passive part, and a response
that arrives before its cause. Each is estimated for every frequency and entry, as an error in S.
"""

import math
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.causality import before_time_zero
from cardsmith.measurements.analysis.differences import (
    NEIGHBOURHOOD,
    ORDER,
    column_blocks,
    noise_level,
    stencils,
    weighted_sums,
)
from cardsmith.measurements.analysis.steps import OUTSTANDING, band_switches, large_steps, step_size
from cardsmith.measurements.types.sparameters import SParameters

# A fault of the calibration is pooled over this many samples, since it passes zero here and there.
_NEAR = 11
# No calibration makes a transmission differ between its directions by this share of the largest
# one. A part that does is a ferrite or an amplifier, and its asymmetry is no error.
_NON_RECIPROCAL = 0.05
# What arrives early is estimated through a window whose own leakage is below this.
_WINDOW_LEAKAGE = 1e-5
# Noise departs from its law by less than this factor along a sweep. What is rougher than that is
# detail that the frequency step does not resolve.
_NOISE_RANGE = 10.0
# The law's level is read off this share of the sweep, where it is lowest.
_SMOOTHEST = 0.1
# A larger fault is no measurement uncertainty that a model can be excused for.
_LARGEST_EXCUSE, _LARGEST_NOISE, _LARGEST_GLITCH = 0.01, 0.02, 0.1
# Data with less noise than this was computed, and each of its samples is meant.
COMPUTED = 1e-6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Each fault as an RMS error in S, shaped (K, P, P) or so that it broadcasts to that.

    glitches: the size of each step, at the samples around it. glitch_frequencies: the first sample
    after each step, the largest first.
    calibration_error: the RMS over the whole sweep of the asymmetry that noise does not explain.
    """

    noise: RealArray
    asymmetry: RealArray
    gain: RealArray
    early: RealArray
    glitches: RealArray
    glitch_frequencies: list[float]
    calibration_error: float

    @classmethod
    def of(cls, data: SParameters, passive: bool = True) -> "Uncertainty":
        """With `passive` false, the data's gain and one-way transmission are meant."""
        frequency, shape, flat = data.frequency, data.s.shape, data.s.reshape(len(data.s), -1)
        early = before_time_zero(frequency, flat)
        early = np.zeros(flat.shape[1]) if early is None else early * (early > _WINDOW_LEAKAGE)
        excess = np.max(_neighbours((data.gain - 1).clip(0), _NEAR), axis=0) * passive
        rough, loud = _roughness_and_outliers(frequency, flat)
        glitches, places = _glitches(frequency, flat, loud & (np.median(rough) > COMPUTED))
        asymmetry = _asymmetry(data.s) if passive else np.zeros(shape)
        calibration = _calibration_error(data.s, rough.reshape(shape)) if asymmetry.any() else 0.0
        return cls(
            noise=_confirmed(_lawful(frequency, flat, rough).reshape(shape), asymmetry),
            glitches=glitches.reshape(shape),
            glitch_frequencies=places,
            asymmetry=asymmetry,
            calibration_error=calibration,
            early=_by_frequency(early.reshape(shape[1:]), data.s),
            # Zeros that are never written take no memory.
            gain=excess[:, None, None] * np.abs(data.s) if excess.any() else np.zeros(shape),
        )

    @classmethod
    def of_noise(cls, noise: RealArray) -> "Uncertainty":
        """Return the uncertainty of a response whose noise is known, and is its only fault."""
        none = np.zeros((1, 1, 1))
        return cls(noise, none, none, none, none, [], 0.0)

    @property
    def systematic(self) -> RealArray:
        return np.maximum(np.maximum(self.asymmetry, self.gain), self.early)

    @property
    def excusable(self) -> RealArray:
        """The RMS error that a model may have for no fault of its own."""
        noise = self.noise.clip(max=_LARGEST_NOISE)
        faults = np.hypot(noise, self.systematic.clip(max=_LARGEST_EXCUSE))
        # A glitch is known by its peak, which is no more than twice an RMS that stands for it.
        return np.maximum(faults, self.glitches.clip(max=_LARGEST_GLITCH) / 2)


def roughness(frequency: RealArray, values: ComplexArray) -> RealArray:
    """Return the local RMS size of what is uncorrelated from one sample to the next."""
    flat = values.reshape(len(values), -1)
    return _roughness_and_outliers(frequency, flat)[0].reshape(values.shape)


def noise_floor(frequency: RealArray, values: ComplexArray) -> RealArray:
    """Return the part of the roughness that noise explains, and unresolved detail does not."""
    flat = values.reshape(len(values), -1)
    return _lawful(frequency, flat, roughness(frequency, flat)).reshape(values.shape)


def local_rms(values: ComplexArray, points: int = NEIGHBOURHOOD) -> RealArray:
    """Return the RMS over each sample's neighbourhood, along the first axis."""
    # A running sum would lose small values that follow large ones.
    total = np.zeros(values.shape)
    for shifted in _neighbours(np.abs(values) ** 2, points):
        total += shifted
    total /= points
    return np.sqrt(total, out=total)


def _neighbours(values: RealArray, points: int) -> list[RealArray]:
    """Return the values shifted by each of an odd number of offsets, mirrored at the ends."""
    padded = values[np.pad(np.arange(len(values)), points // 2, mode="reflect")]
    return [padded[k : k + len(values)] for k in range(points)]


def _roughness_and_outliers(
    frequency: RealArray, values: ComplexArray
) -> tuple[RealArray, RealArray]:
    """Return the roughness of (K, E) values, and which differences stand out from it."""
    rough, loud = np.zeros(values.shape), np.zeros(max(len(values) - ORDER, 1), bool)
    if len(frequency) < 2 * ORDER:
        return rough, loud
    weights, centred = stencils(frequency), (np.arange(len(values)) - ORDER // 2)
    half = NEIGHBOURHOOD // 2
    mirrored = np.pad(np.arange(len(weights)), half, mode="reflect")
    for block in column_blocks(values):
        sizes = np.abs(weighted_sums(weights, values[:, block]))
        level = noise_level(sizes[mirrored], 0.5)[half:-half]
        loud |= (sizes > OUTSTANDING * level.clip(COMPUTED)).any(axis=1)
        rough[:, block] = level[centred.clip(0, len(level) - 1)]
    return rough, loud


def _lawful(frequency: RealArray, values: ComplexArray, rough: RealArray) -> RealArray:
    """Return the roughness of (K, E) values as far as it follows a law of noise.

    Over the whole sweep, noise is constant, or in proportion to the value as rounding is, or in
    proportion to the slope where the frequencies are rounded or jitter.
    """
    noise, rank = rough.copy(), round(_SMOOTHEST * (len(values) - 1))
    for block in column_blocks(values) if rough.any() else []:
        part, own = np.ascontiguousarray(values[:, block]), noise[:, block]
        slope = local_rms(np.gradient(part, frequency, axis=0), 3)
        laws = np.array([np.ones(part.shape), np.abs(part), slope, frequency[:, None] * slope])
        levels = np.partition(own / laws.clip(1e-150), rank, axis=1)[:, rank, None]
        np.minimum(own, _NOISE_RANGE * (laws * levels).max(axis=0), out=own)
    return noise


def _glitches(
    frequency: RealArray, values: ComplexArray, loud: RealArray
) -> tuple[RealArray, list[float]]:
    """Return the sizes and the places of the steps in (K, E) values."""
    steps = band_switches(frequency, values, loud)
    steps |= {int(k): step_size(frequency, values, k) for k in large_steps(frequency, values)}
    found = np.zeros(values.shape)
    for sample, size in steps.items():
        around = found[max(sample - ORDER // 2, 0) : sample + ORDER // 2 + 1]
        np.maximum(around, np.abs(size), out=around)
    largest_first = sorted(steps, key=lambda sample: -np.abs(steps[sample]).max())
    return found, [float(frequency[sample]) for sample in largest_first]


def _confirmed(noise: RealArray, asymmetry: RealArray) -> RealArray:
    """Roughness that both directions of a transmission share is the part's own detail.

    That tells only where the two were measured apart, and not copied from each other.
    """
    apart = (asymmetry > noise / 2).mean(axis=0) > _SMOOTHEST
    apart &= ~np.eye(len(apart), dtype=bool)
    return np.where(apart, np.minimum(noise, asymmetry), noise)


def _by_frequency(error: RealArray, s: ComplexArray) -> RealArray:
    """Spread each entry's RMS error over the sweep.

    A calibration errs in proportion to a transmission, and so hardly at all in a stop band.
    """
    if not error.any():
        return np.zeros(s.shape)
    share = error / np.sqrt((np.abs(s) ** 2).mean(axis=0)).clip(1e-300)
    through = np.minimum(error, share.clip(max=_LARGEST_EXCUSE) * local_rms(s, 3))
    return np.where(np.eye(s.shape[-1], dtype=bool), error, through)


def _calibration_error(s: ComplexArray, rough: RealArray) -> float:
    through = ~np.eye(s.shape[-1], dtype=bool)
    surplus = (np.abs(s - s.mT) ** 2).mean(axis=0) / 2 - (rough**2).mean(axis=0)
    return math.sqrt(max(surplus[through].mean(), 0))


def _asymmetry(s: ComplexArray) -> RealArray:
    skew = np.abs(s - s.mT) / 2
    through = (np.abs(s) * (1 - np.eye(s.shape[-1]))).max(axis=(1, 2))
    if not 0 < skew.max(axis=(1, 2)).mean() <= _NON_RECIPROCAL * through.mean():
        return np.zeros(s.shape)
    # Two measurements of one quantity differ by sqrt(2) times the error of each.
    errors = math.sqrt(2) * np.maximum(skew, local_rms(skew, _NEAR))
    # A reflection has no second measurement, but the same calibration.
    return np.where(np.eye(s.shape[-1], dtype=bool), errors.max(axis=2, keepdims=True), errors)
