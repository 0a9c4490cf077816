"""Recognising the parts that are read as an impedance: lumped ones, and power networks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray
from cardsmith.measurements.types.sparameters import SParameters

Connection = Literal["one-port", "series", "shunt"]

# The lowest points must lie this far down the band, and keep their L or C within this much.
_LOW = 0.12
_STEADY = 0.25
# A power network has references this low, or impedances this far below them at most points.
POWER_REFERENCE, _POWER_IMPEDANCE = 5.0, 0.2
# A two-port is one element if what that leaves unexplained is this many times below S11 and S21.
_LONE_ELEMENT = 10.0
# Fewer points do not show a law.
_FEWEST_POINTS = 8
# A fixture delays by at most this much, as 20 cm of coaxial line do.
_LONGEST_FIXTURE = 1e-9
# A part shows where its own mode departs by this much from a plain through. There, the other mode
# departs by at most this share of that, once the fixture's delay is taken out.
_SHOWS, _LEFT_BY_A_FIXTURE = 0.2, 0.25
# Somewhere it departs by this much, as 33 ohm in series do, and a closed switch never does.
_PLAINLY_SHOWS = 0.5
# Ports that never couple by more than this are apart, and not joined by a part of 5 kilohm.
_LEAST_COUPLING = 0.02
# The impedance of a capacitor or a choke goes with a power of frequency in this range. That of a
# resistor or a closed switch is flat, and a filter's stop band is steeper.
_SLOPES = (0.25, 1.5)
# Noise, resonances and the errors of a calibration may spoil this share of the points.
_SPOILT = 1 / 3
_FORMULAS = {"one-port": "Z11", "series": "-1 / Y21", "shunt": "Z21"}


def impedance(s: ComplexArray, z0: RealArray, connection: Connection) -> ComplexArray:
    """Return the part's impedance: Z11 of a one-port, -1 / Y21 in series, Z21 in shunt."""
    with np.errstate(all="ignore"):
        if connection == "one-port":
            ohms: ComplexArray = z0[0] * (1 + s[:, 0, 0]) / (1 - s[:, 0, 0])
            return ohms
        sign = 1 if connection == "series" else -1
        ratio = ((1 + sign * s[:, 0, 0]) * (1 + sign * s[:, 1, 1]) - s[:, 0, 1] * s[:, 1, 0]) / (
            2 * s[:, 1, 0]
        )
        ohms = np.sqrt(z0[0] * z0[1]) * ratio**sign
        return ohms


@dataclass(frozen=True, eq=False)
class ImpedanceView:
    """One way to read an impedance off S: of a lumped part, or into a port of a power network."""

    z0: RealArray
    connection: Connection | Literal["open", "shorted"]
    port: int = 0

    @property
    def lumped(self) -> bool:
        return self.connection in _FORMULAS

    @property
    def name(self) -> str:
        return _FORMULAS.get(self.connection, f"port {self.port + 1}, others {self.connection}")

    def __call__(self, s: ComplexArray) -> ComplexArray:
        if self.connection != "open" and self.connection != "shorted":
            return impedance(s, self.z0, self.connection)
        # Z = z0 (2 (I - S)^-1 - I), and Y is the same of -S. The offset keeps ideal opens finite.
        sign, unit = (1 if self.connection == "open" else -1), np.eye(len(self.z0))
        column = np.linalg.solve((1 + 1e-15) * unit - sign * s, unit[:, self.port])
        with np.errstate(all="ignore"):
            ohms: ComplexArray = self.z0[self.port] * (2 * column[:, self.port] - 1) ** sign
        return ohms


