"""Telling samples that are wrong by themselves from those on a narrow resonance.

Both make the differences of a response stand out. Without the wrong samples, the differences fall
to the level of their surroundings. A resonance leaves tails of 1 / (f - f0) on its neighbours.
"""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, rms
from cardsmith.measurements.analysis.differences import (
    NEIGHBOURHOOD,
    ORDER,
    column_blocks,
    differences,
    noise_level,
    runs,
    stencils,
    weighted_sums,
)
from cardsmith.measurements.analysis.steps import OUTSTANDING

# Where noise is all that they leave, differences of this order see more: of a resonance's tails,
# and of the samples at the ends of the sweep.
_LOW_ORDER = 3
# Two levels are the same within this factor, which is beyond the scatter of their estimates.
_SAME_LEVEL = 2.5
# The level is read off the lower quartile, since each spike raises nine differences.
_QUARTILE = 0.25
# A difference below this share of the response does no harm, however clean the data is.
_HARMLESS = 1e-4
# The differences of one spike lie within this factor of each other. In computed data the level
# varies by decades, and it is enough that they fall by this much.
_CONTRAST = 100.0
# A wrong sample must explain this many times the power of the noise. Less speaks for a resonance,
# which is worse to lose than a spike is to keep.
_PRICE_OF_A_SAMPLE, _PRICE_OF_A_POLE = 100.0, 25.0
# Towards a resonance, the bend grows by less than this factor until the sample next to its peak.
_ABRUPT = 7.0
# A cluster has at most so many wrong samples, and so many of them in a row.
_MOST_IN_A_CLUSTER, _MOST_IN_A_ROW = 4, 3
# This many entries show a cluster as well as all of them.
_MOST_ENTRIES = 4
# Neighbours have similar differences, so the search for a cluster keeps this many candidates.
_BEAM = 16
# A part's own response can change at once within this many steps of DC, or over a gap this wide.
_FAR = 4
# Gauss-Newton steps from the linear estimate of a pole.
_POLE_STEPS = 4
# A tail smaller than this share of the response is lost in the rounding of doubles.
_ROUNDING = 1e-13


def spikes(frequency: RealArray, values: ComplexArray) -> IndexArray:
    """Return the wrong samples of (K, E) values."""
    wrong: list[int] = []
    if len(frequency) < 2 * ORDER:
        return np.array(wrong, int)
    rough, suspect = _Roughness.of(frequency, values), _can_be_judged(frequency)
    loudness = rough.loudness.max(axis=1)
    while loudness.max() > OUTSTANDING:
        # Only the entries that share the peak count, since the others have detail of their own.
        peak = int(loudness.argmax())
        at_peak = rough.loudness[peak]
        entries = np.argsort(-at_peak, kind="stable")[:_MOST_ENTRIES]
        entries = entries[at_peak[entries] > max(OUTSTANDING, loudness[peak] / OUTSTANDING)]
        span = _span(np.minimum(rough.loudness[:, entries].max(axis=1), loudness), peak)
        loudness[span] = 0
        if span.stop - span.start > 2 * NEIGHBOURHOOD:
            continue
        order = _LOW_ORDER if rough.noisy[span, entries].mean() > 0.5 else ORDER
        around = slice(max(span.start - ORDER, 0), span.stop + ORDER)
        level = rough.level[span, entries].max(axis=0)
        cluster = _cluster(
            frequency[around], values[around, entries] / level, order, suspect[around]
        )
        wrong += [around.start + sample for sample in cluster]
    found = np.unique(np.array(wrong, int))
    if rough.loudness[found].max(initial=0) < _CONTRAST:
        return found
    # Large spikes hide small ones beside them.
    rest = np.delete(np.arange(len(values)), found)
    return np.union1d(found, rest[spikes(frequency[rest], values[rest])])


