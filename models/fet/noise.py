"""A two-port's noise by correlation matrices, in units of 4 k T of the ambient.

The four noise parameters follow from the chain form of the short-circuit currents' correlation.
The channel's sources are Pospieszalski's, as section 5 of Raskin et al. 2000 describes them.
"""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.models.fet.circuit import Entry, TwoPort, Values
from cardsmith.models.fet.response import current_correlation

STANDARD_KELVIN = 290.0
# The name and the unit of each error in noise, and the RMS limit within which an LNA comes out as
# designed: its noise figure is then off by about a tenth of a dB.
NOISE_ERRORS = {
    "nf50": ("NF at 50 ohm", "dB", 0.25),
    "fmin": ("Fmin", "dB", 0.1),
    "gamma_opt": ("Gamma_opt", "", 0.1),
    "rn": ("Rn", "%", 0.25),
}
# Data sheets give Rn to a hundredth of 50 ohm, so a smaller one is judged against this many ohms.
_LEAST_RN = 2.5
# These elements make the channel's noise, and carry it to the intrinsic gate and drain.
_CHANNEL = ("cgsi", "rgsi", "gmi", "tau", "taud", "rgn", "gdn", "rho")


# An independent source: its power, and the currents that it causes at gate and drain.
Source = tuple[Entry, tuple[Entry, Entry]]


def correlation_of(sources: list[Source]) -> TwoPort:
    gate = sum(power * np.abs(one) ** 2 for power, (one, _) in sources)
    drain = sum(power * np.abs(two) ** 2 for power, (_, two) in sources)
    shared = sum(power * one * np.conj(two) for power, (one, two) in sources)
    return TwoPort(gate, shared, np.conj(shared), drain)


def port_correlation(y: TwoPort, input_ratio: float, output_ratio: float) -> TwoPort:
    """Return the correlation for Tin and Tout over the ambient (Raskin et al. 2000, eq. 18-20)."""
    series = (1 / y.m11).real * input_ratio
    shunt = (1 / y.inverse().m22).real * output_ratio
    return correlation_of([(series, (y.m11, y.m21)), (shunt, (0, 1))])


def noise_figure_db(
    y: TwoPort, currents: TwoPort, source: ComplexArray | complex, kelvin: float
) -> RealArray:
    """Return the noise figure for a source of this admittance."""
    referred = (y.m11 + source) / y.m21
    added = currents.m11 + np.abs(referred) ** 2 * currents.m22 - 2 * referred * currents.m21
    factor = 1 + added.real / np.real(source) * kelvin / STANDARD_KELVIN
    return 10 * np.log10(np.maximum(factor, 1e-9))


