"""What the fit is held to outside the band of its data.

Every simulation starts at DC, and every edge reaches above the band. Left to itself, a fit puts
anything there that helps it in the band. So those frequencies get samples too, each with a doubt.
Below the band they follow the plainest continuation. Above it nothing is known but that a passive
part has no gain, so they are zero, with the doubt of a lossless part.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, spread
from cardsmith.extractor.macromodel.finish import gain_curve
from cardsmith.extractor.macromodel.frequency.continuation import continuation
from cardsmith.extractor.macromodel.guard import GUARD_OFFSETS
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.models.rational.model import RationalModel

# Missing all samples on one side by their doubt is worth this share of the misfit in the band.
GUARD = 0.3
# The gap below the band has at most this many samples. DC, where every simulation starts,
# has three times the weight of all of them.
_MOST_POINTS_BELOW, _SHARE_OF_DC = 16, 9.0
# Where enforcement had to remove gain, going back there is worth this many times the misfit.
_GRIP, _MOST_ANCHORS = 3.0, 24
# Gain under this share of the largest needs no anchor. Along a lossless stretch it is rounding.
_NOTABLE_GAIN = 0.05
# A smaller change of S is below every margin of passivity.
_LEAST_MOVE = 1e-10


@dataclass(frozen=True, eq=False)
class Outside:
    """`s` and its `doubt`, (G, M, M), at `frequency`, (G,); the first `below` lie below the band.

    `blind` is the doubt where nothing is known, and the weights there are multiplied by
    `share_where_blind`. `strays` are what the last fit missed the samples by.
    """

    frequency: RealArray
    below: int
    s: ComplexArray
    doubt: RealArray
    blind: float
    strays: RealArray
    share_where_blind: float = 1.0

    @classmethod
    def of(cls, frequency: RealArray, s: ComplexArray, start: float, gain: float) -> "Outside":
        """The band begins at the sample `start`. The data below that only shows the way to DC.

        `gain` is the largest that the part may have.
        """
        first, blind = int(np.searchsorted(frequency, start)), gain / math.sqrt(s.shape[-1])
        lower = _frequencies_below(start, frequency[first + 1] - start)
        places = np.concatenate([lower, frequency[-1] * (1 + GUARD_OFFSETS)])
        values = np.zeros((len(places), *s.shape[1:]), complex)
        doubt = np.full(values.shape, blind)
        if len(lower):
            known = slice(int(frequency[0] == 0), None)
            unsampled = np.flatnonzero(lower < frequency[known][0])
            plainest, unsure = continuation(frequency[known], s[known], lower[unsampled])
            doubt[unsampled] = unsure.clip(max=blind)
            trust = 1 - np.sqrt((doubt[unsampled] ** 2).mean(axis=(1, 2), keepdims=True)) / blind
            plainest -= gain_above(plainest, np.full(len(plainest), gain))
            values[unsampled] = plainest * np.sqrt(1 - (1 - trust) ** 2)
        return cls(places, len(lower), values, doubt, blind, doubt + blind)

    def knowing(self, dc: RealArray) -> "Outside":
        """The continuation is doubted by as much more as it misses the S that is known at DC."""
        doubt = self.doubt.copy()
        doubt[: self.below] += np.abs(dc - self.s[0]).max()
        return replace(self, doubt=doubt)

    def after(self, fitted: ComplexArray) -> "Outside":
        """A fit that strays has the data's word against the continuation, which then yields."""
        return replace(self, strays=np.abs(fitted - self.s))

    @property
    def departure(self) -> float:
        """By how many doubts the last fit left the continuation, at most."""
        strays, doubt = (
            np.linalg.norm(x[: self.below], axis=(1, 2)) for x in (self.strays, self.doubt)
        )
        return float(strays.max(initial=0) / (doubt.max(initial=0) + TINY))

    def weights(self, entries: IndexArray, least_doubt: float) -> RealArray:
        """Return the weights, (G,), that these entries share."""
        own = slice(None), entries[:, 0], entries[:, 1]
        doubt = np.maximum(self.doubt[own], self.strays[own]).clip(max=self.blind)
        doubt = np.sqrt((doubt**2).mean(axis=1))
        shares = np.full(len(doubt), 1 / len(GUARD_OFFSETS))
        if self.below:
            shares[: self.below], shares[0] = 1 / self.below, _SHARE_OF_DC
        allowed = doubt * self.s.shape[-1]
        allowed[: self.below] = np.hypot(allowed[: self.below], least_doubt)
        lowered = 1 - (1 - self.share_where_blind) * doubt / self.blind
        weights: RealArray = GUARD * np.sqrt(shares) / allowed * lowered
        return weights


@dataclass(frozen=True, eq=False)
class Anchors:
    """Passive values `s`, (A, M, M), that a fit is held to at `frequency` with these `weights`."""

    frequency: RealArray
    s: ComplexArray
    weights: RealArray

    @classmethod
    def none(cls, modes: int) -> "Anchors":
        return cls(np.empty(0), np.empty((0, modes, modes)), np.empty(0))

    @classmethod
    def where_enforced(cls, raw: RationalModel, passive: RationalModel) -> "Anchors":
        """Return the passive model's values where the raw one has gain."""
        frequency, gain = gain_curve(raw)
        over = frequency[gain - 1 > max(_NOTABLE_GAIN * (gain.max() - 1), _LEAST_MOVE)]
        if not len(over):
            return cls.none(raw.ports)
        over = np.union1d(over[spread(len(over), _MOST_ANCHORS)], frequency[gain.argmax()])
        s = passive(over)
        return cls(
            over,
            s,
            np.full(len(over), _GRIP / max(float(np.linalg.norm(raw(over) - s)), _LEAST_MOVE)),
        )


def _frequencies_below(start: float, step: float) -> RealArray:
    """They crowd towards the band, as the ripples of a fit do."""
    count = min(round(start / step), _MOST_POINTS_BELOW) or int(start > 0)
    lower: RealArray = start * (1 - np.linspace(1, 0, count, endpoint=False) ** 2)
    return lower
