"""Recognising an inductor or a capacitor, whose small losses matter more than its S error."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.sparameters import SParameters

Connection = Literal["one-port", "series", "shunt"]

# The lowest points must lie this far down the band, and keep their L or C within this much.
_LOW = 0.12
_STEADY = 0.25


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
    if data.ports > 2 or len(frequency) < 8 or frequency[first] > _LOW * frequency[-1]:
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


def _steady(values: RealArray) -> bool:
    return bool(np.ptp(values) < _STEADY * np.abs(values).mean())


def _dominates(data: SParameters, connection: Connection, low: slice) -> bool:
    """A lone series part has S11 + S21 = 1, and a shunt one S21 - S11 = 1; a line has neither."""
    if connection == "one-port":
        return True
    s = data.renormalised(np.full(2, data.z0[0])).s[low]
    reflection, through = (s[:, 0, 0] + s[:, 1, 1]) / 2, (s[:, 0, 1] + s[:, 1, 0]) / 2
    own, other = through - reflection - 1, through + reflection - 1
    own, other = (own, other) if connection == "series" else (other, own)
    return bool(np.abs(other).sum() < 0.5 * np.abs(own).sum())
