"""The tolerance for currents that a transient of a circuit with large capacitors needs.

In a step h, a capacitor conducts 2 C / h. Where it floats on some volts, the rounding of that
product is a current that Newton's method cannot settle, and a simulator cuts its step until it
stalls. That holds for any ideal capacitor, so no way of writing the circuit avoids it.
"""

import math
import sys

from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.network.circuit import Capacitor

USUAL_ABSTOL = 1e-12
# The tolerance allows for so many volts, and for so many steps in a cycle at the top of the band,
# which a simulator takes at the corner of an edge.
_VOLTS, _STEPS_PER_CYCLE = 5.0, 100


def needed_abstol(model: LumpedModel) -> float:
    """Return the option abstol in amperes, as a power of ten."""
    numbers = model.topology.numbers(model.values)
    floating = (
        one
        for one in model.topology.elements
        if isinstance(one, Capacitor) and "ref" not in one.nodes
    )
    siemens = 2 * sum(numbers[one.value] for one in floating) * _STEPS_PER_CYCLE * model.band[1]
    rounding = max(sys.float_info.epsilon * _VOLTS * siemens, USUAL_ABSTOL)
    return float(f"1e{math.ceil(math.log10(rounding))}")
