"""The response to a pulse by Fourier and Laplace integrals, with no simulator involved.

The pulse's spectrum is multiplied by S and transformed back by an FFT. A model is evaluated to the
right of the imaginary axis, which damps what would wrap around; data is interpolated on the axis.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.ngspice_tests.bench import Burst
from cardsmith.ngspice_tests.benches.interpolation import monotone

# At this many standard deviations, the pulse's spectrum is down to 3e-4 of its peak.
_EDGE_IN_SIGMAS = 4.0
# So many samples in a cycle of the band's top catch a peak to within 2 %.
_SAMPLES_PER_CYCLE = 16
# Data describes an echo at the window's end if it has this many samples for each turn of its phase.
_SAMPLES_PER_TURN = 8
# The pulse peaks this many standard deviations after the start, so it begins at 3e-7 of its height.
_DELAY_IN_SIGMAS = 5.5
# A band that starts below this share of its top counts as reaching DC, and needs no carrier.
_BASEBAND_SHARE = 0.03
# The transform spans this many windows, and a model is damped by this many nepers in each, so what
# wraps around is down by e^-12. Data cannot be damped, and gets a longer span instead.
_MODEL_WINDOWS, _NEPERS_PER_WINDOW, _DATA_WINDOWS = 4, 3, 8
# Beyond this factor on the band's top, the pulse's spectrum is below 2e-8.
_SPECTRUM_EXTENT = 1.5
# S is evaluated at this many frequencies at once, to bound the memory of a large model.
_BLOCK = 500


def carrier_of(low: float, high: float) -> float:
    """Return the middle of a band, or zero if it reaches down to DC."""
    return 0.0 if low <= _BASEBAND_SHARE * high else (low + high) / 2


def burst_within(low: float, high: float) -> Burst:
    """Return the shortest pulse whose spectrum has faded at the edges of the band."""
    carrier = carrier_of(low, high)
    width = _EDGE_IN_SIGMAS / (2 * np.pi * (high - carrier))
    return Burst(_DELAY_IN_SIGMAS * width, width, carrier)


@dataclass(frozen=True)
class PulseResponse:
    """The waves that leave all ports, in volts, when `burst` enters port 1, up to `stop`.

    `evaluate` gives S at complex frequencies in rad/s, and `top` is the end of its band in Hz.
    With `trapezoid_step`, the waves are what trapezoidal integration at that step makes of them.
    """

    evaluate: Callable[[ComplexArray], ComplexArray]
    z0: RealArray
    top: float
    burst: Burst
    stop: float
    trapezoid_step: float = 0.0

    @property
    def _step(self) -> float:
        return 1 / (_SAMPLES_PER_CYCLE * self.top)

    @property
    def time(self) -> RealArray:
        return np.arange(int(self.stop / self._step) + 1) * self._step

    def of_model(self) -> RealArray:
        """Return the model's waves, shaped (T, P)."""
        # Off the imaginary axis, ringing that outlasts the period does not wrap around.
        damping = _NEPERS_PER_WINDOW / self.stop
        s = self._warped(damping + 2j * np.pi * self._frequency(_MODEL_WINDOWS))
        return self._transform(self._column(s), _MODEL_WINDOWS, damping)

    def of_data(self, frequency: RealArray, s: ComplexArray) -> RealArray:
        """Return the waves that these samples of S imply, shaped (T, P).

        Close samples are interpolated. Across wider gaps, down to DC and past the ends, the data
        does not determine the response, so the model's shape is shifted to meet the samples.
        These waves therefore say nothing of whether the model is right in such a gap.
        """
        fine = self._warped(2j * np.pi * self._frequency(_DATA_WINDOWS)).imag / (2 * np.pi)
        column = s[:, :, 0]
        misfit = interpolated(frequency, column - self._column(2j * np.pi * frequency), fine)
        gaps = np.diff(frequency, prepend=-np.inf, append=np.inf)[np.searchsorted(frequency, fine)]
        close = gaps * self.stop * _SAMPLES_PER_TURN <= 1
        modelled = self._column(2j * np.pi * fine[close])
        misfit[close] = interpolated(frequency, column, fine[close]) - modelled
        return self.of_model() + self._transform(misfit, _DATA_WINDOWS, 0.0)

    def _warped(self, s: ComplexArray) -> ComplexArray:
        step = self.trapezoid_step
        return 2 / step * np.tanh(s * step / 2) if step else s

    def _column(self, s: ComplexArray) -> ComplexArray:
        parts = np.array_split(s, len(s) // _BLOCK + 1)
        return np.concatenate([self.evaluate(part)[:, :, 0] for part in parts])

    def _frequency(self, periods: int) -> RealArray:
        frequency = np.fft.rfftfreq(periods * len(self.time), self._step)
        return frequency[frequency <= _SPECTRUM_EXTENT * self.top]

    def _transform(self, column: ComplexArray, periods: int, damping: float) -> RealArray:
        time = np.arange(periods * len(self.time)) * self._step
        pulse = np.fft.rfft(self.burst(time) * np.exp(-damping * time))[: len(column)]
        waves = np.fft.irfft(column * pulse[:, None], len(time), axis=0)[: len(self.time)]
        volts = np.sqrt(self.z0 / self.z0[0])
        return waves * np.exp(damping * self.time)[:, None] * volts


def interpolated(frequency: RealArray, values: ComplexArray, at: RealArray) -> ComplexArray:
    """Interpolate without leaving the range of the neighbours, so that noise is never magnified."""
    if frequency[0] > 0:
        # The response of a real system is mirrored about DC, which bridges the gap there.
        frequency = np.concatenate([-frequency[:1], frequency])
        values = np.concatenate([values[:1].conj(), values])
    inside = at.clip(max=frequency[-1])
    real, imaginary = (monotone(frequency, part, inside) for part in (values.real, values.imag))
    return real + 1j * imaginary
