"""Finding the members that do not belong to a family."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.progress import progress
from cardsmith.extractor.family.basis import Freedom
from cardsmith.extractor.family.joint_fit import JointFit
from cardsmith.extractor.family.relaxation import relaxed

# A member is a suspect if it strains the fit so many times as much as the median member. It does
# not belong if that factor is the second one against a fit without any suspect: 6 in the error.
_SUSPECT, _STRANGER = 6.0, 36.0
# Fewer members cannot outvote one, and at most this share of them can be outvoted.
_FEWEST_VOTERS, _MOST_STRANGERS = 4, 0.2
_SUPPLE = Freedom(1.0)


def without_strangers(
    robust: JointFit, coefficients: RealArray, alone: RealArray
) -> tuple[JointFit, RealArray]:
    """Return the plain fit of the members that belong. `alone` holds their own least costs.

    A stranger spoils its neighbours, so all suspects go first, and then each may return. The
    robust fit shows most of them. One in a corner can pull the laws along, and shows by its strain.
    """
    count, tolerable = len(robust.members), robust.locals.problem.tolerable
    fit, near = replace(robust, robust=False), robust.near(coefficients)
    most = max(0, min(count - _FEWEST_VOTERS, max(1, int(_MOST_STRANGERS * count))))
    furthest, limit = np.argsort(-near.cost)[:most], _STRANGER * np.median(near.cost)
    clean = fit.without(furthest[near.cost[furthest] > max(limit, tolerable**2 / _SUSPECT)])
    clean, coefficients = relaxed(clean, coefficients)
    near = clean.near(coefficients)
    while count - len(clean.members) < most:
        cost, strain = (own[clean.members] for own in clean.influence(near))
        is_even = strain.max() < _SUSPECT * np.median(strain) and count > 2 * _SUSPECT
        if is_even or cost[strain.argmax()] < tolerable**2:
            break
        progress.info("looking for members that do not belong")
        clean = clean.without([clean.members[strain.argmax()]])
        clean, coefficients = relaxed(clean, clean.solve_quadratic(near))
        near = clean.near(coefficients)
    # What supple laws could take in is the family's own curvature, and no fault of a member.
    cost, strain = replace(clean, freedom=_SUPPLE).influence(near)
    agree = np.median(cost[clean.members]) < tolerable**2
    is_strange = (strain > _STRANGER * np.median(strain[clean.members])) & (cost > tolerable**2)
    # Nothing is known beyond the others' range, so a member there must be no such part at all.
    places, inner = fit.places, clean.places
    is_within = ((places >= inner.min(axis=0)) & (places <= inner.max(axis=0))).all(axis=1)
    is_strange &= agree & (is_within | (alone > _STRANGER * tolerable**2))
    fit = fit.without(np.setdiff1d(np.flatnonzero(is_strange), clean.members))
    if len(fit.members) == len(clean.members):
        return clean, coefficients
    return relaxed(fit, coefficients)
