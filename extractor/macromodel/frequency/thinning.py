"""The few samples of dense data that the search for poles needs."""

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray


class Thinning:
    """Spreads samples in equal shares: evenly, by decade, by how the data bends, and by how its
    weights change. `values` are (K, M), and `weights` (K,), for each set of responses.
    """

    def __init__(
        self, frequency: RealArray, values: list[ComplexArray], weights: list[RealArray]
    ) -> None:
        bends = [
            weight[1:-1] * np.linalg.norm(np.diff(own, 2, axis=0), axis=1)
            for own, weight in zip(values, weights, strict=True)
        ]
        bend = np.sqrt(np.linalg.norm(bends, axis=0))
        even = np.ones(len(bend))
        by_decade = np.diff(frequency)[1:] / frequency[2:]
        change = np.abs(np.diff(np.log(weights), axis=1)).sum(axis=0)[1:]
        measures = (even, even, by_decade, bend + TINY, change + TINY)
        self._place = np.cumsum(np.mean([each / each.sum() for each in measures], axis=0))

    def kept(self, count: int) -> IndexArray:
        """Return the numbers of up to `count` samples, and of both ends."""
        inner = 1 + np.searchsorted(self._place, (np.arange(count) + 0.5) / count)
        return np.unique(np.concatenate([[0], inner, [len(self._place) + 1]]))


def cell_sizes(at: IndexArray, count: int) -> RealArray:
    """Return for how many of `count` samples each of those numbered `at` stands."""
    return np.diff(np.concatenate([[-0.5], (at[1:] + at[:-1]) / 2, [count - 0.5]]))


def highest_peaks(values: RealArray, count: int) -> IndexArray:
    """Return where the `count` highest local maxima are."""
    peaks = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:]))
    return peaks[np.argsort(-values[peaks], kind="stable")[:count]]
