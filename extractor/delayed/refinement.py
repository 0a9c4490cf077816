"""Moving the poles and the delays of a fit to where they fit best.

These are Levenberg-Marquardt steps, with the residues eliminated by variable projection (Kaufman
1975). Vector fitting does not apply, since it needs every pole behind every delay.
"""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.delayed.terms import TermFit, Terms
from cardsmith.extractor.numerics.basis import fractions
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.extractor.numerics.orthonormal import solve_upper

# In one refinement a pole moves by at most this many of its dampings, and a delay by so many
# radians at the top of the band.
_LONGEST_MOVE, _LONGEST_DELAY_MOVE = 2.0, 12.0
# The steps end once they lower the cost by less than this share.
_LEAST_GAIN = 0.02
# Poles stay below this many times the top of the band, so that the response fades soon after it.
_FASTEST_DAMPING, _HIGHEST_RESONANCE = 4.0, 1.3
# A real pole may be this many times slower than the first sample above DC. A line's skin effect
# needs that, and so does a coupling capacitor.
_SLOWEST = 100.0


@dataclass(frozen=True, eq=False)
class Limits:
    """What the samples at `omega` can support. A delay is zero, or within `delays`."""

    omega: RealArray
    delays: tuple[float, float]

    def least_damping(self, resonance: RealArray) -> RealArray:
        """A pole is too wide to hide between two samples, or outside the band."""
        omega = self.omega
        step = np.interp(resonance, (omega[1:] + omega[:-1]) / 2, np.diff(omega))
        outside = np.maximum(resonance - 1, omega[0] - resonance).clip(0)
        slowest = (omega[0] or omega[1]) / _SLOWEST
        return np.where(resonance > 0, np.maximum(step / 2, outside / 2), slowest)

    def allowed(self, poles: ComplexArray) -> ComplexArray:
        damping = np.maximum(-poles.real, self.least_damping(poles.imag))
        return -damping.clip(max=_FASTEST_DAMPING) + 1j * poles.imag


def refined(fit: TermFit, limits: Limits, steps: int) -> TermFit:
    """Return the fit after some steps.

    The unknowns are the logarithm of each damping, each pair's shift in dampings, and each delay's.
    """
    terms, count = fit.terms, len(fit.terms.poles)
    damping, paired, moving = -terms.poles.real, terms.poles.imag > 0, terms.delays > 0
    resonance, delays = terms.poles.imag[paired], terms.delays[moving]
    start = np.zeros(count + len(resonance) + len(delays))
    latest = start, fit

    def fit_at(x: RealArray) -> TermFit:
        nonlocal latest
        if not np.array_equal(x, latest[0]):
            latest = x, fit.with_terms(_moved(terms, x))
        return latest[1]

    def linearise(x: RealArray) -> Linearisation:
        cost, gradient, hessian = _equations(fit_at(x))
        # The equations shift a pair by its present damping, and x by its first.
        units = np.concatenate([np.ones(count), np.exp(-x[:count][paired]), np.ones(len(delays))])
        return Linearisation(cost, gradient * units, hessian * np.outer(units, units))

    reach = np.where(
        np.arange(len(start)) < len(start) - len(delays), _LONGEST_MOVE, _LONGEST_DELAY_MOVE
    )
    lower = [
        np.log(limits.least_damping(terms.poles.imag) / damping),
        # A pair keeps a part of its frequency, and so cannot cross the real axis.
        -0.9 * resonance / damping[paired],
        limits.delays[0] - delays,
    ]
    upper = [
        np.log(_FASTEST_DAMPING / damping),
        (_HIGHEST_RESONANCE - resonance) / damping[paired],
        limits.delays[1] - delays,
    ]
    bounds = np.concatenate(lower).clip(-reach, 0), np.concatenate(upper).clip(0, reach)
    best, _ = minimise(lambda x: fit_at(x).cost, linearise, start, bounds, steps, _LEAST_GAIN)
    return fit_at(best)


def _moved(terms: Terms, x: RealArray) -> Terms:
    poles, count, paired = terms.poles, len(terms.poles), terms.poles.imag > 0
    resonance, delays = poles.imag.copy(), terms.delays.copy()
    shifts, lags = np.split(x[count:], [np.count_nonzero(paired)])
    resonance[paired] -= poles.real[paired] * shifts
    delays[delays > 0] += lags
    return replace(terms, poles=poles.real * np.exp(x[:count]) + 1j * resonance, delays=delays)


def _equations(fit: TermFit) -> Linearisation:
    """Return the Gauss-Newton equations for a step of `_moved`."""
    terms, omega, count = fit.terms, fit.target.omega, len(fit.terms.poles)
    table, pairs = terms.table(fit.coefficients), np.flatnonzero(terms.poles.imag)
    # What multiplies each basis function, summed over the delays.
    factors = (table[:-1] @ fit.factors.view(float)).view(complex)
    slopes = fractions(omega, terms.poles, power=2).T[:-1]
    by_damping = -slopes[:count] * factors[:count]
    by_damping[pairs] -= slopes[count:] * factors[count:]
    by_shift = slopes[count:] * factors[pairs] - slopes[pairs] * factors[count:]
    by_delay = (-1j * omega * (table.T @ fit.basis.T) * fit.factors)[terms.delays > 0]
    jacobian = np.concatenate([by_damping, by_shift, by_delay]).view(float)

    gradient = -jacobian @ fit.residual.view(float)
    # For a given residue, a wider pole has less energy.
    owners = terms.owners[terms.columns[1]]
    energies = fit.target.ridge * terms.widths * fit.coefficients**2
    gradient[:count] -= np.bincount(owners, energies, count + 1)[:-1] / 2
    explained = solve_upper(fit.factor, fit.rows @ jacobian.T, transposed=True)
    return Linearisation(fit.cost, gradient, jacobian @ jacobian.T - explained.T @ explained)
