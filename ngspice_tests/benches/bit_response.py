"""A linear model's response to bits, and its data's, by Laplace and Fourier integrals.

No simulator is involved. The model is evaluated to the right of the imaginary axis, which damps
what would wrap around. The data is the model plus its misfit, interpolated between the samples, so
in a wide gap and beyond the band it has the model's shape.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.channel.eye import prbs7
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.delayed.model import DelayedModel, Response, as_matrices
from cardsmith.models.nport import NPort
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.bench import Bits
from cardsmith.ngspice_tests.benches.interpolation import spline
from cardsmith.ngspice_tests.benches.pulse_response import carrier_of, interpolated

# A rule of integration replaces s by a function of s and the time step.
Rule = Callable[[ComplexArray, float], ComplexArray]

# A bit lasts this many cycles of the band's top, which is 10 Gb/s for data up to 40 GHz.
_CYCLES_PER_BIT = 4.0
# An edge takes this share of a bit. That is the fastest edge that such a band describes.
_RISE_SHARE = 0.2
# Faster bits than that get slower edges, up to this share.
_SLOWEST_RISE_SHARE = 0.6
# An edge's spectrum is below 1e-3 of a step's beyond this over its rise time.
_SPECTRUM_EXTENT = 2.4
_SAMPLES_PER_RISE = 6.4
# The transform spans this many windows, and a model is damped by this many nepers in each, so what
# wraps around is down by e^-9. The misfit cannot be damped, and gets a longer span instead.
_MODEL_WINDOWS, _NEPERS_PER_WINDOW, _DATA_WINDOWS = 2, 4.5, 4
# A response is followed for this many cycles of the band, and one more for each pair of poles.
_LEAST_MEMORY_CYCLES = 20
# S is evaluated at this many frequencies at once, to bound the memory of a large model.
_BLOCK = 500


def trapezoidal(s: ComplexArray, step: float) -> ComplexArray:
    warped: ComplexArray = 2 / step * np.tanh(s * step / 2)
    return warped


def gear(s: ComplexArray, step: float) -> ComplexArray:
    """Gear's rule of the second order, which SPICE's `method=gear` uses."""
    difference = -np.expm1(-s * step)
    warped: ComplexArray = (difference + difference**2 / 2) / step
    return warped


def bits_for(model: NPort) -> Bits:
    """Return PRBS7 at the model's stated bit rate, or as fast as its band describes well."""
    carrier = carrier_of(*model.band)
    stated = model.record.options.get("bit_rate") if model.record else None
    usual = _CYCLES_PER_BIT / (model.band[1] - carrier)
    unit = 1 / stated if stated else usual
    rise = min(_RISE_SHARE * max(unit, usual), _SLOWEST_RISE_SHARE * unit)
    return Bits(prbs7(), unit, rise, carrier)


def memory_of(model: NPort) -> float:
    """Return the seconds for which a response is followed after its cause has ended."""
    dynamics, width = model.dynamics, model.band[1] - carrier_of(*model.band)
    return dynamics.delay + (_LEAST_MEMORY_CYCLES + dynamics.order / 2) / width


