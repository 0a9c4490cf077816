"""How well the fitted noise of a model with delays meets Bosma's k T (I - S S^H)."""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.models.delayed.model import DelayedModel, evaluate_all
from cardsmith.models.rational.thermal_noise import absorbed

# Noise counts down to this share of a matched load's, which a tenth of an ohm in series makes.
_LEAST_FLOOR = 1e-3
# The loss is known no better than S is, so the floor is also this many times the error in S.
_FLOOR_IN_ERRORS = 10
# A higher floor would excuse a noise that is plainly wrong.
_HIGHEST_FLOOR = 0.05
# A model gets no noise rather than one that is off by more than this share, which is 1 dB.
LARGEST_NOISE_ERROR = 0.25
# The error is sampled so often for each cycle of the longest delay, and at least so often.
_POINTS_PER_CYCLE, _LEAST_POINTS = 8, 500


class NoiseError(NamedTuple):
    """The largest relative errors of noise power in the band: at one port, and in any mixture."""

    at_ports: float
    in_any_mixture: float


def noise_floor(model: DelayedModel) -> float:
    """Return what is added to a noise, as a share of a matched load's, to take its error."""
    return min(max(_LEAST_FLOOR, _FLOOR_IN_ERRORS * (model.rms_error or 0)), _HIGHEST_FLOOR)


def noise_correlation(model: DelayedModel, frequency: RealArray) -> ComplexArray:
    """Return the (K, P, P) correlation of the emitted noise waves, over k T."""
    if not model.noise:
        return np.zeros((len(frequency), model.ports, model.ports), complex)
    factor = evaluate_all(model.noise, 2j * np.pi * frequency, model.ports)
    correlation: ComplexArray = factor @ factor.conj().mT
    return correlation


def checked_frequencies(model: DelayedModel, per_cycle: int = _POINTS_PER_CYCLE) -> RealArray:
    """Return even steps through the band, and finer ones at its start."""
    low, top = model.band
    even = np.linspace(
        low, top, _LEAST_POINTS + int(per_cycle * model.dynamics.delay * (top - low))
    )
    return np.append(even, low + (even[8] - low) * np.geomspace(1e-4, 1, 5 * per_cycle))


def noise_error(model: DelayedModel) -> NoiseError:
    frequency = checked_frequencies(model)
    wanted = absorbed(model(frequency))
    misfit = noise_correlation(model, frequency) - wanted
    scale = wanted + noise_floor(model) * np.eye(model.ports)
    at_ports = np.abs(np.einsum("kii->ki", misfit) / np.einsum("kii->ki", scale)).max()
    inverse = np.linalg.inv(np.linalg.cholesky(scale))
    mixed = np.abs(np.linalg.eigvalsh(inverse @ misfit @ inverse.conj().mT)).max()
    return NoiseError(float(at_ports), float(mixed))
