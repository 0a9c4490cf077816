"""The RF shell: what lies between a transistor's pins and its core, besides the gate resistance.

The core's equations already hold the access resistances' effect on the channel's current. So only
the charging currents pass through the resistors of the shell, and the direct currents bypass them.
The shell then leaves every I-V curve as it is, and still has the loss and the feedback of real
resistors at high frequency.
"""

from collections.abc import Mapping

from numpy import exp, log, maximum, sqrt

from cardsmith.models.ekv.functions import Namespace
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.expression import noise_gain

SHELL_PARAMETERS = tuple(name for name, p in PARAMETERS.items() if p.effect == "RF shell")
# No process has less. Through a smaller resistor, rounding would drive more than the off current.
LEAST_OHM_METRES = 1e-5
# Simulators replace a smaller resistance on their own.
_LEAST_OHMS = 2e-3
# The access resistors take over at most the rest of this share of the channel's thermal noise.
_LEAST_CHANNEL_SHARE = 0.1


def has_shell(card: Mapping[str, float]) -> bool:
    return any(card[name] for name in SHELL_PARAMETERS)


def shell(e: Namespace) -> None:
    """Compute the shell's elements for this size. Each of `mult` devices has its own leads."""
    e.rsource = maximum(maximum(e.RACC, LEAST_OHM_METRES) / e.weff, _LEAST_OHMS)
    e.rdrain = e.rsource
    spreading = exp(e.RSUBL * log(e.ldrawn / e.LREF) + e.RSUBW * e.narrow)
    e.rbulk = maximum(maximum(e.RSUB, LEAST_OHM_METRES) / e.weff * spreading, _LEAST_OHMS)
    e.c_gate = e.CGPAD * e.mult
    e.c_drain = e.CDPAD * e.mult + e.CMDS * e.weff
    e.l_gate, e.l_drain, e.l_source = (h / e.mult for h in (e.LGATE, e.LDRAIN, e.LSOURCE))
    # The channel's noise includes that of its access, which the resistors now make themselves.
    by_access = e.rsource * e.conductance * e.shortening * e.q_sum
    e.own_share = noise_gain(sqrt(maximum(1 - by_access, _LEAST_CHANNEL_SHARE)))
    e.shell_noise = e.own_share * e.thermal_noise + e.flicker_amps
