"""Whether a small-signal FET is good enough for an LNA, and if it is not, why."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.common.units import format_band
from cardsmith.models.fet.circuit import relative_errors
from cardsmith.models.fet.merit import bipolar_beta, has_gain
from cardsmith.models.fet.model import FetMeasurement, FetModel
from cardsmith.models.fet.noise import NOISE_ERRORS, NoiseParameters
from cardsmith.ngspice_tests.assessment import NO_CAUSE, Assessment, Comparison
from cardsmith.ngspice_tests.limits import Limit

# An error in S of this share of each entry's peak is under half a dB in an amplifier's gain.
LIMITS = {"s": Limit("S", 0.05, 0.05)} | {
    key: Limit(name, limit, limit, unit) for key, (name, unit, limit) in NOISE_ERRORS.items()
}


def errors_of(model: FetModel, data: FetMeasurement) -> dict[str, float]:
    """Return the RMS errors of those of LIMITS that a measurement shows."""
    return {key: rms(sizes) for key, (_, sizes) in errors_over_frequency(model, data).items()}


def errors_over_frequency(
    model: FetModel, data: FetMeasurement
) -> dict[str, tuple[RealArray, RealArray]]:
    """Return the frequencies at which each quantity was measured, and its error at each."""
    found = {"s": (data.frequency, relative_errors(model(data.frequency), data.s))}
    if data.noise is not None:
        stated = NoiseParameters.from_table(data.noise, model.z0)
        departures = model.noise(stated.frequency).departures(stated)
        found |= {key: (stated.frequency, np.abs(values)) for key, values in departures.items()}
    if data.f50 is not None:
        frequency, stated_db = data.f50.T
        found["nf50"] = frequency, np.abs(model.noise(frequency).figure_db() - stated_db)
    return found


def bipolar_notice(measurements: Sequence[FetMeasurement]) -> str:
    for one in measurements:
        if has_gain(one.s) and (beta := bipolar_beta(one.frequency, one.s)):
            return (
                f"{one.label} looks like a bipolar transistor, since its input conducts at DC, "
                f"with a current gain of {beta:.0f}. The circuit is that of a FET, so its elements "
                "are not physical, and it holds only within the measured band."
            )
    return ""


def fet_assessment(cases: Sequence[tuple[FetModel, FetMeasurement]]) -> Assessment:
    """Hold the model against each of its measurements."""
    comparisons = tuple(
        Comparison(LIMITS[key], format_band(*data.frequency[[0, -1]]), error, error, data.label)
        for model, data in cases
        for key, error in errors_of(model, data).items()
    )
    compared = {one.quantity for one in comparisons}
    return Assessment(
        comparisons,
        cause=f"{NO_CAUSE}; --band fits a narrower range of S-parameters.",
        doubt=bipolar_notice([data for _, data in cases]),
        unchecked=tuple(limit.name for limit in LIMITS.values() if limit.name not in compared),
    )
