"""The pinch-off voltage and the slope factors, with the effects that move the threshold.

The pinch-off voltage `vp` is the channel voltage at which the gate leaves no inversion charge. It
comes from the surface potential of a depletion layer. `span` is |Vds|, `ute` the thermal voltage
times the subthreshold ideality, and `step` is `ute` times the slope factor `nq`.
"""

from numpy import log, maximum, sqrt

from cardsmith.models.ekv.functions import Namespace, argument, depletion_root, magnitude, ramp
from cardsmith.models.expression import node

# In volts, corners are rounded over about two thermal voltages where they shape the curves (at
# Vds = 0 and at flat band), and over four where they only guard against a forward body bias.
_ROUNDING, _GUARD_ROUNDING = 0.05, 0.1
# The body effect follows a forward bias up to this many volts, where the junction turns on.
_MOST_FORWARD_BIAS = 0.5
# Charge sharing divides gamma, and this rounding keeps the divisor above zero.
_SHARING_ROUNDING = 0.01
# Factors on gamma and on the thermal voltage stay above this, far from any measured bias.
_LEAST_FACTOR = 0.05
# In volts, this keeps a root differentiable.
_LEAST_PSI = 1e-20


def even_voltages(e: Namespace) -> None:
    """Compute `span` and `vsb`, which are even in Vds.

    A rounding by a square root fades only as 1 / Vds, so the source's voltage would creep up with
    the drain's, and give a long device a negative gds. With SHIELD it fades exponentially.
    """
    rounded, decided = magnitude(e.vds_held, _ROUNDING), e.vds_held * (2 * e.towards_d - 1)
    e.span = node((1 - e.SHIELD) * rounded + e.SHIELD * decided, 0, e.reach)
    lower = (e.vs_held + e.vd_held - e.span) / 2
    above_least = ramp(lower + _MOST_FORWARD_BIAS, _GUARD_ROUNDING)
    e.vsb = node(above_least - _MOST_FORWARD_BIAS, -_MOST_FORWARD_BIAS, e.reach)
    e.root_body = node(sqrt(ramp(e.psi0 + e.vsb, _GUARD_ROUNDING)), 0.05, e.root_reach)


def body_effect(e: Namespace) -> None:
    """Non-uniform doping, and charge sharing with source and drain, both change gamma."""
    depth = e.vsb / (1 + e.VR + e.vsb)
    extent = sqrt(e.root_body**2 + e.span) + e.root_body - 2 * sqrt(e.psi0)
    shared = node(ramp(1 + e.sharing * extent, _SHARING_ROUNDING), 1e-6, 1e3)
    e.gamma_eff = node(e.gam * maximum(1 + e.retrograde * depth, _LEAST_FACTOR) / shared, 1e-3, 10)


def pinch_off(e: Namespace) -> None:
    """The drain lowers the barrier in proportion (DIBL), and at a pocket implant by its log."""
    lowering = (e.dibl * e.span + e.pocket_dibl * log(1 + e.span / e.VDITS)) * ramp(
        1 + e.SIGMAD * e.vsb, _GUARD_ROUNDING
    )
    e.flat_band = e.vt - e.psi0 - e.gam * sqrt(e.psi0)
    e.drive = argument(e.vg_held - e.flat_band + lowering)
    e.root_psi = node(depletion_root(ramp(e.drive, _ROUNDING), e.gamma_eff), 0, e.root_reach)
    e.vp = node(e.root_psi**2 - e.psi0, -e.reach, e.reach)
    # Without a floor, nq would fall so fast at flat band that the current fell with it.
    root_floored = sqrt(e.root_psi**2 + e.PSIMIN + _LEAST_PSI)
    e.nq = node(1 + e.gamma_eff / (root_floored + e.root_body), 1, 30)
    ideality = 1 + e.slope_body * e.vsb / (2 + e.vsb) + e.slope_drain * e.span / (1 + e.span)
    e.ute = node(e.ut * e.slope * maximum(ideality, _LEAST_FACTOR), e.least_ut, 0.3)
    e.step = node(e.nq * e.ute, e.least_ut, 1)
    e.depleted = node(e.gamma_eff * e.root_body, 0, e.reach)
