"""Setting aside the samples that cannot be the part's: dropouts, bad stretches and spikes."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, spread
from cardsmith.common.units import format_band, format_frequency
from cardsmith.measurements.analysis.differences import ORDER, runs
from cardsmith.measurements.analysis.spikes import spikes
from cardsmith.measurements.analysis.steps import LARGE_STEP, large_steps, step_size
from cardsmith.measurements.analysis.sweep import on_exact_sweep
from cardsmith.measurements.types.sparameters import SParameters

# Some formats write a zero as -200 dB or less.
_ZERO = 2e-10
# The two sides of a stretch join up if they miss each other by less than this share of its steps.
_JOINED = 0.2
# They are joined by a polynomial of this degree, which follows a response through half a cycle.
_BRIDGE_DEGREE = 5
_MOST_NAMED = 5


def without_bad_samples(data: SParameters) -> tuple[SParameters, tuple[str, ...]]:
    """Return the data without its bad samples, and notices that name them.

    If none is bad, that is the same object.
    """
    # A frequency that was rounded more than its neighbours would look like a spike.
    frequency, values = on_exact_sweep(data)[0].frequency, data.s.reshape(len(data.s), -1)
    bad, notices = _dropouts(frequency, values), []

    def remaining() -> tuple[RealArray, ComplexArray]:
        return (frequency[~bad], values[~bad]) if bad.any() else (frequency, values)

    kept, lone = np.flatnonzero(~bad), bad.copy()
    for stretch in _bad_stretches(*remaining()):
        bad[kept[stretch]] = True
        notices.append(_stretch_notice(data.frequency[kept[stretch]]))
    found = np.flatnonzero(~bad)[spikes(*remaining())]
    bad[found] = lone[found] = True
    if not bad.any():
        return data, ()
    if lone.any():
        notices.append(_samples_notice(data.frequency[lone]))
    return replace(data, frequency=data.frequency[~bad], s=data.s[~bad]), tuple(notices)


def _dropouts(frequency: RealArray, values: ComplexArray) -> RealArray:
    """Mark the samples that are zero throughout, next to one that is far from it."""
    sizes, found = np.abs(values).max(axis=1), np.zeros(len(values), bool)
    zero = (sizes < _ZERO) & (frequency > 0)
    for run in runs(zero) if zero.mean() < 0.5 else []:
        # A one-port can be matched at one frequency; the search for spikes decides that.
        matched = values.shape[1] == 1 and run.stop - run.start == 1
        found[run] = not matched and sizes[max(run.start - 1, 0) : run.stop + 1].max() > LARGE_STEP
    return found


def _bad_stretches(frequency: RealArray, values: ComplexArray) -> list[slice]:
    """Return the stretches between two large steps, without which the data is continuous."""
    steps, found = large_steps(frequency, values).tolist(), []
    while len(steps) > 1:
        stretch = slice(steps.pop(0), steps[0])
        # Of two parts that disagree, the smaller is the wrong one.
        if 2 * (stretch.stop - stretch.start) < len(values) and _joins(frequency, values, stretch):
            found.append(stretch)
            steps.pop(0)
    return found


def _joins(frequency: RealArray, values: ComplexArray, stretch: slice) -> bool:
    """Whether the second step undoes the first, or one smooth curve passes through both sides."""
    start, stop = stretch.start, stretch.stop
    into, out = step_size(frequency, values, start), step_size(frequency, values, stop)
    allowed = _JOINED * min(np.abs(into).max(), np.abs(out).max())
    # These vanish if the stretch is off by a constant, or by a constant factor.
    offset = np.abs(into + out)
    first, last = values[start] - into, values[stop]
    factor = np.abs(into * last + out * first) / np.maximum(abs(first), abs(last)).clip(_ZERO)
    if np.minimum(offset, factor).max() < allowed:
        return True
    reach = max((stop - start) // 2, ORDER)
    left, right = np.arange(start)[-reach:], np.arange(stop, len(values))[:reach]
    if min(len(left), len(right)) < ORDER:
        return False
    sides = np.concatenate([side[spread(len(side), 2 * ORDER)] for side in (left, right)])
    x = (frequency[sides] - frequency[sides].mean()) / np.ptp(frequency[sides])
    basis = np.column_stack([sides >= stop, np.vander(x, _BRIDGE_DEGREE + 1)])
    mismatch = np.linalg.lstsq(basis, values[sides])[0][0]
    return bool(np.abs(mismatch).max() < allowed)


def _stretch_notice(frequency: RealArray) -> str:
    return (
        f"The data jumps away and back over {format_band(frequency[0], frequency[-1])}. "
        f"Those {len(frequency)} samples were set aside as bad."
    )


def _samples_notice(frequency: RealArray) -> str:
    places = [format_frequency(hertz) for hertz in frequency[:_MOST_NAMED]]
    if len(frequency) == 1:
        return f"The sample at {places[0]} does not fit its neighbours, and was set aside as bad."
    if len(frequency) > _MOST_NAMED:
        places.append(f"{len(frequency) - _MOST_NAMED} more")
    return (
        f"{len(frequency)} samples do not fit their neighbours, and were set aside as bad: "
        f"at {', '.join(places[:-1])} and {places[-1]}."
    )
