"""What slows the carriers at low drain voltage: scattering, and the series resistance."""

from cardsmith.models.ekv.functions import (
    SILICON_PERMITTIVITY,
    Namespace,
    Quantity,
    ramp,
)
from cardsmith.models.expression import node


def body_dependence(e: Namespace) -> None:
    e.by_body = node(0.5 + ramp(0.5 + e.body_mobility * e.vsb, 0.1), 0.5, 100)


def slowdown(e: Namespace, qs: Quantity, qd: Quantity) -> Quantity:
    """Return the low-field mobility over the effective one, integrated along the channel.

    The series resistance counts as one more term, which spares its two internal nodes.
    """
    per_volt = e.COX / SILICON_PERMITTIVITY
    field = per_volt * (e.depleted + e.ETA * e.step * (qs + qd))
    variance = (per_volt * e.ETA * e.step * (qs - qd)) ** 2 / 3
    vertical = field * e.phonon + (field**2 + variance) * e.rough**2
    coulomb = e.coulomb / ((1 + e.screening * qs) * (1 + e.screening * qd))
    inversion = e.step * (qs + qd + 1)
    series = e.series * e.beta * inversion / (1 + e.RLXG * inversion)
    return (1 + vertical + coulomb) * e.by_body + series
