"""The order of the EKV equations, and running them on numbers or on symbols.

The model follows the charge-based scheme of Bucher's account of EKV3.0, with formulas of our own.
The gate voltage gives a pinch-off voltage. That gives the inversion charge at each end of the
channel, and those two charges give the current, the terminal charges and the noise. Each step is a
function in the file of its physical effect.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import SimpleNamespace

from cardsmith.models.ekv import (
    charges,
    continuation,
    current,
    junctions,
    leakage,
    mobility,
    noise,
    pinch_off,
    saturation,
    scaling,
)
from cardsmith.models.ekv.functions import Namespace, Quantity
from cardsmith.models.expression import Assignment, Tracer

Step = Callable[[Namespace], None]

INSTANCE = {
    "w": (1e-6, "m", "width of all fingers together"),
    "l": (1e-6, "m", "drawn length"),
    "nf": (1.0, "", "number of fingers"),
    "mult": (1.0, "", "number of devices in parallel"),
    "ad": (0.0, "m^2", "drain area; 0 estimates it"),
    "as": (0.0, "m^2", "source area; 0 estimates it"),
    "pd": (0.0, "m", "drain perimeter; 0 estimates it"),
    "ps": (0.0, "m", "source perimeter; 0 estimates it"),
    "nqs": (0.0, "", "1 for non-quasi-static charges"),
    "mm_vt": (0.0, "", "mismatch of the threshold, in standard deviations"),
    "mm_kp": (0.0, "", "mismatch of the current factor, in standard deviations"),
    "mm_gamma": (0.0, "", "mismatch of the body effect, in standard deviations"),
    "dvt": (0.0, "V", "rise of the threshold's magnitude"),
    "dkp": (0.0, "", "logarithm of a multiplier of the current factor"),
    "dgamma": (0.0, "V^0.5", "rise of the body effect"),
    "corner": (0.0, "", "standard deviations towards fast; negative for slow"),
    "dtemp": (0.0, "K", "rise of the temperature above the circuit's"),
}
# The card's parameters that hold the defaults of these instance parameters.
DEFAULTED = {"w": "WDEF", "l": "LDEF", "nqs": "NQSON"}
WHITE = ("white1", "white2", "white_gs", "white_gd", "white_bs", "white_bd")
# What a simulator solves for besides the terminals; all zero in the quasi-static equations.
UNKNOWNS = ("total_lag", "skew_lag", *WHITE, "pink")

SCALING: tuple[Step, ...] = (
    scaling.geometry,
    scaling.variation,
    scaling.size_dependence,
    scaling.temperature,
    continuation.voltage_limits,
    scaling.node_limits,
)
CHANNEL: tuple[Step, ...] = (
    continuation.terminal_voltages,
    continuation.held_voltages,
    pinch_off.even_voltages,
    pinch_off.body_effect,
    pinch_off.pinch_off,
    mobility.body_dependence,
    saturation.saturation_voltage,
    current.end_charges,
    saturation.high_field,
    current.oxide_thickening,
    current.drain_current,
    leakage.impact_ionisation,
)
LEAKAGE: tuple[Step, ...] = (
    charges.channel_charge,
    leakage.gate_current,
    junctions.junction_sizes,
    junctions.junction_currents,
    leakage.gate_induced_leakage,
    leakage.bulk_current,
)
REST: tuple[Step, ...] = (
    junctions.junction_charges,
    junctions.gate_resistance,
    noise.hot_carriers,
    noise.channel_noise,
    noise.shot_noise,
    charges.relaxation,
    charges.bulk_charge,
    charges.terminal_charges,
)
DIRECT_CURRENTS = (*SCALING, *CHANNEL, *LEAKAGE)
ALL = (*DIRECT_CURRENTS, *REST)


def run(steps: Sequence[Step], inputs: Mapping[str, Quantity]) -> SimpleNamespace:
    """Return the inputs and all that the steps compute from them; arrays broadcast."""
    namespace = SimpleNamespace(**inputs)
    for step in steps:
        step(namespace)
    return namespace


def at_rest(instance: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Return the instance parameters with their defaults, for a quasi-static evaluation."""
    defaults = {name: default for name, (default, _, _) in INSTANCE.items()}
    return defaults | dict(instance) | dict.fromkeys((*UNKNOWNS, "nqs"), 0.0)


def default_instance(card: Mapping[str, Quantity]) -> dict[str, Quantity]:
    return {name: card[parameter] for name, parameter in DEFAULTED.items()}


def biased(vd: Quantity, vg: Quantity, vs: Quantity, vb: Quantity) -> dict[str, Quantity]:
    return {"v_gb": vg - vb, "v_sb": vs - vb, "v_db": vd - vb}


def terminal_charges(e: SimpleNamespace) -> dict[str, Quantity]:
    """Return the charge on each terminal, from the quantities that the equations computed."""
    return {
        "vd": -e.q_gd - e.q_bd,
        "vg": e.q_gs + e.q_gd + e.q_gb,
        "vs": -e.q_gs - e.q_bs,
        "vb": e.q_bs + e.q_bd - e.q_gb,
    }


@cache
def traced(steps: tuple[Step, ...] = ALL) -> dict[str, Assignment]:
    """Return the equations as expressions, in order. All names are in lower case."""
    tracer = Tracer()
    for step in steps:
        step(tracer)
    return tracer.assignments
