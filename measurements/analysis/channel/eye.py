"""The eye of a pseudo-random bit pattern, from a channel's response to one bit."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cardsmith.common.arrays import RealArray

# The shares of the swing that a transmitter's second tap may take: up to 20 dB of de-emphasis.
_EMPHASES = np.linspace(0, 0.45, 10)


@cache
def prbs7() -> tuple[int, ...]:
    """Return the 127 bits of x^7 + x^6 + 1, from a place where lone bits and runs come soon."""
    bits = [1, 0, 1, 1, 0, 0, 0]
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-6])
    return tuple(bits)


@dataclass(frozen=True, eq=False)
class Eye:
    """`traces` holds two unit intervals around each bit of PRBS7, for a swing of 1 V about zero.

    `height` is the opening in volts at the best instant, and is negative for a closed eye.
    """

    traces: RealArray
    height: float

    @classmethod
    def of(cls, pulse: RealArray, samples_per_bit: int, emphasis: float) -> "Eye":
        """The transmitter sends 1 - `emphasis` of each bit, less `emphasis` of the one before."""
        bits = np.array(prbs7())
        levels = (1 - emphasis) * (bits - 0.5) - emphasis * (np.roll(bits, 1) - 0.5)
        period = len(bits) * samples_per_bit
        # A pair whose wires are crossed has the same eye.
        peak = int(np.abs(pulse).argmax())
        pulse = pulse * np.sign(pulse[peak])
        middle = round(np.flatnonzero(pulse >= pulse[peak] / 2).mean())
        places = (np.arange(len(pulse)) - middle + samples_per_bit) % period
        cursors = np.bincount(places, pulse, period).reshape(len(bits), samples_per_bit)
        earlier = np.arange(len(bits))[:, None] - np.arange(len(bits))
        wave = levels[earlier] @ cursors
        traces = np.hstack([wave, np.roll(wave, -1, axis=0)])
        opening = traces[bits == 1].min(axis=0) - traces[bits == 0].max(axis=0)
        return cls(traces, float(opening.max()))


def best_emphasis(pulse: RealArray, samples_per_bit: int) -> float:
    """Return the second tap that opens the eye most."""
    return float(max(_EMPHASES, key=lambda tap: Eye.of(pulse, samples_per_bit, tap).height))
