"""Passivity enforcement by cutting planes.

Re(u^H S(jw) v) <= 1 holds for all unit vectors u and v exactly when S(jw) is passive, and it is
linear in the residues. Each such inequality is a cut. `CutFinder` takes u and v from the singular
vectors at the peaks of the gain, and `project` finds the least change of the model that meets the
cuts, through the dual of that quadratic program.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from cardsmith.common.arrays import ComplexArray, RealArray, largest_gain
from cardsmith.extractor.passivity.margin import Margin
from cardsmith.extractor.passivity.perturbation import Perturbation
from cardsmith.extractor.passivity.sampling import find_peaks

# The dual's cost grows with the cube of the cuts, so a round takes only this many of the worst.
MOST_NEW_CUTS = 250
# Cuts aim at the whole margin, but a peak may keep only this share of it. That gap ends the rounds.
_REQUIRED_MARGIN = 0.25
# A peak within this share of the margin is cut too, or mending its neighbours would push it over.
_NEAR_MARGIN = 0.5
# Overshoot is in proportion to a violation up to this size, so that a gross one is not overdone.
_LARGEST_OVERSHOT_EXCESS = 0.1
# A cut holds near a peak as well as on it, so a peak needs only this many refinements.
_PEAK_ROUNDS = 2
# Neighbouring cuts are nearly parallel. The least of these ridges that can be factored is used.
_RIDGES = (1e-12, 1e-9, 1e-6, 1e-3)
# Nearly parallel cuts also make NNLS exchange more often than SciPy's default allows for.
_NNLS_ITERATIONS_PER_CUT = 20


@dataclass(frozen=True)
class Cuts:
    """Constraints Re(sum(direction * S(j omega))) <= level; directions are (cuts, P * P)."""

    omega: RealArray
    directions: ComplexArray
    levels: RealArray

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(
            np.concatenate([self.omega, other.omega]),
            np.concatenate([self.directions, other.directions]),
            np.concatenate([self.levels, other.levels]),
        )

    def __getitem__(self, keep: RealArray) -> "Cuts":
        return Cuts(self.omega[keep], self.directions[keep], self.levels[keep])


class CutFinder:
    """A search for gain on a fixed grid, and at the peaks between its points."""

    def __init__(self, space: Perturbation, grid: RealArray, margin: Margin) -> None:
        self.space, self.grid, self.margin = space, grid, margin
        self._basis = space.basis(grid)

    def find(self, coefficients: list[RealArray], overshoot: float = 0.0) -> Cuts | None:
        """Return cuts for what is left of the violations, or None if there are none.

        Each cut aims below the margin by `overshoot` times its own violation.
        """
        space = self.space

        def gain_at(omega: RealArray, basis: list[ComplexArray]) -> RealArray:
            return largest_gain(
                space.matrices(basis, coefficients)
            ) + _REQUIRED_MARGIN * self.margin(omega)

        values = gain_at(self.grid, self._basis)
        omega, heights = find_peaks(
            lambda w: gain_at(w, space.basis(w)), self.grid, values, 1, _PEAK_ROUNDS
        )
        if not (heights > 1).any():
            return None
        close = heights > 1 - _NEAR_MARGIN * self.margin(omega)
        omega = np.unique(np.concatenate([omega[close], self.grid[values > 1][1::2]]))
        left, gains, right = np.linalg.svd(space.matrices(space.basis(omega), coefficients))
        margin = self.margin(omega)[:, None]
        excess = gains - 1 + margin
        at, rank = np.nonzero(excess > _REQUIRED_MARGIN * margin)
        worst = np.lexsort((-excess[at, rank], rank))[:MOST_NEW_CUTS]
        at, rank = at[worst], rank[worst]
        levels = 1 - margin[at, 0] - overshoot * excess[at, rank].clip(max=_LARGEST_OVERSHOT_EXCESS)
        return Cuts(omega[at], directions(space, left[at, :, rank], right[at, rank]), levels)


def directions(space: Perturbation, left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """Return the gradients of singular values by S, from rows of U^T and of V^H."""
    outer = (left[:, :, None] * right[:, None, :]).conj()
    return ((outer + outer.mT) / 2 if space.symmetric else outer).reshape(len(outer), -1)


def project(
    space: Perturbation, start: list[RealArray], cuts: Cuts, exactly: bool = False
) -> tuple[list[RealArray], RealArray]:
    """Return the coefficients nearest to `start` that meet the cuts, and the multipliers.

    With `exactly`, the cuts are equations.

    The dual is a non-negative least-squares problem with one unknown for each cut. A cut's
    gradient is an outer product, so their Gram matrix never needs the gradients themselves.
    """
    basis = space.basis(cuts.omega)
    present = space.matrices(basis, start).reshape(cuts.directions.shape)
    excess = (cuts.directions * present).real.sum(axis=1) - cuts.levels
    gram = np.zeros((len(excess), len(excess)))
    factors = []
    for psi, at in zip(space.sensitivity(basis), space.columns, strict=True):
        along = cuts.directions[:, at]
        p, q, a, b = map(np.ascontiguousarray, (psi.real, psi.imag, along.real, along.imag))
        mixed = (a @ b.T) * (p @ q.T)
        gram += (a @ a.T) * (p @ p.T) + (b @ b.T) * (q @ q.T) - mixed - mixed.T
        factors.append((p, q, a, b))
    multipliers = np.linalg.lstsq(gram, excess)[0] if exactly else solve_dual(gram, excess)
    step = [(q.T * multipliers) @ b - (p.T * multipliers) @ a for p, q, a, b in factors]
    return space.moved(start, step), multipliers


def solve_dual(gram: RealArray, excess: RealArray) -> RealArray:
    """Minimise m^T gram m / 2 - excess^T m over m >= 0."""
    # This import takes longer than a small fit that needs no cuts.
    from scipy.optimize import nnls

    scale = np.sqrt(gram.diagonal()).clip(1e-150)
    for ridge in _RIDGES:
        factor, failed = lapack.dpotrf(gram / scale / scale[:, None] + ridge * np.eye(len(gram)))
        if failed:
            continue
        target = solve_triangular(factor, excess / scale, trans="T", check_finite=False)
        try:
            multipliers: RealArray = (
                nnls(factor, target, maxiter=_NNLS_ITERATIONS_PER_CUT * len(gram))[0] / scale
            )
        except RuntimeError:
            continue
        return multipliers
    return np.zeros(len(gram))
