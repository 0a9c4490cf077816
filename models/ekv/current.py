"""The inversion charge at both ends of the channel, and the drain current.

The current is proportional to (qs^2 + qs) - (qd^2 + qd), which holds from weak to strong inversion.
`slow` is the low-field mobility over the effective one, and `kappa` the effective oxide capacitance
over COX. `ahead` is how much earlier the edges conduct, in thermal voltages.
"""

from numpy import sqrt

from cardsmith.models.ekv.functions import Namespace, argument, charge, charge_guess, softplus
from cardsmith.models.ekv.mobility import mean_charge, slowdown, vertical_drive
from cardsmith.models.expression import node, only_if

# In a triangular well the lowest level rises as the 2/3 power of the charge. This is the scale of
# that law in V (m^2/C)^(2/3); the card's AQMI and AQMA multiply it.
_QUANTUM_SCALE = 2.38
# In volts, this keeps the layer's depth finite where there is no charge to confine it.
_LEAST_CONFINEMENT = 0.02


def end_charges(e: Namespace) -> None:
    """Solve 2 q + ln q = (Vp - V) / Ut at the source and at the drain."""
    e.zs = node((e.vp - e.vs_held + e.beyond_s) / e.ute, -4 * e.most_q, 4 * e.most_q)
    e.zd = node((e.vp - e.vd_held + e.beyond_d) / e.ute, -4 * e.most_q, 4 * e.most_q)
    e.guess_s = node(charge_guess(e.zs), -200, 20)
    e.guess_d = node(charge_guess(e.zd), -200, 20)
    e.qs = node(charge(e.zs, e.guess_s), 0, e.most_q)
    e.qd = node(charge(e.zd, e.guess_d), 0, e.most_q)
    e.q_sum = node(e.qs + e.qd, 0, 2 * e.most_q)
    e.q_drop = node(e.qs - e.qd, -e.most_q, e.most_q)
    e.q_mean = mean_charge(e, e.q_sum, e.q_drop)
    e.pressing = vertical_drive(e, e.q_sum, e.q_drop)
    e.slow = slowdown(e, e.q_sum, e.q_drop, e.q_mean, e.pressing)


def oxide_thickening(e: Namespace) -> None:
    """Polydepletion, and the inversion layer's quantum depth, leave less charge for one volt."""
    bulk, inversion = e.depleted, e.step * e.q_sum
    e.quantum = _QUANTUM_SCALE * e.COX ** (2 / 3)
    depth = e.AQMI * e.quantum / 3 * (bulk + inversion / 2 + _LEAST_CONFINEMENT) ** (-1 / 3)
    e.kappa = node(1 / (1 + (inversion + 2 * bulk) / e.GAMMAG**2 + depth), 0.05, 1)


def drain_current(e: Namespace) -> None:
    """Subtract reverse from forward current, in the channel and its edges at the isolation."""
    e.ispec = 2 * e.step * e.ute * e.beta * e.kappa
    e.ahead = argument((e.edge_shift + e.DGAMMAEDGE * (e.root_body - sqrt(e.psi0))) / e.ute)
    e.edge_s = node(softplus((e.zs + e.ahead) / 2), 0, e.most_q)
    e.edge_d = node(softplus((e.zd + e.ahead) / 2), 0, e.most_q)
    channel = e.q_drop * (e.q_sum + 1)
    edges = only_if(e.edge_share, e.edge_share * (e.edge_s**2 - e.edge_d**2))
    e.ids = e.SIGN * e.ispec * (channel + edges) * e.shortening / e.drag * e.continued
