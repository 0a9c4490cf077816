"""Weights for the fit. The error that counts is the RMS of weight times misfit."""

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.measurements.sparameters import SParameters

# Relative weighting treats what is 60 dB down as noise.
_SMALLEST_MAGNITUDE = 1e-3


def weights_for(data: SParameters, weighting: str | ArrayLike) -> RealArray:
    """Return (K,) weights by frequency, or (K, P, P) by frequency and entry."""
    count = len(data.frequency)
    if not isinstance(weighting, str):
        weights = np.asarray(weighting, dtype=float)
        positive = (np.isfinite(weights) & (weights > 0)).all()
        if weights.shape not in ((count,), data.s.shape) or not positive:
            raise InputError(f"weights must be positive, and shaped ({count},) or {data.s.shape}")
        return weights
    if weighting == "relative":
        # With its neighbours, so that a null on one sample does not take all the weight.
        padded = np.pad(np.abs(data.s), ((1, 1), (0, 0), (0, 0)), mode="edge")
        magnitude = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
        return 1 / np.clip(magnitude, _SMALLEST_MAGNITUDE, None)
    if weighting == "log":
        share = np.gradient(np.log(np.maximum(data.frequency, data.frequency[1] / 2)))
        return np.sqrt(share / share.mean())
    return np.ones(count)
