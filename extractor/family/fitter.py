"""From the members' objectives to the laws of one circuit. Coils and transistors share all of it.

1. Each member is fitted alone, held loosely to its start. That shows what the circuit can reach.
2. Stiff laws through those values start the joint fit, and are relaxed step by step.
3. Members that the others contradict are set aside.
4. The laws get the freedom with which they best predict members that are left out.
5. Groups of members are left out in earnest, for the verdict.
"""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray
from cardsmith.common.errors import ExtractionError
from cardsmith.common.processes import on_all_cores
from cardsmith.common.progress import progress
from cardsmith.extractor.family.basis import Basis, Freedom
from cardsmith.extractor.family.joint_fit import JointFit, Locals, Quadratics
from cardsmith.extractor.family.leaving_out import groups_to_leave_out, lies_between
from cardsmith.extractor.family.problem import Problem
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.measurements.types.members import TEMPERATURE
from cardsmith.models.family.laws import Law
from cardsmith.models.family.shapes import Shape

_FIRST_FREEDOM = Freedom(0.1)
# From the stiffest to the most supple.
_FREEDOMS = (
    Freedom(0.0),
    Freedom(0.03),
    _FIRST_FREEDOM,
    Freedom(0.3),
    Freedom(0.1, 0.003),
    Freedom(0.1, 0.01),
    Freedom(0.1, 0.03),
    Freedom(0.1, 0.1),
    Freedom(0.3, 0.3),
    Freedom(0.3, 1.0),
    Freedom(1.0, 3.0),
)
# More freedom must lower the cost of left-out members to this share. Bumps lengthen the netlist
# and can hide a poor member, so they must do more.
_GAIN_OF_FREEDOM, _GAIN_OF_BUMPS = 0.95, 0.7
_ALONE_ITERATIONS, _JOINT_ITERATIONS, _REFIT_ITERATIONS = 20, 40, 12
# Fitted alone, a member's cost rises by this share if one value moves by a factor of e.
_PULL_TO_THE_START = 0.02
# Each step weakens the priors by at most the first factor, and one below the second is the last.
_RELAXATION, _LEAST_RELAXATION = 6.0, 1.5
# No data is more exact than this RMS error, and the priors need a scale.
_LEAST_ERROR = 1e-4

# A member is a suspect if it strains the fit so many times as much as the median member. It does
# not belong if that factor is the second one against a fit without any suspect: 6 in the error.
_SUSPECT, _STRANGER = 6.0, 36.0
# Fewer members cannot outvote one, and at most this share of them can be outvoted.
_FEWEST_VOTERS, _MOST_STRANGERS = 4, 0.2


@dataclass(frozen=True, eq=False)
class FittedLaws:
    """`predicted` holds, by member, the values from a fit that did not have it.

    The rest are RMS errors for each member: `alone` when the circuit is fitted to it alone, and
    `left_out` when the fit does not have it, which is an estimate unless it was predicted.
    """

    shapes: dict[str, Shape]
    laws: dict[str, Law]
    predicted: dict[int, RealArray]
    strangers: list[int]
    alone: RealArray
    left_out: RealArray


def fit_laws(problem: Problem) -> FittedLaws:
    local, everyone = Locals(problem), np.arange(len(problem.points))
    own = on_all_cores(lambda k: _alone(local, k), everyone.tolist(), "fitting each member")
    alone = local.quadratics(np.array(own), everyone)
    expected = _expected(problem, alone.local)
    fit = JointFit(local, _FIRST_FREEDOM, everyone, problem.tolerable**2, expected)
    progress.info("fitting the laws to all members")
    fit, coefficients = _relaxed(fit, _first_coefficients(fit, alone))
    fit, coefficients = _without_strangers(fit, coefficients)
    fit, coefficients = _with_best_freedom(fit, coefficients)

    near = local.quadratics(fit.local(coefficients), everyone)
    strangers = np.setdiff1d(everyone, fit.members)
    places = problem.region.coordinates(problem.points)[fit.members]
    groups = [fit.members[group] for group in groups_to_leave_out(places)]
    refits = on_all_cores(lambda g: _predicted(fit, near, g), groups, "leaving members out")
    unseen = np.concatenate([*groups, strangers])
    rows = np.concatenate([*refits, near.local[strangers]])
    costs = fit.influence(near).cost
    costs[unseen] = local.costs(rows, unseen)
    predicted = dict(zip(unseen.tolist(), local.values(rows), strict=True))
    laws = fit.laws(coefficients)
    used = {name for law in laws.values() for name in law.terms}
    shapes = {name: shape for name, shape in fit.basis.shapes.items() if name in used}
    return FittedLaws(shapes, laws, predicted, strangers.tolist(), alone.cost**0.5, costs**0.5)


