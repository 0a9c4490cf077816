"""Weights for the fit. The error that counts is the RMS of weight times misfit."""

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.measurements.lumped import LumpedPart
from cardsmith.measurements.quality import white_noise
from cardsmith.measurements.sparameters import SParameters

# Relative weighting treats what is 60 dB down as noise.
_SMALLEST_MAGNITUDE = 1e-3
# In the RMS; the worst point is then within 1 %.
_LOSS_ERROR = 1e-3
_LARGEST_FACTOR = 300.0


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


def for_losses(data: SParameters, part: LumpedPart, reachable: float) -> RealArray:
    """Return (K,) factors, so that an error of `reachable` keeps an inductor's R and L.

    Near a short, an error of 1e-4 in S is about 0.01 ohm. Noise bounds what is asked.
    """
    useful, factors = part.useful, np.ones(len(data.frequency))
    ohms, z0 = part.ohms[useful], float(data.z0.mean())
    load = {"one-port": z0, "series": 2 * z0, "shunt": z0 / 2}[part.connection]
    ohms_per_s = np.abs(ohms + load) ** 2 / (2 * load if part.connection == "one-port" else load)
    needed = _LOSS_ERROR * np.minimum(np.abs(ohms.real), ohms.imag) / ohms_per_s
    noise = white_noise(data.s[useful].reshape(len(ohms), -1))
    factors[useful] = (reachable / np.maximum(needed, 2 * noise + 1e-12)).clip(1, _LARGEST_FACTOR)
    return factors
