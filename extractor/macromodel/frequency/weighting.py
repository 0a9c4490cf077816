"""The weights under which least squares lowers the score.

The score is a product of two errors, so to first order it falls as the sum of their squares does,
each over its present size. An entry of S at one frequency is therefore allowed the misfit that
would cause one such size, but no less than the data's own uncertainty. The weighted misfit then has
a norm near 1, whatever the errors are.
"""

import math
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.extractor.macromodel.frequency.modes import Modes
from cardsmith.extractor.macromodel.frequency.score import AIMS_IN_USE, Errors, Score
from cardsmith.measurements.analysis.uncertainty import roughness

# Each distinct set of weights costs a factorisation in every step, so entries share a few.
_MOST_CLASSES = 3
# Entries share weights if that overweights them by less than this factor, in the RMS of its log.
_ALIKE = 2.0
# The weight of a loss is at most this many times that of the phase, which keeps them well posed.
_LARGEST_SKEW_RATIO = 100.0
# A skew of this size on average sets the two weights a fifth apart.
_WORTH_A_SKEW = 0.1
# In Lawson's iteration, a frequency's weight follows its excess error. In full, that oscillates. So
# it follows by this power, and keeps this power of what it was.
_LAWSON_EXPONENT = 0.75
# Beyond this factor, a sample that no model can meet would spoil all others.
_LARGEST_LAWSON_FACTOR = 10.0


@dataclass(frozen=True, eq=False)
class EntryClass:
    """Entries of S, (M, 2), that share their weights at each of K frequencies.

    `emphasis` and `noise` are (K,). `gains`, (3, D, K), are the errors in use over their aims for
    each unit of misfit, and `doubt`, (D, K), is the data's uncertainty. D is 1, or 2 for a
    reflection: only its misfit along the unit phasor `radial` changes its loss, so that counts
    apart from the misfit across it.
    """

    entries: IndexArray
    ports: int
    emphasis: RealArray
    noise: RealArray
    gains: RealArray
    doubt: RealArray
    radial: ComplexArray | None = None

    def columns(self, matrices: ComplexArray) -> ComplexArray:
        return matrices[:, self.entries[:, 0], self.entries[:, 1]]

    def weights(
        self, errors: Errors, lawson_factors: RealArray
    ) -> tuple[RealArray, ComplexArray | None]:
        """Return the weights and the skew, as in `Samples`. The factors are (3, K)."""
        allowed = np.maximum(max(errors.rms_in_s, errors.tolerance) / self.emphasis, self.noise)
        of_rms = errors.worth_of_rms / (self.ports * allowed) ** 2
        relative = (self.gains / errors.level) ** 2
        beyond_doubt = relative / (1 + relative * self.doubt**2)
        of_use = (lawson_factors[:, None] ** 2 * beyond_doubt).sum(axis=0) / self.ports
        sizes = np.sqrt((of_rms + of_use) / ((errors.worth_of_rms + 1) * len(allowed)))
        if self.radial is None:
            return sizes[0], None
        along, across = sizes[0], np.maximum(sizes[1], sizes[0] / _LARGEST_SKEW_RATIO)
        return (along + across) / 2, (along - across) / (along + across) * self.radial**2

    def is_skewed(self, tolerance: float) -> bool:
        """Whether the loss weighs so much more than the phase as to be worth a slower fit."""
        none = np.zeros(self.gains[:, 0].shape)
        _, skew = self.weights(Errors(0, none, np.arange(len(self.noise)), tolerance), none + 1)
        return skew is not None and np.abs(skew).mean() > _WORTH_A_SKEW


def reweighted(lawson_factors: RealArray, errors: Errors) -> RealArray:
    """Return Lawson's factors, raised where an error in use stands above the others."""
    every = np.arange(len(lawson_factors[0]))
    peaks = np.array([np.interp(every, errors.at, row) for row in errors.excess]) / errors.level
    factors: RealArray = (lawson_factors * peaks.clip(0.5)) ** _LAWSON_EXPONENT
    return factors.clip(1, _LARGEST_LAWSON_FACTOR)


