"""The linear part of the fit: the best residues for given poles.

This is weighted least squares on the partial-fraction basis. All responses with the same weights
share one QR factorisation. In its rows, the real and the imaginary part of each sample alternate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.extractor.macromodel.guard import GUARD_OFFSETS
from cardsmith.extractor.numerics.basis import fractions, order_of
from cardsmith.extractor.numerics.orthonormal import orthonormalise, solve_upper

# A pole outside the band can hide between the samples there if it lies this many dampings from
# the band or more. Its ridge is then up to the given multiple of the usual one.
_DAMPINGS_TO_HIDE, _RIDGE_OF_A_HIDDEN_POLE = 4, 160


@dataclass(frozen=True, eq=False)
class Samples:
    """Responses to fit: `values`, (K, M), at `omega`, (K,), in units of the top of the band.

    The rows `band` are the data's samples numbered `at`. A misfit e counts as
    weights * (e + skew * conj(e)). A skew of k exp(2j phi) weighs errors along the phase phi by
    1 + k, and errors across it by 1 - k.
    """

    omega: RealArray
    values: ComplexArray
    weights: RealArray
    band: slice
    at: IndexArray
    skew: ComplexArray | None = None

    def weighted(self, values: ComplexArray) -> RealArray:
        """Return the real, weighted rows of (K, M) values, shaped (2 K, M)."""
        columns = values.T if self.skew is None else values.T + self.skew * values.T.conj()
        rows: RealArray = np.multiply(columns, self.weights, order="C").view(float).T
        return rows

    @cached_property
    def weighted_values(self) -> RealArray:
        return self.weighted(self.values)


class Basis:
    """The functions of some poles, which all sets of samples share, and the `ridge` of each.

    Large terms that cancel each other cost accuracy in a simulator; the ridge holds them down.
    """

    def __init__(self, samples: Samples, poles: ComplexArray, ridge: float) -> None:
        self.omega, self.poles = samples.omega, poles
        self.values = fractions(self.omega, poles)
        beyond = np.maximum(
            poles.imag - 1, (self.omega[samples.band.start] - poles.imag) * (poles.imag > 0)
        ).clip(0)
        hidden = (beyond / (beyond - _DAMPINGS_TO_HIDE * poles.real)) ** 2
        hidden = np.concatenate([hidden, hidden[poles.imag > 0], [0]])
        self.ridge = np.diag(ridge * (1 + _RIDGE_OF_A_HIDDEN_POLE * hidden))

    @cached_property
    def slopes(self) -> ComplexArray:
        """The derivatives of the functions by their poles."""
        return fractions(self.omega, self.poles, power=2)[:, :-1]


class LinearFit:
    """The regularised least-squares fit of one set of samples.

    `misfit` is the squared weighted error of each sample, and `cost` their sum with the ridge's.
    """

    def __init__(self, samples: Samples, basis: Basis) -> None:
        self.samples, self.basis, self.poles = samples, basis, basis.poles
        self.q, self.r = orthonormalise(self.rows(basis.values))
        target = samples.weighted_values
        projection = self.q[: len(target)].T @ target
        self.coefficients = solve_upper(self.r, projection)
        self.residual = self.q @ -projection
        self.residual[: len(target)] += target
        power = np.einsum("ij,ij->i", self.residual, self.residual)
        self.misfit: RealArray = power[: len(target) : 2] + power[1 : len(target) : 2]
        self.cost = float(power.sum())

    def rows(self, functions: ComplexArray) -> RealArray:
        """Return the weighted rows of functions at the samples, above those of their ridge."""
        ridge = self.basis.ridge[: functions.shape[1]]
        return np.concatenate([self.samples.weighted(functions).T, ridge], axis=1).T

    def unseen(self, shares: RealArray) -> ComplexArray:
        """Return the fitted values, each as it would be without this share of its sample's weight.

        That follows from the sample's leverage, with no further fit. The ends of the
        band stay in, since leaving them out would test an extrapolation.
        """
        samples, count = self.samples, len(self.misfit)
        left_out = np.zeros(count)
        left_out[samples.band][1:-1] = shares[1:-1]
        real, imaginary = self.q[: 2 * count : 2], self.q[1 : 2 * count : 2]
        pairs = (real, real), (real, imaginary), (imaginary, imaginary)
        # The leverage of a sample is the 2 x 2 matrix [[a, b], [b, d]].
        a, b, d = ((np.einsum("ij,ij->i", *pair) * left_out)[:, None] for pair in pairs)
        x, y = self.residual[: 2 * count : 2], self.residual[1 : 2 * count : 2]
        missed = (1 - d) * x + b * y + 1j * (b * x + (1 - a) * y)
        missed /= ((1 - a) * (1 - d) - b**2) * samples.weights[:, None]
        if samples.skew is not None:
            skew = samples.skew[:, None]
            missed = (missed - skew * missed.conj()) / (1 - np.abs(skew) ** 2)
        unseen: ComplexArray = samples.values - missed
        return unseen

    def removal_costs(self) -> RealArray:
        """Return how much the cost would rise without each pole."""
        inverse: RealArray = lapack.dtrtri(self.r)[0]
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

    def __init__(self, samples: Sequence[Samples], poles: ComplexArray, ridge: float) -> None:
        self.samples, self.poles, self.ridge = samples, poles, ridge
        self.omega, self.order = samples[0].omega, order_of(poles)
        self.basis = Basis(samples[0], poles, ridge)
        self.parts = [LinearFit(part, self.basis) for part in samples]
        self.cost = sum(part.cost for part in self.parts)

    @cached_property
    def misfit(self) -> RealArray:
        """The squared weighted error of each sample in the band."""
        misfit: RealArray = np.sum([part.misfit for part in self.parts], axis=0)
        return misfit[self.samples[0].band]

    @cached_property
    def removal_costs(self) -> RealArray:
        costs: RealArray = np.sum([part.removal_costs() for part in self.parts], axis=0)
        return costs

    def spacing(self, omega: RealArray) -> RealArray:
        """Return the distance between the samples around each frequency."""
        rising = self.omega[: self.samples[0].band.stop + len(GUARD_OFFSETS)]
        return np.interp(omega, (rising[1:] + rising[:-1]) / 2, np.diff(rising))

    def with_poles(self, poles: ComplexArray) -> "PoleFit":
        return PoleFit(self.samples, poles, self.ridge)
