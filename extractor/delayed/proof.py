"""The proof that a model with delays has no gain at any frequency.

Its poles are stable and its delays are not negative, so it is passive if the largest singular value
of S stays at or below 1 on the imaginary axis. That axis is cut into intervals, and each is halved
or cut finer until one of two bounds holds on it:

- The curvature bound. S departs from the straight line between its values at the ends by at most
  h^2 / 8 times the largest |S''|, and the norm on that line is at most that of an end.
- The envelope bound. An entry is at most the sum of the sizes of its terms, whatever their phases.
  This one needs no finer intervals for longer delays, and so reaches infinity.

The largest derivatives on an interval follow from each pole's least distance to it.
"""

import math
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import TINY, RealArray, largest_gain
from cardsmith.models.delayed.model import DelayedModel, Response, as_matrices

# The bounds must stay this far below 1, which covers their rounding in double precision.
_ROUNDING = 1e-12
# The last interval runs from this multiple of the fastest pole to infinity.
_FAR = 1e12
_FIRST_INTERVALS_PER_DECADE = 8
# An interval is cut into at most so many at a time, since its bounds tighten as it shrinks.
_MOST_PARTS = 16
# After so many intervals, which take a minute, the proof gives up.
_MOST_INTERVALS = 3_000_000
# So many values of S are held at once.
_BLOCK_VALUES = 40_000


@dataclass(frozen=True, eq=False)
class Proof:
    """If the gain is not proven below 1, `failures` holds frequencies in Hz where it is not.

    `gain` is then the largest gain that was found there, or the bound if none was found.
    """

    intervals: int
    failures: RealArray
    gain: float = 1.0

    @property
    def holds(self) -> bool:
        return not len(self.failures)


def prove(model: DelayedModel) -> Proof:
    sizes = np.append(model.dynamics.pole_sizes, model.band[1]) * 2 * math.pi
    lowest, far = sizes.min() / 10, sizes.max() * _FAR
    count = round(_FIRST_INTERVALS_PER_DECADE * math.log10(far / lowest))
    edges = np.append(0, np.geomspace(lowest, far, count))
    if (beyond := _bound_beyond(model, far)) > 1 - _ROUNDING:
        return Proof(1, np.array([far / (2 * math.pi)]), beyond)
    low, high, proven = edges[:-1], edges[1:], 1
    while len(low):
        blocks = np.array_split(np.arange(len(low)), len(low) * model.ports**2 // _BLOCK_VALUES + 1)
        found = [_bounds(model, low[at], high[at]) for at in blocks if len(at)]
        at_low, at_high, slack, envelope = np.concatenate(found, axis=1)
        ends = np.maximum(at_low, at_high)
        bound, worse_end = np.minimum(ends + slack, envelope), np.where(at_low < at_high, high, low)
        if (gainful := ends > 1 - 2 * _ROUNDING).any():
            return Proof(proven, worse_end[gainful] / (2 * math.pi), float(ends.max()))
        is_open = ~(bound <= 1 - _ROUNDING)
        proven += int(np.count_nonzero(~is_open))
        # The slack falls with the square of the width.
        parts = np.ceil(np.sqrt(slack / (1 - ends))).clip(2, _MOST_PARTS).astype(int)[is_open]
        if proven + parts.sum() > _MOST_INTERVALS:
            return Proof(proven, worse_end[is_open] / (2 * math.pi), float(bound.max()))
        low, high = _cut(low[is_open], high[is_open], parts)
    return Proof(proven, np.empty(0))


def _cut(low: RealArray, high: RealArray, parts: RealArray) -> tuple[RealArray, RealArray]:
    """Return the ends of equal parts. Neighbours share theirs exactly, so nothing is left out."""
    owner, last = np.repeat(np.arange(len(low)), parts), np.cumsum(parts) - 1
    place = np.arange(len(owner)) - (last + 1 - parts)[owner]
    starts = low[owner] + ((high - low) / parts)[owner] * place
    ends = np.roll(starts, -1)
    ends[last] = high
    return starts, ends


def _bounds(model: DelayedModel, low: RealArray, high: RealArray) -> RealArray:
    """Return the gains at both ends, what the curvature can add, and the envelope bound."""
    by_entry = zip(*(_of_response(one, low, high) for one in model.responses), strict=True)
    return np.array([largest_gain(as_matrices(model.responses, x, model.ports)) for x in by_entry])


def _of_response(response: Response, low: RealArray, high: RealArray) -> list[RealArray]:
    (poles, residues), delays, width = response.fractions, response.delays, (high - low)[:, None]
    gap = np.maximum(low[:, None] - poles.imag, poles.imag - high[:, None]).clip(0)
    nearness = 1 / (gap**2 + poles.real**2)
    # These bound the derivatives of each rational term, and then its size.
    first, second = nearness @ np.abs(residues), 2 * nearness * np.sqrt(nearness) @ np.abs(residues)
    at_low, at_high = response.terms(1j * low), response.terms(1j * high)
    size = np.maximum(np.abs(at_low), np.abs(at_high)) + width**2 / 8 * second
    first = np.minimum(first, np.abs(at_high - at_low) / (width + TINY) + width * second)
    slack = width**2 / 8 * (delays**2 * size + 2 * delays * first + second)
    ends = at_low * response.lags(1j * low), at_high * response.lags(1j * high)
    return [values.sum(axis=1) for values in (*ends, slack, size)]


def _bound_beyond(model: DelayedModel, omega: float) -> float:
    """Return the envelope bound from a frequency above all poles to infinity."""
    sizes = []
    for response in model.responses:
        poles, residues = response.fractions
        fading = np.abs(residues).sum(axis=1) @ (1 / (omega - np.abs(poles)))
        sizes.append([np.abs(response.constants).sum() + fading])
    return float(largest_gain(as_matrices(model.responses, sizes, model.ports))[0])
