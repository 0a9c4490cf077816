"""How well the data determines each value. Noise averages out, but a circuit's misfit does not."""

import numpy as np

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.extractor.lumped.polish import Fit
from cardsmith.extractor.numerics.levenberg_marquardt import covariance

# A misfit changes slowly, so the whole band gives only so many independent errors.
_INDEPENDENT_ERRORS = 20
# No residual is taken to be below this, or its square below this share of the cost.
_LEAST_ERROR, _LEAST_SHARE = 1e-6, 0.05


def standard_errors(fit: Fit) -> dict[str, float]:
    """Return them as shares of the values, and those of coupling factors as they are."""
    spreads = np.sqrt(_variance_from_noise(fit) + _variance_from_misfit(fit))
    named = zip(fit.topology.names, spreads.tolist(), strict=True)
    return {name: spread for name, spread in named if name not in fit.draft.fixed}


def _variance_from_noise(fit: Fit) -> RealArray:
    """Carry each sample's noise through the least squares. Several residuals may share it."""
    (_, jacobian), objective = fit.linearised, fit.objective
    least = _LEAST_ERROR**2
    inverse = covariance(jacobian.T @ jacobian, least) / least
    by_sample = (jacobian @ inverse).reshape(*objective.weights.shape[:2], -1)
    moves = np.abs(by_sample.mT @ objective.weights) ** 2
    powers = objective.scatter**2 * objective.shares[:, None] / 2
    variance: RealArray = np.einsum("kne,ke->n", moves, powers)
    return variance


def _variance_from_misfit(fit: Fit) -> RealArray:
    """Each kind of residual has a size of its own, as the ESR may be met far better than S."""
    residual, jacobian = fit.linearised
    rows = residual.reshape(len(fit.objective.s), -1)
    squares = np.maximum(rows.shape[1] * (rows**2).sum(axis=0), _LEAST_SHARE * fit.cost)
    squares = squares * fit.beyond_noise**2 / (fit.cost + TINY) + _LEAST_ERROR**2
    scaled = jacobian / np.tile(np.sqrt(squares), len(rows))[:, None]
    return covariance(scaled.T @ scaled, 1 / _INDEPENDENT_ERRORS).diagonal()
