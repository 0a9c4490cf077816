"""The line that feeds a device, and moving the reference planes along it."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class FeedLine:
    """At each frequency: the propagation constant per metre, and the impedance in ohm."""

    frequency: RealArray
    gamma: ComplexArray
    zc: ComplexArray

    @property
    def rlgc(self) -> dict[str, RealArray]:
        """Resistance, inductance, conductance and capacitance, per metre."""
        series, shunt, omega = (
            self.gamma * self.zc,
            self.gamma / self.zc,
            2 * np.pi * self.frequency,
        )
        return {
            "r": series.real,
            "l": series.imag / omega,
            "g": shunt.real,
            "c": shunt.imag / omega,
        }

    def shifted(self, s: ComplexArray, lengths: tuple[float, float]) -> ComplexArray:
        """Move the planes of S, referred to Zc, towards the device by these lengths."""
        phase = np.exp(self.gamma[:, None] * np.array(lengths))
        return s * phase[:, :, None] * phase[:, None, :]

    def renormalised(self, s: ComplexArray, z0: float) -> ComplexArray:
        """Return S against a real z0. TRL gives pseudo-waves of Zc (Marks and Williams 1992)."""
        step = ((z0 - self.zc) / (z0 + self.zc))[:, None, None]
        moved: ComplexArray = np.linalg.solve(np.eye(2) - step * s, s - step * np.eye(2))
        return moved

    def without_access(self, y: ComplexArray, lengths: tuple[float, float]) -> ComplexArray:
        """Remove short access lines as lumped sections (Goffioul et al. 2000, eq. 1 to 4).

        Half of each shunt admittance lies on either side, which makes this right to second order.
        """
        series = (self.gamma * self.zc)[:, None, None] * np.diag(lengths)
        half_shunt = (self.gamma / self.zc)[:, None, None] * np.diag(lengths) / 2
        outer = y - half_shunt
        inner: ComplexArray = np.linalg.solve(np.eye(2) - outer @ series, outer) - half_shunt
        return inner
