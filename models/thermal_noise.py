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
from cardsmith.models.rational import RationalModel
from cardsmith.models.state_space import StateSpace

# Where a model is lossless within rounding, the equation has no clean solution without some loss.
_ADDED_LOSSES = (0.0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
_RELATIVE_MISS, _ABSOLUTE_MISS = 1e-3, 1e-8


class NoiseInputs(NamedTuple):
    """How P unit noise sources drive the states, L in rad/s, and the outgoing waves, W."""

    states: RealArray
    waves: RealArray


def absorbed(s: ComplexArray) -> ComplexArray:
    """Return I - S S^H."""
    share: ComplexArray = np.eye(s.shape[-1]) - s @ s.conj().mT
    return share


def noise_inputs(model: RationalModel) -> NoiseInputs:
    scale = 2 * math.pi * model.band[1]
    system = model.state_space(scale)
    frequency = np.concatenate(
        [np.linspace(0, 1.2 * model.band[1], 25), model.poles.imag / (2 * math.pi)]
    )
    s = model(frequency)
    for loss in _ADDED_LOSSES:
        kept = math.sqrt(1 - loss)
        try:
            states, waves = _spectral_factor(system._replace(c=kept * system.c, d=kept * system.d))
        except LinAlgError:
            continue
        found = NoiseInputs(states * scale, waves)
        shaped, wanted = _noise_transfer(model, found, frequency), absorbed(kept * s)
        miss = np.linalg.norm(shaped @ shaped.conj().mT - wanted, axis=(1, 2))
        allowed = _RELATIVE_MISS * np.linalg.norm(wanted, axis=(1, 2)) + _ABSOLUTE_MISS + loss
        if (miss <= allowed).all():
            return found
    raise ExtractionError("the model's thermal noise could not be factored; use --no-noise")


def _spectral_factor(system: StateSpace) -> tuple[RealArray, RealArray]:
    """Solve A Y + Y A' + B B' + L L' = 0, with L W' = -(Y C' + B D') and W W' = I - D D'."""
    a, b, c, d = system
    waves = np.linalg.cholesky(np.eye(len(d)) - d @ d.T)
    if not len(a):
        return b, waves
    # States that are as easy to drive as to see keep the Hamiltonian well scaled.
    drive, pickup = np.linalg.norm(b, axis=1), np.linalg.norm(c, axis=0)
    partner = np.abs(np.sign(a))
    size = ((partner @ drive**2 + 1e-30) / (partner @ pickup**2 + 1e-30)) ** 0.25
    b, c = b / size[:, None], c * size
    seen, passed = np.linalg.solve(waves, c), np.linalg.solve(waves, d @ b.T)
    loop = a + passed.T @ seen
    hamiltonian = np.block([[loop.T, seen.T @ seen], [-b @ b.T - passed.T @ passed, -loop]])
    _, vectors, stable = schur(hamiltonian, sort="lhp", overwrite_a=True, check_finite=False)
    if stable != len(a):
        raise LinAlgError("eigenvalues lie on the imaginary axis")
    solution = np.linalg.solve(vectors[:stable, :stable].T, vectors[stable:, :stable].T)
    return -size[:, None] * (seen @ (solution + solution.T) / 2 + passed).T, waves


def _noise_transfer(
    model: RationalModel, inputs: NoiseInputs, frequency: RealArray
) -> ComplexArray:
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
