"""The weight function of relaxed vector fitting (Gustavsen 2006), in frequency and in time.

Vector fitting looks for a rational weight function sigma(s), with the present poles, such that
sigma times the data is rational with those poles too. The zeros of sigma are then better poles.
The relaxed form rules out sigma = 0 by a linear constraint, instead of fixing its constant to 1.
"""

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.numerics.basis import realisation

# A smaller constant term would put a zero at infinity. The value is Gustavsen's.
_LEAST_CONSTANT = 1e-8


def least_weight(normal: RealArray, constraint: RealArray, floor: float) -> RealArray:
    """Minimise x^T normal x under constraint . x = 1; below `floor`, take the shortest x."""
    levels, axes = np.linalg.eigh(normal)
    solution: RealArray = axes @ (axes.T @ constraint * (floor / (levels.clip(0) + floor)))
    return solution / (constraint @ solution)


def weight_zeros(poles: ComplexArray, sigma: RealArray) -> ComplexArray:
    """Return the zeros of the weight function, mirrored into the left half plane."""
    a, b = realisation(poles)
    constant = np.copysign(max(abs(sigma[-1]), _LEAST_CONSTANT), sigma[-1])
    zeros = np.linalg.eigvals(a - np.outer(b, sigma[:-1] / constant)).astype(complex)
    zeros = zeros[zeros.imag >= 0]
    return -np.abs(zeros.real) + 1j * np.abs(zeros.imag)
