"""Terminal charges, in coulombs, from accumulation to strong inversion.

Each q_xy sits between two terminals, positive on x, so the four terminal charges sum to zero.
The inversion charge is divided between source and drain by Ward and Dutton's partition. `total` is
its sum and `skew` the source's share less the drain's, both in volts across the oxide. `depleting`
and `gathering` are the gate voltage above and below flat band, which deplete and accumulate.
"""

from numpy import exp, log, maximum, sqrt

from cardsmith.models.ekv.functions import (
    FARTHEST,
    Namespace,
    Quantity,
    argument,
    depletion_root,
    ramp,
)
from cardsmith.models.ekv.scaling import LEAST_SHARE_OF_DRAWN
from cardsmith.models.expression import node, only_if

# A diffusion line of transit rate r settles its total charge at 12 r, to first order in frequency,
# and the difference between its ends five times faster.
_EVEN_MODE, _ODD_OVER_EVEN_MODE = 12, 5
# In volts, this keeps the slope of the accumulation layer's 2/3 power finite at flat band.
_ACCUMULATION_OFFSET = 0.1
# The overlap is so heavily doped that it begins to deplete over this many volts.
_OVERLAP_ROUNDING = 0.3


def channel_charge(e: Namespace) -> None:
    """Partition the inversion charge. `tilt` is 0 in a uniform channel and 1 in saturation."""
    e.cgate = e.COX * e.weff * maximum(e.ldrawn + e.DLC, LEAST_SHARE_OF_DRAWN * e.ldrawn)
    e.tilt = node(e.q_drop / (e.q_sum + 1), -1, 1)
    e.volts_per_q = node(2 * e.step * e.kappa, 1e-5, 10)
    e.total_qs = node(e.volts_per_q * e.q_mean, 0, e.reach)
    e.skew_qs = node(e.volts_per_q * e.q_drop * (1 - e.tilt**2 / 5) / 6, -e.reach, e.reach)


def relaxation(e: Namespace) -> None:
    """Let the channel's total charge and its skew each lag, if the instance is non-quasi-static.

    The rates are those of the even and the odd diffusion mode, matched at low frequency. Higher
    modes follow almost at once, so a fitted card may let only a share lag, and that more slowly.
    """
    e.transit_rate = e.beta * e.ute / (e.cgate * e.drag)
    even = _EVEN_MODE * e.transit_rate * (2 * e.q_mean + 1)
    e.total_rate = only_if(e.nqs, even * e.KNQS * e.LAGSH)
    e.skew_rate = only_if(e.nqs, _ODD_OVER_EVEN_MODE * even * e.KSKEW * e.SKEWSH)
    e.total = argument(e.total_qs + only_if(e.nqs, e.nqs * e.LAGSH * (e.total_lag - e.total_qs)))
    e.skew = node(e.skew_qs + only_if(e.nqs, e.nqs * e.SKEWSH * (e.skew_lag - e.skew_qs)))


def bulk_charge(e: Namespace) -> None:
    """Compute the charge of the depletion layer, or of an accumulation layer of finite depth."""
    e.gamma_cv = e.gam * exp(e.DGAMMACV + e.DGAMMACVL * e.short)
    e.above_flat = argument(e.vg - e.flat_band - e.DVFB - e.DVFBL * e.short)
    layer = e.gamma_cv * sqrt(e.ut)
    e.depleting = node(ramp(e.above_flat, e.AFB * (3 * e.ut + layer)), 0, 2 * FARTHEST)
    e.gathering = node(e.depleting - e.above_flat, 0, 2 * FARTHEST)
    depth = e.AQMA * e.quantum * (e.gathering + _ACCUMULATION_OFFSET) ** (2 / 3)
    bending = 2 * e.ut * log(1 + e.gathering / layer) + depth
    depleted = e.gamma_cv * depletion_root(e.depleting, e.gamma_cv)
    e.bulk = node(depleted - e.gathering + bending)


def _side_charge(e: Namespace, volts: Quantity, q: Quantity) -> Quantity:
    """Return the charge of the overlap and of the outer and inner fringe on one side.

    The overlap depletes when the gate is low. A conducting or accumulated channel screens the
    inner fringe.
    """
    root = depletion_root(ramp(e.VFBOV - volts, _OVERLAP_ROUNDING), e.GAMMAOV)
    depleted = node(root, -1, sqrt(4 * FARTHEST)) ** 2
    inner = volts - 2 * e.step * q + e.gathering
    outer = e.weff * e.CFR + e.CEND * e.nf * e.mult
    return (
        e.weff * (e.COX * e.LOV * (volts + depleted) + only_if(e.CFI, e.CFI * inner))
        + outer * volts
    )


def terminal_charges(e: Namespace) -> None:
    """The inversion charge is mirrored on the gate by 1 / nq, and on the bulk by the rest.

    A gate above its limit goes on charging the oxide.
    """
    whole = e.total + e.gate_over * e.kappa / e.nq + e.gate_noise + e.bulk_noise
    source, drain = e.cgate * (whole + e.skew) / 2, e.cgate * (whole - e.skew) / 2
    wiring = e.CMGD * e.weff * e.vgd
    e.q_gs = e.SIGN * (source + _side_charge(e, e.vgs, e.qs))
    e.q_gd = e.SIGN * (drain + _side_charge(e, e.vgd, e.qd) + wiring)
    e.q_gb = e.SIGN * e.cgate * (e.bulk - e.total * (1 - 1 / e.nq) - e.bulk_noise)
