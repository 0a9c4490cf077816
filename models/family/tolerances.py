"""The spread of a family from run to run, as its user states it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cardsmith.models.family.laws import Term, bounded_exp

# A tolerance is so many standard deviations.
SIGMAS = 3.0
# The instance parameter that moves every quantity at once, as a MOSFET's does: -3 is slow.
CORNER = "corner"


@dataclass(frozen=True)
class Tolerance:
    """At the slow corner, each of the element `values` is 1 + `share` times its nominal one.

    Without any, the tolerance is that of the parameter `name`. The values move together, and
    log-normally, so that none can change its sign.
    """

    name: str
    share: float
    values: tuple[str, ...] = ()

    @property
    def deviation(self) -> str:
        """The instance parameter that moves this quantity alone, in standard deviations."""
        return f"dev_{self.name}"

    def factor(self, point: Mapping[str, Term]) -> Term:
        sigmas = np.subtract(point.get(self.deviation, 0.0), point.get(CORNER, 0.0))
        return bounded_exp(math.log1p(self.share) / SIGMAS * sigmas)
