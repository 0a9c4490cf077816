"""The spectral factor of I - S(s) S(-s)', the Popov function, from its zeros.

The zeros are the Hamiltonian's eigenvalues. The Ehrlich-Aberth iteration finds all of them from
the partial fractions, in O(n^2) for each sweep. Each is found relative to its own size, whereas a
dense eigensolver loses the slow ones in the rounding of the fast.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, lu_factor, lu_solve

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.models.rational.model import RationalModel

# A direction this much weaker than its pole's strongest is rounding, and has no zero to find.
_RANK_TOLERANCE = 1e-13
# Simple zeros take about twenty sweeps. Multiple ones converge linearly, and take up to a hundred.
_MOST_SWEEPS = 200
# A zero is found when its step is this share of its size, ...
_CONVERGED = 1e-14
# ... or has stopped shrinking, as rounding makes it, below this share of its distance to any pole.
_STALLED = 1e-5
# The iteration starts this share of a pole's damping away from the pole.
_START_OFFSET = 0.3
# From a known zero it starts this share of its size away, which parts the copies of a multiple one.
_POLISH_OFFSET = 1e-9
# This many zeros are evaluated at once, which keeps the arrays in the processor's cache.
_BLOCK = 64
# The product of the zeros is probed at this many places, at this angle in the plane, which is
# clear of the axes where poles and zeros gather. It must hold to this share.
_PROBES, _PROBE_ANGLE, _PRODUCT_TOLERANCE = 12, 0.9, 1e-5


@dataclass(frozen=True)
class _Popov:
    """I - S(s) S(-s)', from (N,) poles with their conjugates, (N, P * P) residues and D."""

    poles: ComplexArray
    residues: ComplexArray
    constant: RealArray

    @classmethod
    def of(cls, model: RationalModel, gain: float) -> "_Popov":
        paired = model.poles.imag > 0
        residues = gain * model.residues.reshape(len(paired), -1)
        return cls(
            np.concatenate([model.poles, model.poles[paired].conj()]),
            np.concatenate([residues, residues[paired].conj()]),
            gain * model.constant,
        )

    def __call__(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return the (K, P, P) values and derivatives."""
        (here, slope), (mirror, mirror_slope) = self._scattering(s), self._scattering(-s)
        value = np.eye(len(self.constant)) - here @ mirror.mT
        return value, here @ mirror_slope.mT - slope @ mirror.mT

    def _scattering(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        fractions, shape = 1 / (s[:, None] - self.poles), (len(s), *self.constant.shape)
        value = (fractions @ self.residues).reshape(shape) + self.constant
        return value, -(fractions**2 @ self.residues).reshape(shape)


def spectral_zeros(
    model: RationalModel, level: float = 1.0, near: ComplexArray | None = None
) -> ComplexArray:
    """Return the eigenvalues of the Hamiltonian of S / level, in rad/s, up to their sign.

    `near` holds estimates of them, if there are any.
    Raise LinAlgError unless all converge, which needs S at infinity to stay clear of `level`.
    """
    if not model.modes:
        return np.empty(0, complex)
    popov, poles = _Popov.of(model, 1 / level), _observable_states(model)[0]
    with np.errstate(all="ignore"):
        zeros, converged = _zeros(popov, poles, _starts(model, poles, near))
        if not (converged and _are_all_zeros(popov, poles, zeros)):
            raise LinAlgError("a zero was not found")
    return zeros


def _are_all_zeros(popov: _Popov, poles: ComplexArray, zeros: ComplexArray) -> bool:
    """Return whether the determinant is a constant times the product of these zeros over poles."""
    sizes = np.abs(poles)
    s = np.geomspace(sizes.min(), 2 * sizes.max(), _PROBES) * np.exp(_PROBE_ANGLE * 1j)
    sign, log_size = np.linalg.slogdet(popov(s)[0])
    ratios = (s[:, None] ** 2 - zeros**2) / (s[:, None] ** 2 - poles**2)
    constant = np.log(sign) + log_size - np.log(ratios).sum(axis=1)
    return bool(np.abs(np.exp(constant - constant[0]) - 1).max() < _PRODUCT_TOLERANCE)


def factor_drives(
    model: RationalModel, kept: float, waves: RealArray, near: ComplexArray | None = None
) -> ComplexArray:
    """Return L, one row for each mode, for which G(s) G(-s)' = I - kept^2 S(s) S(-s)'.

    G = C (sI - A)^-1 L + `waves` takes the zeros z of the left half plane. With v the left null
    vector of the Popov function there, v' G(z) = 0 is linear in L. `near` holds the Hamiltonian's
    eigenvalues, if they are known.
    """
    drives = np.zeros((len(model.modes), model.ports), complex)
    if not model.modes:
        return drives
    poles, pickups, input_maps = _observable_states(model)
    popov = _Popov.of(model, kept)
    with np.errstate(all="ignore"):
        # A zero that rounding keeps moving may still be good enough; the caller tests the factor.
        zeros, _ = _zeros(popov, poles, _starts(model, poles, near))
        null = np.concatenate([_null_vectors(popov, zeros, rows) for rows in _blocks(len(zeros))])
        # Dividing by the damping gives each state a peak of 1, whatever its decade.
        cauchy = (null @ pickups.T) * -poles.real / (zeros[:, None] - poles)
        sizes = np.abs(cauchy).max(axis=1, keepdims=True)
        cauchy /= sizes
    if not np.isfinite(cauchy).all():
        raise LinAlgError("a zero was not found")
    factors = lu_factor(cauchy, overwrite_a=True, check_finite=False)
    inputs = lu_solve(factors, -null @ waves / sizes, check_finite=False) * -poles.real[:, None]
    for modes, states, to_modes in input_maps:
        drives[modes] = to_modes @ inputs[states]
    return drives


def _observable_states(
    model: RationalModel,
) -> tuple[ComplexArray, ComplexArray, list[tuple[list[int], slice, ComplexArray]]]:
    """Return a diagonal realisation's (n,) poles and (n, P) pickups, with conjugates last.

    The list holds, for each pole, its modes, its states, and the map between their inputs.
    """
    by_pole = defaultdict(list)
    for index, mode in enumerate(model.modes):
        by_pole[mode.pole].append(index)
    poles: list[complex] = []
    pickups, input_maps = [], []
    for pole, modes in by_pole.items():
        columns = np.transpose([model.modes[index].pickup for index in modes])
        left, sizes, right = np.linalg.svd(
            columns / 2 if pole.imag else columns.real, full_matrices=False
        )
        rank = int(np.count_nonzero(sizes > _RANK_TOLERANCE * sizes[0]))
        states = slice(len(poles), len(poles) + rank)
        input_maps.append((modes, states, right[:rank].conj().T / sizes[:rank]))
        poles += [pole] * rank
        pickups.append(left[:, :rank].T)
    upper, upper_pickups = np.array(poles), np.concatenate(pickups)
    paired = upper.imag > 0
    return (
        np.append(upper, upper[paired].conj()),
        np.vstack([upper_pickups, upper_pickups[paired].conj()]),
        input_maps,
    )


def _starts(model: RationalModel, poles: ComplexArray, near: ComplexArray | None) -> ComplexArray:
    """Return a start in the left half plane for each of these poles of the observable states."""
    aside = np.exp(2j * np.pi * np.random.default_rng(0).random(len(poles)))
    if near is None:
        return poles + _START_OFFSET * poles.real * aside
    if len(near) > model.states:
        near = near[near.real.argsort()[: model.states]]
    starts = -np.sqrt(near**2)
    if len(starts) == model.states:
        # A state that no port sees leaves an eigenvalue on its pole.
        every = [p for mode in model.modes for p in {mode.pole, mode.pole.conjugate()}]
        for pole in (Counter(every) - Counter(poles.tolist())).elements():
            starts = np.delete(starts, np.abs(starts - pole).argmin())
    if len(starts) != len(poles):
        raise LinAlgError("a zero was not found")
    return starts * (1 + _POLISH_OFFSET * aside)


def _zeros(popov: _Popov, poles: ComplexArray, starts: ComplexArray) -> tuple[ComplexArray, bool]:
    """Return one zero in the left half plane for each state's pole, and whether all converged.

    The determinant times the product of s^2 - pole^2 is a polynomial in s^2, of that degree.
    """
    zeros = starts.copy()
    squares, pole_squares = zeros**2, poles**2
    moving, last_step = np.arange(len(poles)), np.full(len(poles), np.inf)
    for _ in range(_MOST_SWEEPS):
        unsettled = []
        for block in _blocks(len(moving)):
            rows = moving[block]
            value, slope = popov(zeros[rows])
            log_derivative = np.einsum("kij,kji->k", _inverse(value), slope) / (2 * zeros[rows])
            others = 1 / (squares[rows, None] - squares)
            others[np.arange(len(rows)), rows] = 0
            log_derivative += (1 / (squares[rows, None] - pole_squares) - others).sum(axis=1)
            squares[rows] -= np.where(np.isfinite(1 / log_derivative), 1 / log_derivative, 0)
            moved = -np.sqrt(squares[rows])
            # On the imaginary axis, rounding decides which of the two opposite roots that is.
            step = np.minimum(np.abs(moved - zeros[rows]), np.abs(moved + zeros[rows]))
            stalled = step >= last_step[rows]
            distance = np.abs(moved[stalled, None] - popov.poles).min(axis=1)
            stalled[stalled] = step[stalled] < _STALLED * distance
            unsettled.append(rows[~stalled & (step > _CONVERGED * np.abs(moved))])
            zeros[rows], last_step[rows] = moved, step
        moving = np.concatenate(unsettled)
        if not len(moving):
            break
    return zeros, not len(moving) and bool(np.isfinite(zeros).all())


def _null_vectors(popov: _Popov, zeros: ComplexArray, rows: IndexArray) -> ComplexArray:
    """Return left null vectors. Random starts give a multiple zero independent ones."""
    starts = np.random.default_rng(rows[0]).normal(size=(len(rows), 1, len(popov.constant)))
    vectors: ComplexArray = (starts @ _inverse(popov(zeros[rows])[0]))[:, 0]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _inverse(matrices: ComplexArray) -> ComplexArray:
    """Invert matrices that a converged zero may have made exactly singular."""
    try:
        return np.linalg.inv(matrices)
    except LinAlgError:
        rounding = np.spacing(np.abs(matrices).max(axis=(1, 2), keepdims=True).clip(1e-30))
        return np.linalg.inv(matrices + rounding * np.eye(matrices.shape[-1]))


def _blocks(count: int) -> list[IndexArray]:
    return np.array_split(np.arange(count), -(-count // _BLOCK))
