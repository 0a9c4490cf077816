"""The voltages that the channel sees, and how its current goes on beyond the measured ones.

Fitted effects, such as the fall of the mobility, turn the current round if they are followed far
enough, and Newton's method then finds a false bias there. So beyond the measured range, the channel
is `held` at voltages that level off. What is `over` them only multiplies the current, by a factor
that grows in a straight line. Within the range nothing is over, and no value changes.
"""

from numpy import exp, maximum, sqrt

from cardsmith.models.ekv.functions import FARTHEST, Namespace, Quantity, clipped, given_or
from cardsmith.models.expression import node

# Beyond this many thermal voltages, it is decided to the last digit which end is the drain.
_DECIDED = 40
# Oscillators and amplifiers swing the drain above the supply, where saturation holds few surprises.
# So the equations are followed up to this many times the largest measured drain voltage.
DRAIN_HEADROOM = 1.5
# A held voltage levels off this share beyond its limit.
LEVELLING_SHARE = 0.25
# At this forward bias in volts, the source's junction carries far more than the channel.
MOST_FORWARD_BIAS = 1.0
# Further on, the current grows as if the Early voltage were this many times the drain's limit.
_EARLY_VOLTAGE_RATIO = 6
# It also grows in proportion to the gate's overdrive, which is at least this share of its limit.
_LEAST_OVERDRIVE_SHARE = 0.25


def voltage_limits(e: Namespace) -> None:
    """Set the voltages up to which the channel's equations are followed."""
    e.gate_limit = given_or(e.VGMAX, e.VMAX)
    e.drain_limit = DRAIN_HEADROOM * maximum(e.VDMAX, e.VMAX)
    e.body_limit = maximum(e.VBMAX, e.VMAX)


def terminal_voltages(e: Namespace) -> None:
    """Refer the voltages to the bulk, mirrored for a pMOS.

    `towards_d` goes from 0 to 1 as the drain rises past the source.
    """
    e.vg, e.vs, e.vd = (
        node(clipped(e.SIGN * v, -FARTHEST, FARTHEST), -FARTHEST, FARTHEST)
        for v in (e.v_gb, e.v_sb, e.v_db)
    )
    e.vds, e.vgs, e.vgd = map(_far_node, (e.vd - e.vs, e.vg - e.vs, e.vg - e.vd))
    e.towards_d = node(1 / (1 + exp(clipped(-e.vds / e.ut, -_DECIDED, _DECIDED))), 0, 1)


def held_voltages(e: Namespace) -> None:
    """Each voltage counts from the lower end of the channel, so the ends stay interchangeable."""
    e.lower_end = _far_node(e.vs * e.towards_d + e.vd * (1 - e.towards_d))
    e.gate_over = _over(maximum(e.vg - e.lower_end - e.gate_limit, 0), e.gate_limit)
    e.drain_over = _over(e.vds - clipped(e.vds, -e.drain_limit, e.drain_limit), e.drain_limit)
    within = clipped(e.lower_end, -MOST_FORWARD_BIAS, e.body_limit)
    e.body_over = _over(e.lower_end - within, e.body_limit)
    e.vg_held = node(e.vg - e.body_over - e.gate_over, -3 * FARTHEST, e.reach)
    e.vds_held = node(e.vds - e.drain_over, -e.reach, e.reach)
    e.vs_held = node(e.vs - e.body_over + e.drain_over * (1 - e.towards_d), -e.reach, e.reach)
    e.vd_held = node(e.vd - e.body_over - e.drain_over * e.towards_d, -e.reach, e.reach)
    overdrive = maximum(e.gate_limit - e.vt0, _LEAST_OVERDRIVE_SHARE * e.gate_limit)
    by_drain = e.drain_over * (2 * e.towards_d - 1) / (_EARLY_VOLTAGE_RATIO * e.drain_limit)
    e.continued = 1 + node(e.gate_over / overdrive + by_drain, 0, 100 * FARTHEST)


def _far_node(volts: Quantity) -> Quantity:
    return node(volts, -3 * FARTHEST, 3 * FARTHEST)


def _over(past: Quantity, limit: Quantity) -> Quantity:
    """Return what to take off a voltage that is so far `past` its limit, so that it levels off.

    That starts as the cube of the distance, so two derivatives stay continuous at the limit.
    """
    past = _far_node(past)
    return _far_node(past - past / sqrt(1 + (past / (LEVELLING_SHARE * limit)) ** 2))
