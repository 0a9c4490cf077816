"""Least squares of all the laws' coefficients against all the members at once.

A member sees the coefficients only through a few *local* numbers: each law's sum of terms, and
each warming factor less 1. Those are linear in the coefficients. So a member's work does not grow
with the basis, and its quadratic model in the local numbers serves any basis, with or without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from cardsmith.common.arrays import IndexArray, RealArray
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.extractor.family.basis import Basis, Freedom
from cardsmith.extractor.family.leaving_out import groups_to_leave_out
from cardsmith.extractor.family.problem import Forms, Problem, rounded
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.laws import (
    CONSTANT,
    LARGEST_EXPONENT,
    LEAST_WARMING,
    NOMINAL_CELSIUS,
    Law,
    clamped,
)

# A misfit runs smoothly over frequency, so a member counts as only so many independent samples.
_SAMPLES_IN_A_MEMBER = 20
# In a robust fit, a member's weight is halved at so many times the typical cost (Cauchy's loss).
_ROBUST_KNEE = 4.0
# A fit stops when its steps lower the cost by less than this share.
_TOLERANCE, _MOST_ITERATIONS = 3e-3, 40
# A warming factor is the parabola through 1 at 27 C and through its values at 0 K and at 600 K.
# With those two within these limits, it is positive all the way between them.
_NOMINAL_KELVIN = NOMINAL_CELSIUS + ZERO_CELSIUS
_WARMING_LIMITS = (2 * LEAST_WARMING, 3.9)
# A factor is expected to change by about 1 over those 300 K, and mostly along a straight line.
_WARMING_SLOPE_SPREAD, _WARMING_CURVE_SPREAD = 1.0, 0.2


class Quadratics(NamedTuple):
    """Each member's cost near its `local` numbers z0, as cost + 2 gradient dz + dz hessian dz."""

    local: RealArray
    cost: RealArray
    gradient: RealArray
    hessian: RealArray

    def weighted(self, weights: RealArray) -> "Quadratics":
        gradient, hessian = self.gradient * weights[:, None], self.hessian * weights[:, None, None]
        return Quadratics(self.local, self.cost * weights, gradient, hessian)

    def moved_to(self, local: RealArray) -> "Quadratics":
        step = local - self.local
        change = np.einsum("mij,mj->mi", self.hessian, step)
        cost = self.cost + np.einsum("mi,mi->m", 2 * self.gradient + change, step)
        return Quadratics(local, cost.clip(0), self.gradient + change, self.hessian)


