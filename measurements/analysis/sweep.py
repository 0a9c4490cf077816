"""Finding the sweep that a file's rounded frequencies stand for.

Vendors compute a part on a sweep of even or logarithmic segments, and may write its frequencies
with few digits. That looks like noise, but it is correlated, so a fit would spend poles on it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray, rms, spread
from cardsmith.common.units import format_share
from cardsmith.measurements.analysis.differences import ORDER, differences, longest_run
from cardsmith.measurements.analysis.segments import Scale
from cardsmith.measurements.types.sparameters import SParameters

# Rounding by less than this share of a step does no harm.
_LEAST_MOVE = 1e-3
# The data must be this many times smoother on the exact sweep. If the instrument really stood at
# the stated frequencies, it is rougher there.
_SMOOTHER = 4.0
# With fewer points, the data could be smoother by chance.
_FEWEST_POINTS = 20
# A sweep that seems to have more segments is a list of frequencies, and the rest stays as stated.
_MOST_SEGMENTS = 30
# A segment seldom runs on into the next for more points than these.
_MOST_JOINTS = 24
# This many entries show the rounding as well as all of them.
_MOST_ENTRIES = 8


class _Segment(NamedTuple):
    scale: Scale
    start: int
    stop: int

    @property
    def points(self) -> slice:
        return slice(self.start, self.stop)


def on_exact_sweep(data: SParameters) -> tuple[SParameters, tuple[str, ...]]:
    """Return the data at the frequencies that it was made for, and a notice if they differ."""
    stated, flat = data.frequency, data.s.reshape(len(data.s), -1)
    if len(stated) < _FEWEST_POINTS:
        return data, ()
    # Rounding leaves steps that differ from both their neighbours. Most sweeps have none, or else
    # digits to spare.
    steps = np.gradient(stated)
    changes = np.abs(np.diff(stated, 2)) > _LEAST_MOVE * steps[1:-1]
    if not (changes[1:] & changes[:-1]).any():
        return data, ()
    scales, values = Scale.both(stated), flat[:, spread(flat.shape[1], _MOST_ENTRIES)]
    if (scales[0].high - stated < _LEAST_MOVE * steps).all():
        return data, ()
    exact, segments = _restored(stated, scales, values)
    moved = np.abs(exact - stated) > _LEAST_MOVE * steps
    if not moved.any() or (np.diff(exact) <= 0).any():
        return data, ()
    before, after = _roughness(stated, values), _roughness(exact, values)
    shown = [_is_smoother(before[s.points], after[s.points], moved[s.points]) for s in segments]
    if not any(shown):
        return data, ()
    for segment in segments:
        if rms(after[segment.points]) > _SMOOTHER * rms(before[segment.points]):
            exact[segment.points] = stated[segment.points]
    name = f"a sweep of {len(segments)} segments"
    if len(segments) == 1:
        name = "a logarithmic sweep" if segments[0].scale.logarithmic else "an even sweep"
    rounding = np.abs(stated[exact > 0] / exact[exact > 0] - 1).max()
    notice = (
        f"The frequencies are those of {name}, rounded by up to {format_share(rounding)}. "
        "The model was fitted at the exact ones, and its errors are given at the stated ones."
    )
    return replace(data, frequency=exact), (notice,)


def _restored(
    stated: RealArray, scales: tuple[Scale, Scale], values: ComplexArray
) -> tuple[RealArray, list[_Segment]]:
    """Return the exact frequencies and their segments."""
    segments = [_longest(scales, 0)]
    while segments[-1].stop < len(stated) and len(segments) < _MOST_SEGMENTS:
        segments.append(_longest(scales, segments[-1].stop))
    if len(segments) > 1 and (merged := _with_merged_points(scales)):
        return merged
    exact = stated.copy()
    for k, segment in enumerate(segments):
        if k + 1 < len(segments):
            segments[k : k + 2] = _with_best_joint(segment, segments[k + 1], stated, values)
        exact[segments[k].points] = _frequencies(segments[k], stated)
    return exact, segments


def _with_merged_points(scales: tuple[Scale, Scale]) -> tuple[RealArray, list[_Segment]] | None:
    """Return one segment over the whole sweep, if it only seems to have more as points merged."""
    count, even = len(scales[0].stated), scales[0]
    # Points can have merged only where the rounding intervals of neighbours touch.
    touching = even.low[1:] <= even.high[:-1]
    if touching.all() or not touching.any():
        return None
    apart = longest_run(~touching)
    for scale in scales:
        if (line := scale.merged_line(apart.start, apart.stop + 1)) is not None:
            return line, [_Segment(scale, 0, count)]
    return None


def _longest(scales: tuple[Scale, Scale], start: int) -> _Segment:
    return max((_Segment(s, start, start + s.reach(start)) for s in scales), key=lambda s: s.stop)


def _frequencies(segment: _Segment, stated: RealArray) -> RealArray:
    # A few points fit some line whatever they are.
    is_short = segment.stop - segment.start < ORDER
    line = None if is_short else segment.scale.line(segment.start, segment.stop)
    return stated[segment.points] if line is None else line


def _with_best_joint(
    left: _Segment, right: _Segment, stated: RealArray, values: ComplexArray
) -> tuple[_Segment, _Segment]:
    """The points near a joint may fit both segments, and then the data tells whose they are."""
    earliest = max(right.stop - right.scale.reach(right.stop - 1, -1), left.start + 1)
    both = slice(left.start, right.stop)
    if earliest >= left.stop or right.stop - left.start < _FEWEST_POINTS:
        return left, right
    near = slice(max(earliest - ORDER - left.start, 0), left.stop + ORDER - left.start)

    def roughness(pair: tuple[_Segment, _Segment]) -> float:
        frequency = np.concatenate([_frequencies(segment, stated) for segment in pair])[near]
        rising = (np.diff(frequency) > 0).all()
        return rms(differences(frequency, values[both][near])) if rising else np.inf

    joints = range(left.stop, earliest - 1, -1)[:_MOST_JOINTS]
    return min(((left._replace(stop=k), right._replace(start=k)) for k in joints), key=roughness)


def _roughness(frequency: RealArray, values: ComplexArray) -> RealArray:
    """Return the size of the difference around each point. A DC sample has errors of its own."""
    first = int(frequency[0] == 0)
    sizes = np.linalg.norm(differences(frequency[first:], values[first:]), axis=1)
    return np.pad(sizes, (first + ORDER // 2, ORDER // 2), mode="edge")


def _is_smoother(before: RealArray, after: RealArray, moved: RealArray) -> bool:
    """The RMS passes over the points where noise hides the rounding, and the median over spikes."""
    if len(moved) < _FEWEST_POINTS or not moved.any():
        return False
    typical = np.median(before[moved] / (after[moved] + TINY))
    return bool(max(rms(before) / (rms(after) + TINY), typical) > _SMOOTHER)