@dataclass(frozen=True, eq=False)
class NoiseParameters:
    """The least noise factor, Rn in ohm, and Gamma_opt against `z0`, at each frequency."""

    frequency: RealArray
    fmin: RealArray
    rn: RealArray
    gamma_opt: ComplexArray
    z0: float

    @classmethod
    def of(
        cls, frequency: RealArray, y: TwoPort, currents: TwoPort, kelvin: float, z0: float
    ) -> "NoiseParameters":
        """Return the parameters of an admittance matrix with these short-circuit noise currents."""
        to_input = TwoPort(0, -1 / y.m21, 1, -y.m11 / y.m21).array()
        chain = to_input @ currents.array() @ to_input.conj().mT * kelvin / STANDARD_KELVIN
        rn, gn = chain[..., 0, 0].real, chain[..., 1, 1].real
        return cls.of_chain(frequency, rn, gn, chain[..., 0, 1], z0)

    @classmethod
    def of_chain(
        cls, frequency: RealArray, rn: RealArray, gn: RealArray, cross: ComplexArray, z0: float
    ) -> "NoiseParameters":
        """Return the parameters of an input noise voltage and current, with their correlation."""
        rn = rn.clip(1e-30)
        susceptance = cross.imag / rn
        conductance = np.sqrt((gn / rn - susceptance**2).clip(0))
        optimum_admittance = z0 * (conductance + 1j * susceptance)
        return cls(
            frequency,
            1 + 2 * (cross.real + rn * conductance),
            rn,
            (1 - optimum_admittance) / (1 + optimum_admittance),
            z0,
        )

    @classmethod
    def from_table(cls, table: RealArray, z0: float) -> "NoiseParameters":
        frequency, decibels, magnitude, degrees, rn = np.moveaxis(table, -1, 0)
        gamma = magnitude * np.exp(1j * np.radians(degrees))
        return cls(frequency, 10 ** (decibels / 10), rn, gamma, z0)

    @property
    def fmin_db(self) -> RealArray:
        return 10 * np.log10(self.fmin.clip(1e-30))

    def factor(self, gamma: ComplexArray | complex = 0) -> RealArray:
        """Return the noise factor for a source of this reflection."""
        mismatch = np.abs(gamma - self.gamma_opt) ** 2 / (1 - np.abs(gamma) ** 2)
        factor: RealArray = self.fmin + self._sensitivity * mismatch
        return factor

    def figure_db(self, source_ohms: complex = 50.0) -> RealArray:
        gamma = (source_ohms - self.z0) / (source_ohms + self.z0)
        return 10 * np.log10(self.factor(gamma).clip(1e-30))

    def departures(self, stated: "NoiseParameters") -> dict[str, ComplexArray]:
        """Return the errors of NOISE_ERRORS against these, which have the same reference."""
        return {
            "nf50": self.figure_db() - stated.figure_db(),
            "fmin": self.fmin_db - stated.fmin_db,
            "gamma_opt": self.gamma_opt - stated.gamma_opt,
            "rn": (self.rn - stated.rn) / np.maximum(stated.rn, _LEAST_RN),
        }

    def circles(self, figure_db: float) -> tuple[ComplexArray, RealArray]:
        """Return the centres and radii of the sources that give this figure; NaN below Fmin."""
        n = (10 ** (figure_db / 10) - self.fmin) / self._sensitivity
        n = np.where(n >= 0, n, np.nan)
        radius = np.sqrt(n * (n + 1 - np.abs(self.gamma_opt) ** 2)) / (n + 1)
        return self.gamma_opt * (1 / (n + 1)), radius

    def associated_gain(self, s: ComplexArray) -> RealArray:
        """Return the available gain from the source Gamma_opt; NaN where the output is unstable."""
        s11, s12, s21, s22 = TwoPort.of(s)
        loop = 1 - s11 * self.gamma_opt
        absorbed = 1 - np.abs(s22 + s12 * s21 * self.gamma_opt / loop) ** 2
        transferred = np.abs(s21 / loop) ** 2 * (1 - np.abs(self.gamma_opt) ** 2)
        gain: RealArray = transferred / np.where(absorbed > 0, absorbed, np.nan)
        return gain

    @property
    def _sensitivity(self) -> RealArray:
        return 4 * self.rn / self.z0 / np.abs(1 + self.gamma_opt) ** 2


def van_der_ziel(values: Values, frequency: float) -> dict[str, float]:
    """Return alpha, beta and the correlation of the intrinsic currents (eq. 12 to 14)."""
    omega = 2 * np.pi * frequency
    channel = {name: value for name, value in values.items() if name in _CHANNEL}
    (matrix,) = current_correlation(channel, np.array([frequency]))[1].array()
    gate, drain = matrix.diagonal().real
    correlation = matrix[0, 1] / np.sqrt(gate * drain + TINY)
    return {
        "alpha": float(drain / values["gmi"]),
        "beta": float(gate * values["gmi"] / ((omega * values["cgsi"]) ** 2 + TINY)),
        "correlation_imaginary": float(correlation.imag),
    }


def renormalised_table(table: RealArray, old: float, new: float) -> RealArray:
    """Return a table of noise parameters against another reference impedance."""
    gamma, shift = NoiseParameters.from_table(table, old).gamma_opt, (new - old) / (new + old)
    moved = (gamma - shift) / (1 - shift * gamma)
    return np.column_stack([table[:, :2], np.abs(moved), np.angle(moved, deg=True), table[:, 4]])
