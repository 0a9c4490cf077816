"""The one score that weights the fit, chooses the order and guides the passivity step.

It is the square of the error in use that the verdict reads, times the RMS error in S. Each is taken
beyond the data's noise and over its aim, and does not count below that aim. A product needs no
exchange rate between the two: where the data keeps one of them large, the other still counts.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, rms
from cardsmith.common.errors import InputError
from cardsmith.common.threads import in_blocks
from cardsmith.extractor.macromodel.frequency.thinning import cell_sizes
from cardsmith.extractor.macromodel.options import DEFAULT_TOLERANCE, FitOptions
from cardsmith.measurements.analysis.uncertainty import local_rms
from cardsmith.measurements.analysis.use import GOOD_IN_USE, Sensitivity
from cardsmith.measurements.types.sparameters import SParameters

# The aims for loss, impedance and transmission. The first keeps the peaks of an ESR near 1 %. An
# impedance is held tighter, because a resonance magnifies its error. The last is 0.07 dB.
AIMS_IN_USE = np.array([4e-3, 7e-4, 8e-3])
# The mean over frequency is of this power, so it feels the peaks but no single sample rules it.
_POWER_OF_THE_MEAN = 6
# An error in S of this size shows even between matched ports, so beyond it that error comes first.
# The power sets how sharply.
_VISIBLE_ERROR, _POWER_WHEN_VISIBLE = 0.01, 4
# A model that meets the tolerance, or the verdict's limit, beats a smaller one that narrowly misses
# it: the miss counts as an error this much larger. So a lower score is close to all aims.
NEARLY_MET = 1.3
# The noise is itself an estimate, so only this share of its power is taken off the error in S.
_EXCUSED_NOISE = 0.85
# Relative weighting treats what is 60 dB down as noise.
_SMALLEST_MAGNITUDE = 1e-3


@dataclass(frozen=True, eq=False)
class Errors:
    """rms_in_s: the RMS error in S. use: the errors in use, (3, K), at the samples numbered `at`.

    `tolerance` is the aim of the first, and `noise` the part of it that the data's noise makes.
    """

    rms_in_s: float
    use: RealArray
    at: IndexArray
    tolerance: float
    noise: float = 0.0

    @cached_property
    def excess(self) -> RealArray:
        """Each error in use over its aim. A large one counts as the logarithm of a ratio."""
        return np.log1p(self.use) / AIMS_IN_USE[:, None]

    @cached_property
    def level(self) -> float:
        """The mean excess of the errors in use."""
        mean = (self.excess**_POWER_OF_THE_MEAN).sum(axis=0).mean()
        return max(1.0, float(mean ** (1 / _POWER_OF_THE_MEAN)))

    @property
    def met(self) -> tuple[bool, bool]:
        """Whether the error in S meets the tolerance, and the errors in use the verdict's limit."""
        return self.rms_in_s <= self.tolerance, bool(self.use.max() <= GOOD_IN_USE)

    @property
    def score(self) -> float:
        """This is 1 where all aims are met, and larger otherwise."""
        within_tolerance, good = self.met
        # Just above its aim, an error in use is hardly worth a pole.
        in_use = (2 + self.level**2) / 3 * (1 if good else NEARLY_MET**2)
        if within_tolerance:
            return in_use
        visible = (1 + self._visibility) ** _POWER_WHEN_VISIBLE
        excused = _EXCUSED_NOISE * min(self.noise, self.rms_in_s) ** 2
        beyond_noise = math.sqrt(self.rms_in_s**2 - excused)
        return in_use * NEARLY_MET * max(1, beyond_noise / self.tolerance) * visible

    @property
    def worth_of_rms(self) -> float:
        """How many percent of the error in use one percent of the error in S is worth."""
        visible = self._visibility / (1 + self._visibility)
        return (1 + _POWER_WHEN_VISIBLE**2 * visible) / 2

    @property
    def _visibility(self) -> float:
        return (self.rms_in_s / _VISIBLE_ERROR) ** _POWER_WHEN_VISIBLE


class Score:
    """Finds the `Errors` of responses against the data of a `sensitivity`.

    `emphasis` weighs the error in S, and is shaped (K, P, P) or (K, 1, 1). The errors in use count
    only if `in_use`.
    """

    def __init__(self, sensitivity: Sensitivity, options: FitOptions) -> None:
        self.sensitivity, self.data = sensitivity, sensitivity.data
        self.emphasis = _emphasis(self.data, options.weighting)
        # Whoever loosens the tolerance asks for a small model, not for a fine one.
        self.in_use = options.weighting_name == "use" and options.aim <= DEFAULT_TOLERANCE
        self.tolerance, self.noise = options.aim, rms(sensitivity.uncertainty.noise * self.emphasis)
        if self.in_use and options.tolerance is None:
            self.tolerance = max(options.aim, sensitivity.uncertainty.calibration_error)

    def __call__(self, s: ComplexArray, at: IndexArray | None = None) -> Errors:
        """Judge a response at all of the data's samples, or at those numbered `at`."""
        count = len(self.data.s)
        at, which = (np.arange(count), slice(None)) if len(s) == count or at is None else (at, at)
        shares = cell_sizes(at, count)[:, None, None] * len(at) / count
        measured, weights = self.data.s[which], self.emphasis[which] * np.sqrt(shares)
        rms_in_s = rms(in_blocks(lambda a, b, w: abs((a - b) * w), s, measured, weights))
        use = np.zeros((len(AIMS_IN_USE), len(at)))
        if self.in_use:
            use = self.sensitivity.over_frequency(s, at=which)
        return Errors(rms_in_s, use, at, self.tolerance, self.noise)


def _emphasis(data: SParameters, weighting: str | ArrayLike) -> RealArray:
    """Return the weights that a name or an array states; uniform ones for any other name."""
    count = len(data.frequency)
    weights = np.ones(count)
    if not isinstance(weighting, str):
        weights = np.asarray(weighting, dtype=float)
        positive = (np.isfinite(weights) & (weights > 0)).all()
        if weights.shape not in ((count,), data.s.shape) or not positive:
            raise InputError(f"weights must be positive, and shaped ({count},) or {data.s.shape}")
    elif weighting == "relative":
        # With its neighbours, so that a null on one sample does not take all the weight.
        weights = 1 / local_rms(data.s, 3).clip(_SMALLEST_MAGNITUDE)
    elif weighting == "log":
        share = np.gradient(np.log(np.maximum(data.frequency, data.frequency[1] / 2)))
        weights = np.sqrt(share / share.mean())
    # An entry and its mirror image are weighted alike, so that a fit can keep reciprocity.
    return weights[:, None, None] if weights.ndim == 1 else np.maximum(weights, weights.mT)
