"""Peaks and dips of a fit between its samples, of which those give no hint."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import format_frequency
from cardsmith.measurements.types.sparameters import entry_name

# A pole that is damped by more than this many steps cannot hide between two samples.
_STEPS_OF_DAMPING = 2
# A swing counts if it leaves the range of the samples around it by that range's width and this.
_NOTABLE_SWING = 0.1


class Swing(NamedTuple):
    """An `entry` of S has the `size` at `frequency`, next to a sample of the size `sampled`."""

    entry: str
    frequency: float
    size: float
    sampled: float

    def __str__(self) -> str:
        where = format_frequency(self.frequency)
        return f"{self.entry} is {self.size:.2g} at {where}, beside samples of {self.sampled:.2g}"


def largest_swing(
    poles: ComplexArray,
    response: Callable[[RealArray], ComplexArray],
    frequency: RealArray,
    s: ComplexArray,
) -> Swing | None:
    """Compare a `response` near its sharp `poles`, which are in Hz, with the samples `s`."""
    poles = poles[(poles.imag > frequency[0]) & (poles.imag < frequency[-1])]
    after = np.searchsorted(frequency, poles.imag)
    sharp = -poles.real < _STEPS_OF_DAMPING * (frequency[after] - frequency[after - 1])
    if not sharp.any():
        return None
    after = after[sharp]
    places = np.concatenate([poles.imag[sharp], (frequency[after] + frequency[after - 1]) / 2])
    around = np.abs(s[(np.tile(after, 2)[:, None] + np.arange(-2, 2)).clip(0, len(s) - 1)])
    low, high, size = around.min(axis=1), around.max(axis=1), np.abs(response(places))
    swing = np.maximum(low - size, size - high) - (high - low)
    if swing.max() < _NOTABLE_SWING:
        return None
    k, row, column = map(int, np.unravel_index(swing.argmax(), swing.shape))
    sizes = size[k, row, column], around[k, 1, row, column]
    return Swing(entry_name(row, column), float(places[k]), *map(float, sizes))
