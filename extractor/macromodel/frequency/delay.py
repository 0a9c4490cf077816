"""How many poles the data's delay needs.

A delay is not explained at all until there are poles enough for it, so a search that adds a few
at a time sees no progress. Every pole can turn the phase by at most half a cycle. The phase lag
of the data therefore tells how many poles are needed at least, and where.
"""

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.measurements.analysis.differences import column_blocks

# The lag is pooled over this share of the points, so that the turns of noise and nulls cancel.
_POOLED_SHARE = 1 / 16
# Late echoes are worth further poles if they hold this share of the squared misfit.
_ECHO_SHARE = 0.4
# This reaches echoes that need twice the largest order. A logarithmic sweep would ask for millions.
_LONGEST_TRANSFORM = 8192


def poles_needed(values: ComplexArray, significant: float) -> RealArray:
    """Return how many poles (K, M) responses need up to each sample, counted from the first.

    A response counts only where it is larger than `significant`.
    """
    width = max(1, int(_POOLED_SHARE * (len(values) - 1)))
    largest = np.zeros(len(values) - 1)
    for block in column_blocks(values):
        turn = values[1:, block] * values[:-1, block].conj()
        lag = -np.angle(turn) * (np.abs(turn) > significant**2)
        sums = np.pad(lag, ((width // 2 + 1, (width - 1) // 2), (0, 0)), "symmetric").cumsum(axis=0)
        largest = np.maximum(largest, (sums[width:] - sums[:-width]).max(axis=1) / width)
    return np.append(0, np.cumsum(largest)) / np.pi


def has_late_echoes(frequency: RealArray, misfit: ComplexArray, order: int) -> bool:
    """Tell whether much of a (K, M) misfit lies in echoes within the reach of `order` poles.

    Noise and non-causal errors spread over negative time as well, and cancel out here. An echo
    that is n cycles late over the band takes about 2 n poles.
    """
    count = min(
        round((frequency[-1] - frequency[0]) / np.median(np.diff(frequency))) + 1,
        _LONGEST_TRANSFORM,
    )
    place = np.interp(
        np.linspace(frequency[0], frequency[-1], count), frequency, np.arange(len(frequency))
    )
    even = misfit[place.round().astype(int)]
    power = (np.abs(np.fft.ifft(even * np.hanning(count + 2)[1:-1, None], axis=0)) ** 2).sum(axis=1)
    reach = min(order // 2, (count - 1) // 2)
    surplus = np.cumsum(power[1 : reach + 1] - power[::-1][:reach])
    return bool(surplus.max(initial=0) > _ECHO_SHARE * (power.sum() + TINY))
