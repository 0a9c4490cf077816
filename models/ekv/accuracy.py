"""The errors that an analog designer would notice, pooled and for each device."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv.figures import current_departures, leakage_departures
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.slopes import Slope, gains, gate_slopes, output_slopes

# A die's name, and its finger width, length, fingers and temperature.
Specimen = tuple[str, tuple[float, float, float, float]]

# A model whose gds is below this share of the measured one has all but infinite gain.
_LEAST_GDS_RATIO = 0.01


@dataclass(frozen=True)
class Error:
    """The RMS error of one quantity over all its readings, and over those of each device.

    `worst_curve` is the curve that adds most to the error of the worst device.
    """

    pooled: float
    by_device: dict[Specimen, float]
    worst_curve: MosCurve

    @property
    def worst(self) -> tuple[Specimen, float]:
        return max(self.by_device.items(), key=lambda item: item[1])


@lru_cache(maxsize=2)
def accuracy(model: EkvModel, record: EkvRecord) -> dict[str, Error]:
    """Return the errors of the quantities that a record's curves show, each die with its shift."""
    return errors_of(model.along_all, record)


def errors_of(
    values_of: Callable[[list[MosCurve]], Sequence[RealArray]], record: EkvRecord
) -> dict[str, Error]:
    """Return the errors of any model, given the function that evaluates it along curves.

    "id", "gm", "gds", "gain" and "capacitance" are relative. "weak" for weak inversion, "off" for
    the off state and "diode" are in decades.
    """
    curves, floor = record.own_dies(), record.floor
    outputs, gates = output_slopes(curves), gate_slopes(curves)
    pairs = gains(curves, outputs)
    slopes = [*outputs, *gates, *(gm for gm, _ in pairs)]
    every = list(dict.fromkeys([*curves, *(slope.curve for slope in slopes)]))
    values = dict(zip(every, values_of(every), strict=True))

    def ratio(slope: Slope) -> float:
        return slope.of(values[slope.curve]) / slope.measured

    currents = [(c, current_departures(c, values[c])) for c in curves if c.quantity == "id"]
    leaks = [(c, leakage_departures(c, values[c], floor)) for c in curves if not c.is_capacitance]
    readings: dict[str, Iterable[tuple[MosCurve, RealArray | float]]] = {
        "id": ((curve, on) for curve, (on, _) in currents),
        "weak": ((curve, weak) for curve, (_, weak) in currents),
        "gm": ((slope.curve, ratio(slope) - 1) for slope in gates),
        "gds": ((slope.curve, ratio(slope) - 1) for slope in outputs),
        "gain": ((gds.curve, _gain_departure(ratio(gm), ratio(gds))) for gm, gds in pairs),
        "capacitance": (
            (c, (values[c] - c.values) / c.capacitance_scale) for c in curves if c.is_capacitance
        ),
        "off": ((curve, decades) for curve, decades in leaks if curve.quantity == "id"),
        "diode": ((curve, decades) for curve, decades in leaks if curve.quantity == "ij"),
    }
    errors = {name: _pooled(found) for name, found in readings.items()}
    return {name: error for name, error in errors.items() if error}


def _gain_departure(gm_ratio: float, gds_ratio: float) -> float:
    return gm_ratio / max(gds_ratio, _LEAST_GDS_RATIO) - 1


def _pooled(readings: Iterable[tuple[MosCurve, RealArray | float]]) -> Error | None:
    parts: dict[Specimen, list[RealArray]] = {}
    squares: dict[MosCurve, float] = defaultdict(float)
    for curve, departures in readings:
        if np.size(departures):
            parts.setdefault(curve.specimen, []).append(np.atleast_1d(departures))
            squares[curve] += float(np.sum(np.square(departures)))
    if not parts:
        return None
    joined = {specimen: np.concatenate(found) for specimen, found in parts.items()}
    by_device = {specimen: rms(found) for specimen, found in joined.items()}
    worst = max(by_device, key=by_device.__getitem__)
    curve = max((c for c in squares if c.specimen == worst), key=squares.__getitem__)
    return Error(rms(np.concatenate(list(joined.values()))), by_device, curve)
