"""Parts that are one impedance: capacitors, chip coils, chokes and resonators."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import BoolArray, ComplexArray, RealArray
from cardsmith.measurements.analysis.lumped import ImpedanceView
from cardsmith.measurements.analysis.parts.reactances import (
    below_resonance,
    coil_figures,
    coil_traces,
    low_resistance,
    quality,
    self_resonance,
)
from cardsmith.measurements.analysis.parts.view import DcPath, KeyFigure, Trace
from cardsmith.measurements.analysis.use import HIGHEST_Q

# A capacitor is used up to this share of its resonance, where it reads a third more than it has.
_USEFUL_SHARE_OF_RESONANCE = 0.5
# A resonance is fitted where it is above this share of its peak, and over at least so many points.
_PEAK_SHARE, _FEWEST_POINTS = 0.3, 5
# A resonance stands this far above the middle of the rest, and its circle fits within this share.
_PROMINENCE, _CIRCLE_MISFIT = 3.0, 0.1


@dataclass(frozen=True, eq=False)
class ElementView:
    """A part that is known by one `impedance`."""

    impedance: ImpedanceView
    part: str

    @property
    def method(self) -> str:
        return f"The figures are read off the impedance {self.impedance.name}."

    def traces(self, frequency: RealArray, s: ComplexArray) -> list[Trace]:
        ohms, where = self.impedance(s), self.impedance.name
        everywhere = np.isfinite(ohms) & (ohms != 0)
        least = np.maximum(np.abs(ohms.real), np.abs(ohms) / HIGHEST_Q)
        traces = [
            Trace("impedance", where, "ohm", ohms, everywhere),
            Trace("ESR", where, "ohm", ohms.real, everywhere, least),
        ]
        if self.part == "resonator":
            return traces
        inductance, q = coil_traces(frequency, ohms, where)
        capacitive = _useful_as_a_capacitor(frequency, ohms)
        with np.errstate(all="ignore"):
            farads = -1 / (2 * np.pi * frequency * ohms.imag)
        lossy = capacitive & (np.abs(q.values) < HIGHEST_Q)
        q = Trace("Q", where, "", np.abs(q.values), q.useful | lossy)
        return [*traces, inductance, Trace("C", where, "F", farads, capacitive), q]

    def dc_paths(self, s: ComplexArray) -> list[DcPath]:
        """A part conducts if it is inductive at its lowest frequency."""
        ohms = self.impedance(s)
        if self.part in ("capacitor", "resonator") or not ohms[0].imag > 0:
            return []
        return [DcPath((1, 2 if self.impedance.connection == "series" else 0), float(abs(ohms[0])))]

    def key_figures(self, frequency: RealArray, s: ComplexArray) -> list[KeyFigure]:
        ohms, where = self.impedance(s), self.impedance.name
        known = np.isfinite(ohms) & (ohms != 0)
        frequency, ohms = frequency[known], ohms[known]
        if not known.any():
            return []
        if self.part == "resonator":
            return resonator_figures(frequency, ohms, where)
        reactive = np.flatnonzero((np.abs(ohms.imag) > np.abs(ohms.real)) & below_resonance(ohms))
        if len(reactive) and ohms.imag[reactive[0]] < 0:
            return _capacitor_figures(frequency, ohms, where, int(reactive[0]))
        figures = coil_figures(frequency, ohms, where)
        if 0 < (at := int(np.abs(ohms).argmax())) < len(ohms) - 1:
            size, hertz = float(abs(ohms[at])), float(frequency[at])
            figures.append(KeyFigure("peak impedance", where, size, "ohm", hertz))
        return [*figures, low_resistance(frequency, ohms, where)]


def _useful_as_a_capacitor(frequency: RealArray, ohms: ComplexArray) -> BoolArray:
    below = below_resonance(ohms)
    top = np.inf if below.all() else _USEFUL_SHARE_OF_RESONANCE * frequency[below.sum()]
    useful: BoolArray = (frequency < top) & (-ohms.imag > np.abs(ohms.real))
    return useful


def _capacitor_figures(
    frequency: RealArray, ohms: ComplexArray, where: str, low: int
) -> list[KeyFigure]:
    """The ESR is read at the resonance or the band's top, and Q a decade below that."""
    last = int(below_resonance(ohms).sum()) - 1
    middle = max(low, int(np.searchsorted(frequency, frequency[last] / 10)))
    farads = -1 / (2 * np.pi * frequency[low] * ohms.imag[low])
    return [
        KeyFigure("C", where, float(farads), "F", float(frequency[low])),
        KeyFigure("Q", where, -float(quality(ohms)[middle]), "", float(frequency[middle])),
        KeyFigure("ESR", where, float(ohms.real[last]), "ohm", float(frequency[last])),
        *self_resonance(frequency, ohms, where),
    ]


class Resonance(NamedTuple):
    """Near it, an admittance or an impedance is background + residue / (f - pole), with f in Hz."""

    pole: complex
    residue: complex
    background: complex

    @property
    def q(self) -> float:
        return self.pole.real / (2 * self.pole.imag)


def main_resonance(frequency: RealArray, values: ComplexArray) -> Resonance | None:
    """Fit a circle to the highest peak, which holds however coarsely that is sampled."""
    size = np.abs(values)
    if len(size) < _FEWEST_POINTS or not 0 < (peak := int(size.argmax())) < len(size) - 1:
        return None
    low = np.flatnonzero(size < _PEAK_SHARE * size[peak])
    start = min(low[low < peak].max(initial=0), max(peak - _FEWEST_POINTS // 2, 0))
    stop = max(low[low > peak].min(initial=len(size)), peak + _FEWEST_POINTS // 2) + 1
    offset, near = frequency[start:stop] - frequency[peak], values[start:stop] / size[peak]
    span = np.ptp(offset)
    x = offset / span
    terms = np.column_stack([near, x, np.ones(len(x))]) * np.abs(near)[:, None]
    pole, background, rest = np.linalg.lstsq(terms, near * x * np.abs(near))[0]
    with np.errstate(all="ignore"):
        misfit = np.abs((background * x + rest) / (x - pole) - near).mean()
    is_clear = size[peak] > _PROMINENCE * size[[0, -1]].min() and misfit < _CIRCLE_MISFIT
    if not (is_clear and pole.imag > 0):
        return None
    residue = (rest + background * pole) * span * size[peak]
    return Resonance(frequency[peak] + pole * span, residue, background * size[peak])


def resonator_figures(frequency: RealArray, ohms: ComplexArray, where: str) -> list[KeyFigure]:
    """Return the resonances, and the values of the strongest motional branch."""
    series, parallel = main_resonance(frequency, 1 / ohms), main_resonance(frequency, ohms)
    figures = []
    if series:
        figures.append(("series resonance", series.pole.real, "Hz"))
    if parallel:
        figures.append(("parallel resonance", parallel.pole.real, "Hz"))
    if series:
        omega, henries = 2 * np.pi * series.pole.real, 1 / (4 * np.pi * abs(series.residue))
        farads = 1 / (omega**2 * henries)
        figures += [
            ("Q", series.q, ""),
            ("motional R", omega * henries / series.q, "ohm"),
            ("motional L", henries, "H"),
            ("motional C", farads, "F"),
        ]
    if series and parallel and parallel.pole.real > series.pole.real:
        spacing = (parallel.pole.real / series.pole.real) ** 2 - 1
        figures.append(("shunt C", farads / spacing, "F"))
    elif parallel and not series:
        figures.append(("Q", parallel.q, ""))
    return [KeyFigure(name, where, float(value), unit) for name, value, unit in figures]
