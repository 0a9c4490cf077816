"""Moving the coefficients of a fitted noise factor G, so that G G^H meets the noise itself.

The fit of G's entries spends accuracy on their common phase, which no circuit can see.
"""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, largest_gain
from cardsmith.extractor.delayed.entry_fit import EntryFit
from cardsmith.extractor.numerics.basis import fractions
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.models.delayed.model import Response

# Each round takes so many steps, and then weights the frequencies by their errors (Lawson).
_ROUNDS, _STEPS = 4, 3
# A coefficient that moves by 1 costs as much as this relative error at all frequencies. That keeps
# the noise outside the band near to what it was.
_RIDGE = 0.003
# The Jacobian is held for so many values at once.
_BLOCK_VALUES = 2_000_000


def polished(
    fits: Sequence[EntryFit], omega: RealArray, wanted: ComplexArray, floor: float
) -> list[Response]:
    """Return the responses of G with the least relative error of G G^H against `wanted`."""
    ports = wanted.shape[1]
    whiten = np.linalg.inv(np.linalg.cholesky(wanted + floor * np.eye(ports)))
    target = whiten @ wanted @ whiten.conj().mT
    terms = [fitted.fit.terms for fitted in fits]
    functions = np.vstack([t.functions(fractions(omega, t.poles), t.lags(omega)) for t in terms])
    rows, columns = np.repeat([f.entries[0] for f in fits], [t.size for t in terms], axis=0).T
    places = np.eye(ports**2)[rows * ports + columns]
    start = np.concatenate([fitted.fit.coefficients for fitted in fits])
    weights = np.full(len(omega), 1 / len(omega))

    def factor_and_misfit(x: RealArray) -> tuple[ComplexArray, ComplexArray]:
        factor = whiten @ (functions.T @ (x[:, None] * places)).reshape(-1, ports, ports)
        return factor, factor @ factor.conj().mT - target

    def cost(x: RealArray) -> float:
        squares = (np.abs(factor_and_misfit(x)[1]) ** 2).sum(axis=(1, 2))
        return float(weights @ squares + _RIDGE**2 * ((x - start) ** 2).sum())

    def linearise(x: RealArray) -> Linearisation:
        factor, misfit = factor_and_misfit(x)
        gradient, hessian = _RIDGE**2 * (x - start), _RIDGE**2 * np.eye(len(x))
        blocks = functions.size * ports**2 // _BLOCK_VALUES + 1
        for at in np.array_split(np.arange(len(omega)), blocks):
            root = np.sqrt(weights[at])
            left = (functions[:, at] * root)[:, :, None] * whiten[at].transpose(2, 0, 1)[rows]
            half = left[..., None] * factor[at].conj().transpose(2, 0, 1)[columns][:, :, None]
            jacobian = _as_real(half + half.conj().mT).reshape(len(x), -1)
            gradient += jacobian @ (_as_real(misfit[at]) * root[:, None, None]).ravel()
            hessian += jacobian @ jacobian.T
        return Linearisation(cost(x), gradient, hessian)

    def errors(x: RealArray) -> RealArray:
        return largest_gain(factor_and_misfit(x)[1])

    tried, free = [start], np.full(len(start), np.inf)
    for _ in range(_ROUNDS):
        tried.append(minimise(cost, linearise, tried[-1], (-free, free), _STEPS)[0])
        weights *= errors(tried[-1]) + errors(tried[-1]).mean()
        weights /= weights.sum()
    best = min(tried, key=lambda x: errors(x).max())
    parts = np.split(best, np.cumsum([t.size for t in terms])[:-1])
    return [fitted.response(part) for fitted, part in zip(fits, parts, strict=True)]


def _as_real(hermitian: ComplexArray) -> RealArray:
    """The real part is symmetric and the imaginary part skew, so their sum keeps the norm."""
    return hermitian.real + hermitian.imag
