"""The real partial-fraction basis, on a frequency axis scaled so that the band ends at 1.

Poles come one per conjugate pair. The columns are: one for each pole, one more for each complex
pole, and the constant. Each is scaled to a peak near 1, so a coefficient is a gain.
"""

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray


def order_of(poles: ComplexArray) -> int:
    return len(poles) + int(np.count_nonzero(poles.imag))


def fractions(omega: RealArray, poles: ComplexArray, power: int = 1) -> ComplexArray:
    """Return the (K, order + 1) basis at s = j omega. With power 2, its pole derivatives."""
    paired = np.flatnonzero(poles.imag > 0)
    infinite = np.isinf(omega)
    w, damping, resonance = np.where(infinite, 0, omega), -poles.real[:, None], poles.imag[:, None]
    rows = np.empty((order_of(poles) + 1, len(omega)), complex)
    columns, first, second = rows.T, rows[: len(poles)], rows[len(poles) : -1]
    if power == 1:
        # Over the common denominator (s - p)(s - p*), a pair takes one complex division.
        first.real, first.imag = (resonance - w) * (resonance + w) + damping**2, 2 * damping * w
        np.divide(damping * np.where(resonance > 0, 2, 1), first, out=first)
        np.multiply(first[paired], -resonance[paired], out=second)
        first *= damping + 1j * w
    else:
        first[:] = (damping / (1j * w - poles[:, None])) ** 2
        lower = (damping[paired] / (1j * w - poles[paired, None].conj())) ** 2
        second[:] = 1j * (first[paired] - lower)
        first[paired] += lower
    columns[infinite] = 0
    columns[:, -1] = 1
    return columns


def stacked(values: ComplexArray) -> RealArray:
    """Return the real parts above the imaginary ones, which makes complex equations real."""
    return np.concatenate([values.real, values.imag])


def to_gains(poles: ComplexArray, coefficients: RealArray) -> ComplexArray:
    """Return each pole's residues over its damping, (N, M), from (order + 1, M) coefficients."""
    gains = coefficients[: len(poles)].astype(complex)
    gains[poles.imag > 0] += 1j * coefficients[len(poles) : -1]
    return gains


def from_gains(poles: ComplexArray, gains: ComplexArray, constant: RealArray) -> RealArray:
    return np.concatenate([gains.real, gains[poles.imag > 0].imag, constant[None]])


def realisation(poles: ComplexArray) -> tuple[RealArray, RealArray]:
    """Return A and b such that (sI - A)^-1 b is the basis without its constant."""
    first = np.flatnonzero(poles.imag > 0)
    second = len(poles) + np.arange(len(first))
    a = np.diag(np.concatenate([poles.real, poles.real[first]]))
    a[first, second], a[second, first] = poles.imag[first], -poles.imag[first]
    b = np.zeros(len(a))
    b[: len(poles)] = -poles.real
    b[first] *= 2
    return a, b
