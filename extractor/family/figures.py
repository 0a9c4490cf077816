"""The figures by which a family's instances are plotted and chosen, such as L, Q or fT."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.parts.elements import ElementView
from cardsmith.measurements.analysis.parts.reactances import quality
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.analysis.parts.view import View
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.family.model import AnyFamily, Member
from cardsmith.models.fet.circuit import admittance_of
from cardsmith.models.fet.merit import current_gain, has_gain, unilateral_gain, unity_frequency
from cardsmith.models.fet.model import FetModel

# An instance is swept over so many frequencies, and then up to this many times the top of its band.
_POINTS, _REACH = 200, 4.0
# A part is quoted at this share of the narrowest band's top, where it is far from resonance.
_USUAL_SHARE = 0.2
_PLOTTED = {
    "capacitor": ("C", "ESR", "self_resonance"),
    "resonator": ("series_resonance", "Q", "motional_R"),
    "line": ("Z0", "delay", "loss"),
    "transformer": ("L", "peak_Q", "k"),
    "balun": ("L", "peak_Q", "k"),
}
_OF_EACH_WINDING = ("L", "Q", "peak Q", "self-resonance", "R")
_OF_COILS = ("L", "peak_Q", "self_resonance")


class Reading(NamedTuple):
    """`where` says how the part is driven. A `spot` figure is read at the chosen frequency."""

    value: float
    unit: str
    where: str = ""
    spot: bool = True


Readings = dict[str, Reading]


class Gauge(Protocol):
    """Reads the figures at a frequency in Hz. One that does not show is left out."""

    @property
    def plotted(self) -> tuple[str, ...]: ...

    def of_member(self, member: Member, hertz: float) -> Readings: ...

    def of_instance(self, part: Any, hertz: float) -> Readings: ...


def gauge_of(family: AnyFamily) -> Gauge:
    if isinstance(family.base, FetModel):
        return _TransistorGauge(family.base.z0, family.has_noise_data)
    frequency, s = family.default_member.frequency, family.default_member.s
    if not family.holds_data:
        low, high = family.default_member.band
        frequency = np.geomspace(low or high / _POINTS, high, _POINTS)
        s = family.base(frequency)
    return _PartGauge(view_of(SParameters(frequency, s, family.base.z0)))


def usual_frequency(family: AnyFamily) -> float:
    """Return a round frequency within the band of every member, or as near as there is one."""
    bands = np.array([member.band for member in family.fitted])
    noise = [member.noise[:, 0] for member in family.fitted if member.noise is not None]
    low, high = bands[:, 0].max(), bands[:, 1].min()
    hertz = float(np.median(noise[0])) if noise else _USUAL_SHARE * high
    rounded = float(f"{hertz:.0e}")
    return rounded if low <= rounded <= high else float(f"{(low + high) / 2:.6g}")


def _at(hertz: float, frequency: RealArray, values: RealArray) -> float:
    return float(np.interp(hertz, frequency, values, left=np.nan, right=np.nan))


def _finite(readings: Readings) -> Readings:
    return {name: one for name, one in readings.items() if np.isfinite(one.value)}


@dataclass(frozen=True)
class _PartGauge:
    """A part without a `view` is known by its S-parameters alone."""

    view: View | None

    @property
    def plotted(self) -> tuple[str, ...]:
        return _PLOTTED.get(self.view.part, _OF_COILS) if self.view else ("S11", "S21")

    def of_member(self, member: Member, hertz: float) -> Readings:
        above = member.frequency > 0
        return self._read(member.frequency[above], member.s[above], hertz)

    def of_instance(self, part: Any, hertz: float) -> Readings:
        low, high = part.band
        frequency = np.union1d(np.geomspace(low or high / _POINTS, high, _POINTS), [hertz])
        s = part(frequency)
        found = self._read(frequency, s, hertz)
        if self.view is None or self.view.part in ("line", "resonator"):
            return found
        # Only a resonance is sought beyond the band. A peak of Q there would be guesswork.
        beyond = frequency[-1] * np.geomspace(1, _REACH, _POINTS // 4)[1:]
        frequency, s = np.append(frequency, beyond), np.concatenate([s, part(beyond)])
        wider = self._read(frequency, s, hertz).items()
        return found | {name: one for name, one in wider if name.startswith("self_resonance")}

    def _read(self, frequency: RealArray, s: ComplexArray, hertz: float) -> Readings:
        decibels = 20 * np.log10(np.abs(s[:, :2, 0]).clip(1e-15))
        found = {
            f"S{k}1": Reading(_at(hertz, frequency, row), "dB")
            for k, row in enumerate(decibels.T, 1)
        }
        if self.view is None:
            return _finite(found)
        places: list[str] = []
        own: Readings = {}
        for trace in self.view.traces(frequency, s):
            value = _at(hertz, frequency, trace.shown)
            own[_name(trace.name, trace.where, places)] = Reading(value, trace.unit, trace.where)
        if isinstance(self.view, ElementView) and self.view.part != "resonator":
            own |= _of_one_impedance(self.view, frequency, s, hertz)
        for one in self.view.key_figures(frequency, s):
            name = _name(one.name, one.where, places)
            own.setdefault(name, Reading(one.value, one.unit, one.where, spot=False))
        return _finite(own | found)


def _of_one_impedance(
    view: ElementView, frequency: RealArray, s: ComplexArray, hertz: float
) -> Readings:
    ohms, omega, where = view.impedance(s), 2 * np.pi * frequency, view.impedance.name
    if view.part == "capacitor":
        figures = {"C": (-1 / (omega * ohms.imag), "F"), "Q": (-quality(ohms), "")}
    else:
        figures = {"L": (ohms.imag / omega, "H"), "Q": (quality(ohms), "")}
    return {n: Reading(_at(hertz, frequency, x), unit, where) for n, (x, unit) in figures.items()}


def _name(figure: str, where: str, places: list[str]) -> str:
    """Return L, L_se1 for the single-ended one at port 1, or L2 for that of a second winding."""
    word = re.sub(r"\W+", "_", figure)
    if single_ended := re.fullmatch(r"single-ended at p(\d+)", where):
        return f"{word}_se{single_ended[1]}"
    if figure not in _OF_EACH_WINDING and figure != "k":
        return word
    # Couplings are counted apart from the windings.
    places += [where] if where not in places else []
    number = [one for one in places if (" with " in one) == (" with " in where)].index(where) + 1
    return word if number == 1 else f"{word}{number}"


@dataclass(frozen=True)
class _TransistorGauge:
    """gm and gds are those at the pins, which the data shows too."""

    z0: float
    has_noise: bool

    @property
    def plotted(self) -> tuple[str, ...]:
        return "gm", "fT", "Fmin" if self.has_noise else "fmax"

    def of_member(self, member: Member, hertz: float) -> Readings:
        found = self._read(member.frequency, member.s, hertz)
        if member.noise is not None:
            found["Fmin"] = Reading(_at(hertz, member.noise[:, 0], member.noise[:, 1]), "dB")
        return _finite(found)

    def of_instance(self, part: FetModel, hertz: float) -> Readings:
        frequency = np.union1d(np.linspace(*part.band, _POINTS), [hertz])
        found = self._read(frequency, part(frequency), hertz)
        if self.has_noise:
            found["Fmin"] = Reading(float(part.noise(hertz).fmin_db[0]), "dB")
        return _finite(found)

    def _read(self, frequency: RealArray, s: ComplexArray, hertz: float) -> Readings:
        y, omega = admittance_of(s, self.z0), 2 * np.pi * frequency.clip(frequency[1] / 1e3)
        spots: Mapping[str, tuple[RealArray, str]] = {
            "gm": (np.abs(y.m21 - y.m12), "S"),
            "gds": (y.m22.real, "S"),
            "Cgg": (y.m11.imag / omega, "F"),
            "Cgd": (-y.m12.imag / omega, "F"),
            "S21": (20 * np.log10(np.abs(s[:, 1, 0]).clip(1e-15)), "dB"),
        }
        found = {name: Reading(_at(hertz, frequency, x), unit) for name, (x, unit) in spots.items()}

        def s_at(wanted: RealArray) -> ComplexArray:
            entries = [np.interp(wanted, frequency, entry) for entry in s.reshape(-1, 4).T]
            return np.column_stack(entries).reshape(-1, 2, 2)

        gains = {"fT": current_gain, "fmax": unilateral_gain} if has_gain(s) else {}
        for name, gain in gains.items():
            found[name] = Reading(unity_frequency(gain, s_at, frequency[-1]), "Hz", spot=False)
        return found
