"""The even and logarithmic segments that rounded frequencies can stand for.

A segment is a straight line over the index of the points, in frequency or in its logarithm, which
passes through the rounding interval of each point.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray

# A double holds this many digits beyond doubt, also after a change of unit.
_DIGITS = 13
# A value halfway between two rounded ones may have gone either way.
_TIE = 1 + 1e-6
# The step is known well enough to try every number of points that it allows, up to this many.
_MOST_COUNTS = 100
# So many rounds bring the central line of a segment within this factor of each interval.
_REWEIGHTINGS, _SLACK = 20, 1.5


@dataclass(frozen=True, eq=False)
class Scale:
    """Frequencies on an even or a logarithmic axis: as stated, and the range of each before that.

    digits: how many significant digits each one needs.
    """

    logarithmic: bool
    digits: IndexArray
    stated: RealArray
    low: RealArray
    high: RealArray

    @classmethod
    def both(cls, stated: RealArray) -> tuple["Scale", "Scale"]:
        decade, digits = _decades_and_digits(stated)
        # The unit of the last digit: that of a decimal place, or of a significant digit.
        place = np.maximum((decade - digits)[stated > 0].min(), decade - digits.max())
        half = _TIE * 10**place / 2 * (stated > 0)
        ranges = np.array([stated, stated - half, stated + half])
        # No logarithmic segment holds DC, and no comparison with NaN does.
        logarithms = np.log(np.where(stated > 0, ranges, np.nan))
        return cls(False, digits, *ranges), cls(True, digits, *logarithms)

    def reach(self, first: int, direction: int = 1) -> int:
        """Return how many points from `first` on can lie on one line.

        Each narrows the cone of the slopes that lead from the first point's interval to its own.
        """
        low, high = self.low[first::direction], self.high[first::direction]
        steps = np.arange(1, len(low))
        least = np.maximum.accumulate((low[1:] - high[0]) / steps)
        most = np.minimum.accumulate((high[1:] - low[0]) / steps)
        return 1 + int((least <= most).sum())

    def line(self, start: int, stop: int) -> RealArray | None:
        """Return the exact frequencies of these points, or None if no line passes through them.

        A sweep's ends are mostly round numbers, and so exact. They may belong to its neighbours.
        """
        at, last = np.arange(start, stop), len(self.stated) - 1
        low, high = self.low[start:stop], self.high[start:stop]
        ends = product((start, max(start - 1, 0)), (stop - 1, min(stop, last)))
        for a, b in sorted(ends, key=lambda pair: self.digits[list(pair)].sum()):
            line = self.stated[a] + (self.stated[b] - self.stated[a]) * (at - a) / (b - a)
            if ((low <= line) & (line <= high)).all():
                return np.exp(line) if self.logarithmic else line
        # DC is exact, and so a line from there has only its slope to choose.
        if low[0] == high[0]:
            slopes = (low[1:] / at[1:]).max(), (high[1:] / at[1:]).min()
            return at * sum(slopes) / 2 if slopes[0] <= slopes[1] else None
        line = _central_line(low, high)
        if not (np.abs(line - (low + high) / 2) <= _SLACK * (high - low) / 2).all():
            return None
        return np.exp(line) if self.logarithmic else line

    def merged_line(self, start: int, stop: int) -> RealArray | None:
        """Return the frequencies of one segment over the whole sweep, some of whose points merged.

        Rounding can make frequencies equal, and their samples are then averaged on reading. Each
        stands for the mean of its frequencies. The given points did not merge, and tell the step.
        """
        first, last = self.stated[[0, -1]]
        ends = self.high[stop - 1] - self.low[start], self.low[stop - 1] - self.high[start]
        if not (np.isfinite(first) and ends[1] > 0):
            return None
        fewest, most = (int((last - first) * (stop - 1 - start) / span) + 1 for span in ends)
        for count in range(max(fewest, len(self.stated) + 1), most + 2)[:_MOST_COUNTS]:
            line = np.linspace(first, last, count)
            point = np.searchsorted(self.high, line)
            members = np.bincount(point)
            if members.all() and (line >= self.low[point]).all():
                return np.bincount(point, np.exp(line) if self.logarithmic else line) / members
        return None


def _decades_and_digits(frequency: RealArray) -> tuple[RealArray, IndexArray]:
    """Return how many digits each frequency has before the point, and how many it needs in all."""
    decade = np.floor(np.log10(np.where(frequency > 0, frequency, 1)) + 10.0**-_DIGITS) + 1
    mantissa = np.rint(frequency / 10 ** (decade - _DIGITS)).astype(np.int64)
    return decade, np.count_nonzero(mantissa % 10 ** np.arange(1, _DIGITS + 1)[:, None], axis=0)


def _central_line(low: RealArray, high: RealArray) -> RealArray:
    """Return the line that keeps best within the intervals, by Lawson's reweighting.

    Rounding errors are bounded, so this is far closer to the truth than least squares are.
    """
    x, middle, width = np.linspace(-1, 1, len(low)), (low + high) / 2, high - low
    weights = (width.min() / width) ** 2
    for _ in range(_REWEIGHTINGS):
        weights /= weights.sum()
        centred, mean = x - weights @ x, weights @ middle
        line: RealArray = mean + centred * (weights * centred @ (middle - mean)) / (
            weights @ centred**2
        )
        weights *= np.abs(line - middle) / width + _TIE - 1
    return line