def entry_classes(score: Score, modes: Modes) -> list[EntryClass]:
    """Return the classes into which the entries of the modes fall."""
    return _for_use(score, modes) if score.in_use else _as_stated(score.emphasis, modes.count)


def _as_stated(emphasis: RealArray, ports: int) -> list[EntryClass]:
    alike: dict[bytes, list[tuple[int, int]]] = {}
    emphasis = np.broadcast_to(emphasis, (len(emphasis), ports, ports))
    for row, column in np.ndindex(ports, ports):
        alike.setdefault(emphasis[:, row, column].tobytes(), []).append((row, column))
    none = np.zeros((len(AIMS_IN_USE), 1, len(emphasis)))
    return [
        EntryClass(np.array(entries), ports, np.frombuffer(weights), none[0, 0], none, none[0])
        for weights, entries in alike.items()
    ]


def _for_use(score: Score, modes: Modes) -> list[EntryClass]:
    data, faults, shares = score.data, score.sensitivity.uncertainty, modes.basis**2
    gains = score.sensitivity.gains(modes.basis)
    noise = np.sqrt(shares.T @ np.maximum(faults.noise, faults.glitches) ** 2 @ shares)
    systematic = np.sqrt(shares.T @ faults.systematic**2 @ shares)

    def class_of(entries: IndexArray, is_reflection: bool = False) -> EntryClass:
        def pooled(values: RealArray) -> RealArray:
            return np.sqrt((values[:, entries[:, 0], entries[:, 1]] ** 2).mean(axis=1))

        own = np.array([pooled(gain) for gain in gains[: len(AIMS_IN_USE)]])[:, None]
        noises, radial = [pooled(noise)], None
        if is_reflection:
            mode = entries[0, 0]
            radial, own = gains.radial[:, mode], np.concatenate([own, own], axis=1)
            own[0, 1] = gains.loss_across[:, mode]
            # Jittering frequencies move a reactance along the unit circle, and leave its size.
            rough = roughness(data.frequency, np.abs(modes.of(data.s)[:, mode, mode]))
            noises.insert(0, np.minimum(noises[0], math.sqrt(2) * rough))
        own /= AIMS_IN_USE[:, None, None]
        doubt, emphasis = np.hypot(noises, pooled(systematic)), np.ones(len(data.s))
        return EntryClass(entries, data.ports, emphasis, noises[-1], own, doubt, radial)

    if modes.count < _MOST_CLASSES:
        reflections = [class_of(np.array([[k, k]]), True) for k in range(modes.count)]
        if any(own.is_skewed(score.tolerance) for own in reflections):
            return reflections + [class_of(np.array([[0, 1], [1, 0]])) for _ in reflections[1:]]
    allowed = np.full(noise.shape, score.tolerance)
    for gain, aim in zip(gains, AIMS_IN_USE, strict=False):
        allowed = np.minimum(allowed, np.hypot(aim / gain.clip(aim), systematic))
    allowed = np.maximum(allowed, noise)
    return [class_of(entries) for entries in _clusters(np.minimum(allowed, allowed.mT))]


def _clusters(values: RealArray) -> list[IndexArray]:
    """Cluster the entries of symmetric (K, M, M) values by their logarithms, farthest first."""
    rows, columns = np.triu_indices(values.shape[1])
    logs = np.log(values[:, rows, columns]).T

    def distance(centre: RealArray) -> RealArray:
        return np.sqrt(((logs - centre) ** 2).mean(axis=1))

    distances = [distance(logs[logs.mean(axis=1).argmin()])]
    while len(distances) < _MOST_CLASSES and np.min(distances, axis=0).max() > np.log(_ALIKE):
        distances.append(distance(logs[np.min(distances, axis=0).argmax()]))
    labels = np.empty(values.shape[1:], int)
    labels[rows, columns] = labels[columns, rows] = np.argmin(distances, axis=0)
    return [np.argwhere(labels == label) for label in np.unique(labels)]
