"""The voltages that the channel sees, and how its current goes on beyond the measured ones.

Fitted effects, such as the fall of the mobility, turn the current round if they are followed far
enough, and Newton's method then finds a false bias there. So beyond the measured range, the channel
is `held` at voltages that level off. What is `over` them only multiplies the current, by a factor
that grows with both. Within the range nothing is over, and no value changes.
"""

from numpy import exp, log, maximum, sqrt

from cardsmith.models.ekv.functions import (
    FARTHEST,
    Namespace,
    Quantity,
    clipped,
    given_or,
    magnitude,
)
from cardsmith.models.expression import node

# Beyond this many thermal voltages, it is decided to the last digit which end is the drain.
_DECIDED = 40
# The lower end's voltage is rounded over this many volts, and so is up to half of them too high.
_ROUNDING = 0.04
# Oscillators and amplifiers swing the drain above the supply, where saturation holds few surprises.
# So the equations are followed up to this many times the largest measured drain voltage.
_DRAIN_HEADROOM = 1.5
# A held voltage levels off this share beyond its limit.
_LEVELLING_SHARE = 0.25
# A forward body bias is followed until it is the first number of volts short of PHI, where the
# junction turns on and the depletion layer vanishes, and at least up to the second number. It
# levels off over the last.
_JUNCTION_MARGIN, _LEAST_FORWARD_LIMIT, _FORWARD_LEVELLING = 0.45, 0.1, 0.1
# Further on, the current grows by a logarithm, at first as if the Early voltage were this many
# times the drain's limit.
_EARLY_VOLTAGE_RATIO = 6
# It also grows in proportion to the gate's overdrive, which is at least this share of its limit.
_LEAST_OVERDRIVE_SHARE = 0.25


def voltage_limits(e: Namespace) -> None:
    """Set the voltages up to which the channel's equations are followed."""
    e.gate_limit = given_or(e.VGMAX, e.VMAX)
    e.drain_limit = _DRAIN_HEADROOM * maximum(e.VDMAX, e.VMAX)
    e.body_limit = maximum(e.VBMAX, e.VMAX) + _ROUNDING
    e.forward_limit = maximum(maximum(e.VFMAX, _LEAST_FORWARD_LIMIT), e.psi0 - _JUNCTION_MARGIN)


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
    """Each voltage counts from the lower end of the channel, so the ends stay interchangeable.

    The body bias fades as the gate goes far over its limit. Otherwise its effect, which may have
    either sign, would outweigh that of a falling source on the gate's drive.
    """
    e.lower_end = _far_node((e.vs + e.vd - magnitude(e.vds, _ROUNDING)) / 2)
    above_gate_limit = maximum(e.vg - e.lower_end - e.gate_limit, 0)
    e.gate_over = _far_node(_over(above_gate_limit, _LEVELLING_SHARE * e.gate_limit))
    past_drain_limit = e.vds - clipped(e.vds, -e.drain_limit, e.drain_limit)
    e.drain_over = _far_node(_over(past_drain_limit, _LEVELLING_SHARE * e.drain_limit))
    overdrive = maximum(e.gate_limit - e.vt0, _LEAST_OVERDRIVE_SHARE * e.gate_limit)
    by_gate = maximum(e.gate_over, 0) / overdrive
    by_drain = e.drain_over * (2 * e.towards_d - 1) / (_EARLY_VOLTAGE_RATIO * e.drain_limit)
    e.continued = node((1 + by_gate) * (1 + log(1 + maximum(by_drain, 0))), 1, 1e3 * FARTHEST)

    reverse = _over(maximum(e.lower_end - e.body_limit, 0), _LEVELLING_SHARE * e.body_limit)
    forward = _over(maximum(-e.lower_end - e.forward_limit, 0), _FORWARD_LEVELLING)
    e.body_over = _far_node((reverse - forward + by_gate * e.lower_end) / (1 + by_gate))
    e.vg_held = node(e.vg - e.body_over - e.gate_over, -3 * FARTHEST, e.reach)
    e.vds_held = node(e.vds - e.drain_over, -e.reach, e.reach)
    e.vs_held = node(e.vs - e.body_over + e.drain_over * (1 - e.towards_d), -e.reach, e.reach)
    e.vd_held = node(e.vd - e.body_over - e.drain_over * e.towards_d, -e.reach, e.reach)


def _far_node(volts: Quantity) -> Quantity:
    return node(volts, -3 * FARTHEST, 3 * FARTHEST)


def _over(past: Quantity, width: Quantity) -> Quantity:
    """Return what to take off a voltage that is so far `past` its limit, for it to end at `width`.

    That starts as the cube of the distance, so two derivatives stay continuous at the limit.
    """
    past = _far_node(past)
    return past - past / sqrt(1 + (past / width) ** 2)
