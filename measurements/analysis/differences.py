"""Divided differences, which take the smooth part out of a response on any sweep."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cardsmith.common.arrays import ComplexArray, RealArray, spread

# Differences of this order leave 1e-4 of a response that has ten samples for each cycle.
ORDER = 8
# Estimates are pooled over this many neighbours: enough to pass over a resonance.
NEIGHBOURHOOD = 41
# A quantile of a neighbourhood changes little in this many samples, and is interpolated between.
_STRIDE = 5
# Working on this many values at a time keeps the arrays of a large matrix in the cache.
_BLOCK = 50_000


def differences(frequency: RealArray, values: ComplexArray, order: int = ORDER) -> ComplexArray:
    """Return divided differences of (K, ...) values, scaled so that white noise keeps its size."""
    return weighted_sums(stencils(frequency, order), values)


def stencils(frequency: RealArray, order: int = ORDER) -> RealArray:
    """Return the weights (K - order, order + 1) that each difference gives to its samples."""
    order = min(order, len(frequency) // 2)
    windows = frequency[np.arange(order + 1)[:, None] + np.arange(len(frequency) - order)]
    x = (windows - windows[0]) / (windows[-1] - windows[0])
    products = np.ones(x.shape)
    for k in range(order + 1):
        distances = x - x[k]
        distances[k] = 1
        products *= distances
    weights: RealArray = np.abs(products).min(axis=0) / products
    return np.ascontiguousarray((weights / np.sqrt((weights**2).sum(axis=0))).T)


def weighted_sums(weights: RealArray, values: ComplexArray) -> ComplexArray:
    """Apply `stencils` to (K, ...) values."""
    flat = np.ascontiguousarray(values.reshape(len(values), -1), np.result_type(values, float))
    windows = sliding_window_view(flat.view(float), weights.shape[1], axis=0)
    sums: ComplexArray = (windows @ weights[:, :, None])[:, :, 0].view(flat.dtype)
    return sums.reshape(len(weights), *values.shape[1:])


def noise_level(sizes: RealArray, share: float) -> RealArray:
    """Return the RMS of the noise that has the same quantile as each neighbourhood of (K, E) sizes.

    At the ends of the sweep, the nearest whole neighbourhood counts.
    """
    width = min(NEIGHBOURHOOD, len(sizes))
    starts = spread(len(sizes) - width + 1, len(sizes) // _STRIDE + 2)
    windows = sliding_window_view(np.ascontiguousarray(sizes.T), width, axis=1)[:, starts]
    windows.sort(axis=-1)
    # The squared size of complex Gaussian noise has an exponential distribution.
    levels = windows[:, :, round(share * (width - 1))].T / np.sqrt(-np.log(1 - share))
    place = np.interp(np.arange(len(sizes)), starts + width // 2, np.arange(len(starts)))
    below, part = place.astype(int), (place % 1)[:, None]
    level: RealArray = levels[below] * (1 - part) + levels[np.ceil(place).astype(int)] * part
    return level


def column_blocks(values: ComplexArray) -> list[slice]:
    """Split the columns of (K, E) values into blocks that are quick to work on."""
    width = max(_BLOCK // len(values), 1)
    return [slice(start, start + width) for start in range(0, values.shape[1], width)]


def runs(marked: RealArray, gap: int = 0) -> list[slice]:
    """Return the runs of true values, joined where at most `gap` false ones lie between."""
    at = np.flatnonzero(marked)
    parts = np.split(at, np.flatnonzero(np.diff(at) > gap + 1) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def longest_run(marked: RealArray) -> slice:
    """Return the first of the longest runs of true values, which is empty if there are none."""
    return max(runs(marked), key=lambda run: run.stop - run.start, default=slice(0, 0))
