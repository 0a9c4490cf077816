"""What S-parameters say about themselves, before any fit."""

import math

import numpy as np

from cardsmith.common.arrays import ComplexArray, rms, spread
from cardsmith.measurements.analysis.causality import causality
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.sparameters import SParameters

# This many entries of a large matrix show its noise and causality as well as all of them.
_MOST_ENTRIES = 64
# Less gain than this is the rounding of a file's digits.
_ROUNDING = 1e-8
# A fourth difference has 70 times the power of white noise, and a median needs a few of them.
_POWER_OF_THE_DIFFERENCE, _FEWEST_NOISY_POINTS = 70, 8
# Noise of this share of the RMS leaves no more than as much power to the response.
_ONLY_NOISE = math.sqrt(0.5)


def check(data: SParameters) -> DataCheck:
    gainful = data.s[data.gain > 1 + _ROUNDING]
    excess = (np.linalg.svd(gainful, compute_uv=False) - 1).clip(0)
    flat = data.s.reshape(len(data.s), -1)
    entries = flat[:, spread(flat.shape[1], _MOST_ENTRIES)]
    noise, (non_causal, conjugated) = white_noise(entries), causality(data)
    return DataCheck(
        largest_gain=float(data.gain.max()),
        active_share=len(gainful) / len(data.s),
        gain_error=float(np.sqrt((excess**2).sum() / data.s.size)),
        asymmetry=rms(data.s - data.s.mT) / 2,
        noise=noise,
        non_causal=non_causal,
        largest_step=float(np.abs(np.diff(flat, axis=0)).max(initial=0)),
        conjugated=conjugated,
        only_noise=noise > _ONLY_NOISE * rms(entries),
    )


def white_noise(values: ComplexArray) -> float:
    """The median passes over resonances, which also have large differences."""
    if len(values) < _FEWEST_NOISY_POINTS:
        return 0.0
    rough = np.median(np.abs(np.diff(values, 4, axis=0)), axis=0)
    return rms(rough) / math.sqrt(_POWER_OF_THE_DIFFERENCE * math.log(2))
