"""The changes that enforcement may make to a model's residues and constant term.

They are expressed in coordinates where the length of a step is the accuracy that it costs. The
most accurate passive model is then simply the nearest one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.numerics.basis import fractions, from_gains, stacked, to_gains
from cardsmith.extractor.numerics.orthonormal import orthonormalise
from cardsmith.models.rational.model import PoleGroup, RationalModel


class Perturbation:
    """A model whose coefficients can move, with frequency scaled so that the band ends at 1.

    Each group of poles has a triangular metric R: a change dx of one entry's coefficients
    costs |R dx|^2. A `step` holds R dx for each group, shaped (order + 1, entries).
    """

    def __init__(self, model: RationalModel, metrics: Sequence[RealArray]) -> None:
        self.model, self.metrics, self.ports = model, metrics, model.ports
        self.scale = 2 * math.pi * model.band[1]
        self.poles = [group.poles / self.scale for group in model.groups]
        self.columns = [group.positions(self.ports) for group in model.groups]
        self._in_order = np.array_equal(self.columns[0], np.arange(self.ports**2))
        self.inverses = [solve_triangular(r, np.eye(len(r)), check_finite=False) for r in metrics]
        self.symmetric = model.reciprocal and all(map(_closed_under_transpose, model.groups))
        self.coefficients = [
            from_gains(g.poles, g.residues / -g.poles.real[:, None], model.constant.ravel()[at])
            for g, at in zip(model.groups, self.columns, strict=True)
        ]

    def basis(self, omega: RealArray) -> list[ComplexArray]:
        """Return each group's partial fractions. Groups with the same poles share one array."""
        distinct = {poles.tobytes(): poles for poles in self.poles}
        shared = {
            key: np.asfortranarray(fractions(omega, poles)) for key, poles in distinct.items()
        }
        return [shared[poles.tobytes()] for poles in self.poles]

    def sensitivity(self, basis: Sequence[ComplexArray]) -> list[ComplexArray]:
        """Return how each group's entries move with a step, (K, order + 1)."""
        pairs = zip(basis, self.inverses, strict=True)
        return [_times_real(phi, inverse) for phi, inverse in pairs]

    def matrices(
        self, basis: Sequence[ComplexArray], coefficients: Sequence[RealArray]
    ) -> ComplexArray:
        """Return S, (K, P, P), at the frequencies of `basis`."""
        if self._in_order:
            values = _times_real(basis[0], coefficients[0])
            return np.reshape(values, (-1, self.ports, self.ports))
        values = np.tile(self.model.constant.ravel() + 0j, (len(basis[0]), 1))
        for phi, x, at in zip(basis, coefficients, self.columns, strict=True):
            values[:, at] = _times_real(phi, x)
        return values.reshape(-1, self.ports, self.ports)

    def moved(self, start: Sequence[RealArray], step: Sequence[RealArray]) -> list[RealArray]:
        triples = zip(start, self.inverses, step, strict=True)
        return [x + inverse @ y for x, inverse, y in triples]

    def stiffened(self, omega: RealArray, weights: RealArray) -> "Perturbation":
        """Return the same model with metrics that also count changes at these frequencies."""
        pairs = zip(self.metrics, self.basis(omega), strict=True)
        rows = [np.concatenate([r, stacked(phi * weights[:, None])]) for r, phi in pairs]
        return Perturbation(self.model, [orthonormalise(part)[1] for part in rows])

    def to_model(self, coefficients: Sequence[RealArray]) -> RationalModel:
        constant, groups = self.model.constant.flatten(), []
        for group, x, at in zip(self.model.groups, coefficients, self.columns, strict=True):
            if self.symmetric:
                order = np.argsort(at)
                mirror = order[np.searchsorted(at[order], group.entries @ (1, self.ports))]
                x = (x + x[:, mirror]) / 2
            constant[at] = x[-1]
            residues = to_gains(group.poles, x) * -group.poles.real[:, None]
            groups.append(replace(group, residues=residues))
        square = constant.reshape(self.ports, self.ports)
        return replace(self.model, groups=tuple(groups), constant=square)


def _times_real(basis: ComplexArray, real: RealArray) -> ComplexArray:
    """A basis that is stored by columns can be read as a real matrix, at half the work."""
    product: ComplexArray = (real.T @ np.ascontiguousarray(basis.T).view(float)).view(complex).T
    return product


def _closed_under_transpose(group: PoleGroup) -> bool:
    entries = set(map(tuple, group.entries.tolist()))
    return entries == {(column, row) for row, column in entries}
