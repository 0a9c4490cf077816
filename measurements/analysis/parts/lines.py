"""A two-port read as a uniform line: its impedance, its delay and its loss."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.parts.view import DcPath, KeyFigure, Trace
from cardsmith.measurements.analysis.use import WEAKEST_TRANSMISSION

_DECIBELS_PER_NEPER = 20 / np.log(10)
# Near a multiple of half a wave, any line is transparent, and its impedance does not show.
_LEAST_SINE = 0.5
# An error of the loss is a share of at least this many dB, which is what a good connector loses.
_LEAST_LOSS = 0.1


def line_constants(s: ComplexArray, z0: RealArray) -> tuple[ComplexArray, ComplexArray]:
    """Return the characteristic impedance, and the propagation constant times the length."""
    (s11, s12), (s21, s22) = s.transpose(1, 2, 0)
    mean = np.sqrt(z0[0] * z0[1])
    with np.errstate(all="ignore"):
        loop, twice = s12 * s21, s12 + s21
        a = ((1 + s11) * (1 - s22) + loop) / twice * mean / z0[1]
        d = ((1 - s11) * (1 + s22) + loop) / twice * mean / z0[0]
        b = ((1 + s11) * (1 + s22) - loop) / twice * mean
        c = ((1 - s11) * (1 - s22) - loop) / twice / mean
        ohms = np.sqrt(b / c)
        growth = np.nan_to_num((a + d) / 2 + b / ohms, nan=1, posinf=1, neginf=1)
        return ohms, np.log(np.abs(growth)) + 1j * np.unwrap(np.angle(growth))


def whole_turns(frequency: RealArray, phase: RealArray) -> RealArray:
    """Add the turns that a sweep from above DC has missed, going by the group delay."""
    if len(phase) < 2:
        return phase
    slope = np.median(np.diff(phase) / np.diff(frequency))
    turned: RealArray = phase + 2 * np.pi * np.round(
        (slope * frequency[0] - phase[0]) / (2 * np.pi)
    )
    return turned


@dataclass(frozen=True, eq=False)
class LineView:
    z0: RealArray
    part: str = "line"
    method: str = "The figures are those of a uniform line with the same chain matrix."

    def traces(self, frequency: RealArray, s: ComplexArray) -> list[Trace]:
        ohms, exponent = line_constants(s, self.z0)
        phase, loss = whole_turns(frequency, exponent.imag), _DECIBELS_PER_NEPER * exponent.real
        # Where the resistance outweighs the inductance, the line diffuses and carries no wave.
        wave = (np.abs(s[:, 1, 0]) > WEAKEST_TRANSMISSION) & (phase > 2 * np.abs(exponent.real))
        shows = (phase < np.pi / 2) | (np.abs(np.sin(phase)) > _LEAST_SINE)
        where = "p1 to p2"
        return [
            Trace("Z0", where, "ohm", ohms.real, wave & shows),
            Trace("delay", where, "s", phase / (2 * np.pi * frequency), wave),
            Trace("loss", where, "dB", loss, wave, np.maximum(np.abs(loss), _LEAST_LOSS)),
        ]

    def dc_paths(self, s: ComplexArray) -> list[DcPath]:
        return []

    def key_figures(self, frequency: RealArray, s: ComplexArray) -> list[KeyFigure]:
        """Return the figures in the middle of the band in which they show."""
        traces = self.traces(frequency, s)
        shown = np.flatnonzero(traces[0].useful)
        if not len(shown):
            return []
        at = shown[np.abs(frequency[shown] - frequency[shown[[0, -1]]].mean()).argmin()]
        hertz = float(frequency[at])
        return [KeyFigure(t.name, t.where, float(t.shown[at]), t.unit, hertz) for t in traces]
