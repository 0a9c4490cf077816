"""Gate tunnelling, the junction diodes, and the gate resistance."""

from numpy import exp, maximum, minimum

from cardsmith.models.ekv.functions import Namespace, Quantity, magnitude, ramp
from cardsmith.models.expression import node

# Gives a node between two transistors that are off a potential.
_LEAST_CONDUCTANCE = 1e-14


def _tunnelling(volts: Quantity, steepness: Quantity) -> Quantity:
    """Exponential at low voltage, and levelling off, as direct tunnelling does at the barrier."""
    size = magnitude(volts, 0.1)
    return exp(steepness * size / (1 + size / 3))


def gate_current(e: Namespace) -> None:
    """From the channel, shared as its charge is, and from the two overlaps."""
    e.across_oxide = node(e.total_qs + e.depleted, 0, e.reach)
    e.transparency = node(e.across_oxide * _tunnelling(e.across_oxide, e.BG), 0, 1e20)
    channel = e.KG * e.weff * e.leff * e.transparency / 2
    overlaps = [e.KGOV * e.weff * v * _tunnelling(v, e.BGOV) for v in (e.vg - e.vs, e.vg - e.vd)]
    e.igs = e.SIGN * (channel * (e.total_qs + e.skew_qs) + overlaps[0])
    e.igd = e.SIGN * (channel * (e.total_qs - e.skew_qs) + overlaps[1])


def _given_or(value: Quantity, usual: Quantity) -> Quantity:
    return value + usual * (1 - minimum(1e30 * value, 1))


def _depletion_charge(forward: Quantity, built_in: Quantity, grading: Quantity) -> Quantity:
    """Of a junction with unit capacitance at zero bias; its capacitance is bounded forwards."""
    barrier = ramp(0.8 - forward / built_in, 0.05) + 0.2
    past = forward - built_in * (1 - barrier)
    return built_in * (1 - barrier ** (1 - grading)) / (1 - grading) + past * 0.2**-grading


def _diode(e: Namespace, forward: Quantity, area: Quantity, edge: Quantity) -> tuple[Quantity, ...]:
    """Return current and charge. Far in forward bias the current turns linear, not to overflow."""
    exponent = (forward - 1.12 * (1 - e.ratio)) / e.ut + 3 * e.warmth
    density = exp(minimum(exponent, 32)) * (1 + maximum(exponent - 32, 0))
    at_rest = exp(3 * e.warmth - 1.12 * (1 - e.ratio) / e.ut)
    bottom = e.CJ * area * _depletion_charge(forward, e.PB, e.MJ)
    side = e.CJSW * edge * _depletion_charge(forward, e.PBSW, e.MJSW)
    current = e.JS * area * (density - at_rest) + _LEAST_CONDUCTANCE * forward
    return e.SIGN * current, e.SIGN * (bottom + side)


def junctions(e: Namespace) -> None:
    """Without given areas, fingers share their diffusions, each LDIF long."""
    strips = (e.nf + 1) / 2
    area, edge = strips * e.wfinger * e.LDIF, 2 * strips * (e.wfinger + e.LDIF)
    e.area_s, e.edge_length_s = (
        e.mult * _given_or(getattr(e, "as"), area),
        e.mult * _given_or(e.ps, edge),
    )
    e.area_d, e.edge_length_d = e.mult * _given_or(e.ad, area), e.mult * _given_or(e.pd, edge)
    e.ibs, e.q_bs = _diode(e, -e.vs, e.area_s, e.edge_length_s)
    e.ibd, e.q_bd = _diode(e, -e.vd, e.area_d, e.edge_length_d)


def gate_resistance(e: Namespace) -> None:
    e.rgate = maximum(e.RGC + e.RGSH * e.wfinger / (3 * e.l), 1) / (e.nf * e.mult)
