"""Choosing how freely the laws may bend."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.processes import on_all_cores
from cardsmith.common.progress import progress
from cardsmith.extractor.family.basis import FIRST_FREEDOM, Freedom
from cardsmith.extractor.family.joint_fit import JointFit
from cardsmith.extractor.family.leaving_out import lies_between
from cardsmith.extractor.family.relaxation import relaxed

# The quadratic terms are tried at these sizes, and then bumps of so many times the error.
_QUADRATICS, _BUMPS = (0.0, 0.03, 0.1, 0.3, 1.0), (1.0, 4.0, 16.0)
# More freedom must lower the cost of left-out members to this share. Bumps lengthen the netlist
# and can hide a poor member, so they must do more.
_GAIN_OF_FREEDOM, _GAIN_OF_BUMPS = 0.95, 0.8
# An error of this share of the tolerable one is worth no more freedom.
_NEGLIGIBLE = 0.1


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
        near, groups = fit.near(coefficients), fit.groups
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
        return _Trial.of(*relaxed(fit, fit.carried_over(self.fit, self.coefficients)))


def with_best_freedom(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """Each freedom is fitted in earnest, since an estimate holds only near the laws at hand."""
    # With a single member to go by, the choice would be made for that member's own verdict.
    if lies_between(fit.places).sum() < 2:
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
        quadratic = smooth.fit.freedom.quadratic or FIRST_FREEDOM.quadratic
        trial = trial.with_freedom(Freedom(quadratic, factor * smooth.cost**0.5))
        if trial.cost < (_GAIN_OF_BUMPS if best is smooth else _GAIN_OF_FREEDOM) * best.cost:
            best = trial
        elif trial.cost > best.cost / _GAIN_OF_BUMPS:
            break
    return best.fit, best.coefficients
