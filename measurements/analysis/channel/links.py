"""The through paths of a channel, and the differential pairs that they form. Ports count from 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray, spread
from cardsmith.common.errors import InputError
from cardsmith.measurements.types.sparameters import SParameters

Line = tuple[int, int]

# Through paths are looked for in this lowest share of the samples, where crosstalk is weak.
_LOW_SHARE = 0.05
# A through path passes at least this much there, which a long cable still does.
_LEAST_THROUGH = 0.2
# A path, or the coupling within a pair, is this many times stronger than any rival.
_DOMINANCE = 2.0
# Lines with less coupling than this, -50 dB, do not show which of their ends lie together.
_LEAST_COUPLING = 3e-3
# Lines that pass more than this to each other at the same end are a hybrid, and no pair.
_MOST_COUPLING = 0.5
# So many samples tell the strength of a coupling, and so many instants its start.
_MOST_SAMPLES = 200


@dataclass(frozen=True)
class Link:
    """One line or one pair, by its ports at each end. Of a pair, the positive port comes first."""

    near: tuple[int, ...]
    far: tuple[int, ...]

    @property
    def is_pair(self) -> bool:
        return len(self.near) == 2

    @property
    def ports(self) -> list[int]:
        return [*self.near, *self.far]

    @property
    def modes(self) -> RealArray:
        """The waves at `ports`, as columns: near and far, and for a pair then its common modes."""
        if not self.is_pair:
            return np.eye(2)
        differential, common = np.kron(np.eye(2), [[1], [-1]]), np.kron(np.eye(2), [[1], [1]])
        modes: RealArray = np.hstack([differential, common]) / np.sqrt(2)
        return modes

    def of(self, s: ComplexArray) -> ComplexArray:
        """Return S between the `modes`. For a pair, that is [[Sdd, Sdc], [Scd, Scc]]."""
        own = np.array(self.ports)
        mixed: ComplexArray = self.modes.T @ s[:, own[:, None], own] @ self.modes
        return mixed

    def __str__(self) -> str:
        return " to ".join(",".join(f"p{k + 1}" for k in end) for end in (self.near, self.far))


def links(data: SParameters) -> list[Link]:
    """Return the pairs that the data shows, and its other through paths as single lines."""
    lines = through_paths(data)
    size = _mean_size(data.s[spread(len(data.s), _MOST_SAMPLES)])
    coupling = np.array([[size[np.ix_(a, b)].max() for b in lines] for a in lines])
    partners = _dominant_couples(coupling, _LEAST_COUPLING) if len(lines) > 1 else []
    pairs = [_pair(data, lines[a], lines[b]) for a, b in partners]
    pairs = [p for p in pairs if _has_like_references(data, p) and size[p.near] < _MOST_COUPLING]
    paired = {port for pair in pairs for port in pair.ports}
    return pairs + [Link((a,), (b,)) for a, b in lines if a not in paired]


def stated_links(data: SParameters, pairs: Sequence[Sequence[int]]) -> list[Link]:
    """Return the links of pairs that count from 1, and are listed as near end, then far end."""
    if (last := max(map(max, pairs))) > data.ports:
        raise InputError(f"a pair names port {last}; the model has {data.ports} ports")
    ends = [tuple(port - 1 for port in pair) for pair in pairs]
    found = [Link(near, far) for near, far in zip(ends[::2], ends[1::2], strict=True)]
    for link in found:
        if not _has_like_references(data, link):
            raise InputError(f"the pair {link} needs one reference impedance at each of its ends")
    return found


def through_paths(data: SParameters) -> list[Line]:
    low = data.s[: max(2, round(_LOW_SHARE * len(data.s)))]
    return _dominant_couples(_mean_size(low), _LEAST_THROUGH)


def phase_lag(values: ComplexArray) -> float:
    """Return the cycles by which a response lags over its samples, going by the strong ones."""
    turns = values[1:] * values[:-1].conj()
    mean = (np.angle(turns) * np.abs(turns)).sum() / (np.abs(turns).sum() + TINY)
    return float(-mean * len(turns) / (2 * np.pi))


def _mean_size(s: ComplexArray) -> RealArray:
    size = np.sqrt((np.abs(s) ** 2).mean(axis=0))
    return np.maximum(size, size.T)


def _dominant_couples(strength: RealArray, least: float) -> list[Line]:
    """Return the couples that are far more strongly joined with each other than with any third."""
    if len(strength) < 2:
        return []
    strength = strength * (1 - np.eye(len(strength)))
    best, ranked = strength.argmax(axis=1), np.sort(strength, axis=1)
    is_clear = ranked[:, -1] >= np.maximum(_DOMINANCE * ranked[:, -2], least)
    return [
        (a, b)
        for a, b in enumerate(best.tolist())
        if a < b and best[b] == a and is_clear[a] and is_clear[b]
    ]


def _pair(data: SParameters, first: Line, second: Line) -> Link:
    """Crosstalk between ports at the same end begins before a wave has got half way."""
    frequency, (a, b) = data.frequency, first
    width = np.ptp(frequency)
    cycles = max(phase_lag(data.s[:, a, b]), 0) / 2
    time = np.linspace(0, cycles, min(1 + int(2 * cycles), _MOST_SAMPLES)) / width
    # The window fades at the band's top, and also at its bottom if that is far from DC.
    place = (frequency - frequency[0]) / width
    window = np.cos(np.pi / 2 * (place if frequency[0] < width / 2 else 2 * place - 1)) ** 2
    shares = (window * np.gradient(place))[:, None]
    turns = np.exp(2j * np.pi * time[:, None] * frequency)

    def earliness(other: Line) -> float:
        crosstalk = data.s[:, first, other] * shares
        return float((np.abs(turns @ crosstalk) ** 2).sum() / (np.abs(crosstalk).sum() ** 2 + TINY))

    near, far = zip(first, max(second, (second[1], second[0]), key=earliness), strict=True)
    return Link(near, far)


def _has_like_references(data: SParameters, link: Link) -> bool:
    return all(len(set(data.z0[list(end)])) == 1 for end in (link.near, link.far))
