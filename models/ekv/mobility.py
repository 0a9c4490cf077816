"""What slows the carriers at low drain voltage: scattering, and the series resistance.

`q_sum` is the sum of the charges at the two ends of the channel, and `q_drop` their difference.
"""

from numpy import maximum

from cardsmith.models.ekv.functions import (
    SILICON_PERMITTIVITY,
    Namespace,
    Quantity,
    magnitude,
    ramp,
)
from cardsmith.models.expression import node, only_if

# The body bias may at most double the mobility. The limit is rounded over the second number.
_LEAST_BODY_FACTOR, _BODY_ROUNDING = 0.5, 0.1
# The drop along the channel is rounded at zero over this many volts.
_DROP_ROUNDING = 0.1


def body_dependence(e: Namespace) -> None:
    """Compute the factor by which the body bias lowers the mobility."""
    above_least = ramp(1 - _LEAST_BODY_FACTOR + e.body_mobility * e.vsb, _BODY_ROUNDING)
    e.by_body = node(_LEAST_BODY_FACTOR + above_least, _LEAST_BODY_FACTOR, 100)


def vertical_drive(e: Namespace, q_sum: Quantity, q_drop: Quantity) -> Quantity:
    """Return the mean charge that presses the carriers to the surface, in volts across COX."""
    # The mean drop along the channel levels off at pinch-off, or the current would peak before it.
    tilt = node(q_drop / (q_sum + 1), -1, 1)
    drop = magnitude(e.step * q_drop, _DROP_ROUNDING) * (1 - tilt**2 / 3)
    return node(e.depleted + e.ETAV * drop + e.ETA * e.step * q_sum, -e.reach, 10 * e.reach)


def mean_charge(e: Namespace, q_sum: Quantity, q_drop: Quantity) -> Quantity:
    return node(q_sum / 2 + q_drop**2 / (6 * (q_sum + 1)), 0, e.most_q)


def slowdown(
    e: Namespace, q_sum: Quantity, q_drop: Quantity, mean: Quantity, drive: Quantity
) -> Quantity:
    """Return the low-field mobility over the effective one, integrated along the channel.

    `mean` and `drive` are the mean charge and the vertical drive between these two ends. The series
    resistance counts as one more term, which spares its two internal nodes.
    """
    per_volt = e.COX / SILICON_PERMITTIVITY
    drop = node(e.step * q_drop, -10 * e.reach, 10 * e.reach)
    field, variance = per_volt * drive, (per_volt * e.ETA) ** 2 / 3 * drop**2
    vertical = field * e.phonon + (field**2 + variance) * e.rough**2
    # The mean charge levels off at pinch-off too. Cards without SHIELD screen by the two ends.
    by_mean = (1 + e.screening * mean) ** 2
    by_ends = maximum((1 + e.screening * q_sum / 2) ** 2 - (e.screening * q_drop / 2) ** 2, 1)
    coulomb = e.coulomb / (e.SHIELD * by_mean + only_if(1 - e.SHIELD, (1 - e.SHIELD) * by_ends))
    inversion = node(e.step * (q_sum + 1), 0, 10 * e.reach)
    series = e.series * e.beta * inversion / (1 + e.RLXG * inversion)
    slow = maximum((1 + vertical + coulomb) * e.by_body + series, _LEAST_BODY_FACTOR)
    return node(slow, _LEAST_BODY_FACTOR, 1e3)
