"""What a designer reads off an operating point: currents, slopes and figures of merit.

As in a simulator's built-in models, the values are positive for both polarities. The capacitances
are quasi-static, and include overlap and fringe.
"""

from typing import NamedTuple

from numpy import maximum, pi

from cardsmith.models.ekv.functions import Namespace

# The unit and the meaning of each output.
OUTPUTS = {
    "id": ("A", "drain current"),
    "vth": ("V", "gate-source voltage at which the source is at pinch-off"),
    "vdsat": ("V", "saturation voltage"),
    "ic": ("", "inversion coefficient"),
    "gm": ("S", "transconductance"),
    "gds": ("S", "output conductance"),
    "gmb": ("S", "transconductance of the bulk"),
    "cgg": ("F", "capacitance of the gate"),
    "cgs": ("F", "gate-source capacitance"),
    "cgd": ("F", "gate-drain capacitance"),
    "cgb": ("F", "gate-bulk capacitance"),
    "cbs": ("F", "capacitance of the source junction"),
    "cbd": ("F", "capacitance of the drain junction"),
    "gmid": ("1/V", "transconductance over the drain current"),
    "ft": ("Hz", "transit frequency"),
}


class Derivative(NamedTuple):
    """An output that is `sign` times the derivative of a quantity by the voltage of a pin."""

    quantity: str
    pin: str
    sign: int = 1


DERIVATIVES = {
    "gm": Derivative("drain_amps", "g"),
    "gds": Derivative("drain_amps", "d"),
    "gmb": Derivative("drain_amps", "b"),
    "cgg": Derivative("gate_charge", "g"),
    "cgs": Derivative("gate_charge", "s", -1),
    "cgd": Derivative("gate_charge", "d", -1),
    "cgb": Derivative("gate_charge", "b", -1),
    "cbs": Derivative("q_bs", "b"),
    "cbd": Derivative("q_bd", "b"),
}
# This many amperes keep gm / Id finite at Vds = 0.
_LEAST_CURRENT = 1e-18


def levels(e: Namespace) -> None:
    """Compute the outputs that need no derivative, and the quantities of those that do."""
    e.drain_amps = e.ids - e.igd - e.ibd
    e.id = e.SIGN * e.drain_amps
    e.gate_charge = e.q_gs + e.q_gd + e.q_gb + e.SIGN * e.cgate * (e.total_qs - e.total) / e.nq
    e.vth = e.vg_held - e.drive + e.psi0 + e.depleted
    forward = maximum(e.qs, e.qd)
    e.ic = forward * (forward + 1)


def ratios(e: Namespace) -> None:
    e.gmid = e.gm * e.id / (e.id**2 + _LEAST_CURRENT**2)
    e.ft = e.gm / (2 * pi * e.cgg)