@dataclass(frozen=True, eq=False)
class _Roughness:
    """What the differences show around each sample, (K, E).

    level: their usual size. loudness: by what factor they exceed it. noisy: whether differences of
    the low order have the same level.
    """

    level: RealArray
    loudness: RealArray
    noisy: RealArray

    @classmethod
    def of(cls, frequency: RealArray, values: ComplexArray) -> "_Roughness":
        high, low = stencils(frequency), stencils(frequency, _LOW_ORDER)
        found = cls(np.empty(values.shape), np.empty(values.shape), np.empty(values.shape, bool))
        for block in column_blocks(values):
            part = np.ascontiguousarray(values[:, block])
            size = np.abs(part) + _ROUNDING
            size[1:-1] = np.maximum(size[:-2], size[2:])
            sizes, level = _sizes_and_level(high, part)
            low_sizes, low_level = _sizes_and_level(low, part)
            found.noisy[:, block] = noisy = low_level < _SAME_LEVEL * level
            level = np.where(noisy, np.maximum(level, low_level), level)
            found.level[:, block] = np.maximum(level, _ROUNDING * size)
            least = np.maximum(level, _HARMLESS / OUTSTANDING * size)
            found.loudness[:, block] = np.maximum(sizes, low_sizes * noisy) / least
        return found


