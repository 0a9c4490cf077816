"""One step of each method that moves poles.

`relocate` is relaxed vector fitting (Gustavsen 2006). It stalls short of the optimum on noisy or
non-causal data. `polish` then descends on the true misfit by Levenberg-Marquardt steps, with the
residues eliminated by variable projection (Kaufman 1975).
"""

import math
from collections.abc import Iterator

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.extractor.macromodel.frequency.residues import LinearFit, PoleFit
from cardsmith.extractor.numerics.basis import stacked
from cardsmith.extractor.numerics.orthonormal import solve_upper
from cardsmith.extractor.numerics.weight_function import (
    least_weight,
    least_weight_of_rows,
    weight_zeros,
)

# The poles come from the strongest responses alone. More than this many only cost time, and one
# under the given share of the error is lost in it.
_MOST_RESPONSES, _WEAKEST_RESPONSE = 24, 0.3
# Normal equations lose half the digits, and cannot lower a relative error much below this.
_BEYOND_NORMAL_EQUATIONS = 1e-6
# Explicit rows cost a factorisation for each response, and the strongest few hold every pole.
_MOST_EXPLICIT_RESPONSES = 6
# Normal equations are rounded by about this share for each pole.
_ROUNDING = 1e-15

# A pole further out than this many times the top frequency acts in the band as a constant.
_FARTHEST_POLE = 100.0
# A resonance may be narrower than the frequency step only if it explains as much as the misfit of
# this many samples. Otherwise it is a spike that chases the noise of one.
_SAMPLES_OF_EVIDENCE = 100
# Outside the band a pole's damping is at least this share of its distance, so that it hides no
# tall peak there. A pole with evidence may be ten times sharper.
_DAMPING_PER_DISTANCE, _DAMPING_PER_DISTANCE_WITH_EVIDENCE = 0.02, 0.002
# This is sharper than any crystal, and still leaves a simulator seven digits.
_LEAST_DAMPING_RATIO = 1e-9

# Marquardt's schedule: the first damping of the step, its factors after a failure and after a
# success, and the number of tries.
_FIRST_STEP_DAMPING, _AFTER_FAILURE, _AFTER_SUCCESS, _TRIES = 1e-3, 12, 10, 4
# A pole that hardly matters has no curvature. This share of the squared cost holds it in place.
_LEAST_CURVATURE = 0.1
# The linearisation holds for a shift of about a pole's own damping.
_LONGEST_STEP = 1.5
# A pair keeps this share of its frequency in one step, and so cannot cross the real axis.
_LEAST_KEPT_FREQUENCY = 0.3


def relocate(fit: PoleFit) -> PoleFit:
    """Return the fit after one step of relaxed vector fitting."""
    first = fit.parts[0]
    # The weight function is held to a mean of 1, with each sample counted once.
    mean_real_part = (1 / first.samples.weights) @ first.orthonormal_basis.real
    # All parts share the weight function, which is expressed in the basis of the first.
    changes = [None] + [solve_upper(first.r, part.r.T, transposed=True) for part in fit.parts[1:]]
    sizes = [np.linalg.norm(part.samples.weights[1:]) * part.samples.unit for part in fit.parts]
    if fit.error < _BEYOND_NORMAL_EQUATIONS * math.hypot(*sizes):
        triangles = [
            np.linalg.qr(rows, mode="r") @ (np.eye(fit.order + 1) if change is None else change.T)
            for part, change in zip(fit.parts, changes, strict=True)
            for rows in _unexplained(part, fit.error)
        ]
        sigma = least_weight_of_rows(np.concatenate(triangles), mean_real_part)
    else:
        normal = np.zeros_like(first.r)
        for part, change in zip(fit.parts, changes, strict=True):
            own = _weight_equations(part, fit.error)
            normal += own if change is None else change @ own @ change.T
        size = first.samples.unit * math.hypot(*sizes) / sizes[0]
        rounding = _ROUNDING * fit.order * size**2
        sigma = least_weight(normal, mean_real_part, rounding)
    sigma = solve_upper(first.r, sigma)
    return fit.with_poles(admissible(fit, weight_zeros(fit.poles, sigma)))


def _unexplained(fit: LinearFit, error: float) -> Iterator[RealArray]:
    """Yield each response times the basis, without the part that the basis explains."""
    basis = fit.orthonormal_basis
    for response in _telling_responses(fit, error).T[:_MOST_EXPLICIT_RESPONSES]:
        rows = np.zeros_like(fit.q)
        rows[fit.data_rows] = stacked(fit.samples.skewed(basis * response[:, None]))
        yield rows - fit.q @ (fit.q.T @ rows)


def _telling_responses(fit: LinearFit, error: float) -> ComplexArray:
    """Responses far below the error say nothing about the poles, and are skipped."""
    samples = fit.samples
    sizes = np.linalg.norm(samples.weights[:, None] * samples.values, axis=0)
    strongest = np.argsort(-sizes, kind="stable")[:_MOST_RESPONSES]
    weakest = min(_WEAKEST_RESPONSE * error, sizes.max())
    return samples.values[:, strongest[sizes[strongest] >= weakest]]