def _alone(local: Locals, member: int) -> RealArray:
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
    return whole(minimise(cost, linearise, start[:count], bounds, _ALONE_ITERATIONS, 0.02)[0])[0]


def _expected(problem: Problem, local: RealArray) -> RealArray:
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


def _first_coefficients(fit: JointFit, alone: Quadratics) -> RealArray:
    """Return the better of two laws through the members' own values.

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
    mixed = alone._replace(hessian=alone.hessian + 1e-3 * weight * even)
    starts = [fit.solve_quadratic(near) for near in (alone, mixed, plain)]
    with np.errstate(all="ignore"):
        costs = [np.sqrt(fit.locals.costs(fit.local(x), fit.members)).sum() for x in starts]
    return starts[int(np.argmin(costs))]


def _relaxed(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """Fit, and weaken the priors step by step until they suit the misfit that is left.

    Laws that are free at once let like elements, such as two rungs of a ladder, change places from
    one member to the next. That fits the members, and is wrong between them.
    """
    while True:
        coefficients = fit.solve(coefficients, _JOINT_ITERATIONS)
        left = np.median(fit.locals.costs(fit.local(coefficients)[fit.members], fit.members))
        typical = max(float(left), _LEAST_ERROR**2, fit.typical / _RELAXATION)
        if typical > fit.typical / _LEAST_RELAXATION:
            return replace(fit, typical=min(typical, fit.typical)), coefficients
        fit = replace(fit, typical=typical)


def _near(fit: JointFit, coefficients: RealArray) -> Quadratics:
    local = fit.local(coefficients)
    return fit.locals.quadratics(local, np.arange(len(local)))


def _refitted(fit: JointFit, near: Quadratics, iterations: int) -> RealArray:
    """Fit from the quadratic models' optimum, which owes nothing to members that are left out."""
    return fit.solve(fit.solve_quadratic(near), iterations)


def _without_strangers(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """A stranger spoils its neighbours, so all suspects go first, and then each may return."""
    count, tolerable = len(fit.members), fit.locals.problem.tolerable
    clean, near = fit, _near(fit, coefficients)
    for _ in range(min(count - _FEWEST_VOTERS, max(1, int(_MOST_STRANGERS * count)))):
        strain = clean.influence(near).strain[clean.members]
        if near.cost[clean.members].max() < tolerable**2 / _SUSPECT:
            break
        if strain.max() < _SUSPECT * np.median(strain) and count > 2 * _SUSPECT:
            break
        progress.info("looking for members that do not belong")
        clean = clean.without([clean.members[strain.argmax()]])
        near = _near(clean, _refitted(clean, near, _JOINT_ITERATIONS))
    if clean is fit:
        return fit, coefficients
    cost, strain = clean.influence(near)
    agree = np.median(cost[clean.members]) < tolerable**2
    is_strange = (strain > _STRANGER * np.median(strain[clean.members])) & (cost > tolerable**2)
    strangers = np.setdiff1d(np.flatnonzero(is_strange & agree), clean.members)
    if not len(strangers):
        return fit, coefficients
    fit = fit.without(strangers)
    return _relaxed(fit, fit.solve_quadratic(near))


def _with_best_freedom(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """The estimates hold only near the present laws, so a new choice is looked at once more."""
    problem = fit.locals.problem
    inner = fit.members[lies_between(problem.region.coordinates(problem.points)[fit.members])]
    # With a single member to go by, the choice would be made for that member's own verdict.
    for _ in range(2 if len(inner) > 1 else 0):
        progress.info("choosing the freedom of the laws")
        near, best, least = _near(fit, coefficients), fit.freedom, np.inf
        for freedom in _FREEDOMS:
            cost = replace(fit, freedom=freedom).influence(near).cost[inner].mean()
            adds_bumps = freedom.bumps and not best.bumps
            if cost < least * (_GAIN_OF_BUMPS if adds_bumps else _GAIN_OF_FREEDOM):
                best, least = freedom, cost
            progress.debug("%s %g", freedom, cost**0.5)
        if best == fit.freedom:
            break
        fit = replace(fit, freedom=best)
        fit, coefficients = _relaxed(fit, fit.solve_quadratic(near))
    return fit, coefficients


def _predicted(fit: JointFit, near: Quadratics, group: IndexArray) -> RealArray:
    rest = fit.without(group)
    return rest.local(_refitted(rest, near, _REFIT_ITERATIONS))[group]
