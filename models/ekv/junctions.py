"""The junction diodes of source and drain, and the gate resistance."""

from numpy import exp, maximum, minimum

from cardsmith.models.ekv.functions import FARTHEST, Namespace, Quantity, clipped, given_or, ramp
from cardsmith.models.expression import node, only_if

# This leak gives a potential to a node between two transistors that are off.
_LEAST_CONDUCTANCE = 1e-14
# A junction's capacitance stops growing at this share of the built-in voltage, where its formula
# would run to infinity. The second number is the rest, and the third rounds the corner.
_FORWARD_SHARE, _LEAST_BARRIER, _BARRIER_ROUNDING = 0.8, 0.2, 0.05
_HIGHEST_BARRIER = 10 * FARTHEST
# A diode turns linear at this exponent, about 0.83 V, so that a wild Newton step cannot overflow.
_LARGEST_DIODE_EXPONENT = 32
# The reverse voltage is rounded at zero over this many volts.
_REVERSE_ROUNDING = 0.1


def junction_sizes(e: Namespace) -> None:
    """Without given areas, fingers share their diffusions, each LDIF long."""
    strips = (e.nf + 1) / 2
    area, edge = strips * e.wfinger * e.LDIF, 2 * strips * (e.wfinger + e.LDIF)
    e.area_s = e.mult * given_or(getattr(e, "as"), area)
    e.edge_length_s = e.mult * given_or(e.ps, edge)
    e.area_d = e.mult * given_or(e.ad, area)
    e.edge_length_d = e.mult * given_or(e.pd, edge)


def _diode(e: Namespace, forward: Quantity, area: Quantity, edge: Quantity) -> Quantity:
    """Return the current of diffusion, and that of generation and recombination at traps.

    The first follows the square of the intrinsic density, and the second about that density. Its
    growth with the reverse voltage is a fitted power, which stops far beyond any measurement.
    """
    heat = 3 * e.warmth - e.EG * (1 - e.ratio) / e.ut
    exponent = node(forward / (e.NJ * e.ut) + heat)
    beyond = maximum(exponent - _LARGEST_DIODE_EXPONENT, 0)
    diffusion = exp(minimum(exponent, _LARGEST_DIODE_EXPONENT)) * (1 + beyond) - exp(heat)
    trapped = exp(minimum(forward / e.ut, _LARGEST_DIODE_EXPONENT) / 2) - 1
    reverse = ramp(clipped(-forward, -e.reach, 2 * e.reach), _REVERSE_ROUNDING)
    depth = (1 + reverse / e.VJG) ** e.MJG
    generation = exp(1.5 * e.warmth - e.EGG * (1 - e.ratio) / e.ut) * depth * trapped
    traps = e.JG * area + e.JGSW * edge + e.JGG * e.weff
    return (
        (e.JS * area + e.JSSW * edge) * diffusion
        + only_if(traps, traps * generation)
        + _LEAST_CONDUCTANCE * forward
    )


def junction_currents(e: Namespace) -> None:
    """These end in straight lines, so they see any voltage, and bring a stray one back."""
    e.diode_s = _diode(e, -e.SIGN * e.v_sb, e.area_s, e.edge_length_s)
    e.diode_d = _diode(e, -e.SIGN * e.v_db, e.area_d, e.edge_length_d)


def _depletion_charge(forward: Quantity, built_in: Quantity, grading: Quantity) -> Quantity:
    """Return the charge of a junction that has unit capacitance at zero bias."""
    above_least = ramp(_FORWARD_SHARE - forward / built_in, _BARRIER_ROUNDING)
    barrier = node(above_least, 0, _HIGHEST_BARRIER) + _LEAST_BARRIER
    past = forward - built_in * (1 - barrier)
    return (
        built_in * (1 - barrier ** (1 - grading)) / (1 - grading) + past * _LEAST_BARRIER**-grading
    )


def junction_charges(e: Namespace) -> None:
    rise, cooling = e.kelvin - e.tref, exp(e.TPB * e.warmth)

    def charge(forward: Quantity, area: Quantity, edge: Quantity) -> Quantity:
        bottom = e.CJ * area * _depletion_charge(forward, e.PB * cooling, e.MJ)
        side = e.CJSW * edge * _depletion_charge(forward, e.PBSW * cooling, e.MJSW)
        return e.SIGN * (bottom * exp(e.TCJ * rise) + side * exp(e.TCJSW * rise))

    e.q_bs = charge(-e.vs, e.area_s, e.edge_length_s)
    e.q_bd = charge(-e.vd, e.area_d, e.edge_length_d)


def gate_resistance(e: Namespace) -> None:
    along, down = e.RGSH * e.wfinger / (3 * e.ldrawn), e.RGV / (e.wfinger * e.ldrawn)
    e.rgate = maximum(e.RGC + along + down, 1) / (e.nf * e.mult)
