"""Passivity on a frequency grid by operator splitting (ADMM).

It alternates a least-squares fit with clipping singular values. Cuts handle one direction at a
time and crawl when many singular values sit at 1, as in low-loss multiports; clipping does not.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, largest_gain
from cardsmith.common.threads import in_blocks
from cardsmith.extractor.numerics.orthonormal import orthonormalise
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.extractor.passivity.perturbation import Perturbation

# A low penalty finds the optimum; it then grows only where the bound is still violated.
_FIRST_PENALTY = 10
_GROWTH = 3.0
# The first stages always run, to let the iteration settle. By the last, a weight has grown a
# millionfold, and more would only spoil the conditioning.
_FEWEST_STAGES, _MOST_STAGES = 3, 14
# New weights need a new factorisation, whose cost is spread over this many iterations.
_ITERATIONS_PER_STAGE = 4
# A gain within this many margins of 1 is left to the cuts, which remove it at little cost.
_CLOSE_IN_MARGINS = 30
# Over-relaxation speeds ADMM up. It converges for any factor below 2, and this is a usual one.
_RELAXATION = 1.6
# With more ports than this, LAPACK's eigenvalues are as quick as an elimination in NumPy.
_MOST_PORTS_TO_ELIMINATE = 32


def gain_above(matrices: ComplexArray, levels: RealArray) -> ComplexArray:
    """Return the part of each (P, P) matrix whose singular values exceed its level."""
    if matrices.shape[-1] == 2:
        return _gain_above_of_two_ports(matrices, levels)
    excess, over = np.zeros_like(matrices), exceeding(matrices, levels)
    if len(over):
        excess[over] = in_blocks(_gain_above, matrices[over], levels[over])
    return excess


def exceeding(matrices: ComplexArray, levels: RealArray) -> IndexArray:
    """Return which (P, P) matrices have a singular value that reaches their level.

    For the others, level^2 - S^H S has a Cholesky factor. Eliminating the whole stack at once costs
    a small part of its eigenvalues, and most frequencies of a grid have no gain.
    """
    ports = matrices.shape[-1]
    if not 2 < ports <= _MOST_PORTS_TO_ELIMINATE:
        return np.flatnonzero(largest_gain(matrices) >= levels)
    entries = np.ascontiguousarray(np.moveaxis(matrices, 0, -1))
    conjugates, below = entries.conj(), np.ones(len(levels), bool)
    factor = np.zeros_like(entries)
    for k in range(ports):
        row = -(conjugates[:, k, None] * entries[:, k:]).sum(axis=0)
        row -= (factor[:k, k, None].conj() * factor[:k, k:]).sum(axis=0)
        pivot = row[0].real + levels**2
        below &= pivot > TINY
        factor[k, k:] = row * (below / np.sqrt(pivot.clip(TINY)))
    return np.flatnonzero(~below)


def _gain_above(matrices: ComplexArray, levels: RealArray) -> ComplexArray:
    powers, vectors = np.linalg.eigh(matrices.conj().mT @ matrices)
    share = 1 - levels[:, None] / np.sqrt(np.maximum(powers, levels[:, None] ** 2))
    excess: ComplexArray = (matrices @ vectors * share[:, None]) @ vectors.conj().mT
    return excess


def _gain_above_of_two_ports(matrices: ComplexArray, levels: RealArray) -> ComplexArray:
    """A function of a 2 x 2 matrix is linear in that matrix, so no eigenvectors are needed."""
    left, right = matrices[:, :, 0], matrices[:, :, 1]
    first, second = (matrices.real**2 + matrices.imag**2).sum(axis=1).T
    cross, mean, tilt = (
        (left.conj() * right).sum(axis=1),
        (first + second) / 2,
        (first - second) / 2,
    )
    split = np.hypot(tilt, np.abs(cross)) + TINY
    upper, lower = 1 - levels / np.sqrt(np.maximum([mean + split, mean - split], levels**2))
    middle, slope = (upper + lower) / 2, (upper - lower) / (2 * split)
    excess = np.empty_like(matrices)
    excess[:, :, 0] = (
        left * (middle + slope * tilt)[:, None] + right * (slope * cross.conj())[:, None]
    )
    excess[:, :, 1] = right * (middle - slope * tilt)[:, None] + left * (slope * cross)[:, None]
    return excess


def approach(
    space: Perturbation, grid: RealArray, margin: Margin
) -> tuple[list[RealArray], RealArray]:
    """Return coefficients close to the best passive ones, and the grid's final weights."""
    basis = space.basis(grid)
    sensitivity = space.sensitivity(basis)
    # Weighted by the inverse of its leverage, each frequency is equally cheap to move.
    leverage = np.max([np.linalg.norm(psi, axis=1) for psi in sensitivity], axis=0)
    weights = np.sqrt(_FIRST_PENALTY * max(map(len, space.coefficients)) / len(grid)) / leverage
    # With frequency as the last axis, a complex row can be read as a real one without a copy.
    slopes = [np.ascontiguousarray(psi.T).view(float) for psi in sensitivity]
    original = np.ascontiguousarray(
        space.matrices(basis, space.coefficients).reshape(len(grid), -1).T
    )
    bound, close = 1 - margin(grid), 1 + _CLOSE_IN_MARGINS * margin.nominal(grid)

    def as_matrices(entries: ComplexArray) -> ComplexArray:
        return np.moveaxis(entries.reshape(space.ports, space.ports, -1), -1, 0)

    def excess_of(change: ComplexArray) -> ComplexArray:
        return np.moveaxis(gain_above(as_matrices(original + change), bound), 0, -1).reshape(
            original.shape
        )

    # `present` and `clipped` are changes from the original response.
    present = np.zeros_like(original)
    dual = excess_of(present)
    clipped = -dual
    for stage in range(_MOST_STAGES):
        solvers = [_ridge_solver(slope, weights) for slope in slopes]
        for _ in range(_ITERATIONS_PER_STAGE):
            wanted = np.ascontiguousarray(clipped - dual).view(float)
            steps = [solve(wanted[at]) for solve, at in zip(solvers, space.columns, strict=True)]
            for step, slope, at in zip(steps, slopes, space.columns, strict=True):
                present[at] = (step.T @ slope).view(complex)
            total = clipped + dual + _RELAXATION * (present - clipped)
            dual = excess_of(total)
            clipped = total - dual
        violated = exceeding(as_matrices(original + present), close)
        if stage + 1 >= _FEWEST_STAGES and not len(violated):
            break
        weights[violated] *= _GROWTH
        dual[:, violated] /= _GROWTH**2
    return space.moved(space.coefficients, steps), weights


def _ridge_solver(slope: RealArray, weights: RealArray) -> Callable[[RealArray], RealArray]:
    """Return what finds the step for rows of wanted changes, at the price of the step's length."""
    of_both_parts = np.repeat(weights, 2)
    q, r = orthonormalise(np.concatenate([(slope * of_both_parts).T, np.eye(len(slope))]))
    projection, inverse = q[: len(of_both_parts)], lapack.dtrtri(r)[0]
    return lambda wanted: inverse @ ((wanted * of_both_parts) @ projection).T
