"""The error in use: how much of an error in S a circuit around the part can come to see.

A circuit magnifies an error dS most where the part is nearly lossless, nearly open or shorted,
or nearly opaque. So the error is taken relative to each of these three, at every frequency:

    loss            A^(-1/2) dA A^(-1/2), with A = I - S S^H     for a one-port, dR / R
    impedance       2 B^(-1/2) dS B^(-1/2), with B = |I - S^2|   for a one-port, |dZ| / |Z|
    transmission    |dS| / |S| of each entry off the diagonal    the error in dB and in phase

The matrices cover every mixture of the ports, and so every way to connect the part. The error in
use is the largest of the three, after the data's own uncertainty has been taken off.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, largest_gain, rms
from cardsmith.common.threads import in_blocks
from cardsmith.measurements.analysis.uncertainty import Uncertainty, local_rms
from cardsmith.measurements.types.sparameters import SParameters

Quantity = Literal["loss", "impedance", "transmission"]
QUANTITIES: tuple[Quantity, ...] = ("loss", "impedance", "transmission")

# A model is good in use up to this error: 5 % of a resistance or a Q, or 0.4 dB.
GOOD_IN_USE = 0.05
# That is for its worst frequency. An error throughout the band adds up in a wideband circuit.
GOOD_ON_AVERAGE = 0.02
# A loss counts down to this share of the reactance. Without such a floor, an ideal reactance
# would have to be met exactly.
HIGHEST_Q = 200.0
# Near an ideal open or short, loss and reactance both vanish. At 50 ohm, this share of the power
# is lost in 0.13 milliohm or in 20 megohm.
LEAST_LOSS = 1e-5
# Transmission counts in dB down to this size, which is -60 dB.
WEAKEST_TRANSMISSION = 1e-3
# Complex Gaussian noise passes this many times its RMS once in ten million samples.
NOISE_PEAK = 4.0


@dataclass(frozen=True)
class UseError:
    """The error in use beyond the data's own uncertainty, as a share.

    worst, quantity, frequency: its largest value, what has it, and where in Hz. rms: over
    frequency. with_noise: the largest value if nothing is put down to the data.
    """

    worst: float
    quantity: Quantity
    frequency: float
    rms: float
    with_noise: float

    @property
    def good(self) -> bool:
        return is_good_in_use(self.worst, self.rms)


def is_good_in_use(worst: float, average: float) -> bool:
    return bool(worst <= GOOD_IN_USE and average <= GOOD_ON_AVERAGE)


class Gains(NamedTuple):
    """The error in use for each unit of error in an entry of S, shaped (K, M, M).

    A reflection that only turns in phase keeps its loss. So for the diagonal, (K, M), `radial` is
    the unit phasor of the error that changes the loss most, and `loss_across` the smaller gain of
    an error at right angles to it.
    """

    loss: RealArray
    impedance: RealArray
    transmission: RealArray
    radial: ComplexArray
    loss_across: RealArray


class Sensitivity:
    """Judges other S-parameters against `data`, as a circuit would see the difference.

    With `passive` false the data is an amplifier's, which has no loss to keep. The
    `uncertainty` is read off the data, unless it is given.
    """

    def __init__(
        self, data: SParameters, passive: bool = True, uncertainty: Uncertainty | None = None
    ) -> None:
        self.data, self._passive = data, passive
        self.uncertainty = uncertainty or Uncertainty.of(data, passive)
        reactive = np.eye(data.ports) - data.s @ data.s
        self._incoming = in_blocks(_inverse_root, _with_neighbours(reactive.conj().mT @ reactive))
        outgoing = _with_neighbours(reactive @ reactive.conj().mT)
        self._outgoing = in_blocks(_inverse_root, outgoing)
        self._loss = in_blocks(_inverse_root_of_loss, data.s, outgoing)
        # With its neighbours, so that a null on one sample does not take all the weight.
        size = np.hypot(local_rms(data.s, 3), WEAKEST_TRANSMISSION)
        self._transmission = np.where(np.eye(data.ports, dtype=bool), np.inf, size)
        del reactive, outgoing, size
        scales = self._loss, self._outgoing, self._incoming
        self._doubts = in_blocks(_doubts, data.s, self.uncertainty.excusable, *scales)

    @property
    def mean_inverse_loss(self) -> RealArray:
        """A symmetric (P, P) matrix whose axes are the real modes that lose least and most."""
        mean: RealArray = in_blocks(lambda root: (root @ root.conj().mT).real, self._loss).mean(0)
        return mean

    def gains(self, basis: RealArray) -> Gains:
        """Return the gains of the entries of basis^T S basis, for (P, M) orthonormal modes."""

        def of_modes(
            s: ComplexArray, loss: ComplexArray, outgoing: ComplexArray, incoming: ComplexArray
        ) -> ComplexArray:
            rows, columns = loss.conj().mT @ basis, loss.conj().mT @ (s @ basis)
            left, right = outgoing.conj().mT @ basis, incoming.conj().mT @ basis
            pairs = (rows, columns), (rows, rows), (columns, columns), (left, left), (right, right)
            return np.stack([(x.conj() * y).sum(axis=1) for x, y in pairs], axis=1)

        products = in_blocks(of_modes, self.data.s, self._loss, self._outgoing, self._incoming)
        if not self._passive:
            products[:, :3] = 0
        overlap, (rows, columns, left, right) = products[:, 0], products[:, 1:].real.swapaxes(0, 1)
        return Gains(
            loss=2 * np.sqrt(rows)[:, :, None] * np.sqrt(columns)[:, None, :],
            impedance=2 * np.sqrt(left)[:, :, None] * np.sqrt(right)[:, None, :],
            transmission=np.sqrt((basis**2).T @ self._transmission**-2 @ basis**2),
            radial=np.exp(1j * np.angle(overlap)),
            loss_across=np.sqrt(2 * (rows * columns - np.abs(overlap) ** 2).clip(0)),
        )

    def over_frequency(
        self, s: ComplexArray, beyond_noise: bool = True, at: IndexArray | slice = slice(None)
    ) -> RealArray:
        """Return the errors (3, K) in QUANTITIES of a response at the data's samples `at`."""
        samples = np.arange(len(self.data.s))[at]
        return in_blocks(partial(self._errors_at, beyond_noise=beyond_noise), s, samples).T

    def _errors_at(self, s: ComplexArray, at: IndexArray, beyond_noise: bool) -> RealArray:
        measured = self.data.s[at]
        of_loss, of_impedance, of_entries = self._doubts[at].swapaxes(0, 1) * beyond_noise
        misfit, errors = s - measured, np.zeros((len(s), len(QUANTITIES)))
        if self._passive:
            # The emitted power S S^H changes by this matrix and its conjugate transpose.
            loss = self._loss[at].conj().mT
            half = (loss @ misfit) @ (loss @ (s + measured)).conj().mT / 2
            errors[:, 0] = _norm_beyond(half + half.conj().mT, of_loss)
        change = self._outgoing[at].conj().mT @ misfit @ self._incoming[at]
        errors[:, 1] = 2 * _norm_beyond(change, of_impedance)
        beyond = (np.abs(misfit) - of_entries) / self._transmission[at]
        errors[:, 2] = beyond.max(axis=(1, 2)).clip(0)
        return errors

    def error(self, s: ComplexArray) -> UseError:
        errors, whole = self.over_frequency(s), self.over_frequency(s, beyond_noise=False)
        quantity, place = np.unravel_index(
            (errors if errors.any() else whole).argmax(), whole.shape
        )
        return UseError(
            worst=float(errors.max()),
            quantity=QUANTITIES[quantity],
            frequency=float(self.data.frequency[place]),
            rms=rms(errors.max(axis=0)),
            with_noise=float(whole.max()),
        )


