"""The thermal noise of a passive model, as inputs to its own states.

By Bosma's theorem the outgoing noise waves have the correlation k T (I - S S^H). The dual
bounded-real Riccati equation factors that as G G^H, with G = C (sI - A)^-1 L + W.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, schur

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import ExtractionError
from cardsmith.models.rational.eigenvalues import hamiltonian_eigenvalues
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.spectral_zeros import factor_drives
from cardsmith.models.rational.state_space import StateSpace

# Where a model is lossless within rounding, the equation has no clean solution without some loss.
_ADDED_LOSSES = (0.0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
# G G^H may depart from I - S S^H by this much. The relative part is a fifth of what the bench
# allows, and the absolute part is the noise of a tenth of a microohm.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-3, 1e-8
# The Schur form of twice this size takes about a minute.
_MOST_SCHUR_STATES = 2000
# The factor is tested at even steps to a little beyond the band, and at several in each decade.
# A wrong factor is wrong over a whole resonance, and those are tested besides.
_EVEN_TESTS, _BEYOND_THE_BAND, _LOGARITHMIC_TESTS = 25, 1.2, 60


class NoiseInputs(NamedTuple):
    """How P unit noise sources drive the states, L in rad/s, and the outgoing waves, W."""

    states: RealArray
    waves: RealArray


def absorbed(s: ComplexArray) -> ComplexArray:
    """Return I - S S^H."""
    share: ComplexArray = np.eye(s.shape[-1]) - s @ s.conj().mT
    return share


def noise_inputs(model: RationalModel) -> NoiseInputs:
    frequency = _test_frequencies(model)
    s = model(frequency)
    for loss in _ADDED_LOSSES:
        kept = math.sqrt(1 - loss)
        wanted = absorbed(kept * s)
        allowed = (
            _RELATIVE_TOLERANCE * np.linalg.norm(wanted, axis=(1, 2)) + _ABSOLUTE_TOLERANCE + loss
        )
        for factor in (_from_eigenvalues, _from_zeros, _from_schur_form):
            try:
                found = factor(model, kept)
            except LinAlgError:
                continue
            shaped = noise_transfer(model, found, frequency)
            if (np.linalg.norm(shaped @ shaped.conj().mT - wanted, axis=(1, 2)) <= allowed).all():
                return found
    raise ExtractionError("the model's thermal noise could not be factored; use --no-noise")


def _test_frequencies(model: RationalModel) -> RealArray:
    """Return the band, the resonances, and every decade from the slowest pole upwards."""
    top, poles = model.band[1], model.poles / (2 * math.pi)
    decades = np.geomspace(np.abs(poles).min(initial=top) / 10, top, _LOGARITHMIC_TESTS)
    return np.concatenate(
        [np.linspace(0, _BEYOND_THE_BAND * top, _EVEN_TESTS), poles.imag, decades]
    )


def _direct_waves(model: RationalModel, kept: float) -> RealArray:
    """Return W, with W W' = I - D D'."""
    return np.linalg.cholesky(absorbed(kept * model.constant))


def _from_eigenvalues(model: RationalModel, kept: float) -> NoiseInputs:
    """Start from the zeros that the certificate has found, which then need only a polish."""
    return _from_zeros(model, kept, hamiltonian_eigenvalues(model))


def _from_zeros(model: RationalModel, kept: float, near: ComplexArray | None = None) -> NoiseInputs:
    """Factor I - kept^2 S S^H in a time that suits thousands of states, over any span of poles."""
    waves = _direct_waves(model, kept)
    rows = []
    for mode, drive in zip(model.modes, factor_drives(model, kept, waves, near), strict=True):
        rows += [drive.real, drive.imag] if mode.pole.imag else [drive.real]
    return NoiseInputs(np.reshape(rows, (-1, model.ports)), waves)


def _from_schur_form(model: RationalModel, kept: float) -> NoiseInputs:
    """Factor the same without iterating on single zeros, which defective ones would defeat."""
    if model.states > _MOST_SCHUR_STATES:
        raise LinAlgError("too many states for a Schur form")
    scale, waves = 2 * math.pi * model.band[1], _direct_waves(model, kept)
    system = model.state_space(scale)
    states = _riccati_inputs(system._replace(c=kept * system.c, d=kept * system.d), waves)
    return NoiseInputs(states * scale, waves)


def _riccati_inputs(system: StateSpace, waves: RealArray) -> RealArray:
    """Solve A Y + Y A' + B B' + L L' = 0, with L W' = -(Y C' + B D') and W W' = I - D D'."""
    a, b, c, d = system
    if not len(a):
        return b
    # States that are as easy to drive as to see keep the Hamiltonian well scaled.
    drive, pickup = np.linalg.norm(b, axis=1), np.linalg.norm(c, axis=0)
    partner = np.abs(np.sign(a))
    size = ((partner @ drive**2 + 1e-30) / (partner @ pickup**2 + 1e-30)) ** 0.25
    b, c = b / size[:, None], c * size
    scaled_c, scaled_db = np.linalg.solve(waves, c), np.linalg.solve(waves, d @ b.T)
    loop = a + scaled_db.T @ scaled_c
    hamiltonian = np.block(
        [[loop.T, scaled_c.T @ scaled_c], [-b @ b.T - scaled_db.T @ scaled_db, -loop]]
    )
    _, vectors, stable = schur(hamiltonian, sort="lhp", overwrite_a=True, check_finite=False)
    if stable != len(a):
        raise LinAlgError("eigenvalues lie on the imaginary axis")
    solution = np.linalg.solve(vectors[:stable, :stable].T, vectors[stable:, :stable].T)
    states: RealArray = -size[:, None] * (scaled_c @ (solution + solution.T) / 2 + scaled_db).T
    return states


def noise_transfer(model: RationalModel, inputs: NoiseInputs, frequency: RealArray) -> ComplexArray:
    """Return G, (K, P, P)."""
    poles = np.array([mode.pole for mode in model.modes], complex)
    pickups = np.reshape([mode.pickup for mode in model.modes], (-1, model.ports)).T / 2
    drives = mode_inputs(model, inputs)
    shaped = [
        (pickups / (s - poles)) @ drives + (pickups.conj() / (s - poles.conj())) @ drives.conj()
        for s in 2j * np.pi * frequency
    ]
    transfer: ComplexArray = np.array(shaped) + inputs.waves
    return transfer


def mode_inputs(model: RationalModel, inputs: NoiseInputs) -> ComplexArray:
    """Return L with one complex row for each mode."""
    rows = iter(inputs.states)
    drives = [next(rows) + (1j * next(rows) if mode.pole.imag else 0j) for mode in model.modes]
    return np.reshape(drives, (-1, model.ports))
