"""Whether an EKV model is good enough for analog design, and if it is not, why."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import ZERO_CELSIUS, format_quantity
from cardsmith.measurements.types.mos_curve import ON_CURRENT, MosCurve, supply_of
from cardsmith.models.ekv.accuracy import Error, Specimen, accuracy, errors_of
from cardsmith.models.ekv.bsim4.card import Figure
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import MISMATCH_DRAWS, EkvRecord
from cardsmith.models.ekv.rf_accuracy import rf_accuracy
from cardsmith.models.fet.noise import NOISE_ERRORS
from cardsmith.ngspice_tests.assessment import NO_CAUSE, Assessment, Comparison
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
# A designer relies on these, so they are named as unchecked if the data does not show them.
_EXPECTED, _EXPECTED_AT_RF = ("gm", "gds", "capacitance", "weak"), ("ft", "fmax", "nf50", "fmin")
# The worst of a few dozen devices lies about this many standard deviations off by chance.
_CHANCE_DEVIATIONS = 2.5
# gds is searched on a grid of so many gate and drain voltages, from this share of ON_CURRENT on.
_GRID_POINTS, _LEAST_LEVEL = 60, 1e-3


def specimen_name(specimen: Specimen, model: EkvModel) -> str:
    """Name a device as `--exclude` takes it, with its temperature unless that is the card's."""
    name, (width, length, fingers, kelvin) = specimen
    size = f"W {format_quantity(width * fingers, 'm', 3)}, L {format_quantity(length, 'm', 3)}"
    celsius = round(kelvin - ZERO_CELSIUS)
    temperature = "" if celsius == round(model.parameters["TNOM"]) else f" at {celsius} C"
    return (name or size) + temperature


@lru_cache(maxsize=2)
def ekv_assessment(model: EkvModel, record: EkvRecord) -> Assessment:
    """Hold the model against a record's curves and its measurements over frequency."""
    errors, rf_errors = accuracy(model, record), rf_accuracy(model, record)
    comparisons = [_over_devices(model, LIMITS[key], error) for key, error in errors.items()]
    comparisons += [
        Comparison(RF_LIMITS[key], "all biases", error.pooled, error.worst[1], error.worst[0].name)
        for key, error in rf_errors.items()
    ]
    expected = [*_EXPECTED, *(_EXPECTED_AT_RF if record.networks else ())]
    unseen = [key for key in expected if key not in errors and key not in rf_errors]
    found = Assessment(
        tuple(comparisons), unchecked=tuple((LIMITS | RF_LIMITS)[k].name for k in unseen)
    )
    if device := next((device for device in record.devices if device.doubt), None):
        advice = f"--exclude {device.name} leaves it out."
        return replace(
            found, doubt=f"the card rests on {device.name}, though {device.doubt}. {advice}"
        )
    if not found.misses:
        return replace(found, doubt=_negative_gds(model, record))
    key = next((key for key in errors if LIMITS[key] == found.misses[0].limit), "")
    return replace(found, cause=_cause(model, record, key, errors[key]) if key else f"{NO_CAUSE}.")


def _over_devices(model: EkvModel, limit: Limit, error: Error) -> Comparison:
    specimen, worst = error.worst
    place = f"{specimen_name(specimen, model)}, most of all in {error.worst_curve.name}"
    if len(error.by_device) == 1:
        place = error.worst_curve.label
        wording = (
            f"{limit.name} is {limit.text(worst)} off, most of all in {error.worst_curve.name}"
        )
        return Comparison(limit, "one device", worst, worst, place, wording)
    return Comparison(limit, "all devices", error.pooled, worst, place)


def _cause(model: EkvModel, record: EkvRecord, key: str, error: Error) -> str:
    (specimen, worst), limit = error.worst, LIMITS[key]
    if len(error.by_device) == 1 or not specimen[0]:
        return f"{NO_CAUSE}."
    deviation = _mismatch(model, record, key, specimen)
    if worst < _CHANCE_DEVIATIONS * deviation:
        source = "measured" if "AVT" in record.extracted else "usual or given"
        return (
            f"That miss is the size of this device's mismatch, for which the {source} AVT and AKP "
            f"give a standard deviation of {limit.text(deviation)}. More dies would average it out."
        )
    if error.pooled <= limit.pooled:
        return f"If that device is not needed, --exclude {specimen[0]} leaves it out."
    return f"{NO_CAUSE}; --exclude can narrow the range of sizes."


def _mismatch(model: EkvModel, record: EkvRecord, key: str, specimen: Specimen) -> float:
    """Return the error that one standard deviation of mismatch gives a quantity of this device.

    A repeated die has its own shifts already, so its mismatch explains nothing more.
    """
    curves = [curve for curve in record.own_dies() if curve.specimen == specimen]
    if any(curve.quantity != "id" or "dvt" in curve.instance for curve in curves):
        return 0.0
    typical = [replace(c, values=v) for c, v in zip(curves, model.along_all(curves), strict=True)]

    def error_of(draw: str) -> float:
        def drawn(some: list[MosCurve]) -> list[RealArray]:
            return model.along_all([replace(c, instance=c.instance | {draw: 1.0}) for c in some])

        error = errors_of(drawn, EkvRecord(tuple(typical), floor=record.floor)).get(key)
        return error.pooled if error else 0.0

    return float(np.linalg.norm([error_of(draw) for draw in MISMATCH_DRAWS]))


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


def card_assessment(errors: Mapping[str, Figure]) -> Assessment:
    """Hold a BSIM4 card's errors against the limits of the EKV model."""
    comparisons = (
        Comparison((LIMITS | RF_LIMITS)[key], "all the data", *figure)
        for key, figure in errors.items()
    )
    return Assessment(tuple(comparisons), form="the BSIM4 card")
