"""Moving a given number of poles to where they fit best.

Steps of relaxed vector fitting (Gustavsen 2006) come first, because they reach far. They stall
short of the optimum on noisy or non-causal data. Levenberg-Marquardt steps then descend on the true
misfit, with the residues eliminated by variable projection (Kaufman 1975).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.extractor.macromodel.frequency.residues import LinearFit, PoleFit
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.extractor.numerics.orthonormal import orthonormalise, solve_upper
from cardsmith.extractor.numerics.weight_function import weight_zeros

# The poles come from the strongest responses of each set. More than this many only cost time.
_MOST_RESPONSES = 4
# A step that changes the weight function by 100 % costs this share of the misfit. Without that,
# poles that the data does not need would wander, and rounding would decide where they end.
_STEP_DAMPING = 0.05
# Functions that differ by less than this count as one, which keeps their factor regular.
_DEPENDENT = 1e-6
# Normal equations are rounded by this share of the squared data. They serve while the squared data
# is at most the given multiple of the cost. The rows themselves are rounded by the last share.
_NORMAL_ROUNDING, _BEYOND_NORMAL_EQUATIONS, _ROUNDING = 1e-13, 1e7, 1e-26
# Vector fitting goes on while a step leaves less than this share of the cost, for up to so many.
_GOOD_STEP, _MOST_RELOCATIONS = 0.5, 5
# Every fit of the search goes on from the last, so a polish takes only so many steps. Its
# linearisation holds for a shift of about a pole's own damping.
_POLISHING_STEPS, _LONGEST_STEP = 2, 1.5

# A pole further out than this many times the top frequency acts in the band as a constant.
_FARTHEST_POLE = 100.0
# A resonance may be narrower than the frequency step only if it explains as much as the misfit of
# this many samples. Otherwise it is a spike that chases the noise of one.
_SAMPLES_OF_EVIDENCE = 100
# Above the band a pole's damping is at least this share of its distance, so that it hides no
# tall peak there.
_DAMPING_PER_DISTANCE = 0.01
# This is sharper than any crystal, and still leaves a simulator seven digits.
_LEAST_DAMPING_RATIO = 1e-9


def relocated(fit: PoleFit) -> PoleFit:
    """Return the best fit on the way of vector fitting, which does not always descend."""
    best = fit
    for step in range(_MOST_RELOCATIONS if fit.order else 0):
        fit = relocate(fit)
        good = fit.cost < _GOOD_STEP * best.cost
        best = min(best, fit, key=lambda one: one.cost)
        if step and not good:
            break
    return best


def relocate(fit: PoleFit) -> PoleFit:
    """Return the fit after one step of relaxed vector fitting."""
    # All parts share the weight function. Its basis is made orthonormal without any weights.
    rows = np.ascontiguousarray(fit.basis.values.T).view(float) / math.sqrt(len(fit.omega))
    q, r = orthonormalise(np.concatenate([rows, _DEPENDENT * np.eye(len(rows))], axis=1).T)
    functions = (
        np.multiply(q[: rows.shape[1]].T, math.sqrt(len(fit.omega)), order="C").view(complex).T
    )
    size = sum(float((part.weighted_values**2).sum()) for part in fit.samples)
    precisely = size > _BEYOND_NORMAL_EQUATIONS * fit.cost
    damping = math.sqrt(_STEP_DAMPING * fit.cost + _ROUNDING * size + TINY) * np.eye(len(r))
    blocks = [rows for part in fit.parts for rows in _weight_rows(part, functions, precisely)]
    factor = _triangle(np.concatenate([*blocks, damping]))
    # The weight function is held to a mean of 1, which is its product with the constant.
    sigma = solve_upper(factor, solve_upper(factor, r[:, -1], transposed=True))
    sigma = solve_upper(r, sigma / (r[:, -1] @ sigma))
    poles = weight_zeros(fit.poles, sigma)
    poles *= np.minimum(1, _FARTHEST_POLE / np.abs(poles).clip(TINY))
    nearest = np.abs(poles[:, None] - fit.poles).argmin(axis=1)
    least = _least_damping(fit, poles, fit.removal_costs[nearest])
    return fit.with_poles(-np.maximum(-poles.real, least) + 1j * poles.imag)


def _weight_rows(fit: LinearFit, functions: ComplexArray, precisely: bool) -> Iterator[RealArray]:
    """Yield square blocks of the equations for a weight function that is a sum of these functions.

    Its product with each response is to be rational, so what counts is the part of that product
    which the fit's own basis leaves unexplained. Normal equations give that twice as fast, but they
    lose half the digits, and do not allow for a skew.
    """
    samples = fit.samples
    responses, q = samples.values.T[:_MOST_RESPONSES], fit.q[: 2 * len(functions)]
    products = (samples.weighted(functions * response[:, None]) for response in responses)
    if precisely or samples.skew is not None:
        for rows in products:
            unexplained = fit.q @ (q.T @ rows)
            unexplained[: len(rows)] -= rows
            yield _triangle(unexplained)
        return
    rows = samples.weighted(functions * np.linalg.norm(responses, axis=0)[:, None])
    normal = rows.T @ rows
    for explained in (q.T @ rows for rows in products):
        normal -= explained.T @ explained
    rounding = _NORMAL_ROUNDING * (rows**2).sum() + TINY
    factor, failed = lapack.dpotrf(normal + rounding * np.eye(len(normal)))
    yield from _weight_rows(fit, functions, precisely=True) if failed else [factor]


def _triangle(rows: RealArray) -> RealArray:
    """Return a square block with the same normal equations."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _least_damping(fit: PoleFit, poles: ComplexArray, explained: RealArray) -> RealArray:
    """A pole is no sharper than the samples can show, unless it has `explained` much of them.

    Below the band it has no such excuse, since it would hide from the continuation.
    """
    step = fit.spacing(poles.imag)
    evident = explained > _SAMPLES_OF_EVIDENCE * fit.misfit.mean()
    evident &= (poles.imag == 0) | (poles.imag > fit.omega[fit.samples[0].band.start] - step)
    least = np.where(evident, _LEAST_DAMPING_RATIO * np.maximum(np.abs(poles), step), step / 2)
    return least + _DAMPING_PER_DISTANCE * (poles.imag - 1).clip(0)