def impedance_views(data: SParameters) -> list[ImpedanceView]:
    """Return the impedances by which the part is known; none if that is by its transmission."""
    if data.ports == 1:
        return [ImpedanceView(data.z0, "one-port")]
    if part := recognise(data):
        return [ImpedanceView(data.z0, part.connection)]
    connections: tuple[Connection, ...] = ("series", "shunt") if data.ports == 2 else ()
    for connection in connections:
        if _is_lone_element(data, connection):
            return [ImpedanceView(data.z0, connection)]
    mounted = [ImpedanceView(data.z0, c) for c in connections if _is_in_a_fixture(data, c)]
    # By the reflections, whose impedance is that of a port while the others are matched.
    reflections = np.diagonal(data.s, axis1=1, axis2=2)
    low = np.abs(1 + reflections) < _POWER_IMPEDANCE * np.abs(1 - reflections)
    if data.z0.max() > POWER_REFERENCE and low.mean() < 0.5:
        return mounted
    shown = range(data.ports)
    return [
        *mounted,
        *(ImpedanceView(data.z0, "open", port) for port in shown),
        *(ImpedanceView(data.z0, "shorted", port) for port in shown),
    ]


@dataclass(frozen=True, eq=False)
class LumpedPart:
    """useful: the points above DC where it acts as that part, up to an inductor's peak Q."""

    kind: Literal["inductor", "capacitor"]
    connection: Connection
    ohms: ComplexArray
    useful: slice

    def errors(self, ohms: ComplexArray) -> dict[str, float]:
        """Return the largest relative errors of another impedance, over the useful points."""
        found, own = ohms[self.useful], self.ohms[self.useful]
        with np.errstate(all="ignore"):
            r, x = found.real / own.real, found.imag / own.imag
            ratios = {"R": r, "L": x, "Q": x / r} if self.kind == "inductor" else {"C": 1 / x}
        return {
            name: float(np.nan_to_num(np.abs(ratio - 1), nan=1, posinf=1).max())
            for name, ratio in ratios.items()
        }


def recognise(data: SParameters) -> LumpedPart | None:
    frequency = data.frequency
    first = int(frequency[0] == 0)
    if data.ports > 2 or len(frequency) < _FEWEST_POINTS or frequency[first] > _LOW * frequency[-1]:
        return None
    low = slice(first, max(first + 3, int(np.searchsorted(frequency, 3 * frequency[first]))))
    connections: tuple[Connection, ...] = ("one-port",) if data.ports == 1 else ("series", "shunt")
    for connection in connections:
        ohms = impedance(data.s, data.z0, connection)
        if not np.isfinite(ohms[first:]).all() or not _dominates(data, connection, low):
            continue
        reactance = ohms.imag[first:]
        same = np.append(reactance * reactance[0] > 0, False)
        end = first + int(same.argmin())
        if end < low.stop:
            continue
        if reactance[0] > 0 and _steady(ohms.imag[low] / frequency[low]):
            quality = reactance[: end - first] / ohms.real[first:end].clip(1e-12)
            if quality.max() > 1 and ohms.real[first + quality.argmax()] > 0:
                return LumpedPart(
                    "inductor", connection, ohms, slice(first, first + int(quality.argmax()) + 1)
                )
        if reactance[0] < 0 and _steady(ohms.imag[low] * frequency[low]):
            stop = max(low.stop, int(np.searchsorted(frequency, frequency[end - 1] / 2)))
            return LumpedPart("capacitor", connection, ohms, slice(first, stop))
    return None


def likelier_connection(data: SParameters) -> Connection:
    """Return how a part that is known to be one element was measured."""
    if data.ports == 1:
        return "one-port"
    in_series, in_shunt = _mode_departures(data, "series")
    return "series" if in_series.sum() > in_shunt.sum() else "shunt"


def _steady(values: RealArray) -> bool:
    return bool(np.ptp(values) < _STEADY * np.abs(values).mean())


def _dominates(data: SParameters, connection: Connection, low: slice | IndexArray) -> bool:
    if connection == "one-port":
        return True
    own, other = _mode_departures(data, connection)
    return bool(other[low].sum() < 0.5 * own[low].sum())


