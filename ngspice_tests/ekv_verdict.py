"""Whether an EKV model is good enough for analog design, and if it is not, why."""

from collections.abc import Mapping

import numpy as np

from cardsmith.common.units import ZERO_CELSIUS, format_quantity
from cardsmith.measurements.types.mos_curve import ON_CURRENT, supply_of
from cardsmith.models.ekv.accuracy import Error, Specimen, accuracy
from cardsmith.models.ekv.bsim4.card import Figure
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.rf_accuracy import RfError, rf_accuracy
from cardsmith.models.fet.noise import NOISE_ERRORS
from cardsmith.ngspice_tests.limits import Limit

# Within these, the model's error is below the usual spread of a process, which a design must bear
# anyway: 20 % in gain is 1.6 dB. A single device carries its own scatter too. The probes' leakage
# is part of a measured off current, so that is held only to its order of magnitude.
LIMITS = {
    "id": Limit("Id", 0.05, 0.15),
    "gm": Limit("gm", 0.1, 0.25),
    "gds": Limit("gds", 0.2, 0.5),
    "gain": Limit("gm/gds", 0.2, 0.5),
    "capacitance": Limit("C-V", 0.1, 0.15),
    "weak": Limit("weak inversion", 0.15, 0.5, "decades"),
    "off": Limit("off current", 0.5, 1.0, "decades"),
    "diode": Limit("diode current", 0.5, 1.0, "decades"),
}
# Within these, an LNA's gain is off by under half a dB, and its noise figure by about a tenth.
RF_LIMITS = {
    "s": Limit("S", 0.05, 0.1),
    "cgg": Limit("Cgg from S", 0.1, 0.15),
    "ft": Limit("fT", 0.1, 0.2),
    "fmax": Limit("fmax", 0.15, 0.3),
    **{
        key: Limit(name, limit, 2 * limit, unit)
        for key, (name, unit, limit) in NOISE_ERRORS.items()
    },
    "spectrum": Limit("noise spectrum", 1.5, 3.0, "dB"),
}
# gds is searched on a grid of so many gate and drain voltages, from this share of ON_CURRENT on.
_GRID_POINTS, _LEAST_LEVEL = 60, 1e-3


def specimen_name(specimen: Specimen, model: EkvModel) -> str:
    """Name a device as `--exclude` takes it, with its temperature unless that is the card's."""
    name, (width, length, fingers, kelvin) = specimen
    size = f"W {format_quantity(width * fingers, 'm', 3)}, L {format_quantity(length, 'm', 3)}"
    celsius = round(kelvin - ZERO_CELSIUS)
    return (name or size) + f" at {celsius} C" * (celsius != round(model.parameters["TNOM"]))


def coarseness(model: EkvModel, record: EkvRecord) -> str:
    """Say how the model misses a record's curves, or nothing if it does not."""
    if device := next((device for device in record.devices if device.doubt), None):
        return (
            f"the card rests on {device.name}, though {device.doubt}. "
            f"--exclude {device.name} leaves it out."
        )
    errors = accuracy(model, record)
    failing = _failing(errors, LIMITS)
    if not failing:
        return _rf_coarseness(model, record) or _negative_gds(model, record)
    error, limit = errors[failing[0]], LIMITS[failing[0]]
    specimen, worst = error.worst
    found = f"{limit.name} is {limit.text(error.pooled)} off"
    if len(error.by_device) > 1:
        found += f" over all devices, and {limit.text(worst)} in {specimen_name(specimen, model)}"
    others = ", ".join(LIMITS[key].name for key in failing[1:])
    found += f". Also beyond their limits: {others}." if others else "."
    if len(error.by_device) == 1 or not specimen[0]:
        return f"{found} No test established the cause."
    if error.pooled <= limit.pooled:
        return f"{found} If that device is not needed, --exclude {specimen[0]} leaves it out."
    return f"{found} No test established the cause; --exclude can narrow the range of sizes."


def _failing(errors: Mapping[str, Error | RfError], limits: Mapping[str, Limit]) -> list[str]:
    """Return the quantities that are beyond their limits, the furthest first."""
    excess = {key: limits[key].excess(one.pooled, one.worst[1]) for key, one in errors.items()}
    return sorted((key for key in excess if excess[key] > 1), key=lambda key: -excess[key])


def _rf_coarseness(model: EkvModel, record: EkvRecord) -> str:
    errors = rf_accuracy(model, record)
    failing = _failing(errors, RF_LIMITS)
    if not failing:
        return ""
    error, limit = errors[failing[0]], RF_LIMITS[failing[0]]
    found = f"{limit.name} is {limit.text(error.pooled)} off"
    if len(error.by_measurement) > 1:
        found += f" over all biases, and {limit.text(error.worst[1])} in {error.worst[0].name}"
    others = ", ".join(RF_LIMITS[key].name for key in failing[1:])
    found += f". Also beyond their limits: {others}." if others else "."
    return f"{found} No test established the cause."


def _negative_gds(model: EkvModel, record: EkvRecord) -> str:
    """Search between the measured biases too, where an amplifier's gain would change its sign."""
    currents = [curve for curve in record.curves if curve.quantity == "id"]
    sizes = sorted({curve.device[:2] for curve in currents})
    if not currents:
        return ""
    measured = np.hstack([curve.volts[1] - curve.volts[2] for curve in currents])
    gates = np.linspace(measured.min(), measured.max(), _GRID_POINTS)
    drains = model.sign * np.linspace(0, supply_of(currents), _GRID_POINTS + 1)[1:]
    for width, length in sizes:
        current = model.sign * model(drains, gates[:, None], w=width, l=length)
        falls = (np.diff(current) < 0) & (
            current[:, 1:] > _LEAST_LEVEL * ON_CURRENT * width / length
        )
        for gate, drain in np.argwhere(falls):
            size = specimen_name(
                ("", (width, length, 1, model.parameters["TNOM"] + ZERO_CELSIUS)), model
            )
            return (
                f"gds is negative at {size}, Vgs {gates[gate]:.2g} V and "
                f"Vds {drains[drain + 1]:.2g} V. Drain sweeps near that bias would hold it."
            )
    return ""


def card_coarseness(errors: Mapping[str, Figure]) -> str:
    """Say how a BSIM4 card misses the limits of the EKV model, or nothing if it does not."""
    limits = LIMITS | RF_LIMITS
    excess = {key: limits[key].excess(one.pooled, one.worst) for key, one in errors.items()}
    if not (
        failing := sorted((key for key in excess if excess[key] > 1), key=lambda k: -excess[k])
    ):
        return ""
    error, limit = errors[failing[0]], limits[failing[0]]
    others = ", ".join(limits[key].name for key in failing[1:])
    return (
        f"in the BSIM4 card, {limit.name} is {limit.text(error.pooled)} off overall, "
        f"and {limit.text(error.worst)} in {error.where}."
        + f" Also beyond their limits there: {others}."
        * bool(others)
    )
