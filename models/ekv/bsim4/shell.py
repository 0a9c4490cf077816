"""The transistor and the shell of one instance, as numbers or as expressions of its parameters.

The shell is that of the EKV model, with one difference: here the access resistors are in series
with the channel, as in any netlist, and the card is fitted with them in place.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace

from numpy import exp, maximum

from cardsmith.models.ekv.bsim4.card import INSTANCE
from cardsmith.models.ekv.functions import Quantity
from cardsmith.models.ekv.junctions import gate_resistance, junction_sizes

# Simulators replace a smaller resistance on their own.
_LEAST_OHMS = 2e-3


@dataclass(frozen=True)
class Layout:
    """`nodes` and `size` are those of the transistor. An element's name starts with R, L or C."""

    nodes: tuple[str, ...]
    size: dict[str, Quantity]
    elements: dict[str, tuple[str, str, Quantity]]


def layout(shell: Mapping[str, float], instance: Mapping[str, Quantity]) -> Layout:
    """From a pin inwards come its lead, its `outer` node, a resistor, and its `inner` node."""
    e = SimpleNamespace(**shell, **(INSTANCE | dict(instance)))
    e.wfinger, e.ldrawn = (e.WFIX or e.w) / e.nf, e.LFIX or e.l
    # Devices in parallel count as more fingers, which leaves a simulator's own m to the user.
    fingers = e.nf * e.mult
    width = (e.WFIX or e.w) * e.mult
    junction_sizes(e)
    gate_resistance(e)
    size = {"w": width, "l": e.ldrawn, "nf": fingers, "ad": e.area_d, "as": e.area_s}
    size |= {"pd": e.edge_length_d, "ps": e.edge_length_s}

    henries = {"d": e.LDRAIN, "g": e.LGATE, "s": e.LSOURCE, "b": 0.0}
    ohms = {"g": e.rgate}
    if e.RACC:
        ohms["d"] = ohms["s"] = maximum(e.RACC / width, _LEAST_OHMS)
    if e.RSUB:
        spreading = (e.ldrawn / e.LREF) ** e.RSUBL * exp(e.RSUBW * e.WR / (e.wfinger + e.WR))
        ohms["b"] = maximum(e.RSUB / width * spreading, _LEAST_OHMS)
    outer = {pin: f"{pin}x" if lead else pin for pin, lead in henries.items()}
    inner = {pin: f"{pin}i" if pin in ohms else outer[pin] for pin in henries}
    elements = {f"L{pin}": (pin, outer[pin], h / e.mult) for pin, h in henries.items() if h}
    elements |= {f"R{pin}": (outer[pin], inner[pin], value) for pin, value in ohms.items()}
    if e.CEND:
        elements |= {f"Cg{pin}": (inner["g"], inner[pin], e.CEND * fingers) for pin in "ds"}
    if e.CGPAD:
        elements["Cgpad"] = (outer["g"], outer["s"], e.CGPAD * e.mult)
    if e.CDPAD or e.CMDS:
        elements["Cdpad"] = (outer["d"], outer["s"], e.CDPAD * e.mult + e.CMDS * width)
    return Layout(tuple(inner.values()), size, elements)
