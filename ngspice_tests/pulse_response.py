"""Pulse responses by Fourier and Laplace integrals, with no simulator involved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.ngspice_tests.bench import Burst

_EDGE_IN_SIGMAS = 4.0
_SAMPLES_PER_CYCLE = 16


def burst_within(low: float, high: float) -> Burst:
    """Return the shortest pulse whose spectrum has faded at the edges of the band."""
    carrier = 0.0 if low <= 0.03 * high else (low + high) / 2
    width = _EDGE_IN_SIGMAS / (2 * np.pi * (high - carrier))
    return Burst(5.5 * width, width, carrier)


@dataclass(frozen=True)
class PulseResponse:
    """The waves that leave all ports, in volts, when `burst` enters port 1, up to `stop`.

    `evaluate` gives S at complex frequencies in rad/s, and `top` is the end of its band in Hz.
    """

    evaluate: Callable[[ComplexArray], ComplexArray]
    z0: RealArray
    top: float
    burst: Burst
    stop: float

    @property
    def _step(self) -> float:
        return 1 / (_SAMPLES_PER_CYCLE * self.top)

    @property
    def time(self) -> RealArray:
        return np.arange(int(self.stop / self._step) + 1) * self._step

    def of_model(self, trapezoid_step: float = 0.0) -> RealArray:
        """Return (T, P). With a step, predict what trapezoidal integration makes of it."""
        # Off the imaginary axis, ringing that outlasts the period does not wrap around.
        damping = 3 / self.stop
        frequency = self._frequency(4)
        s: ComplexArray = damping + 2j * np.pi * frequency
        if trapezoid_step:
            s = 2 / trapezoid_step * np.tanh(s * trapezoid_step / 2)
        columns = [self.evaluate(part)[:, :, 0] for part in np.array_split(s, len(s) // 500 + 1)]
        return self._transform(np.concatenate(columns), 4, damping)

    def of_data(self, frequency: RealArray, s: ComplexArray) -> RealArray:
        """Return (T, P) from a spline through the samples alone."""
        column = s[:, :, 0]
        if frequency[0] > 0 and not self.burst.carrier:
            # The response of a real system is mirrored about DC, which bridges the gap there.
            frequency = np.concatenate([-frequency[:1], frequency])
            column = np.concatenate([column[:1].conj(), column])
        fine = self._frequency(16).clip(frequency[0], frequency[-1])
        return self._transform(CubicSpline(frequency, column)(fine), 16, 0.0)

    def _frequency(self, periods: int) -> RealArray:
        frequency = np.fft.rfftfreq(periods * len(self.time), self._step)
        return frequency[frequency <= 1.5 * self.top]

    def _transform(self, column: ComplexArray, periods: int, damping: float) -> RealArray:
        time = np.arange(periods * len(self.time)) * self._step
        pulse = np.fft.rfft(self.burst(time) * np.exp(-damping * time))[: len(column)]
        waves = np.fft.irfft(column * pulse[:, None], len(time), axis=0)[: len(self.time)]
        volts = np.sqrt(self.z0 / self.z0[0])
        return waves * np.exp(damping * self.time)[:, None] * volts