def _is_lone_element(data: SParameters, connection: Connection) -> bool:
    """Two ports that hardly couple also look like an open in series, so S21 must be explained."""
    _, other = _mode_departures(data, connection)
    explained = np.minimum(np.abs(data.s[:, 0, 0]), np.abs(data.s[:, 1, 0]))
    return bool(_LONE_ELEMENT * other.sum() < explained.sum())


def _is_in_a_fixture(data: SParameters, connection: Connection) -> bool:
    """Whether the two-port is a reactive element once short lines on both sides are taken out."""
    frequency, s = data.frequency, data.renormalised(np.full(2, data.z0[0])).s
    if len(s) < _FEWEST_POINTS or np.abs(s[:, 1, 0]).max() < _LEAST_COUPLING:
        return False
    if data.z0.max() <= POWER_REFERENCE:
        return False
    # The two lines differ by what turns one reflection against the other. Their sum turns the
    # mode that passes the part by.
    skew = _delay(frequency, s[:, 0, 0] * s[:, 1, 1].conj()) / 4
    s = _without_lines(frequency, s, np.array([skew, -skew]))
    sign = 1 if connection == "series" else -1
    delay = _delay(frequency, s[:, 0, 1] + s[:, 1, 0] + sign * (s[:, 0, 0] + s[:, 1, 1]))
    s = _without_lines(frequency, s, np.full(2, delay / 2))
    own, other = _mode_departures(SParameters(frequency, s, np.full(2, data.z0[0])), connection)
    ohms = impedance(s, data.z0, connection)
    at = np.flatnonzero((own > _SHOWS) & (frequency > 0) & np.isfinite(ohms) & (ohms != 0))
    if abs(delay) > _LONGEST_FIXTURE or len(at) < _FEWEST_POINTS or own.max() < _PLAINLY_SHOWS:
        return False
    # A mismatched line is also an element between two lines, but one that shows no sooner.
    if not _dominates(data, connection, at[: len(at) // _FEWEST_POINTS]):
        return False
    # Over an eighth of the points, so that noise does not decide.
    here, there = at[: -(len(at) // _FEWEST_POINTS)], at[len(at) // _FEWEST_POINTS :]
    change = np.log(ohms[there] / ohms[here]) / np.log(frequency[there] / frequency[here])
    is_element = (other[here] < _LEFT_BY_A_FIXTURE * own[here]) & (np.abs(change) < _SLOPES[1])
    is_element &= ohms.real[here] > -np.abs(ohms.imag[here])
    return bool(is_element.mean() > 1 - _SPOILT and (np.abs(change) > _SLOPES[0]).mean() > _SPOILT)


def _delay(frequency: RealArray, values: ComplexArray) -> float:
    """Return the delay that fits the turns of phase between neighbours, where they are large."""
    turns, steps = values[1:] * values[:-1].conj(), np.diff(frequency)
    weights = np.abs(turns)
    return float(-(weights @ np.angle(turns)) / (2 * np.pi * weights @ steps + TINY))


def _without_lines(frequency: RealArray, s: ComplexArray, delays: RealArray) -> ComplexArray:
    advance = np.exp(2j * np.pi * frequency[:, None] * delays)
    bare: ComplexArray = advance[:, :, None] * s * advance[:, None, :]
    return bare


def _mode_departures(data: SParameters, connection: Connection) -> tuple[RealArray, RealArray]:
    """Return how far the part's own mode, and the other one, are from those of a plain through.

    A lone series part has S11 + S21 = 1, and a shunt one S21 - S11 = 1; a line has neither.
    """
    s = data.renormalised(np.full(2, data.z0[0])).s
    reflection, through = (s[:, 0, 0] + s[:, 1, 1]) / 2, (s[:, 0, 1] + s[:, 1, 0]) / 2
    odd, even = np.abs(through - reflection - 1), np.abs(through + reflection - 1)
    return (odd, even) if connection == "series" else (even, odd)
