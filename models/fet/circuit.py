"""The small-signal FET's elements, and the algebra of two-ports that its extraction uses."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms

# Simulators replace a smaller resistance on their own.
LEAST_RESISTANCE = 2e-3


class Element(NamedTuple):
    """An element of the circuit. `scaling` holds its exponents of finger width and finger count."""

    unit: str
    meaning: str
    scaling: tuple[int, int]
    intrinsic: bool = False


_WITH_WIDTH, _AGAINST_WIDTH, _FIXED = (1, 1), (-1, -1), (0, 0)
ELEMENTS = {
    "rge": Element("ohm", "gate resistance", (1, -1)),
    "rde": Element("ohm", "drain resistance", _AGAINST_WIDTH),
    "rse": Element("ohm", "source resistance", _AGAINST_WIDTH),
    "lge": Element("H", "gate inductance", _FIXED),
    "lde": Element("H", "drain inductance", _FIXED),
    "lse": Element("H", "source inductance", _FIXED),
    "cgse": Element("F", "gate-source overlap and fringe", _WITH_WIDTH),
    "cgde": Element("F", "gate-drain overlap and fringe", _WITH_WIDTH),
    "cdse": Element("F", "drain-source coupling", _WITH_WIDTH),
    "cgsi": Element("F", "gate-source channel capacitance", _WITH_WIDTH, True),
    "rgsi": Element("ohm", "gate-source channel resistance", _AGAINST_WIDTH, True),
    "gmi": Element("S", "transconductance", _WITH_WIDTH, True),
    "tau": Element("s", "transit delay", _FIXED, True),
    "gds": Element("S", "output conductance", _WITH_WIDTH, True),
    "cgdi": Element("F", "gate-drain channel capacitance", _WITH_WIDTH, True),
    "rgdi": Element("ohm", "gate-drain channel resistance", _AGAINST_WIDTH, True),
    "cdsi": Element("F", "drain-source capacitance", _WITH_WIDTH, True),
    "taud": Element("s", "lag of the output conductance", _FIXED, True),
    "csub": Element("F", "drain-substrate capacitance", _WITH_WIDTH, True),
    "rsub": Element("ohm", "substrate resistance", _AGAINST_WIDTH, True),
    "cgb": Element("F", "gate-substrate capacitance", _WITH_WIDTH, True),
    "gmb": Element("S", "body transconductance", _WITH_WIDTH, True),
    "gdii": Element("S", "slow output conductance (ionisation, traps)", _WITH_WIDTH, True),
    "gmii": Element("S", "slow transconductance (ionisation, traps)", _WITH_WIDTH, True),
    "tauii": Element("s", "time constant of the slow currents", _FIXED, True),
    "ggs": Element("S", "gate-source leakage", _WITH_WIDTH, True),
    "ggd": Element("S", "gate-drain leakage", _WITH_WIDTH, True),
    "cgsee": Element("F", "gate-source metal coupling", _WITH_WIDTH),
    "cgdee": Element("F", "gate-drain metal coupling", _WITH_WIDTH),
    "cdsee": Element("F", "drain-source metal coupling", _WITH_WIDTH),
    "cga": Element("F", "gate pad or access capacitance", _FIXED),
    "cda": Element("F", "drain pad or access capacitance", _FIXED),
    "cgda": Element("F", "gate-drain access coupling", _FIXED),
    "lga": Element("H", "gate lead inductance", _FIXED),
    "lda": Element("H", "drain lead inductance", _FIXED),
    "lsa": Element("H", "source lead inductance", _FIXED),
    "rgn": Element("ohm", "gate noise resistance, Rgsi Tg / T", _AGAINST_WIDTH, True),
    "gdn": Element("S", "drain noise conductance, Gds Td / T", _WITH_WIDTH, True),
    "rho": Element("", "correlation of those two noises", _FIXED, True),
    "gln": Element("S", "slow drain noise conductance (traps, ionisation)", _WITH_WIDTH, True),
    "tauln": Element("s", "time constant of that noise", _FIXED, True),
    "ggn": Element("S", "gate shot noise conductance, q Ig / (2 k T)", _WITH_WIDTH, True),
}
# Every model lists these, even at zero.
BASIC_ELEMENTS = tuple(ELEMENTS)[:14]

# An entry that is smaller than this, -80 dB, is below what a network analyser resolves.
_LEAST_ENTRY_SIZE = 1e-4

# A real or complex number, or an array that broadcasts against the frequencies. A union would need
# a cast at every use.
Entry: TypeAlias = Any
Values = Mapping[str, Entry]


class TwoPort(NamedTuple):
    """A 2 x 2 matrix by its entries, which is far faster than stacks of tiny matrices."""

    m11: Entry
    m12: Entry
    m21: Entry
    m22: Entry

    def plus(self, other: "TwoPort", sign: float = 1.0) -> "TwoPort":
        return TwoPort(*(a + sign * b for a, b in zip(self, other, strict=True)))

    def inverse(self) -> "TwoPort":
        scale = 1 / (self.m11 * self.m22 - self.m12 * self.m21)
        return TwoPort(self.m22 * scale, -self.m12 * scale, -self.m21 * scale, self.m11 * scale)

    def times(self, other: "TwoPort") -> "TwoPort":
        (a, b, c, d), (e, f, g, h) = self, other
        return TwoPort(a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)

    def loading(self, series: "TwoPort") -> "TwoPort":
        """Return (I + Y Z)^-1: how currents at this admittance appear behind `series`."""
        a, b, c, d = self.times(series)
        return TwoPort(1 + a, b, c, 1 + d).inverse()

    def apply(self, vector: tuple[Entry, Entry]) -> tuple[Entry, Entry]:
        one, two = vector
        return self.m11 * one + self.m12 * two, self.m21 * one + self.m22 * two

    def array(self) -> ComplexArray:
        entries = np.stack(np.broadcast_arrays(*self), axis=-1)
        return entries.reshape(*entries.shape[:-1], 2, 2)

    @classmethod
    def of(cls, matrices: ComplexArray) -> "TwoPort":
        return cls(*(matrices[..., i, j] for i in (0, 1) for j in (0, 1)))


def scattering_of(y: TwoPort, z0: Entry) -> ComplexArray:
    a, b, c, d = y.loading(TwoPort(z0, 0, 0, z0))
    return TwoPort(2 * a - 1, 2 * b, 2 * c, 2 * d - 1).array()


def admittance_of(s: ComplexArray, z0: Entry) -> TwoPort:
    a, b, c, d = TwoPort.of(s)
    ratio = TwoPort(1 + a, b, c, 1 + d).inverse().times(TwoPort(1 - a, -b, -c, 1 - d))
    return TwoPort(*(entry / z0 for entry in ratio))


def relative_error(model: ComplexArray, data: ComplexArray) -> float:
    """Return the RMS error in S, each entry divided by its largest magnitude in the data."""
    return rms(relative_errors(model, data))


def relative_errors(model: ComplexArray, data: ComplexArray) -> RealArray:
    """Return that error at each frequency."""
    errors: RealArray = np.sqrt(np.mean(np.abs((model - data) / entry_sizes(data)) ** 2, (1, 2)))
    return errors


def entry_sizes(s: ComplexArray) -> ComplexArray:
    sizes: ComplexArray = np.abs(s).max(axis=0).clip(_LEAST_ENTRY_SIZE)
    return sizes
