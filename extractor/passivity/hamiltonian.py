"""The Hamiltonian passivity test (Grivet-Talocia et al. 2004, section III).

A singular value of S equals 1 exactly at the frequencies where the model's Hamiltonian matrix has
an imaginary eigenvalue. Those frequencies cut the axis into intervals, each of which is passive
throughout or not at all. So a finite number of evaluations settles all frequencies.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import RealArray, largest_gain
from cardsmith.common.errors import InputError
from cardsmith.extractor.passivity.sampling import adapted_grid, find_peaks
from cardsmith.models.rational.eigenvalues import hamiltonian_eigenvalues
from cardsmith.models.rational.model import RationalModel

# A lossless model evaluates to a gain this close to 1, on either side.
ROUNDING = 1e-13
# An eigenvalue counts as imaginary up to this ratio of its parts. That is generous on purpose:
# a false candidate costs one SVD, and a missed one the certificate.
_NEAR_IMAGINARY = 1e-2
# The grid differs from the enforcement's, so that it looks between the points which that held down.
_GRID_DENSITY = 2.7
# The peaks' heights are reported and used for scaling, so they are refined to near rounding.
_PEAK_ROUNDS = 6
# A gain this far above 1 at an interval's edge is a violation, and not the crossing's own error.
_EDGE_EXCESS = 1e-9
# So many entries of S are evaluated at once, which bounds the memory at any number of ports.
_BLOCK_VALUES = 250_000


class Band(NamedTuple):
    """A range in Hz where the model has gain, with the place and height of its peak."""

    low: float
    high: float
    peak_frequency: float
    peak_gain: float


def crossing_frequencies(model: RationalModel, level: float = 1.0) -> RealArray:
    """Return the frequencies in Hz where a singular value may cross `level`.

    They include every true crossing, and near misses, which evaluating S tells apart.
    """
    values = hamiltonian_eigenvalues(model, level)
    near = np.abs(values.real) <= _NEAR_IMAGINARY * np.abs(values.imag)
    return np.unique(np.abs(values[near].imag)) / (2 * math.pi)


def violation_bands(model: RationalModel) -> list[Band]:
    """Return the bands, from DC to infinity, where a singular value of S exceeds 1.

    No singular value crosses 1 between neighbouring crossings, so one SVD settles each
    interval. A grid adapted to the poles finds the peak heights, and is a second opinion.
    """
    if not isinstance(model, RationalModel):
        raise InputError(
            f"the Hamiltonian test is for a RationalModel, not a {type(model).__name__}"
        )

    def gain(frequency: RealArray) -> RealArray:
        blocks = np.array_split(frequency, 1 + len(frequency) * model.ports**2 // _BLOCK_VALUES)
        return np.concatenate([largest_gain(model(block)) for block in blocks])

    crossings = crossing_frequencies(model)
    edges = np.concatenate([[0], crossings])
    between = [(edges[1:] + edges[:-1]) / 2, np.sqrt(edges[1:] * edges[:-1]), 2 * edges[-1:]]
    grid = np.concatenate(
        [crossings, *between, adapted_grid(model.poles / (2 * math.pi), _GRID_DENSITY)]
    )
    grid = np.unique(grid)
    values = gain(grid)
    places, heights = find_peaks(gain, grid, values, 1.0, rounds=_PEAK_ROUNDS)
    grid, values = np.concatenate([grid, places]), np.concatenate([values, heights])

    bands: list[Band] = []
    for low, high in pairwise([*edges, math.inf]):
        inside = ((grid > low) | (low == 0)) & ((grid < high) | (high == math.inf))
        inside |= (grid == low) & (values > 1 + _EDGE_EXCESS)
        if not inside.any() or values[inside].max() <= 1 + ROUNDING:
            continue
        top = np.flatnonzero(inside)[values[inside].argmax()]
        band = Band(float(low), float(high), float(grid[top]), float(values[top]))
        if bands and bands[-1].high == low:
            earlier = bands.pop()
            band = max(earlier, band, key=lambda b: b.peak_gain)
            band = band._replace(low=earlier.low, high=float(high))
        bands.append(band)
    return bands


def is_passive(model: RationalModel) -> bool:
    return not violation_bands(model)