def _weight_equations(fit: LinearFit, error: float) -> RealArray:
    """Return the weight function's normal equations, in the fit's orthonormal basis.

    The numerators' basis is common to all responses, so it is projected out without a QR for
    each.
    """
    if fit.samples.skew is not None:
        skewed: RealArray = np.sum([rows.T @ rows for rows in _unexplained(fit, error)], axis=0)
        return skewed
    responses = _telling_responses(fit, error)
    # With frequency as the last axis, a complex row can be read as a real one without a copy.
    basis = np.ascontiguousarray(fit.orthonormal_basis.T)
    scaled = (basis * np.linalg.norm(responses, axis=1)).view(float)
    normal: RealArray = scaled @ scaled.T
    for response in np.ascontiguousarray(responses.T):
        explained = basis.view(float) @ (basis * response).view(float).T
        normal -= explained.T @ explained
    return normal


def admissible(fit: PoleFit, poles: ComplexArray) -> ComplexArray:
    """Keep poles within reach, and no sharper than the samples can show."""
    samples = fit.samples[0]
    poles = poles * np.minimum(1, _FARTHEST_POLE / np.abs(poles).clip(TINY))
    step = samples.spacing(poles.imag)
    nearest = np.abs(poles[:, None] - fit.poles).argmin(axis=1)
    one_sample = fit.error**2 / len(samples.omega)
    evident = fit.removal_costs[nearest] > _SAMPLES_OF_EVIDENCE * one_sample
    beyond = samples.distance(poles.imag)
    least = np.where(
        evident,
        _DAMPING_PER_DISTANCE_WITH_EVIDENCE * beyond,
        step / 2 + _DAMPING_PER_DISTANCE * beyond,
    )
    least = np.maximum(least, _LEAST_DAMPING_RATIO * np.maximum(np.abs(poles), step))
    return -np.maximum(-poles.real, least) + 1j * poles.imag


def polish(fit: PoleFit, steps: int, least_progress: float) -> PoleFit:
    """Descend for up to so many steps, or until one lowers the cost by less than the share."""
    damping = _FIRST_STEP_DAMPING
    for _ in range(steps):
        hessians, gradients = zip(*map(_pole_equations, fit.parts), strict=True)
        hessian, gradient = np.sum(hessians, axis=0), np.sum(gradients, axis=0)
        diagonal = np.diag(hessian.diagonal() + _LEAST_CURVATURE * fit.cost**2 + TINY)
        for _ in range(_TRIES):
            step = np.linalg.solve(hessian + damping * diagonal, gradient)
            moved = _moved(fit.poles, step.clip(-_LONGEST_STEP, _LONGEST_STEP))
            trial = fit.with_poles(admissible(fit, moved))
            if trial.cost < fit.cost:
                break
            damping *= _AFTER_FAILURE
        else:
            break
        progress, fit, damping = 1 - trial.cost / fit.cost, trial, damping / _AFTER_SUCCESS
        if progress < least_progress:
            break
    return fit


def _pole_equations(fit: LinearFit) -> tuple[RealArray, RealArray]:
    """Return the Gauss-Newton equations for each pole's shift, in units of its damping."""
    poles, count = fit.poles, len(fit.poles)
    first = np.flatnonzero(poles.imag > 0)
    second = count + np.arange(len(first))
    # At a fixed residue, less damping means a larger gain, which the ridge sees.
    slopes = fit.weighted(fit.basis.slopes, fit.ridge[:, :-1])
    pull = slopes.T @ fit.residual
    slopes -= fit.q @ (fit.q.T @ slopes)
    overlap = slopes.T @ slopes

    # Each unknown moves two columns, `one` and `two`, by these multiples of the coefficients.
    c = fit.coefficients
    one, two = (np.concatenate([np.arange(count), pairs]) for pairs in (first, second))
    two[first] = second
    by_one, by_two = np.concatenate([c[:count], -c[second]]), np.zeros_like(c[:-1])
    by_two[first], by_two[second] = c[second], c[first]
    terms = ((one, by_one), (two, by_two))
    hessian = np.sum([overlap[np.ix_(i, j)] * (x @ y.T) for i, x in terms for j, y in terms], 0)
    gradient = np.sum([(pull[i] * x).sum(axis=1) for i, x in terms], 0)
    return hessian, gradient


def _moved(poles: ComplexArray, step: RealArray) -> ComplexArray:
    paired = poles.imag > 0
    imaginary = poles.imag.copy()
    shifted = imaginary[paired] - poles.real[paired] * step[len(poles) :]
    imaginary[paired] = np.maximum(shifted, _LEAST_KEPT_FREQUENCY * imaginary[paired])
    return poles.real * np.exp(-step[: len(poles)]) + 1j * imaginary