def _sizes_and_level(weights: RealArray, values: ComplexArray) -> tuple[RealArray, RealArray]:
    """Return the size of the difference that is centred on each sample, and the level around it."""
    sizes = np.abs(weighted_sums(weights, values))
    level, last = noise_level(sizes, _QUARTILE), len(sizes) - 1
    at = np.arange(len(values)) - (weights.shape[1] - 1) // 2
    # The higher of the two sides, so that the start of a rougher segment does not stand out.
    left, right = (level[(at + side * (NEIGHBOURHOOD // 2)).clip(0, last)] for side in (-1, 1))
    return sizes[at.clip(0, last)], np.maximum(left, right)


def _can_be_judged(frequency: RealArray) -> RealArray:
    """Neighbours say nothing of a sample near DC, or of one that lies far from them all."""
    steps = np.diff(frequency)
    wide = np.concatenate([steps[:2][::-1], steps, steps[-2:][::-1]])
    wide[1], wide[-2] = steps[0], steps[-1]
    nearest, beyond = np.minimum(wide[1:-2], wide[2:-1]), np.minimum(wide[:-3], wide[3:])
    judged: RealArray = nearest < _FAR * beyond
    judged[:_FAR] &= frequency[:_FAR] > (_FAR - 0.5) * steps[:_FAR]
    return judged


def _span(loudness: RealArray, peak: int) -> slice:
    """Return the loud samples around the loudest one, as far as they share differences."""
    loud = loudness > max(OUTSTANDING, loudness[peak] / _CONTRAST)
    return next(run for run in runs(loud, ORDER + ORDER // 2) if run.stop > peak)


def _cluster(
    frequency: RealArray, values: ComplexArray, order: int, suspect: RealArray
) -> list[int]:
    """Return the wrong samples of a short stretch, whose values are in units of their level."""
    matrix = differences(frequency, np.eye(len(frequency)), order)
    seen = matrix @ values
    unit = np.maximum(1, np.abs(seen).max(axis=0) / (_CONTRAST * _SAME_LEVEL))
    # The entries often repeat each other, so it is their mean power that counts.
    target = seen / unit / np.sqrt(seen.shape[1])
    chosen, cost = _fewest_columns(matrix[:, suspect], target)
    samples = np.flatnonzero(suspect)[chosen]
    if not len(samples):
        return []
    left = _unexplained(matrix[:, samples], seen)
    # Only the differences that the samples were part of show what they leave behind.
    remaining = rms((left / unit)[matrix[:, samples].any(axis=1)])
    in_a_row = max(run.stop - run.start for run in runs(np.bincount(samples)))
    if remaining > _SAME_LEVEL or in_a_row > _MOST_IN_A_ROW:
        return []
    # Several samples can imitate any faint ripple.
    if np.abs(seen / unit).max() < OUTSTANDING * len(samples) * remaining:
        return []
    # Tails are easily missed at an end of the sweep, below the contrast, and among many samples.
    at_an_end = order == _LOW_ORDER and (samples[0] == 0 or samples[-1] == len(values) - 1)
    doubtful = at_an_end or rms(left) > _SAME_LEVEL or len(samples) > _MOST_IN_A_ROW
    if doubtful and not _begins_abruptly(frequency, values, samples):
        return []
    # A pole can be as narrow as one sample, so there it must do better. Against a cluster it is
    # the simpler cause, and need only do about as well.
    tails = _beyond_a_resonance(frequency, values, matrix)
    price = _PRICE_OF_A_POLE * max(1, min(rms(tails), rms(left)) ** 2)
    if _power(tails) - _power(left) < price * (len(samples) - 1 or -1):
        return []
    # In noise, a step looks like two wrong samples. Two steps close together enclose a cluster.
    steps, cost_of_steps = _fewest_columns(matrix @ np.tri(len(frequency))[:, 1:], target)
    if cost_of_steps < cost and (np.diff([-1, *steps, len(values) - 1]) > _MOST_IN_A_ROW).all():
        return []
    return [int(sample) for sample in samples]


def _begins_abruptly(frequency: RealArray, values: ComplexArray, samples: IndexArray) -> bool:
    """Whether the outermost samples bend the response far more than those outside them do."""
    bends = np.abs(differences(frequency, values, 2)).max(axis=1)
    edges = (samples[0] - 2, samples[0] - 3), (samples[-1], samples[-1] + 1)
    return all(bends[at] > _ABRUPT * bends[out] for at, out in edges if 0 <= out < len(bends))


def _fewest_columns(matrix: RealArray, seen: ComplexArray) -> tuple[IndexArray, float]:
    """Return the columns that explain `seen` at the least cost: their price and the power left.

    This is orthogonal least squares with a beam search. Each candidate holds the columns and the
    target with its own choice projected out.
    """
    count = matrix.shape[1]
    states = np.hstack([matrix / np.linalg.norm(matrix, axis=0), seen.real, seen.imag])[None]
    chosen, powers = np.zeros((1, 0), int), np.array([_power(seen)])
    best, least = chosen[0], powers[0]
    for size in range(1, min(_MOST_IN_A_CLUSTER, count) + 1):
        if least <= _PRICE_OF_A_SAMPLE * size:
            break
        columns, targets = states[:, :, :count], states[:, :, count:]
        norms = np.einsum("bij,bij->bj", columns, columns)
        gains = ((columns.mT @ targets) ** 2).sum(axis=2) / np.where(
            norms > _ROUNDING, norms, np.inf
        )
        ranked = np.argsort((powers[:, None] - gains).ravel(), kind="stable")[: _BEAM * size]
        parent, column = np.divmod(ranked[gains.ravel()[ranked] > 0], count)
        if not len(parent):
            break
        # The same choice is reached in several orders.
        chosen = np.sort(np.column_stack([chosen[parent], column]), axis=1)
        kept = np.sort(np.unique(chosen @ count ** np.arange(size), return_index=True)[1])[:_BEAM]
        chosen, parent, column = chosen[kept], parent[kept], column[kept]
        axes = (columns[parent, :, column] / np.sqrt(norms[parent, column])[:, None])[:, :, None]
        states = states[parent] - axes * (axes.mT @ states[parent])
        powers = (states[:, :, count:] ** 2).sum(axis=(1, 2))
        if powers.min() + _PRICE_OF_A_SAMPLE * size < least:
            best, least = chosen[powers.argmin()], powers.min() + _PRICE_OF_A_SAMPLE * size
    return best, float(least)


def _beyond_a_resonance(
    frequency: RealArray, values: ComplexArray, matrix: RealArray
) -> ComplexArray:
    """Return the differences that the best single pole leaves.

    With a pole at p, (x - p) times the values is smooth, which gives p by linear least squares.
    """
    x = (frequency - frequency.mean()) / np.ptp(frequency)
    seen = matrix @ values
    pole = np.vdot(seen, matrix @ (x[:, None] * values)) / _power(seen)
    best = seen
    for _ in range(_POLE_STEPS):
        tail = 1 / (x - pole + 1j * _ROUNDING)
        shape, slope = matrix @ tail, matrix @ tail**2
        residues = shape.conj() @ seen / _power(shape)
        left = seen - np.outer(shape, residues)
        best = min(best, left, key=_power)
        change = np.outer(slope - shape * np.vdot(shape, slope) / _power(shape), residues)
        pole += np.vdot(change, left) / (_power(change) + TINY)
    return best


def _unexplained(columns: RealArray, seen: ComplexArray) -> ComplexArray:
    axes = np.linalg.qr(columns)[0]
    left: ComplexArray = seen - axes @ (axes.T @ seen)
    return left


def _power(values: ComplexArray) -> float:
    return float(np.vdot(values, values).real)
