"""From the members' objectives to the laws of one circuit. Coils and transistors share all of it.

1. Each member is fitted alone, held loosely to its start. That shows what the circuit can reach.
2. Stiff laws through those values start the joint fit, and are relaxed step by step.
3. Members that the others contradict are set aside.
4. The laws get the freedom with which they best predict members that are left out.
5. Groups of members are left out in earnest, for the verdict.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import TINY, IndexArray, RealArray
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
# The quadratic terms are tried at these sizes, and then bumps of so many times the error.
_QUADRATICS, _BUMPS = (0.0, 0.03, 0.1, 0.3, 1.0), (1.0, 4.0, 16.0)
# More freedom must lower the cost of left-out members to this share. Bumps lengthen the netlist
# and can hide a poor member, so they must do more.
_GAIN_OF_FREEDOM, _GAIN_OF_BUMPS = 0.95, 0.8
# An error of this share of the tolerable one is worth no more freedom.
_NEGLIGIBLE = 0.1
_REWEIGHTINGS = 5
_ALONE_ITERATIONS, _JOINT_ITERATIONS, _REFIT_ITERATIONS = 20, 40, 40
# Fitted alone, a member's cost rises by this share if one value moves by a factor of e.
_PULL_TO_THE_START = 0.02
# Each step changes the priors by at most the first factor, and one below the second is the last.
_RELAXATION, _LEAST_RELAXATION, _MOST_RELAXATIONS = 6.0, 1.5, 8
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
    fit = JointFit(local, _FIRST_FREEDOM, everyone, problem.tolerable**2, expected, robust=True)
    progress.info("fitting the laws to all members")
    fit, coefficients = _first_fit(fit, alone)
    fit, coefficients = _with_best_freedom(fit, coefficients)

    near = local.quadratics(fit.local(coefficients), everyone)
    strangers = np.setdiff1d(everyone, fit.members)
    groups = _groups(fit)
    refits = on_all_cores(lambda g: _predicted(fit, near, g), groups, "leaving members out")
    costs, predicted = fit.influence(near).cost, dict[int, RealArray]()
    for group, rows in zip([*groups, strangers], [*refits, near.local[strangers]], strict=True):
        found = zip(group.tolist(), local.costs(rows, group), local.values(rows), strict=True)
        for member, cost, values in found:
            # Of two fits without a member, the worse one counts.
            if member not in predicted or cost > costs[member]:
                costs[member], predicted[member] = cost, values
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


def _first_coefficients(fit: JointFit, alone: Quadratics, rounds: int) -> RealArray:
    """Return the best of some laws through the members' own values.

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
        weights = 1 / (1 + costs / (_SUSPECT * np.median(costs) + TINY))
    return coefficients