@dataclass(frozen=True, eq=False)
class BitResponse:
    """The waves that leave all ports when `bits` enter one of the `driven` ports, up to `stop`.

    They are shaped (T, P, driven), as shares of the entering wave. With a carrier, they are
    complex envelopes.
    """

    model: NPort
    data: SParameters | None
    bits: Bits
    driven: Sequence[int]
    stop: float
    least_samples_per_bit: int = 1

    @property
    def samples_per_bit(self) -> int:
        needed = math.ceil(_SAMPLES_PER_RISE * self.bits.unit / self.bits.rise - 1e-9)
        return max(needed, self.least_samples_per_bit)

    @cached_property
    def time(self) -> RealArray:
        step = self.bits.unit / self.samples_per_bit
        return np.arange(math.ceil(self.stop / step) + 1) * step

    @cached_property
    def of_model(self) -> ComplexArray:
        return self._damped.waves(self._columns(self._damped.s))

    @cached_property
    def of_data(self) -> ComplexArray:
        """The waves of the data, or those of the model if there is no data."""
        if (data := self.data) is None:
            return self.of_model
        transform = _Transform(self.bits, self.time, _DATA_WINDOWS, 0.0)
        misfit = data.s[:, :, self.driven] - self._columns(2j * np.pi * data.frequency)
        at, flat = transform.s.imag / (2 * np.pi), misfit.reshape(len(misfit), -1)
        inside = (np.abs(at) <= data.frequency[-1]) & (at >= self._lowest(data))
        spectrum = np.zeros((len(at), flat.shape[1]), complex)
        spectrum[inside] = interpolated(data.frequency, flat, at[inside])
        return self.of_model + transform.waves(spectrum.reshape(-1, *misfit.shape[1:]))

    def integrated(self, rule: Rule, step: float) -> ComplexArray:
        """Return the model's waves as a simulator computes them with a fixed time step."""
        return self._damped.waves(self._columns(self._damped.s, rule, step))

    def at(self, waves: ComplexArray, time: RealArray) -> RealArray:
        """Return (T, M) waves at other times, and on their carrier."""
        values = spline(self.time, waves.real, time)
        if not self.bits.carrier:
            return values
        turn = np.exp(2j * np.pi * self.bits.carrier * time)[:, None]
        return ((values + 1j * spline(self.time, waves.imag, time)) * turn).real

    def with_bits(self, pattern: Sequence[int]) -> "BitResponse":
        """Return the response to other bits, which is followed for as long after their end."""
        bits = replace(self.bits, pattern=tuple(pattern))
        return replace(self, bits=bits, stop=self.stop - self.bits.end + bits.end)

    def _lowest(self, data: SParameters) -> float:
        return float(data.frequency[0]) if self.bits.carrier else 0.0

    @cached_property
    def _damped(self) -> "_Transform":
        return _Transform(self.bits, self.time, _MODEL_WINDOWS, _NEPERS_PER_WINDOW / self.stop)

    def _columns(self, s: ComplexArray, rule: Rule | None = None, step: float = 0) -> ComplexArray:
        parts = np.array_split(s, len(s) // _BLOCK + 1)
        return np.concatenate([self._block(part, rule, step) for part in parts])

    def _block(self, s: ComplexArray, rule: Rule | None, step: float) -> ComplexArray:
        warped = rule(s, step) if rule else s
        if isinstance(self.model, RationalModel):
            poles, residues = self._fractions
            values = (1 / (warped[:, None] - poles)) @ residues
            constant = self.model.constant[:, self.driven]
            return values.reshape(len(s), *constant.shape) + constant
        if isinstance(self.model, DelayedModel):
            # Lines are not integrated. At worst, they interpolate linearly, half way between steps.
            rows = [
                one.terms(warped)
                * one.lags(s)
                * np.where(one.delays > 0, np.cosh(s * step / 2)[:, None], 1)
                for one in self._responses
            ]
            sums = np.reshape([row.sum(axis=1) for row in rows], (-1, len(s)))
            return as_matrices(self._responses, sums, self.model.ports)[:, :, self.driven]
        return self.model.evaluate(warped)[:, :, self.driven]

    @cached_property
    def _responses(self) -> list[Response]:
        assert isinstance(self.model, DelayedModel)
        return [
            one for one in self.model.responses if np.isin(one.entries[:, 1], self.driven).any()
        ]

    @cached_property
    def _fractions(self) -> tuple[ComplexArray, ComplexArray]:
        """A rational model's driven columns alone, which saves much with many ports."""
        assert isinstance(self.model, RationalModel)
        poles, residues = self.model.poles, self.model.residues[:, :, self.driven]
        residues, paired = residues.reshape(-1, self.model.ports * len(self.driven)), poles.imag > 0
        return np.append(poles, poles[paired].conj()), np.vstack(
            [residues, residues[paired].conj()]
        )


class _Transform:
    """From responses at the complex frequencies `s` to the waves that the bits cause at `time`."""

    def __init__(self, bits: Bits, time: RealArray, windows: int, damping: float) -> None:
        self._size, self._is_real = _fast_length(windows * len(time)), not bits.carrier
        frequency = (np.fft.rfftfreq if self._is_real else np.fft.fftfreq)(self._size, time[1])
        self._kept = np.abs(frequency) <= _SPECTRUM_EXTENT / bits.rise
        offset = damping + 2j * np.pi * frequency[self._kept]
        self.s = offset + 2j * np.pi * bits.carrier
        self._spectrum = bits.spectrum(offset)[:, None, None] / time[1]
        self._growth = np.exp(damping * time)[:, None, None]

    def waves(self, responses: ComplexArray) -> ComplexArray:
        spectrum = np.zeros((len(self._kept), *responses.shape[1:]), complex)
        spectrum[self._kept] = responses * self._spectrum
        inverse = np.fft.irfft if self._is_real else np.fft.ifft
        waves: ComplexArray = inverse(spectrum, self._size, 0)[: len(self._growth)] * self._growth
        return waves


def _fast_length(least: int) -> int:
    """Return a length with small factors. SciPy's function for it takes long to import."""
    return min(odd << max(1, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15))
