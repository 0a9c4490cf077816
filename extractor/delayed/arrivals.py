"""When a response arrives, from the power of its impulse response.

Frequencies are in units of the band's top. A delay is then the phase that it turns at the top, so
one cycle is 2 pi.
"""

import math

import numpy as np
from scipy.fft import ifft, irfft, next_fast_len, rfft

from cardsmith.common.arrays import ComplexArray, RealArray

CYCLE = 2 * math.pi
# The samples are moved to an even grid that is this many times finer than their usual step.
_FINE_STEPS = 4
# No channel is longer than this, however fine its sweep.
_MOST_CYCLES = 20_000
# The impulse response is sampled this often in a cycle.
_POINTS_PER_CYCLE = 2
# The ends of the band are faded over this share of it, or their ringing would look like arrivals.
_FADED_SHARE = 0.2


class Timeline:
    """The times that samples at `omega` can tell apart, which are those below `period`."""

    def __init__(self, omega: RealArray) -> None:
        width = omega[-1] - omega[0]
        # The usual step is the one that half of the band has, however few samples that half holds.
        steps = np.sort(np.diff(omega))
        step = max(float(steps[np.searchsorted(np.cumsum(steps), width / 2)]), width / _MOST_CYCLES)
        self.period = CYCLE / step
        # The transform spans several periods, of which only the first is looked at.
        self._places = np.rint((omega - omega[0]) / step * _FINE_STEPS).astype(int)
        self._size = next_fast_len(_POINTS_PER_CYCLE * (int(self._places[-1]) + 1))
        self.time = np.arange(self._size // _FINE_STEPS) * (_FINE_STEPS * self.period / self._size)
        edge = omega[-1] - omega
        if omega[0] > _FADED_SHARE:
            edge = np.minimum(edge, omega - omega[0])
        fade = np.sin(np.pi / 2 * (edge / (_FADED_SHARE * width)).clip(max=1)) ** 2
        self._shares = fade * np.gradient(omega) / width

    def power(self, values: ComplexArray) -> RealArray:
        """Return the squared envelope of the impulse response. A pure delay peaks near 1."""
        spectrum = np.zeros(self._size, complex)
        np.add.at(spectrum, self._places, values * self._shares)
        power: RealArray = np.abs(ifft(spectrum, norm="forward")[: len(self.time)]) ** 2
        return power

    def following(self, values: ComplexArray, memory: float) -> RealArray:
        """Return the energy after each time that a term which fades in `memory` could explain."""
        size = next_fast_len(2 * len(self.time), real=True)
        fading = rfft(np.exp(-self.time / memory), size).conj()
        energy: RealArray = irfft(rfft(self.power(values), size) * fading, size)[: len(self.time)]
        return energy
