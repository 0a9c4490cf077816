"""Finding the parameter that is the length of a family of lines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.extractor.family.assembly import axis_of
from cardsmith.extractor.family.problem import rounded
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.lines import LineView, line_constants, whole_turns
from cardsmith.measurements.types.members import Members
from cardsmith.models.family.region import Axis

# Other parameters, such as the width, change a line's delay by less than this share.
_UNEXPLAINED = 0.2
# The stated length may be that of the metal, while the probes land within it. The offset leaves
# the shortest member at least this share.
_LEAST_SHARE = 0.05


def length_axis(members: Members, surveys: Sequence[Survey]) -> Axis | None:
    """Return the axis along which the delay is a straight line, with the offset at which it is 0.

    A short line may look like a coil, so it is enough that the longest is recognised.
    """
    if not any(isinstance(one.view, LineView) for one in surveys):
        return None
    delays = np.array([_delay(one) for one in surveys])
    best, least = None, _UNEXPLAINED
    for column in members.varying:
        axis, x = axis_of(column), np.array(column.values)
        if axis.offset is None or not (delays > 0).all():
            continue
        slope, at_zero = np.polyfit(x, delays, 1, w=1 / delays)
        unexplained = np.abs((slope * x + at_zero) / delays - 1).max()
        is_main = slope * (axis.high - axis.low) > _UNEXPLAINED * delays.max()
        if is_main and unexplained < least:
            offset = max(at_zero / slope, (_LEAST_SHARE - 1) * axis.low)
            best, least = replace(axis, offset=rounded(offset)), unexplained
    return best


def _delay(survey: Survey) -> float:
    data = survey.ac
    phase = whole_turns(data.frequency, line_constants(data.s, data.z0)[1].imag)
    return float(np.median(phase / survey.omega))