def _relaxed(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """Fit, and weaken the priors step by step until they suit the misfit that is left.

    Laws that are free at once let like elements, such as two rungs of a ladder, change places from
    one member to the next. That fits the members, and is wrong between them.
    """
    for _ in range(_MOST_RELAXATIONS):
        coefficients = fit.solve(coefficients, _JOINT_ITERATIONS)
        near = _near(fit, coefficients)
        # The misfit within the fit is too small by the share that the laws absorb, and that of a
        # member left out is too large by the same factor.
        left = np.median(np.sqrt(near.cost * fit.influence(near).cost)[fit.members])
        change = np.clip(max(left, _LEAST_ERROR**2) / fit.typical, 1 / _RELAXATION, _RELAXATION)
        if 1 / _LEAST_RELAXATION < change < _LEAST_RELAXATION:
            break
        fit = replace(fit, typical=fit.typical * float(change))
    else:
        coefficients = fit.solve(coefficients, _JOINT_ITERATIONS)
    return fit, coefficients


def _near(fit: JointFit, coefficients: RealArray) -> Quadratics:
    local = fit.local(coefficients)
    return fit.locals.quadratics(local, np.arange(len(local)))


def _refitted(fit: JointFit, near: Quadratics, iterations: int) -> RealArray:
    """Fit from the quadratic models' optimum, which owes nothing to members that are left out."""
    return fit.solve(fit.solve_quadratic(near), iterations)


def _first_fit(stiff: JointFit, alone: Quadratics) -> tuple[JointFit, RealArray]:
    """Return the fit of the members that belong.

    Members that are only hard to fit lose weight in the robust fit too, and may be left in a poor
    minimum. So laws that have had them all along are tried as well.
    """
    start = _first_coefficients(stiff, alone, _REWEIGHTINGS)
    fit, coefficients = _without_strangers(*_relaxed(stiff, start), alone.cost)
    costs = fit.locals.costs(fit.local(coefficients)[fit.members], fit.members)
    if len(fit.members) < len(stiff.members) or costs.max() < stiff.typical / _SUSPECT:
        return fit, coefficients
    plain = replace(stiff, robust=False)
    other, found = _relaxed(plain, _first_coefficients(plain, alone, 1))
    is_better = other.locals.costs(other.local(found), other.members).sum() < costs.sum()
    return (other, found) if is_better else (fit, coefficients)


def _without_strangers(
    robust: JointFit, coefficients: RealArray, alone: RealArray
) -> tuple[JointFit, RealArray]:
    """Return the plain fit of the members that belong. `alone` holds their own least costs.

    A stranger spoils its neighbours, so all suspects go first, and then each may return. The
    robust fit shows most of them. One in a corner can pull the laws along, and shows by its strain.
    """
    count, tolerable = len(robust.members), robust.locals.problem.tolerable
    fit, near = replace(robust, robust=False), _near(robust, coefficients)
    most = max(0, min(count - _FEWEST_VOTERS, max(1, int(_MOST_STRANGERS * count))))
    furthest, limit = np.argsort(-near.cost)[:most], _STRANGER * np.median(near.cost)
    clean = fit.without(furthest[near.cost[furthest] > max(limit, tolerable**2 / _SUSPECT)])
    clean, coefficients = _relaxed(clean, coefficients)
    near = _near(clean, coefficients)
    while count - len(clean.members) < most:
        cost, strain = (own[clean.members] for own in clean.influence(near))
        is_even = strain.max() < _SUSPECT * np.median(strain) and count > 2 * _SUSPECT
        if is_even or cost[strain.argmax()] < tolerable**2:
            break
        progress.info("looking for members that do not belong")
        clean = clean.without([clean.members[strain.argmax()]])
        clean, coefficients = _relaxed(clean, clean.solve_quadratic(near))
        near = _near(clean, coefficients)
    # What supple laws could take in is the family's own curvature, and no fault of a member.
    cost, strain = replace(clean, freedom=Freedom(_QUADRATICS[-1])).influence(near)
    agree = np.median(cost[clean.members]) < tolerable**2
    is_strange = (strain > _STRANGER * np.median(strain[clean.members])) & (cost > tolerable**2)
    # Nothing is known beyond the others' range, so a member there must be no such part at all.
    places, inner = (
        robust.locals.problem.region.coordinates(robust.locals.problem.points),
        _places(clean),
    )
    is_within = ((places >= inner.min(axis=0)) & (places <= inner.max(axis=0))).all(axis=1)
    is_strange &= agree & (is_within | (alone > _STRANGER * tolerable**2))
    fit = fit.without(np.setdiff1d(np.flatnonzero(is_strange), clean.members))
    if len(fit.members) == len(clean.members):
        return clean, coefficients
    return _relaxed(fit, coefficients)


def _places(fit: JointFit) -> RealArray:
    problem = fit.locals.problem
    return problem.region.coordinates(problem.points)[fit.members]


def _groups(fit: JointFit) -> list[IndexArray]:
    return [fit.members[group] for group in groups_to_leave_out(_places(fit))]


class _Trial(NamedTuple):
    """A fit, and the mean cost that is expected of it between the members.

    That lies between the cost within the fit and that of members left out, whose gaps are wider.
    """

    fit: JointFit
    coefficients: RealArray
    cost: float

    @classmethod
    def of(cls, fit: JointFit, coefficients: RealArray) -> "_Trial":
        # Left out singly, members favour laws that swing between the levels. Left out in whole
        # levels, they favour laws that are too stiff for the gaps that there really are.
        near, groups = _near(fit, coefficients), _groups(fit)
        refits = [fit.local(fit.without(group).solve_quadratic(near)) for group in groups]
        costs = [near.moved_to(own).cost[group] for own, group in zip(refits, groups, strict=True)]
        singly = fit.influence(near).cost[np.concatenate(groups)].mean()
        unseen, seen = np.sqrt(np.concatenate(costs).mean() * singly), near.cost[fit.members].mean()
        negligible = (_NEGLIGIBLE * fit.locals.problem.tolerable) ** 2
        return cls(fit, coefficients, float((unseen + seen) / 2 + negligible))

    def with_freedom(self, freedom: Freedom) -> "_Trial":
        fit = replace(self.fit, freedom=freedom)
        if freedom == self.fit.freedom:
            return self
        return _Trial.of(*_relaxed(fit, fit.carried_over(self.fit, self.coefficients)))


def _with_best_freedom(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """Each freedom is fitted in earnest, since an estimate holds only near the laws at hand."""
    # With a single member to go by, the choice would be made for that member's own verdict.
    if lies_between(_places(fit)).sum() < 2:
        return fit, coefficients
    first = _Trial.of(fit, coefficients)
    freedoms = [Freedom(size) for size in _QUADRATICS]

    def outcome(freedom: Freedom) -> tuple[float, RealArray, float]:
        # A fit holds all the data, which need not come back from another process.
        trial = first.with_freedom(freedom)
        return trial.fit.typical, trial.coefficients, trial.cost

    outcomes = on_all_cores(outcome, freedoms, "choosing the freedom of the laws")
    best, *freer = (
        _Trial(replace(fit, freedom=freedom, typical=typical), found, cost)
        for freedom, (typical, found, cost) in zip(freedoms, outcomes, strict=True)
    )
    for trial in freer:
        best = trial if trial.cost < _GAIN_OF_FREEDOM * best.cost else best
    progress.info("trying laws with bumps")
    trial, smooth = best, best
    for factor in _BUMPS:
        if smooth.cost < (2 * _NEGLIGIBLE * fit.locals.problem.tolerable) ** 2:
            break
        quadratic = smooth.fit.freedom.quadratic or _FIRST_FREEDOM.quadratic
        trial = trial.with_freedom(Freedom(quadratic, factor * smooth.cost**0.5))
        if trial.cost < (_GAIN_OF_BUMPS if best is smooth else _GAIN_OF_FREEDOM) * best.cost:
            best = trial
        elif trial.cost > best.cost / _GAIN_OF_BUMPS:
            break
    return best.fit, best.coefficients


def _predicted(fit: JointFit, near: Quadratics, group: IndexArray) -> RealArray:
    rest = fit.without(group)
    return rest.local(_refitted(rest, near, _REFIT_ITERATIONS))[group]
