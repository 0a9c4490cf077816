"""Where the joint fit starts: each member's own values, and laws through them."""

import numpy as np

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.common.errors import ExtractionError
from cardsmith.extractor.family.basis import Basis, Freedom
from cardsmith.extractor.family.joint_fit import JointFit, Locals, Quadratics
from cardsmith.extractor.family.problem import Problem
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.measurements.types.members import TEMPERATURE

_ALONE_ITERATIONS, _ALONE_TOLERANCE = 20, 0.02
# Fitted alone, a member's cost rises by this share if one value moves by a factor of e.
_PULL_TO_THE_START = 0.02
# In a regression, a member's weight is halved at so many times the median cost.
_KNEE = 6.0
# This share of an even weight holds the values that a member leaves undetermined.
_EVEN_SHARE = 1e-3


def fitted_alone(local: Locals, member: int) -> RealArray:
    """Return the local numbers that suit one member best, held loosely to its start."""
    (start,) = local.of_values(local.problem.starts[[member]])
    count = len(local.problem.quantities)
    if not np.isfinite(local.costs(start[None], [member])).all():
        raise ExtractionError(f"the circuit has no solution at the start of member {member + 1}")

    def whole(x: RealArray) -> RealArray:
        return np.concatenate([x, start[count:]])[None]

    # As a factor on the cost, the pull loses all weight on exact data.
    def cost(x: RealArray) -> float:
        pull = _PULL_TO_THE_START * (x - start[:count]) @ (x - start[:count])
        return float(local.costs(whole(x), [member])[0] * (1 + pull))

    def linearise(x: RealArray) -> Linearisation:
        _, (own,), (gradient,), (hessian,) = local.quadratics(whole(x), [member])
        away = x - start[:count]
        weight = own * _PULL_TO_THE_START / (1 + _PULL_TO_THE_START * away @ away)
        hessian = hessian[:count, :count] + weight * np.eye(count)
        return Linearisation(own, gradient[:count] + weight * away, hessian)

    bounds = np.full(count, -np.inf), np.full(count, np.inf)
    return whole(
        minimise(cost, linearise, start[:count], bounds, _ALONE_ITERATIONS, _ALONE_TOLERANCE)[0]
    )[0]


def expected_coefficients(problem: Problem, local: RealArray) -> RealArray:
    """Return each law's constant and slopes as far as they are known before the joint fit."""
    region = problem.region
    axes = [axis for axis in region.axes if axis.name != TEMPERATURE]
    design = Basis.of(region, region.coordinates(problem.points), Freedom(0.0)).values
    expected = np.zeros((len(problem.quantities), design.shape[1]))
    for row, quantity, sums in zip(expected, problem.quantities, local.T, strict=False):
        for column, axis in enumerate(axes, 1):
            if power := quantity.powers.get(axis.name):
                offset = axis.offset or 0.0
                row[column] = power * np.log((axis.high + offset) / (axis.low + offset)) / 2
        row[0] = np.median(sums - design @ row)
    return expected


def first_coefficients(fit: JointFit, alone: Quadratics, rounds: int) -> RealArray:
    """Return the best of some laws through the members' own values, weighed in `rounds`.

    One weighs each value by how well its member determines it. That is best unless the members
    lie far apart along a curved valley, where plain regression is the safer.
    """
    size = fit.locals.size
    weight = np.trace(alone.hessian, axis1=1, axis2=2).mean() / size
    even = np.broadcast_to(np.eye(size), alone.hessian.shape)
    count = len(fit.locals.problem.quantities)
    # The members' own values hold the warming, so only its sum with the law is known.
    ties = np.eye(count, size)
    ties[fit.locals.warming, np.arange(count, size)] = 1
    even = even @ ties.T @ ties
    plain = alone._replace(gradient=0 * alone.gradient, hessian=fit.typical * even)
    mixed = alone._replace(hessian=alone.hessian + _EVEN_SHARE * weight * even)
    starts = [_regressed(fit, near, rounds) for near in (alone, mixed, plain)]
    with np.errstate(all="ignore"):
        costs = [np.median(fit.locals.costs(fit.local(x), fit.members)) for x in starts]
    return starts[int(np.argmin(costs))]


def _regressed(fit: JointFit, near: Quadratics, rounds: int) -> RealArray:
    """Fit the quadratic costs, with less weight for the members that turn out to be far off."""
    weights = np.ones(len(near.cost))
    for _ in range(rounds):
        coefficients = fit.solve_quadratic(near.weighted(weights))
        costs = near.moved_to(fit.local(coefficients)).cost
        weights = 1 / (1 + costs / (_KNEE * np.median(costs) + TINY))
    return coefficients
