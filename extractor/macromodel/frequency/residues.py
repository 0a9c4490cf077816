"""The linear part of the fit: the best residues for given poles.

This is weighted least squares on the partial-fraction basis. All responses with the same weights
share one QR factorisation. Extra rows, the guard, penalise gain outside the band of the data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, spread
from cardsmith.extractor.macromodel.guard import GUARD_OFFSETS, RIDGE_PER_GUARD
from cardsmith.extractor.numerics.basis import fractions, order_of, stacked
from cardsmith.extractor.numerics.orthonormal import orthonormalise, solve_upper

# From this order on a step takes about a second. Polishing and trimming then cost more time than
# the few poles that they save.
LARGE_ORDER = 200
# Below the band the guard has this many frequencies for each unit of width, as dense as above it.
_GUARD_POINTS_BELOW = 16
# A pole outside the band can hide between guard frequencies if it lies this many dampings from
# the band or more. It then pays directly, with up to the given share of the guard.
_DAMPINGS_TO_HIDE, _GUARD_OF_A_HIDDEN_POLE = 4, 0.5
# The leverage is a mean over midpoints. Two for each pole, and these, estimate it well enough.
_FEWEST_MIDPOINTS = 50


@dataclass(frozen=True, eq=False)
class Samples:
    """Responses to fit, scaled so that the norm of the weighted misfit is the RMS error.

    omega: (K,) rising to 1. values: (K, M). weights: (K,), of unit norm when uniform. unit: the
    norm that one row of `values` has for a lossless network. skew: (K,), as in `Weights`.
    """

    omega: RealArray
    values: ComplexArray
    weights: RealArray
    unit: float
    skew: ComplexArray | None = None

    def skewed(self, values: ComplexArray) -> ComplexArray:
        """Apply the skew to the first K rows; any further ones are at the guard frequencies."""
        if self.skew is None:
            return values
        skew = np.concatenate([self.skew, np.zeros(len(values) - len(self.skew))])
        return values + skew[:, None] * values.conj()

    def unskewed(self, values: ComplexArray) -> ComplexArray:
        if self.skew is None:
            return values
        skew = self.skew[:, None]
        return (values - skew * values.conj()) / (1 - np.abs(skew) ** 2)

    def weighted(self, values: ComplexArray) -> RealArray:
        """Return the real, weighted rows of (K, M) values at the samples."""
        return stacked(self.weights[:, None] * self.skewed(values))

    @cached_property
    def weighted_values(self) -> RealArray:
        return self.weighted(self.values)

    @cached_property
    def guard_omega(self) -> RealArray:
        """Frequencies outside the data, where a passive model must stay small too."""
        above = 1 + GUARD_OFFSETS
        lowest = self.omega[0]
        has_gap = lowest > 2 * (self.omega[1] - lowest)
        count = int(np.ceil(_GUARD_POINTS_BELOW * lowest)) if has_gap else 0
        below = lowest * (1 - np.linspace(0, 1, count + 1)[1:] ** 2)
        return np.concatenate([below, above])

    def distance(self, omega: RealArray) -> RealArray:
        """Return how far each frequency lies outside the band."""
        return np.maximum(np.maximum(omega - 1, self.omega[0] - omega), 0)

    def spacing(self, omega: RealArray) -> RealArray:
        """Return the distance between the samples around each frequency."""
        return np.interp(omega, (self.omega[1:] + self.omega[:-1]) / 2, np.diff(self.omega))


class Basis:
    """The functions of some poles, which all samples at the same frequencies share.

    `omega` holds the samples' frequencies and then the guard's. `ridge` is for a guard of 1.
    """

    def __init__(self, samples: Samples, poles: ComplexArray) -> None:
        self.poles, self._sampled = poles, samples.omega
        self.omega = np.concatenate([samples.omega, samples.guard_omega])
        self.values = fractions(self.omega, poles)
        real_rows = np.arange(len(samples.omega))
        self.data_rows = np.concatenate([real_rows, len(self.omega) + real_rows])
        beyond = samples.distance(poles.imag)
        hidden = (beyond / (beyond - _DAMPINGS_TO_HIDE * poles.real)) ** 2
        hidden = np.concatenate([hidden, hidden[poles.imag > 0], [0]])
        self.ridge = np.diag(RIDGE_PER_GUARD + _GUARD_OF_A_HIDDEN_POLE * hidden)

    @cached_property
    def slopes(self) -> ComplexArray:
        """The derivatives of the functions by their poles."""
        return fractions(self.omega, self.poles, power=2)[:, :-1]

    @cached_property
    def midway(self) -> tuple[IndexArray, ComplexArray]:
        """Some of the samples, and the functions halfway from each to the next."""
        omega = self._sampled
        pick = spread(len(omega) - 1, 2 * order_of(self.poles) + _FEWEST_MIDPOINTS)
        return pick, fractions((omega[pick] + omega[pick + 1]) / 2, self.poles)


class LinearFit:
    """The regularised least-squares fit for fixed poles.

    `guard` is the error that full gain outside the band is worth. `error` is the RMS misfit, and
    `cost` includes the guard's penalty as well.
    """

    def __init__(self, samples: Samples, basis: Basis, guard: float) -> None:
        self.samples, self.basis, self.guard = samples, basis, guard
        self.poles, self.omega = basis.poles, basis.omega
        outside = samples.guard_omega
        guard_weight = guard / samples.unit / np.sqrt(len(outside))
        self.weights = np.concatenate([samples.weights, np.full(len(outside), guard_weight)])
        self.ridge = basis.ridge * guard / samples.unit
        design = self.weighted(basis.values, self.ridge)
        self.q, self.r = orthonormalise(design)

        count, rows = len(samples.omega), len(self.omega)
        self.data_rows = basis.data_rows
        target = np.zeros((len(design), samples.values.shape[1]))
        target[self.data_rows] = samples.weighted_values
        projection = self.q.T @ target
        self.coefficients = solve_upper(self.r, projection)
        self.residual = target - self.q @ projection
        power = np.einsum("ij,ij->i", self.residual, self.residual)
        self.misfit = power[:count] + power[rows : rows + count]
        self.error = float(np.sqrt(self.misfit.sum()))
        self.cost = float(np.sqrt(power.sum()))

    @property
    def order(self) -> int:
        return order_of(self.poles)

    def weighted(self, columns: ComplexArray, ridge: RealArray) -> RealArray:
        """Return the real, weighted rows of functions at `omega`, above those of their ridge."""
        count, skewed = len(columns), self.samples.skewed(columns)
        rows = np.empty((2 * count + len(ridge), columns.shape[1]))
        np.multiply(self.weights[:, None], skewed.real, out=rows[:count])
        np.multiply(self.weights[:, None], skewed.imag, out=rows[count : 2 * count])
        rows[2 * count :] = ridge
        return rows

    def leverage_between_samples(self) -> float:
        """Return the share of white noise in the data that the fit shows midway between samples.

        It is the share of the data's degrees of freedom in use, unless the fit can swing unseen.
        """
        weights, (pick, middle) = self.samples.weights, self.basis.midway
        least = weights if self.samples.skew is None else weights * (1 - np.abs(self.samples.skew))
        rows = stacked(np.minimum(least[pick], least[pick + 1])[:, None] * middle)
        return float(((rows @ self._inverse) ** 2).sum() / len(rows))

    @cached_property
    def orthonormal_basis(self) -> ComplexArray:
        """The columns of `q` as complex functions at the samples, times the weights."""
        count, rows = len(self.samples.omega), len(self.omega)
        functions = np.empty((count, self.q.shape[1]), complex)
        functions.real, functions.imag = self.q[:count], self.q[rows : rows + count]
        return self.samples.unskewed(functions)

    @cached_property
    def _inverse(self) -> RealArray:
        inverse: RealArray = lapack.dtrtri(self.r)[0]
        return inverse

    def removal_costs(self) -> RealArray:
        """Return how much the squared cost would rise without each pole."""
        inverse = self._inverse
        first = np.flatnonzero(self.poles.imag > 0)
        count = len(self.poles)
        rows, x = inverse[:count], self.coefficients[:count]
        variance = (rows**2).sum(axis=1)
        costs: RealArray = (x**2).sum(axis=1) / variance
        shared = ((inverse[count:-1] * rows[first]).sum(axis=1) / variance[first])[:, None]
        own_rows = inverse[count:-1] - shared * rows[first]
        own = self.coefficients[count:-1] - shared * x[first]
        costs[first] += (own**2).sum(axis=1) / (own_rows**2).sum(axis=1)
        return costs


class PoleFit:
    """Common poles for several sets of samples, which differ in their weights."""

    def __init__(self, samples: Sequence[Samples], poles: ComplexArray, guard: float) -> None:
        self.samples, self.poles, self.guard = samples, poles, guard
        basis = Basis(samples[0], poles)
        self.parts = [LinearFit(part, basis, guard) for part in samples]
        self.order = order_of(poles)
        self.error = math.hypot(*(part.error for part in self.parts))
        self.cost = math.hypot(*(part.cost for part in self.parts))

    @cached_property
    def removal_costs(self) -> RealArray:
        costs: RealArray = np.sum([part.removal_costs() for part in self.parts], axis=0)
        return costs

    def with_poles(self, poles: ComplexArray) -> "PoleFit":
        return PoleFit(self.samples, poles, self.guard)
