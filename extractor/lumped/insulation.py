"""The margin of passivity of a large capacitor between two pins.

Driven alike at both ends, such a part loses nothing at all. A simulator's rounding, which grows
with the capacitor's admittance, then shows as gain. A high resistance to ref outweighs that.
"""

import math
import sys
from dataclasses import replace

from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.lumped.topology import Quantity
from cardsmith.models.network.circuit import Capacitor, Resistor, Section
from cardsmith.models.network.graph import conducting_islands

# The margin is this many times the rounding at twice the band's top.
_SAFETY = 2.0
# Above the first, the rounding is under 1e-10 in S and needs no margin. The second is still more
# than the insulation of a ceramic capacitor of some microfarads, so it shifts no bias.
_MOST_OHMS, _LEAST_OHMS = 1e11, 1e8


def with_insulation(model: LumpedModel) -> LumpedModel:
    """Return the circuit with a resistance from each pin to ref, if it needs one."""
    topology, islands = model.topology, conducting_islands(model.topology.elements)
    if model.ports != 2 or len({islands.of(pin) for pin in model.pins}) < len(model.pins):
        return model
    numbers = topology.numbers(model.values)
    farads = sum(numbers[one.value] for one in topology.elements if isinstance(one, Capacitor))
    siemens = _SAFETY * sys.float_info.epsilon * 4 * math.pi * model.band[1] * farads
    if siemens * _MOST_OHMS < 1:
        return model
    ohms = max(_LEAST_OHMS, 10.0 ** math.floor(-math.log10(siemens)))
    section = Section(
        "Insulation", [Resistor(f"ins_{k}", (f"p{k}", "ref"), "rins") for k in (1, 2)]
    )
    quantity = Quantity("rins", "ohm", "not fitted; it keeps a simulator's rounding passive")
    insulated = replace(
        topology,
        sections=(*topology.sections, section),
        quantities=(*topology.quantities, quantity),
    )
    return replace(model, topology=insulated, values={**model.values, "rins": ohms})
