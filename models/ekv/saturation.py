"""Velocity saturation and channel-length modulation.

`left_at_drain` is the share of the source's charge that remains at the drain in saturation.
`drag` is the low-field mobility over the effective one, with velocity saturation included.
`shortening` is the channel's length over what remains of it before the saturated region.
"""

from numpy import exp, log, sqrt

from cardsmith.models.ekv.functions import Namespace, body_share, magnitude, ramp, softplus
from cardsmith.models.ekv.mobility import mean_charge, slowdown, vertical_drive
from cardsmith.models.expression import node

# These shape the curves empirically. Stored cards were fitted with them, so they cannot change.
# UCG takes half its effect at this normalised charge, where strong inversion has set in.
_STRONG_INVERSION_CHARGE = 10
# Factors of the order of 1 have their corners rounded over this much.
_ROUNDING = 0.1
# A long channel leaves no charge at the drain. These keep its square root and its logarithm finite.
_LEAST_LEFT, _LOG_OFFSET = 1e-5, 0.03


def saturation_voltage(e: Namespace) -> None:
    """The drain end saturates at the charge that carries the current at the saturation velocity.

    Whichever end is higher is held there; the rest of its voltage is `beyond`.
    """
    e.q_rough = node(softplus((e.vp - e.vsb) / (2 * e.ute)), 0, e.most_q)
    q = e.q_rough
    by_bias = ramp(1 + e.UCG * q / (q + _STRONG_INVERSION_CHARGE) + e.UCB * e.vsb, _ROUNDING)
    e.lambda_c = node(2 * e.ute / e.critical * by_bias, 1e-9, 100)
    e.q_mean_sat = mean_charge(e, 1.5 * q, q / 2)
    e.pressing_sat = vertical_drive(e, 1.5 * q, q / 2)
    e.slow_sat = slowdown(e, 1.5 * q, q / 2, e.q_mean_sat, e.pressing_sat)
    e.lambda_sat = node(e.lambda_c / e.slow_sat, 1e-9, 100)
    lam = e.lambda_sat
    left = 2 * lam * (q + 1) / (2 + lam + sqrt((2 + lam) ** 2 + 4 * lam**2 * q * (q + 1)))
    e.left_at_drain = node(left + _LEAST_LEFT, 1e-6, 1.1)
    drop = (
        2 * e.KSAT * q * (1 - e.left_at_drain)
        + log(1 + 1 / (e.left_at_drain + _LOG_OFFSET))
        + 2 / (1 + q)
    )
    e.vdsat = node(e.ute * drop, e.least_ut, e.reach)
    e.rounding = node(
        e.KNEE * e.ute + e.vdsat * (e.ASAT * sqrt(e.left_at_drain) + e.ASAT0), e.least_ut, e.reach
    )
    at_rest = node(ramp(-e.vdsat, e.rounding), 0, e.reach)
    at_d, at_s = (ramp(v - e.vdsat, e.rounding) - at_rest for v in (e.vds_held, -e.vds_held))
    e.beyond_d = node(at_d * (1 - e.SHIELD * (1 - e.towards_d)), -1, e.reach)
    e.beyond_s = node(at_s * (1 - e.SHIELD * e.towards_d), -1, e.reach)


def high_field(e: Namespace) -> None:
    """DELTA blends the first-order velocity-field law, 1, into the second-order one, 2."""
    field_ratio = node(e.lambda_c * e.q_drop, -1e3, 1e3)
    first, second = (2 - e.DELTA) * magnitude(field_ratio, _ROUNDING), (e.DELTA - 1) * field_ratio
    e.drag = node(first + sqrt(e.slow**2 + second**2), 0.5, 1e3)
    e.beyond = node(e.beyond_d + e.beyond_s, -1e-3, e.reach)
    weak = 1 / (1 + e.q_sum / e.QCLM)
    strength = (e.clm + e.clm_weak * weak) * exp(e.LAMBDAB * body_share(e.vsb))
    extent = strength * log(1 + e.beyond / (e.VCLM + e.VCLMG * e.vdsat))
    e.shortening = node(1 + extent + (e.early + e.early_weak * weak) * e.beyond, 0.9, 300)