class Locals:
    """The members' costs as functions of their local numbers, which are rows of an array."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._forms = problem, Forms(problem.quantities)
        self._count = len(problem.quantities)
        self.coordinates = problem.region.coordinates(problem.points)
        varies = TEMPERATURE in problem.region.names
        self.warming = np.flatnonzero([varies and one.warms for one in problem.quantities])
        self.size = self._count + len(self.warming)

    def _factors(self, local: RealArray) -> RealArray:
        factors = np.ones((len(local), self._count))
        factors[:, self.warming] += local[:, self._count :]
        return factors

    def values(self, local: RealArray) -> RealArray:
        return self._forms.values(local[:, : self._count]) * self._factors(local)

    def of_values(self, values: RealArray) -> RealArray:
        sums = [one.sum_for(values[:, k]) for k, one in enumerate(self.problem.quantities)]
        return np.column_stack([*sums, np.zeros((len(values), len(self.warming)))])

    def costs(self, local: RealArray, members: Sequence[int] | IndexArray) -> RealArray:
        costs: list[float] = []
        for member, values in zip(members, self.values(local), strict=True):
            try:
                residual = self.problem.objectives[member].residual(values)
                costs.append(float(residual @ residual))
            except np.linalg.LinAlgError:
                costs.append(np.inf)
        return np.nan_to_num(costs, nan=np.inf, posinf=np.inf)

    def quadratics(self, local: RealArray, members: Sequence[int] | IndexArray) -> Quadratics:
        sums, factors = local[:, : self._count], self._factors(local)
        nominal, slopes = self._forms.values(sums), self._forms.slopes(sums) * factors
        rows = []
        for k, member in enumerate(members):
            residual, by_value = self.problem.objectives[member].linearised(nominal[k] * factors[k])
            jacobian = np.hstack([by_value * slopes[k], (by_value * nominal[k])[:, self.warming]])
            rows.append((residual @ residual, residual @ jacobian, jacobian.T @ jacobian))
        return Quadratics(local, *map(np.array, zip(*rows, strict=True)))


class Influence(NamedTuple):
    """For each member: the `cost` that it has in a fit without it, and the `strain` that having it
    adds to the cost of the whole fit. The second allows for how far the others are from it."""

    cost: RealArray
    strain: RealArray


@dataclass(frozen=True, eq=False)
class JointFit:
    """The fit of the `members`, by their indices, with laws of some `freedom`.

    `typical` is the cost that a member is expected to be left with, which weighs the data against
    the coefficients' priors. Those are centred on `expected`: a row for each quantity, with its
    constant and its slopes. In a `robust` fit, a member that is far off hardly pulls.
    """

    locals: Locals
    freedom: Freedom
    members: IndexArray
    typical: float
    expected: RealArray
    robust: bool = False

    def without(self, members: Sequence[int] | IndexArray) -> "JointFit":
        return replace(self, members=np.setdiff1d(self.members, members))

    @property
    def places(self) -> RealArray:
        """The coordinates of the members that are in the fit."""
        return self.locals.coordinates[self.members]

    @property
    def groups(self) -> list[IndexArray]:
        """The members that are to be left out together."""
        return [self.members[group] for group in groups_to_leave_out(self.places)]

    @cached_property
    def basis(self) -> Basis:
        return Basis.of(self.locals.problem.region, self.locals.coordinates, self.freedom)

    @cached_property
    def _columns(self) -> RealArray:
        """The shapes at each member, and then the two parabolas of the temperature."""
        points = self.locals.problem.points
        celsius = np.array([point.get(TEMPERATURE, NOMINAL_CELSIUS) for point in points])
        rise = (celsius - NOMINAL_CELSIUS) / _NOMINAL_KELVIN
        return np.column_stack([self.basis.values, rise * (rise - 1) / 2, rise * (rise + 1) / 2])

    @cached_property
    def _positions(self) -> tuple[IndexArray, IndexArray]:
        """For each coefficient, the local number that it adds to, and its column."""
        quantities, shapes = self.locals.problem.quantities, self.basis.shapes.values()
        used = np.zeros((self.locals.size, len(shapes) + 3), bool)
        for row, quantity in zip(used, quantities, strict=False):
            row[:-2] = [True, *(shape.axes <= set(quantity.axes) for shape in shapes)]
        used[len(quantities) :, -2:] = True
        rows, columns = np.nonzero(used)
        return rows, columns

    @cached_property
    def _prior(self) -> tuple[RealArray, RealArray]:
        """The coefficients' precision, in units of a member's cost, and their centre."""
        rows, columns = self._positions
        slope, curve = np.array([-0.5, 0.5]), np.array([0.5, 0.5])
        warming = np.outer(slope, slope) / _WARMING_SLOPE_SPREAD**2
        warming += np.outer(curve, curve) / _WARMING_CURVE_SPREAD**2
        by_column = linalg.block_diag(self.basis.precision, warming)
        precision = by_column[np.ix_(columns, columns)] * (rows[:, None] == rows)
        firmness = self._firmness[rows, columns]
        precision *= np.outer(firmness, firmness)
        centre = np.zeros((self.locals.size, len(by_column)))
        centre[: len(self.expected), : self.expected.shape[1]] = self.expected
        return precision * self.typical / _SAMPLES_IN_A_MEMBER, centre[rows, columns]

    @property
    def _firmness(self) -> RealArray:
        """By which factor each coefficient is expected to be smaller than usual."""
        factors = np.ones((self.locals.size, self._columns.shape[1]))
        for row, quantity in zip(factors, self.locals.problem.quantities, strict=False):
            shapes = self.basis.shapes.values()
            row[1:-2] = [
                max(quantity.firmness.get(axis, 1.0) for axis in shape.factors or [""])
                for shape in shapes
            ]
        return factors

    @cached_property
    def _bounds(self) -> tuple[RealArray, RealArray]:
        is_warming = self._positions[0] >= len(self.locals.problem.quantities)
        low, high = _WARMING_LIMITS
        return np.where(is_warming, low - 1, -np.inf), np.where(is_warming, high - 1, np.inf)

    def _table(self, coefficients: RealArray) -> RealArray:
        table = np.zeros((self.locals.size, self._columns.shape[1]))
        table[self._positions] = coefficients
        return table

    def carried_over(self, other: "JointFit", coefficients: RealArray) -> RealArray:
        """Return another fit's coefficients for this one's shapes. New ones start at zero."""
        names, own = [*other.basis.names, "cold", "hot"], [*self.basis.names, "cold", "hot"]
        columns = dict(zip(names, other._table(coefficients).T, strict=True))
        table = np.column_stack([columns.get(name, np.zeros(self.locals.size)) for name in own])
        carried: RealArray = table[self._positions]
        return carried

    def local(self, coefficients: RealArray) -> RealArray:
        """Return the local numbers of every member, also of those that are not in the fit."""
        local: RealArray = self._columns @ self._table(coefficients).T
        return local

    def near(self, coefficients: RealArray) -> Quadratics:
        """Return the quadratic cost of every member about these laws."""
        local = self.local(coefficients)
        return self.locals.quadratics(local, np.arange(len(local)))

    def _normal(self, gradient: RealArray, hessian: RealArray) -> tuple[RealArray, RealArray]:
        """Return the sums over the fit's members of their local derivatives, by coefficient."""
        (rows, columns), shapes = self._positions, self._columns[self.members]
        count, size, width = len(shapes), self.locals.size, shapes.shape[1]
        pairs = (shapes[:, :, None] * shapes[:, None, :]).reshape(count, -1)
        whole = (hessian.reshape(count, -1).T @ pairs).reshape(size, size, width, width)
        matrix = whole[rows[:, None], rows, columns[:, None], columns]
        return (gradient.T @ shapes)[rows, columns], matrix

    def solve(self, start: RealArray) -> RealArray:
        """Return the best coefficients near `start`."""
        (precision, centre), members = self._prior, self.members
        knee = _ROBUST_KNEE * self.typical

        def cost(x: RealArray) -> float:
            own = self.locals.costs(self.local(x)[members], members)
            own = knee * np.log1p(own / knee) if self.robust else own
            return float(own.sum() + (x - centre) @ precision @ (x - centre))

        def linearise(x: RealArray) -> Linearisation:
            near = self.locals.quadratics(self.local(x)[members], members)
            near = near.weighted(1 / (1 + near.cost / knee)) if self.robust else near
            gradient, hessian = self._normal(near.gradient, near.hessian)
            pull = precision @ (x - centre)
            # This cost only sets the least damping, which is for one coefficient among many.
            return Linearisation(near.cost.mean(), gradient + pull, hessian + precision)

        return minimise(cost, linearise, start, self._bounds, _MOST_ITERATIONS, _TOLERANCE)[0]

    def _factorised(self, near: Quadratics) -> tuple[RealArray, RealArray]:
        """Return the best coefficients for quadratic costs, and the normal matrix's factor."""
        precision, centre = self._prior
        at_centre = near.moved_to(self.local(centre))
        gradient, hessian = self._normal(
            at_centre.gradient[self.members], at_centre.hessian[self.members]
        )
        hessian += precision
        # Exact data makes the priors so weak that rounding could outweigh them.
        hessian[np.diag_indices_from(hessian)] *= 1 + 1e-11
        factor = linalg.cholesky(hessian, lower=True, check_finite=False)
        return centre - linalg.cho_solve((factor, True), gradient, check_finite=False), factor

    def solve_quadratic(self, near: Quadratics) -> RealArray:
        """Return the best coefficients if every member's cost were as `near` says."""
        return np.clip(self._factorised(near)[0], *self._bounds)

    def influence(self, near: Quadratics) -> Influence:
        """Return what leaving each member out, or taking it in, would do, by Woodbury's rule."""
        coefficients, factor = self._factorised(near)
        here = near.moved_to(self.local(coefficients))
        (rows, columns), size = self._positions, self.locals.size
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse = np.tril(inverse) + np.tril(inverse, -1).T
        width = self._columns.shape[1]
        whole = np.zeros((size, size, width, width))
        whole[rows[:, None], rows, columns[:, None], columns] = inverse
        pairs = (self._columns[:, :, None] * self._columns[:, None, :]).reshape(-1, width**2)
        spread = (pairs @ whole.reshape(size**2, -1).T).reshape(-1, size, size)
        is_in = np.isin(np.arange(len(spread)), self.members)
        sign = np.where(is_in, 1.0, -1.0)[:, None, None]
        step = np.linalg.solve(
            np.eye(size) - sign * spread @ here.hessian, sign * spread @ here.gradient[..., None]
        )[..., 0]
        cost = np.where(is_in, here.moved_to(here.local + step).cost, here.cost)
        return Influence(cost, (here.cost + np.einsum("mi,mi->m", here.gradient, step)).clip(0))

    def laws(self, coefficients: RealArray) -> dict[str, Law]:
        table, quantities = self._table(coefficients), self.locals.problem.quantities
        warming = dict(zip(self.locals.warming, table[len(quantities) :, -2:], strict=True))
        laws = {}
        for index, (quantity, row) in enumerate(zip(quantities, table, strict=False)):
            terms = {n: rounded(c) for n, c in zip(self.basis.names, row, strict=False) if c}
            cold, hot = map(float, warming.get(index, (0.0, 0.0)))
            tc = (hot - cold) / (2 * _NOMINAL_KELVIN), (hot + cold) / (2 * _NOMINAL_KELVIN**2)
            law = replace(quantity.law, terms=terms, tc=(rounded(tc[0]), rounded(tc[1])))
            if law.form == "exponential":
                # The factor before the exponential is then the value in the middle of the region.
                constant = clamped(terms.pop(CONSTANT, 0.0), -LARGEST_EXPONENT, LARGEST_EXPONENT)
                law = replace(law, scale=rounded(law.scale * np.exp(constant)))
            laws[quantity.name] = law
        return laws
