"""Choosing the number of poles for waveforms. Every rule that decides it is in this file.

Each subset of S gets a series of fits of rising order, each started from the one before. A series
ends when the tolerance is met, the samples are used up, or more poles no longer help. A candidate
takes one fit from each series. Its rating is its error after passivity enforcement, times a penalty
on the share of the samples that it uses, after Akaike's information criterion.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.progress import progress
from cardsmith.extractor.macromodel.time.blocks import ROW_STRIDE, STEP, Block
from cardsmith.extractor.macromodel.time.regression import WaveFit, guard_for, settled

# Mixtures of the responses that stay under this share of the tolerance cannot move a pole.
_NEGLIGIBLE_COMPONENTS = 0.1

# The steps. Up to this order, poles are added one by one, so that a small circuit is found exactly.
_LAST_SINGLE_STEP = 3
# From then on, each step adds one pair for every so many poles.
_POLES_PER_NEW_PAIR = 12
# New pairs are lightly damped, and spread evenly up to this multiple of the top frequency, which
# is about as far as the low-pass filter lets the data through.
_DAMPING_RATIO, _HIGHEST_NEW_POLE = 0.02, 1.2
# Each step shifts them within the middle of their cells, by multiples of the golden ratio, so that
# no step tries the places of an earlier one.
_SHIFT_RANGE, _GOLDEN_RATIO = (0.3, 0.7), 0.618
_NEW_REAL_POLE = -0.5
# The pair at the misfit's strongest tone is damped by this many bins of its spectrum.
_BINS_OF_DAMPING = 2

# The end. A series goes on to this share of the tolerance, since enforcement adds to the error.
_ROOM_FOR_ENFORCEMENT = 0.5
# It has stalled if the error is still this share of what fewer poles reached.
_STALLED = 0.9
# That is the given share of the order, and at least so many fewer.
_EARLIER_SHARE, _FEWEST_POLES_BACK = 0.6, 6
# A delay is not explained at all until there are poles enough for it. So a series does not count as
# stalled above this error, nor above this multiple of the noise.
_UNEXPLAINED_ERROR, _UNEXPLAINED_NOISE = 0.02, 2
# The rows have 4 samples in a period of the top frequency, and the filter passes 1.3 times that
# frequency. So this share of them is independent.
_INDEPENDENT_SHARE = 0.65
# The search uses no more than the first share of those; a stated order may go to the second,
# because the guard determines the rest.
_MOST_IN_USE, MOST_IN_USE_WHEN_STATED = 0.9, 1.5

# The rating. The misfit is not white, as Akaike assumes, so his penalty is doubled.
_AKAIKE_FACTOR = 2
# On long records that penalty is slight. A netlist of this many poles is worth twice the error.
_ORDER_OF_A_SLOW_NETLIST = 1000

# Fits of one subset, in rising order.
Series = list[WaveFit]


@dataclass(frozen=True, eq=False)
class WaveCandidate:
    """One fit for each subset of S. `order` is the sum of theirs."""

    order: int
    error: float
    fits: tuple[WaveFit, ...]

    @classmethod
    def of(cls, fits: Sequence[WaveFit]) -> "WaveCandidate":
        squared = np.average([fit.error**2 for fit in fits], weights=[f.entries for f in fits])
        order = sum(fit.order for fit in fits)
        return cls(order, math.sqrt(squared), tuple(fits))

    def rating(self, tolerance: float) -> float:
        """Any candidate within the tolerance beats all others, and of those the smallest wins."""
        if self.error <= tolerance:
            return tolerance * self.order / (self.order + 1)
        used = np.average(
            [share_in_use(f) for f in self.fits], weights=[f.entries for f in self.fits]
        )
        return (
            self.error
            * math.exp(_AKAIKE_FACTOR * used)
            * (1 + self.order / _ORDER_OF_A_SLOW_NETLIST)
        )


def candidates(all_series: Sequence[Series], tolerance: float) -> list[WaveCandidate]:
    """Return joint fits, from small to large, without trying every combination.

    For each limit on the order, every subset takes its best fit within that limit. A second
    candidate takes the largest fits instead, whose spare poles enforcement may put to use.
    """
    chosen: dict[tuple[WaveFit, ...], None] = {}
    for limit in sorted({fit.order for series in all_series for fit in series}):
        within = [[f for f in series if f.order <= limit] or series[:1] for series in all_series]
        chosen[tuple(best_fit(series, tolerance) for series in within)] = None
        chosen[tuple(series[-1] for series in within)] = None
    return [WaveCandidate.of(fits) for fits in chosen]


def best_fit(series: Series, tolerance: float) -> WaveFit:
    """Return the fit with the best rating before enforcement."""
    return min(series, key=lambda fit: WaveCandidate.of([fit]).rating(tolerance))


def search_series(
    blocks: Sequence[Block], tolerance: float, noise: float, max_order: int
) -> Series:
    """Grow the order until the tolerance is met, the data is used up, or nothing is gained."""
    series: Series = []
    for fit in growing_fits(blocks, tolerance, max_order):
        series.append(fit)
        fewer = min(_EARLIER_SHARE * fit.order, fit.order - _FEWEST_POLES_BACK)
        earlier = min((f.error for f in series if f.order <= fewer), default=math.inf)
        explained = fit.error < max(_UNEXPLAINED_ERROR, _UNEXPLAINED_NOISE * noise)
        stalled = explained and fit.error > _STALLED * earlier
        met = fit.error <= _ROOM_FOR_ENFORCEMENT * tolerance
        if met or stalled or share_in_use(fit) > _MOST_IN_USE:
            break
    return series


def growing_fits(blocks: Sequence[Block], tolerance: float, max_order: int) -> Iterator[WaveFit]:
    """Yield fits up to `max_order`, each started from the last one and some new poles."""
    negligible = _NEGLIGIBLE_COMPONENTS * tolerance
    compressed = [b.compressed(negligible * math.sqrt(b.entries.size / 2)) for b in blocks]
    fit = WaveFit(compressed, np.empty(0, complex), guard_for(tolerance))
    while fit.order < max_order:
        pairs = max(1, fit.order // _POLES_PER_NEW_PAIR)
        extra = min(2 * pairs if fit.order > _LAST_SINGLE_STEP else 1, max_order - fit.order)
        poles = np.concatenate([fit.poles, _new_poles(fit, extra)])
        fit = settled(WaveFit(compressed, poles, guard_for(max(fit.error, tolerance))), tolerance)
        progress.info("fitting: %d poles, error %.2g", fit.order, fit.error)
        yield fit


def share_in_use(fit: WaveFit) -> float:
    """Return the unknowns over the independent samples in the records."""
    samples = sum(block.rows.sum() * len(block.responses) for block in fit.blocks)
    residues = sum(len(block.inputs) * len(block.responses) for block in fit.blocks)
    return float((fit.order + 1) * (residues + 1) / (_INDEPENDENT_SHARE * samples))


def _new_poles(fit: WaveFit, extra: int) -> ComplexArray:
    pairs, single = divmod(extra, 2)
    shift = np.interp(fit.order * _GOLDEN_RATIO % 1, (0, 1), _SHIFT_RANGE)
    omega = _HIGHEST_NEW_POLE * (np.arange(pairs) + shift) / max(pairs, 1)
    new = np.concatenate([omega * (1j - _DAMPING_RATIO), [_NEW_REAL_POLE] if single else []])
    if pairs:
        new[0] = _strongest_tone(fit)
    return new


def _strongest_tone(fit: WaveFit) -> complex:
    """Return a starting pole for the misfit's strongest tone, which noise may otherwise hide."""
    count = 2 * max(map(len, fit.residuals))
    power = sum((np.abs(np.fft.rfft(r, count, axis=0)) ** 2).sum(axis=1) for r in fit.residuals)
    resolution = 2 * np.pi / (count * STEP * ROW_STRIDE)
    return complex(-_BINS_OF_DAMPING, 1 + np.argmax(np.asarray(power)[1:])) * resolution
