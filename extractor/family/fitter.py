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
from cardsmith.common.processes import on_all_cores
from cardsmith.common.progress import progress
from cardsmith.extractor.family.basis import FIRST_FREEDOM
from cardsmith.extractor.family.freedom import with_best_freedom
from cardsmith.extractor.family.joint_fit import JointFit, Locals, Quadratics
from cardsmith.extractor.family.problem import Problem
from cardsmith.extractor.family.relaxation import relaxed
from cardsmith.extractor.family.starts import (
    expected_coefficients,
    first_coefficients,
    fitted_alone,
)
from cardsmith.extractor.family.strangers import without_strangers
from cardsmith.models.family.laws import Law
from cardsmith.models.family.shapes import Shape

_REWEIGHTINGS = 5
# If no member is left with this share of the tolerable cost, none is in a poor minimum.
_WELL_FITTED = 0.15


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
    own = on_all_cores(lambda k: fitted_alone(local, k), everyone.tolist(), "fitting each member")
    alone = local.quadratics(np.array(own), everyone)
    expected = expected_coefficients(problem, alone.local)
    fit = JointFit(local, FIRST_FREEDOM, everyone, problem.tolerable**2, expected, robust=True)
    progress.info("fitting the laws to all members")
    fit, coefficients = _first_fit(fit, alone)
    fit, coefficients = with_best_freedom(fit, coefficients)

    near = fit.near(coefficients)
    strangers = np.setdiff1d(everyone, fit.members)
    groups = fit.groups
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


def _first_fit(stiff: JointFit, alone: Quadratics) -> tuple[JointFit, RealArray]:
    """Return the fit of the members that belong.

    Members that are only hard to fit lose weight in the robust fit too, and may be left in a poor
    minimum. So laws that have had them all along are tried as well.
    """
    start = first_coefficients(stiff, alone, _REWEIGHTINGS)
    fit, coefficients = without_strangers(*relaxed(stiff, start), alone.cost)
    costs = fit.locals.costs(fit.local(coefficients)[fit.members], fit.members)
    if len(fit.members) < len(stiff.members) or costs.max() < _WELL_FITTED * stiff.typical:
        return fit, coefficients
    plain = replace(stiff, robust=False)
    other, found = relaxed(plain, first_coefficients(plain, alone, 1))
    is_better = other.locals.costs(other.local(found), other.members).sum() < costs.sum()
    return (other, found) if is_better else (fit, coefficients)


def _predicted(fit: JointFit, near: Quadratics, group: IndexArray) -> RealArray:
    """The refit starts from the other members' quadratic costs, and not from the present laws."""
    rest = fit.without(group)
    return rest.local(rest.solve(rest.solve_quadratic(near)))[group]