def polished(fit: PoleFit) -> PoleFit:
    """Return the fit after a few steps of Levenberg-Marquardt."""
    poles, count = fit.poles, len(fit.poles)
    start, paired = np.zeros(fit.order), poles.imag > 0
    fits = {start.tobytes(): fit}

    def fit_at(x: RealArray) -> PoleFit:
        if x.tobytes() not in fits:
            fits[x.tobytes()] = fit.with_poles(moved(poles, x))
        return fits[x.tobytes()]

    def linearise(x: RealArray) -> Linearisation:
        cost, gradient, hessian = pole_equations(fit_at(x))
        # The equations are in units of the present damping, and x in those of the first.
        units = np.concatenate([np.ones(count), np.exp(x[:count][paired])])
        return Linearisation(cost, gradient * units, hessian * np.outer(units, units))

    sharpest = np.log(-poles.real / _least_damping(fit, poles, fit.removal_costs))
    upper = np.concatenate([sharpest.clip(0), np.full(fit.order - count, np.inf)])
    # A pair keeps half of its frequency, and so cannot cross the real axis.
    shifts = poles.imag[paired] / poles.real[paired] / 2
    lower = np.concatenate([np.log(-poles.real / _FARTHEST_POLE), shifts])
    # A pole that is on a bound must be on it exactly, or rounding decides which ones may move.
    bounds = lower.clip(-_LONGEST_STEP, 0).round(6), upper.clip(max=_LONGEST_STEP).round(6)
    best, _ = minimise(lambda x: fit_at(x).cost, linearise, start, bounds, _POLISHING_STEPS)
    return fit_at(best)


def moved(poles: ComplexArray, step: RealArray) -> ComplexArray:
    """The step holds the logarithms of how much sharper each pole gets, then each pair's shift."""
    paired, imaginary = poles.imag > 0, poles.imag.copy()
    imaginary[paired] -= poles.real[paired] * step[len(poles) :]
    return poles.real * np.exp(-step[: len(poles)]) + 1j * imaginary


def pole_equations(fit: PoleFit) -> Linearisation:
    """Return the Gauss-Newton equations for a step of `moved`."""
    count, first = len(fit.poles), np.flatnonzero(fit.poles.imag > 0)
    second = count + np.arange(len(first))
    # Each unknown moves two columns of the basis, `one` and `two`.
    one, two = (np.concatenate([np.arange(count), pairs]) for pairs in (first, second))
    two[first] = second
    gradient, hessian = np.zeros(fit.order), np.zeros((fit.order, fit.order))
    for part in fit.parts:
        slopes = part.rows(part.basis.slopes)
        slopes -= part.q @ (part.q.T @ slopes)
        pull = slopes.T @ part.residual
        overlap, c = slopes.T @ slopes, part.coefficients
        by_one, by_two = np.concatenate([c[:count], -c[second]]), np.zeros_like(c[:-1])
        by_two[first], by_two[second] = c[second], c[first]
        for i, x in (terms := ((one, by_one), (two, by_two))):
            gradient -= (pull[i] * x).sum(axis=1)
            hessian += sum(overlap[i][:, j] * (x @ y.T) for j, y in terms)
    return Linearisation(fit.cost, gradient, hessian)
