"""Cubic interpolation along the first axis.

These give what SciPy's CubicSpline and PchipInterpolator do. Importing those takes a third of a
second, which is a sixth of a whole command on a small file.
"""

import numpy as np
from scipy.linalg import solve_banded

from cardsmith.common.arrays import RealArray


def spline(x: RealArray, y: RealArray, at: RealArray) -> RealArray:
    """Return the not-a-knot cubic spline through `y`, (K, M), which needs four points."""
    if len(x) < 4:
        return monotone(x, y, at)
    h = np.diff(x)
    secants = np.diff(y, axis=0) / h[:, None]
    bands, known = np.zeros((3, len(x))), np.empty(y.shape)
    bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = h[:-1], 2 * (h[:-1] + h[1:]), h[1:]
    known[1:-1] = 3 * (h[1:, None] * secants[:-1] + h[:-1, None] * secants[1:])
    for end, inner, band in ((0, 1, 0), (-1, -2, 2)):
        span = h[end] + h[inner]
        bands[1, end], bands[band, inner] = h[inner], span
        known[end] = (h[end] + 2 * span) * h[inner] * secants[end] + h[end] ** 2 * secants[inner]
        known[end] /= span
    return _hermite(x, y, solve_banded((1, 1), bands, known, check_finite=False), at)


def monotone(x: RealArray, y: RealArray, at: RealArray) -> RealArray:
    """Return a cubic through `y`, (K, M), that never overshoots (Fritsch and Butland 1984)."""
    h = np.diff(x)[:, None]
    secants = np.diff(y, axis=0) / h
    slopes = np.vstack([secants, secants[-1]])
    if len(x) > 2:
        before, after = 2 * h[1:] + h[:-1], h[1:] + 2 * h[:-1]
        with np.errstate(all="ignore"):
            mean = (before + after) / (before / secants[:-1] + after / secants[1:])
        slopes[1:-1] = np.where(np.sign(secants[:-1]) * np.sign(secants[1:]) > 0, mean, 0)
        for end, inner in ((0, 1), (-1, -2)):
            slope = secants[end] + h[end] * (secants[end] - secants[inner]) / (h[end] + h[inner])
            slopes[end] = slope.clip(3 * secants[end].clip(max=0), 3 * secants[end].clip(min=0))
    return _hermite(x, y, slopes, at)


def _hermite(x: RealArray, y: RealArray, slopes: RealArray, at: RealArray) -> RealArray:
    k = (np.searchsorted(x, at, "right") - 1).clip(0, len(x) - 2)
    h = (x[k + 1] - x[k])[:, None]
    t, rise = (at - x[k])[:, None] / h, y[k + 1] - y[k]
    bend = (1 - t) * (h * slopes[k] - rise) - t * (h * slopes[k + 1] - rise)
    values: RealArray = y[k] + t * (rise + (1 - t) * bend)
    return values
