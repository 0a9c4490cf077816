"""Finding the weight of the priors along with the laws."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.extractor.family.joint_fit import JointFit

# Each step changes the priors by at most the first factor, and one below the second is the last.
_RELAXATION, _LEAST_RELAXATION, _MOST_RELAXATIONS = 6.0, 1.5, 8
# No data is more exact than this RMS error, and the priors need a scale.
_LEAST_ERROR = 1e-4


def relaxed(fit: JointFit, coefficients: RealArray) -> tuple[JointFit, RealArray]:
    """Fit, and weaken the priors step by step until they suit the misfit that is left.

    Laws that are free at once let like elements, such as two rungs of a ladder, change places from
    one member to the next. That fits the members, and is wrong between them.
    """
    for _ in range(_MOST_RELAXATIONS):
        coefficients = fit.solve(coefficients)
        near = fit.near(coefficients)
        # The misfit within the fit is too small by the share that the laws absorb, and that of a
        # member left out is too large by the same factor.
        left = np.median(np.sqrt(near.cost * fit.influence(near).cost)[fit.members])
        change = np.clip(max(left, _LEAST_ERROR**2) / fit.typical, 1 / _RELAXATION, _RELAXATION)
        if 1 / _LEAST_RELAXATION < change < _LEAST_RELAXATION:
            break
        fit = replace(fit, typical=fit.typical * float(change))
    else:
        coefficients = fit.solve(coefficients)
    return fit, coefficients
