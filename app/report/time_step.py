"""What the summary and the header say of a linear model's time step."""

from cardsmith.common.units import format_quantity, format_share
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.bench import Bits
from cardsmith.ngspice_tests.benches.time_step import WAVEFORM_ERROR, TimeStep, time_step


def step_text(step: TimeStep) -> str:
    largest, with_gear = (format_quantity(x, "s") for x in (step.trapezoidal, step.gear))
    whose = "the data's" if step.reaches_data else "the model's exact one"
    text = (
        f"at most {largest}, or {with_gear} with Gear, keeps the waveform within "
        f"{format_share(WAVEFORM_ERROR)} of {whose}, for {bits_text(step.bits)}"
    )
    if step.own_error is None or step.reaches_data:
        return text
    return f"{text}; the model itself is {format_share(step.own_error)} from the data's"


def step_header(model: NPort) -> str:
    return f"Time step: {step_text(time_step(model))}"


def bits_text(bits: Bits) -> str:
    rate, rise = format_quantity(1 / bits.unit, "b/s", 3), format_quantity(bits.rise, "s", 2)
    carrier = f" on a carrier of {format_quantity(bits.carrier, 'Hz')}" if bits.carrier else ""
    return f"{rate} with edges of {rise}{carrier}"


def step_figures(step: TimeStep) -> dict[str, object]:
    return {
        "largest": step.trapezoidal,
        "largest_with_gear": step.gear,
        "against": "data" if step.reaches_data else "model",
        "model_error": step.own_error,
        "bit_rate": 1 / step.bits.unit,
        "rise_time": step.bits.rise,
        "carrier": step.bits.carrier,
    }