def _inverse_root(square: ComplexArray) -> ComplexArray:
    """Return the axes of positive matrices as columns, each divided by the root of its size.

    The matrices, (K, P, P), are given by their squares.
    """
    squares, axes = np.linalg.eigh(square)
    root: ComplexArray = axes / (squares.clip(0) + LEAST_LOSS**2)[:, None] ** 0.25
    return root


def _inverse_root_of_loss(s: ComplexArray, squared_reactance: ComplexArray) -> ComplexArray:
    """Squared, gain in the data counts as loss: it is at least as uncertain."""
    absorbed = np.eye(s.shape[-1]) - s @ s.conj().mT
    return _inverse_root(absorbed @ absorbed + squared_reactance / HIGHEST_Q**2)


def _doubts(
    s: ComplexArray,
    excusable: RealArray,
    loss: ComplexArray,
    outgoing: ComplexArray,
    incoming: ComplexArray,
) -> RealArray:
    """Return what the data's uncertainty can add to the three errors' matrices, (K, 3, P, P).

    These are estimates, for which single precision will do.
    """
    doubt = NOISE_PEAK * excusable

    def along(left: ComplexArray, right: ComplexArray) -> RealArray:
        return np.sqrt(np.abs(left.mT) ** 2 @ doubt**2 @ np.abs(right) ** 2)

    of_loss = along(loss, s.conj().mT @ loss)
    return np.stack([of_loss + of_loss.mT, along(outgoing, incoming), doubt], 1, dtype=np.float32)


def _with_neighbours(values: ComplexArray) -> ComplexArray:
    """A sample that happens to fall on a lossless resonance asks no more than those beside it."""
    return np.concatenate(
        [values[:1], (values[:-2] + 6 * values[1:-1] + values[2:]) / 8, values[1:][-1:]]
    )


def _norm_beyond(change: ComplexArray, doubt: RealArray) -> RealArray:
    """Return the spectral norm of matrices whose entries are each shortened by their doubt."""
    return largest_gain(change * (1 - doubt / (np.abs(change) + TINY)).clip(0))
