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
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, largest_gain, rms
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


class _Scale:
    """A positive matrix at each frequency, given by its `square`, (K, P, P).

    `inverse_root` holds its axes as columns, each divided by the root of its size.
    """

    def __init__(self, square: ComplexArray) -> None:
        squares, axes = np.linalg.eigh(square)
        self.inverse_root = axes / (squares.clip(0) + LEAST_LOSS**2)[:, None] ** 0.25

    @property
    def inverse(self) -> ComplexArray:
        inverse: ComplexArray = self.inverse_root @ self.inverse_root.conj().mT
        return inverse


class Sensitivity:
    """Judges other S-parameters against `data`, as a circuit would see the difference.

    With `passive` false the data is an amplifier's, which has no loss to keep.
    """

    def __init__(self, data: SParameters, passive: bool = True) -> None:
        self.data, self._passive = data, passive
        self.uncertainty = Uncertainty.of(data, passive)
        reactive = np.eye(data.ports) - data.s @ data.s
        outgoing = _with_neighbours(reactive @ reactive.conj().mT)
        self._outgoing = _Scale(outgoing)
        self._incoming = _Scale(_with_neighbours(reactive.conj().mT @ reactive))
        # Squared, gain in the data counts as loss: it is at least as uncertain.
        absorbed = _absorbed(data.s)
        self._loss = _Scale(absorbed @ absorbed + outgoing / HIGHEST_Q**2)
        # With its neighbours, so that a null on one sample does not take all the weight.
        size = np.hypot(local_rms(data.s, 3), WEAKEST_TRANSMISSION)
        self._transmission = np.where(np.eye(data.ports, dtype=bool), np.inf, size)

    @property
    def mean_inverse_loss(self) -> RealArray:
        """A symmetric (P, P) matrix whose axes are the real modes that lose least and most."""
        mean: RealArray = self._loss.inverse.real.mean(axis=0)
        return mean

    def gains(self, basis: RealArray) -> Gains:
        """Return the gains of the entries of basis^T S basis, for (P, M) orthonormal modes."""

        def diagonal(matrices: ComplexArray) -> ComplexArray:
            along: ComplexArray = (matrices @ basis * basis).sum(axis=1)
            return along

        s, inverse = self.data.s, self._loss.inverse * self._passive
        rows, columns = diagonal(inverse).real, diagonal(s.conj().mT @ inverse @ s).real.clip(0)
        overlap = diagonal(inverse @ s)
        left, right = diagonal(self._outgoing.inverse).real, diagonal(self._incoming.inverse).real
        return Gains(
            loss=2 * np.sqrt(rows[:, :, None] * columns[:, None, :]),
            impedance=2 * np.sqrt(left[:, :, None] * right[:, None, :]),
            transmission=np.sqrt((basis**2).T @ self._transmission**-2 @ basis**2),
            radial=np.exp(1j * np.angle(overlap)),
            loss_across=np.sqrt(2 * (rows * columns - np.abs(overlap) ** 2).clip(0)),
        )

    def over_frequency(
        self, s: ComplexArray, beyond_noise: bool = True, at: IndexArray | slice = slice(None)
    ) -> RealArray:
        """Return the errors (3, K) in QUANTITIES of a response at the data's samples `at`."""
        misfit, (of_loss, of_impedance, of_entries) = s - self.data.s[at], self._doubts
        loss, outgoing, incoming = (
            x.inverse_root[at] for x in (self._loss, self._outgoing, self._incoming)
        )
        emitted = loss.conj().mT @ s
        errors = np.zeros((len(QUANTITIES), len(s)))
        if self._passive:
            change = emitted @ emitted.conj().mT - self._emitted[at]
            errors[0] = _norm_beyond(change, of_loss[at] * beyond_noise)
        change = outgoing.conj().mT @ misfit @ incoming
        errors[1] = 2 * _norm_beyond(change, of_impedance[at] * beyond_noise)
        beyond = (np.abs(misfit) - of_entries[at] * beyond_noise) / self._transmission[at]
        errors[2] = beyond.max(axis=(1, 2)).clip(0)
        return errors

    @cached_property
    def _emitted(self) -> ComplexArray:
        emitted = self._loss.inverse_root.conj().mT @ self.data.s
        power: ComplexArray = emitted @ emitted.conj().mT
        return power

    @cached_property
    def _doubts(self) -> tuple[RealArray, RealArray, RealArray]:
        """What the data's uncertainty can add to each entry of the matrices of the three errors."""
        doubt, loss = NOISE_PEAK * self.uncertainty.excusable, self._loss.inverse_root

        def along(left: ComplexArray, right: ComplexArray) -> RealArray:
            return np.sqrt(np.abs(left.mT) ** 2 @ doubt**2 @ np.abs(right) ** 2)

        of_loss = along(loss, self.data.s.conj().mT @ loss)
        of_impedance = along(self._outgoing.inverse_root, self._incoming.inverse_root)
        return of_loss + of_loss.mT, of_impedance, doubt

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


def _absorbed(s: ComplexArray) -> ComplexArray:
    share: ComplexArray = np.eye(s.shape[-1]) - s @ s.conj().mT
    return share


def _with_neighbours(values: ComplexArray) -> ComplexArray:
    """A sample that happens to fall on a lossless resonance asks no more than those beside it."""
    return np.concatenate(
        [values[:1], (values[:-2] + 6 * values[1:-1] + values[2:]) / 8, values[1:][-1:]]
    )


def _norm_beyond(change: ComplexArray, doubt: RealArray) -> RealArray:
    """Return the spectral norm of matrices whose entries are each shortened by their doubt."""
    return largest_gain(change * (1 - doubt / (np.abs(change) + TINY)).clip(0))
