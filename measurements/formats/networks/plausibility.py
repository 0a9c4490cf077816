"""Whether numbers without a unit make sense as hertz and as degrees."""

import numpy as np

from cardsmith.common.arrays import RealArray

# In MHz, even a sweep of the highest waveguide bands hardly goes beyond this number.
_LEAST_SURE_HERTZ = 1e6 / 3
# An audio-band analyser sweeps logarithmically, and at least from and to these frequencies.
_LOWEST_AUDIO_START, _LOWEST_AUDIO_STOP = 10.0, 1e4
# A magnitude that goes with the power n of the frequency needs about n times 90 degrees (Bode).
# This power asks for three times the 2 pi that radians would show.
_STEEP_SLOPE = 0.2
# Shorter spans and lower levels show noise rather than a slope.
_LEAST_SPAN, _LEAST_MAGNITUDE = 1e-6, 1e-3
# A phase in radians wraps round by nearly 2 pi from one point to the next.
_WRAP = 1.5 * np.pi


def may_be_hertz(frequency: RealArray) -> bool:
    """Numbers such as 0.3 to 18, or 300 to 18000, are gigahertz or megahertz."""
    positive = frequency[frequency > 0]
    if not len(positive) or positive.max() >= _LEAST_SURE_HERTZ:
        return True
    low, high = positive.min(), positive.max()
    is_logarithmic = np.median(positive) < (low + high) / 4
    return bool(is_logarithmic and low >= _LOWEST_AUDIO_START and high >= _LOWEST_AUDIO_STOP)


def may_be_degrees(frequency: RealArray, traces: list[tuple[RealArray, RealArray]]) -> bool:
    """Each trace is a magnitude and a phase. Phases within 2 pi are degrees only of a flat part."""
    phases = np.nan_to_num([phase for _, phase in traces])
    if not 0 < np.abs(phases).max() <= 2 * np.pi * 1.001:
        return True
    if np.abs(np.diff(phases)).max(initial=0) > _WRAP:
        return False
    return not any(_is_steep(frequency, magnitude) for magnitude, _ in traces)


def _is_steep(frequency: RealArray, magnitude: RealArray) -> bool:
    known = (frequency > 0) & (magnitude > _LEAST_MAGNITUDE)
    if known.sum() < 2:
        return False
    span = max(np.ptp(np.log(frequency[known])), _LEAST_SPAN)
    # In a narrow band, only a change as large as that over an octave is more than noise.
    return bool(np.ptp(np.log(magnitude[known])) > _STEEP_SLOPE * max(span, np.log(2)))
