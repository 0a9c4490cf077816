"""The linear part of a delayed fit: the best residues of one response, for given poles and delays.

A term is one pole, or the constant, behind one delay. Only the terms that are `used` get a residue.
Frequencies and delays have the units of `arrivals`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray
from cardsmith.extractor.numerics.basis import fractions
from cardsmith.extractor.numerics.orthonormal import solve_upper

# A term that is as wide as this many bands counts as a constant in the ridge.
_WIDEST = 3.0
# A term below the first sample counts as this wide, since it sets the operating point.
_HIDDEN_WIDTH = 0.3
# The normal equations are rounded by about this share of their diagonal.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Target:
    """The `values` of one response at `omega`. Each misfit counts with its factor in `weights`.

    Terms that cancel each other magnify a simulator's errors, and may have gain beyond the band.
    So a term of gain 1 that spans the band costs `ridge`.
    """

    omega: RealArray
    values: ComplexArray
    weights: RealArray
    ridge: float = 0.0


@dataclass(frozen=True, eq=False)
class Terms:
    """`used` is (poles + 1, delays), and its last row stands for the constant."""

    poles: ComplexArray
    delays: RealArray
    used: IndexArray

    @classmethod
    def none(cls) -> "Terms":
        return cls(np.empty(0, complex), np.empty(0), np.zeros((1, 0), bool))

    @cached_property
    def owners(self) -> IndexArray:
        """The row of `used` to which each function of the partial-fraction basis belongs."""
        count = len(self.poles)
        return np.concatenate([np.arange(count), np.flatnonzero(self.poles.imag), [count]])

    @cached_property
    def columns(self) -> tuple[IndexArray, IndexArray]:
        """The delay and the basis function of each coefficient, in the order of the delays."""
        delay, function = np.nonzero(self.used[self.owners].T)
        return delay, function

    @property
    def size(self) -> int:
        return len(self.columns[0])

    @property
    def order(self) -> int:
        return len(self.owners) - 1

    @cached_property
    def widths(self) -> RealArray:
        """The share of the band that the term of each coefficient spans."""
        widths = np.append(-self.poles.real, _WIDEST).clip(max=_WIDEST)
        return widths[self.owners[self.columns[1]]]

    def hidden(self, lowest: float) -> RealArray:
        """Return how much of each coefficient's gain lies below the `lowest` sample."""
        hidden = np.append(lowest**2 / (lowest**2 + np.abs(self.poles) ** 2), 0) ** 2
        return hidden[self.owners[self.columns[1]]]

    def lags(self, omega: RealArray) -> ComplexArray:
        """Return the factor of each delay, (delays, K)."""
        lags: ComplexArray = np.exp(-1j * self.delays[:, None] * omega)
        return lags

    def functions(self, basis: ComplexArray, factors: ComplexArray) -> ComplexArray:
        """Return the (size, K) products of a (K, order + 1) basis and of (delays, K) factors."""
        delay, function = self.columns
        rows = basis.T[function]
        starts = np.searchsorted(delay, np.arange(len(self.delays) + 1))
        for k, factor in enumerate(factors):
            rows[starts[k] : starts[k + 1]] *= factor
        return rows

    def table(self, coefficients: RealArray) -> RealArray:
        """Return the coefficients as (order + 1, delays), with zeros for the unused terms."""
        table = np.zeros((len(self.owners), len(self.delays)))
        table[self.columns[::-1]] = coefficients
        return table

    def with_room_for(self, poles: ComplexArray, delays: RealArray) -> "Terms":
        """Return the same terms, among further poles and delays that none of them uses yet."""
        used = np.insert(self.used, [len(self.poles)] * len(poles), False, axis=0)
        used = np.pad(used, ((0, 0), (0, len(delays))))
        return Terms(np.append(self.poles, poles), np.append(self.delays, delays), used)

    def only(self, used: IndexArray) -> "Terms":
        """Return these terms, without the poles and delays that none of them has."""
        poles, delays = used[:-1].any(axis=1), used.any(axis=0)
        return Terms(
            self.poles[poles], self.delays[delays], used[np.append(poles, True)][:, delays]
        )


class TermFit:
    """The regularised least-squares fit. `cost` is the sum of `error` and the ridge's penalty."""

    def __init__(self, target: Target, terms: Terms) -> None:
        self.target, self.terms = target, terms
        self.basis = fractions(target.omega, terms.poles)
        self.factors = terms.lags(target.omega) * target.weights
        # In these rows, the real and the imaginary part of each sample alternate.
        self.rows: RealArray = terms.functions(self.basis, self.factors).view(float)
        self.penalties = target.ridge * (
            terms.widths + _HIDDEN_WIDTH * terms.hidden(target.omega[0])
        )
        wanted = (target.values * target.weights).view(float)
        self.factor, self.coefficients = np.zeros((0, 0)), np.zeros(0)
        if terms.size:
            normal = blas.dsyrk(1.0, self.rows.T, trans=1)
            np.fill_diagonal(normal, normal.diagonal() * (1 + _ROUNDING) + self.penalties + TINY)
            self.factor = lapack.dpotrf(normal, overwrite_a=True)[0]
            self.coefficients = lapack.dpotrs(self.factor, self.rows @ wanted)[0]
        residual = wanted - self.coefficients @ self.rows
        self.residual: ComplexArray = residual.view(complex)
        self.error = float(residual @ residual)
        self.cost = self.error + float(self.penalties @ self.coefficients**2)

    def unseen_misfit(self) -> ComplexArray:
        """Return how much further off the fit would be at each sample if that were left out."""
        leverage = (solve_upper(self.factor, self.rows, transposed=True) ** 2).sum(axis=0)
        further = -self.residual.view(float) * leverage / (1 - leverage).clip(_ROUNDING)
        misfit: ComplexArray = further.view(complex) / self.target.weights
        return misfit

    def with_terms(self, terms: Terms) -> "TermFit":
        return TermFit(self.target, terms)

    def with_weights(self, weights: RealArray) -> "TermFit":
        return TermFit(replace(self.target, weights=weights), self.terms)
