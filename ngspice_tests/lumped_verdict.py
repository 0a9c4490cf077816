"""The verdict on a physical circuit, which rests on the figures that its part is read by."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import BoolArray, RealArray, rms
from cardsmith.common.units import format_band, format_frequency
from cardsmith.measurements.analysis.differences import longest_run
from cardsmith.measurements.analysis.parts.comparison import TraceError
from cardsmith.measurements.analysis.readings import Reading
from cardsmith.measurements.analysis.use import GOOD_IN_USE, GOOD_ON_AVERAGE, NOISE_PEAK
from cardsmith.models.nport import NPort
from cardsmith.models.rational.ohmmeter import ohmmeter_readings
from cardsmith.ngspice_tests.assessment import Assessment, Comparison
from cardsmith.ngspice_tests.in_use import (
    InUse,
    bands_of,
    figure_text,
    reading_value,
    use_assessment,
)
from cardsmith.ngspice_tests.limits import Limit

# Each figure's largest RMS error, and its largest error anywhere. A loss is a small part of an
# impedance, and varies more from part to part. The imbalance's limits are 2 % and 5 % of a wave.
_VALUE, _LOSS = (GOOD_ON_AVERAGE, GOOD_IN_USE), (0.05, 0.10)
LIMITS = {
    limit.name: limit
    for limit in (
        *(Limit(name, *_VALUE) for name in ("impedance", "L", "C", "k", "Z0", "delay")),
        *(Limit(name, *_LOSS) for name in ("ESR", "Q", "loss")),
        Limit("amplitude imbalance", 0.17, 0.42, "dB"),
        Limit("phase imbalance", 1.15, 2.9, "degrees"),
        # The figures leave out some ways to drive a part, and what lies above its resonance.
        Limit("S", *_VALUE, ""),
    )
}
# A band is worth naming if it has so many of the data's points.
_FEWEST_POINTS = 5
# A coil's resistance only rises with frequency. This factor leaves room for the data's noise.
_MOST_AT_DC = 2.0


class Judged(NamedTuple):
    """`holds` is the widest band of the data in which no figure passes its limit, if any."""

    assessment: Assessment
    holds: tuple[float, float] | None


def judge(model: NPort, judged: InUse) -> Judged:
    """Data that shows no known part has no such figures, and is judged by the error in use."""
    frequency, part = judged.data.frequency, judged.shown_part(physical=True)
    if part is None:
        assessment = use_assessment(judged, "")
        good = judged.sensitivity.over_frequency(judged.s).max(axis=0) <= GOOD_IN_USE
    else:
        errors = _errors_in_s(judged)
        comparisons = [*map(_of_trace, part.traces), _of_s(frequency, errors)]
        unchecked = [f"the {name}, which noise hides" for name in part.hidden]
        assessment = Assessment(
            tuple(comparisons), unchecked=(*unchecked, "the response outside that band")
        )
        good = errors <= LIMITS["S"].worst
        for trace in part.traces:
            good[frequency > 0] &= trace.beyond_doubt <= LIMITS[trace.data.name].worst
        assessment = replace(assessment, coarse_bands=bands_of(frequency, ~good))
    holds = _widest_band(frequency, good)
    doubt = _blocked_at_dc(judged, ohmmeter_readings(model(0.0).real, model.z0))
    return Judged(replace(assessment, cause=_advice(holds, bool(good.all())), doubt=doubt), holds)


def _blocked_at_dc(judged: InUse, ohms: RealArray) -> str:
    """Say where an ohmmeter, which reads these `ohms` between the pins, would not find the coil."""
    if (part := judged.as_part) is None:
        return ""
    for pins, most in part.dc_paths:
        if ohms[pins] > _MOST_AT_DC * most:
            one, other = (f"p{pin}" if pin else "ref" for pin in pins)
            found = "is open" if np.isinf(ohms[pins]) else f"has {figure_text(ohms[pins], 'ohm')}"
            return (
                f"at DC the circuit {found} from {one} to {other}, where the data is a coil of "
                f"{figure_text(most, 'ohm')} at {format_frequency(part.frequency[0])}. "
                "Choose another --topology, or use cardsmith fit."
            )
    return ""


def _of_trace(trace: TraceError) -> Comparison:
    found, limit = trace.reading(trace.beyond_doubt), LIMITS[trace.data.name]
    band = format_band(*trace.frequency[trace.compared][[0, -1]])
    place = f"{format_frequency(found.frequency)} ({found.where})"
    return Comparison(limit, band, found.rms, found.worst, place, _miss(found, limit, place))


def _miss(found: Reading, limit: Limit, place: str) -> str:
    model, data = (reading_value(found, value) for value in (found.model, found.data))
    name = found.name if len(found.name) <= len("ESR") else f"the {found.name}"
    text = f"{name} is {limit.text(found.worst)} off at {place}"
    # The error of an impedance includes its phase, which its size alone would not show.
    text += "" if found.name == "impedance" else f", where it reads {model} for {data}"
    return text if found.worst > limit.worst else f"{text}, and {limit.text(found.rms)} RMS"


def _errors_in_s(judged: InUse) -> RealArray:
    """Return the error of the worst entry at each frequency, beyond the data's uncertainty."""
    doubt = NOISE_PEAK * judged.sensitivity.uncertainty.excusable
    errors: RealArray = (np.abs(judged.s - judged.data.s) - doubt).max(axis=(1, 2)).clip(0)
    return errors


def _of_s(frequency: RealArray, errors: RealArray) -> Comparison:
    limit, pooled, worst = LIMITS["S"], rms(errors), float(errors.max())
    place = format_frequency(frequency[errors.argmax()])
    wording = f"S is {limit.text(worst)} off at {place}, and {limit.text(pooled)} RMS"
    return Comparison(limit, format_band(*frequency[[0, -1]]), pooled, worst, place, wording)


def _widest_band(frequency: RealArray, good: BoolArray) -> tuple[float, float] | None:
    """Return the longest run of good points."""
    held = frequency[longest_run(good)]
    if len(held) < min(_FEWEST_POINTS, len(good)):
        return None
    return float(held[0]), float(held[-1])


def _advice(holds: tuple[float, float] | None, everywhere: bool) -> str:
    fit = "cardsmith fit, which needs no topology"
    if holds is None:
        return f"The circuit holds in no part of the band; use {fit}."
    if everywhere:
        return (
            f"The circuit roughly holds from {format_band(*holds)}; for a closer model use {fit}."
        )
    return (
        f"The circuit holds from {format_band(*holds)}. Narrow --band to what you need, "
        f"or for the whole band use {fit}."
    )
