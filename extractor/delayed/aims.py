"""What each entry of S is fitted to, and how closely."""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, rms
from cardsmith.extractor.delayed.terms import Target, TermFit, Terms
from cardsmith.extractor.macromodel.frequency.score import Score
from cardsmith.extractor.macromodel.frequency.survey import Survey
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.passivity.margin import Margin, dc_margin

# Each entry has poles of its own, so accuracy costs more here than in a plain model. An error of
# this size in S is -60 dB, or a millivolt in a wave of one volt.
DEFAULT_TOLERANCE = 1e-3
# The aims for the errors in use, of loss, impedance and transmission, are half the verdict's.
_AIMS_IN_USE = (0.01, 0.01, 0.012)

# Where a part is lossless and resonant, those would ask for so much that all else suffers.
_LEAST_ALLOWED = 2e-5
# Along a sweep, noise stays within this factor of its mean.
_NOISE_RANGE = 2.0
# This share of the impulse response is taken to hold nothing but noise.
_QUIET_SHARE = 0.25
# An error in use above this gets more weight in a further search, by up to this factor.
_REFOCUSED_ERROR, _MOST_FOCUS = 0.02, 10.0
# An even sweep has few samples in its lowest decades, where the loss is least and long runs of bits
# lie. So this share of the weight is spread evenly over the decades.
_SHARE_BY_DECADE = 0.2
# What is known of DC is met exactly in the end, so the search must come close to it.
_WEIGHT_OF_DC = 5.0
# An entry below this at DC is far within the least margin of passivity.
_NO_DC = 1e-13


@dataclass(frozen=True, eq=False)
class Aims:
    """`s` is the data at `omega`, and `allowed` the misfit of each value; both are (K, P, P).

    Frequencies are in units of `top`. The model must have the S of `dc` there, if that is known.
    `noise` is at the data's own samples, which may lack DC.
    """

    omega: RealArray
    s: ComplexArray
    allowed: RealArray
    noise: RealArray
    dc: RealArray | None
    top: float
    tolerance: float
    in_use: bool
    reciprocal: bool
    margin: Margin

    @classmethod
    def of(cls, survey: Survey, options: FitOptions) -> "Aims":
        sensitivity, score = survey.exact, Score(survey.exact, options)
        data, faults, dc = sensitivity.data, sensitivity.uncertainty, survey.dc
        tolerance = options.tolerance or max(DEFAULT_TOLERANCE, faults.calibration_error)
        allowed = np.broadcast_to(tolerance / score.emphasis, data.s.shape)
        # Whoever loosens the tolerance asks for a small model, not for a fine one.
        in_use = options.weighting_name == "use" and options.aim <= DEFAULT_TOLERANCE
        if in_use:
            gains = sensitivity.gains(np.eye(data.ports))
            for gain, aim in zip(gains, _AIMS_IN_USE, strict=False):
                own = (aim / gain.clip(aim)).clip(_LEAST_ALLOWED)
                allowed = np.minimum(allowed, np.hypot(own, faults.systematic))
        noise = np.minimum(faults.noise, _NOISE_RANGE * _white_noise(data.s))
        allowed = np.maximum(allowed, np.maximum(noise, faults.glitches))

        s, reciprocal = data.s, options.reciprocal
        if reciprocal is None:
            # An asymmetry that the survey puts down to the calibration is among the faults.
            reciprocal = rms((s - s.mT) / 2 / np.maximum(allowed, faults.asymmetry)) <= 1
        if reciprocal:
            s, allowed = (s + s.mT) / 2, np.minimum(allowed, allowed.mT)
            dc = None if dc is None else (dc + dc.T) / 2
        top = float(survey.stated.data.frequency[-1])
        omega = data.frequency / top
        margin = Margin.for_error(allowed.min(axis=(1, 2)), omega)
        if not options.active:
            s = _with_gain_at_most(s, 1.0)
            if dc is not None:
                dc = _with_gain_at_most(dc[None], 1 - 2 * dc_margin(data.z0))[0]
                margin = margin.sparing(dc, data.z0)
        if dc is not None:
            above = omega > 0
            omega, s = np.append(0, omega[above]), np.concatenate([dc[None], s[above]])
            allowed = np.concatenate([allowed[:1], allowed[above]])
        return cls(omega, s, allowed, noise, dc, top, tolerance, in_use, reciprocal, margin)

    @property
    def entries(self) -> list[IndexArray]:
        """The entries of each response. An entry and its mirror image share one, if they can."""
        pairs = np.ndindex(self.s.shape[1:])
        if not self.reciprocal:
            return [np.array([pair]) for pair in pairs]
        return [np.unique([(i, j), (j, i)], axis=0)[::-1] for i, j in pairs if i >= j]

    def target(self, entries: IndexArray) -> Target:
        row, column = entries[0]
        shares = np.full(len(self.omega), 1 / len(self.omega))
        if self.in_use:
            by_decade = 1 / np.arange(1, len(shares) + 1)
            shares += _SHARE_BY_DECADE * by_decade / by_decade.sum()
        if self.dc is not None:
            shares[0] = max(shares[0], _WEIGHT_OF_DC**2 / len(shares))
        weights = np.sqrt(shares) / self.allowed[:, row, column]
        return Target(self.omega, self.s[:, row, column] + 0j, weights)

    def refocused(self, errors: RealArray) -> "Aims":
        """Return aims that are tighter where these errors in use, at the data, are too large."""
        excess = np.pad(errors, (len(self.omega) - len(errors), 0)) / _REFOCUSED_ERROR
        # The neighbours are taken along, or the error would only move to them.
        near = np.pad(excess, 1, "edge")
        excess = np.max([near[:-2] / 2, excess, near[2:] / 2], axis=0)
        return replace(self, allowed=self.allowed / (excess**2).clip(1, _MOST_FOCUS)[:, None, None])

    def with_dc_term(self, fit: TermFit, entries: IndexArray) -> TermFit | None:
        """Return a fit that can meet S at DC, or None if its entry needs no term at all."""
        if fit.terms.size:
            return fit
        if self.dc is None or abs(self.dc[tuple(entries[0])]) < _NO_DC:
            return None
        # However small, a value that is left out at DC could give the others gain.
        slow = np.array([-self.omega[1] + 0j])
        return fit.with_terms(Terms(slow, np.zeros(1), np.array([[True], [False]])))


def _white_noise(s: ComplexArray) -> RealArray:
    """Return each entry's RMS noise, from the quiet part of its impulse response.

    The survey goes by differences between samples, to which a long delay looks like noise.
    """
    window = np.blackman(len(s) + 2)[1:-1, None, None]
    power = np.abs(np.fft.fft(s * window, axis=0)) ** 2 / (window**2).sum()
    # The power of complex Gaussian noise is distributed exponentially.
    noise: RealArray = np.sqrt(np.quantile(power, _QUIET_SHARE, axis=0) / -np.log1p(-_QUIET_SHARE))
    return noise


def _with_gain_at_most(s: ComplexArray, limit: float) -> ComplexArray:
    left, gains, right = np.linalg.svd(s)
    bounded: ComplexArray = s - left * (gains - limit).clip(0)[:, None] @ right
    return bounded
