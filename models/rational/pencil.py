"""The eigenvalues of a model's Hamiltonian matrix, by a dense solver on its pencil."""

import math

import numpy as np
from scipy.linalg import eigvals

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.state_space import StateSpace

# Real frequencies about which to invert the pencil, in units of the band. They are no round
# numbers, so that a model with round poles has no eigenvalue at one of them.
_SHIFTS = (0.7331, 0.2917, 1.9109, 0.0871)
# The first shift is taken at which the least singular value of I - S(-s)' S(s) is this large.
_SAFE_SINGULAR_VALUE = 0.1
# This much damping makes a singular pencil regular, and is far below any margin of passivity.
_PENCIL_DAMPING = 1e-12
# An inverted eigenvalue below this stands for an infinite one.
_INFINITE_EIGENVALUE = 1e-100


def dense_eigenvalues(model: RationalModel, level: float = 1.0) -> ComplexArray:
    """Return the eigenvalues of the Hamiltonian of S / level, in rad/s.

    The matrix (14) of Grivet-Talocia et al. 2004 inverts D^T D - I, which fails as D nears the unit
    bound. The same eigenvalues come from its pencil, inverted about a real shift, which needs
    nothing of D. A reciprocal model needs only half the size (Gustavsen and Semlyen 2008), and
    gives one of each pair of opposite eigenvalues.
    """
    scale = 2 * math.pi * model.band[1]
    a, b, c, d = model.state_space(scale)
    if not len(a):
        return np.empty(0, complex)
    balance = np.sqrt(np.linalg.norm(c) / np.linalg.norm(b)) or 1.0
    system = StateSpace(a, b * balance, c / (level * balance), d / level)
    shift = _safe_shift(model, scale, level)
    if model.reciprocal:
        squares = _pencil_eigenvalues(_half_size_pencil(system), len(a), shift**2)
        return scale * np.sqrt(squares)
    return scale * _pencil_eigenvalues(_full_pencil(system), 2 * len(a), shift)


def _safe_shift(model: RationalModel, scale: float, level: float) -> float:
    """Return a real frequency that is far from being an eigenvalue itself."""
    s = scale * np.array(_SHIFTS, complex)
    popov = level**2 * np.eye(model.ports) - model.evaluate(-s).mT @ model.evaluate(s)
    return _SHIFTS[
        int(np.linalg.svd(popov, compute_uv=False)[:, -1].clip(max=_SAFE_SINGULAR_VALUE).argmax())
    ]


def _full_pencil(system: StateSpace) -> RealArray:
    a, b, c, d = system
    unit, square, tall = np.eye(len(d)), np.zeros_like(a), np.zeros_like(b)
    rows = [[a, square, b, tall], [square, -a.T, tall, -c.T]]
    return np.block([*rows, [tall.T, b.T, -unit, d.T], [c, tall.T, d, -unit]])


def _half_size_pencil(system: StateSpace) -> RealArray:
    a, b, c, d = system
    unit = np.eye(len(d))
    return np.block([[a @ a, a @ b, b], [c, d + unit, 0 * unit], [c @ a, c @ b, d - unit]])


def _pencil_eigenvalues(pencil: RealArray, states: int, shift: float) -> ComplexArray:
    """Return the finite eigenvalues of `pencil` against the identity on its first rows."""
    pencil[np.diag_indices(states)] -= shift
    try:
        inverse = np.linalg.inv(pencil)[:states, :states]
    except np.linalg.LinAlgError:
        # Exactly lossless in some direction: damping the constraints makes the pencil regular.
        pencil[states:, states:] -= _PENCIL_DAMPING * np.eye(len(pencil) - states)
        inverse = np.linalg.inv(pencil)[:states, :states]
    inverted = eigvals(inverse, overwrite_a=True, check_finite=False)
    values: ComplexArray = shift + 1 / inverted[np.abs(inverted) > _INFINITE_EIGENVALUE]
    return values
