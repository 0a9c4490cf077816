"""One data set as the fitter sees it: scaled, weighted, and compressed for the pole search."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, largest_gain, rms
from cardsmith.extractor.passivity.margin import DC_MARGIN
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.extractor.rational.basis import stacked, to_gains
from cardsmith.extractor.rational.least_squares import LinearFit, Samples
from cardsmith.measurements.quality import white_noise
from cardsmith.measurements.sparameters import SParameters
from cardsmith.models.rational import PoleGroup, RationalModel

_MOST_COMPONENTS = 200
_POINTS_PER_POLE = 4
_NEGLIGIBLE_NOISE = 0.5
# Against weights of unit norm: the first draws the poles, the second is as good as an equation.
_DC_WEIGHT_FOR_POLES = 0.2
_DC_WEIGHT = 1e5
# Reciprocity is imposed where it adds no more than this to the error.
_PRICE_OF_RECIPROCITY = 1.1


@dataclass(frozen=True)
class RawModel:
    """A model before enforcement, and for each group of poles the metric of its error."""

    model: RationalModel
    metrics: list[RealArray]


class Problem:
    """weights: (K,) or (K, P, P). passive: whether the model is to be passive."""

    def __init__(
        self, data: SParameters, weights: RealArray, tolerance: float, passive: bool
    ) -> None:
        self.data, self.tolerance = data, tolerance
        count, ports = len(data.frequency), data.ports
        self._weights = weights[:, None, None] if weights.ndim == 1 else weights
        self._unit = max(1, 0 if passive else data.gain.max()) / math.sqrt(ports)
        self._targets = data.s.copy()
        self.dc: RealArray | None = None
        if data.frequency[0] == 0:
            self.dc = _bounded(data.s[0].real) if passive else data.s[0].real
            self._targets[0] = self.dc

        reachable = self._targets.copy()
        if passive:
            gainful = np.flatnonzero(largest_gain(reachable) > 1)
            reachable[gainful] -= gain_above(reachable[gainful], np.ones(len(gainful)))
        self.floor = self.error(reachable)
        self.asymmetry = rms(self._weights * (data.s - data.s.mT) / 2)

        if weights.ndim == 1:
            self._entries = [np.argwhere(np.ones((ports, ports)))]
        else:
            pairs = zip(*np.triu_indices(ports), strict=True)
            self._entries = [np.unique([[i, j], [j, i]], axis=0) for i, j in pairs]
            self._weights = np.maximum(weights, weights.mT)
        self._row_weights = [
            np.broadcast_to(self._weights, data.s.shape)[:, i, j] / math.sqrt(count)
            for i, j in (entries[0] for entries in self._entries)
        ]
        parts = self._samples(reachable, _DC_WEIGHT_FOR_POLES)
        self.compressed = [_compressed(part, tolerance / 10) for part in parts]
        self.noise = (
            white_noise(self.compressed[0].values) * self.compressed[0].values.shape[1] ** 0.5
        )
        self._may_thin = len(parts) == 1 and self.noise < _NEGLIGIBLE_NOISE * max(
            tolerance, self.floor
        )
        self._thinned: dict[int, list[Samples]] = {}

    def samples_for(self, order: int) -> list[Samples]:
        """Return what the pole search needs: of smooth, dense data, a few points for each pole."""
        count = 2 ** math.ceil(math.log2(_POINTS_PER_POLE * order + 40))
        if count not in self._thinned:
            self._thinned[count] = (
                [_thinned(self.compressed[0], count)] if self._may_thin else self.compressed
            )
        return self._thinned[count]

    def error(self, s: ComplexArray) -> float:
        """Return the weighted RMS error of responses at the data's frequencies."""
        return rms(self._weights * (s - self.data.s))

    def raw_model(self, poles: ComplexArray, guard: float, reciprocal: bool | None) -> RawModel:
        """Return the best residues for all entries. `reciprocal` None lets the data decide."""
        ports, frequency = self.data.ports, self.data.frequency
        fits = [LinearFit(part, poles, guard) for part in self._samples(self._targets, _DC_WEIGHT)]
        coefficients = np.empty((fits[0].order + 1, ports, ports))
        for fit, entries in zip(fits, self._entries, strict=True):
            coefficients[:, entries[:, 0], entries[:, 1]] = fit.coefficients * ports
        if reciprocal is None:
            reciprocal = self._reciprocity_is_cheap(fits, coefficients)
        if reciprocal:
            coefficients = (coefficients + coefficients.mT) / 2
        scale = 2 * math.pi * frequency[-1]
        groups = []
        for entries in self._entries:
            gains = to_gains(poles, coefficients[:, entries[:, 0], entries[:, 1]])
            groups.append(PoleGroup(entries, poles * scale, gains * -(poles * scale).real[:, None]))
        band = (float(frequency[0]), float(frequency[-1]))
        model = RationalModel(tuple(groups), coefficients[-1], self.data.z0, band)
        return RawModel(model, [fit.r for fit in fits])

    def _reciprocity_is_cheap(self, fits: list[LinearFit], coefficients: RealArray) -> bool:
        skew = (coefficients - coefficients.mT) / (2 * self.data.ports)
        added = 0.0
        for fit, entries in zip(fits, self._entries, strict=True):
            moved = fit.q[fit.data_rows] @ (fit.r @ skew[:, entries[:, 0], entries[:, 1]])
            if self.dc is not None:
                moved[0] *= fit.samples.weights[1] / _DC_WEIGHT
            added += float((moved**2).sum())
        error = math.hypot(self.floor, *(fit.error for fit in fits))
        allowed = max(_PRICE_OF_RECIPROCITY * error, self.tolerance / 2)
        return math.sqrt(error**2 + added) <= allowed

    def _samples(self, s: ComplexArray, dc_weight: float) -> list[Samples]:
        omega = self.data.frequency / self.data.frequency[-1]
        parts = []
        for entries, weights in zip(self._entries, self._row_weights, strict=True):
            if self.dc is not None:
                weights = np.concatenate([[max(weights[0], dc_weight)], weights[1:]])
            parts.append(Samples(omega, _columns(s, entries), weights, self._unit))
        return parts


def _columns(s: ComplexArray, entries: IndexArray) -> ComplexArray:
    return s[:, entries[:, 0], entries[:, 1]] / s.shape[-1]


def _bounded(matrix: RealArray) -> RealArray:
    left, gains, right = np.linalg.svd(matrix)
    bounded: RealArray = left * gains.clip(max=1 - 2 * DC_MARGIN) @ right
    return bounded


def _compressed(samples: Samples, negligible: float) -> Samples:
    """Replace the responses by their principal components; real mixtures keep the poles."""
    weighted = stacked(samples.weights[:, None] * samples.values)
    wide = weighted.shape[1] > weighted.shape[0]
    powers, axes = np.linalg.eigh(weighted @ weighted.T if wide else weighted.T @ weighted)
    count = np.count_nonzero(np.cumsum(powers.clip(0)) > negligible**2)
    axes = axes[:, ::-1][:, : min(max(count, 1), _MOST_COMPONENTS)]
    if wide:
        axes = np.linalg.qr(weighted.T @ axes)[0]
    return replace(samples, values=samples.values @ axes)


def _thinned(samples: Samples, count: int) -> Samples:
    """Keep points by weight, by decade and by how the data bends; each stands for its cell."""
    omega, weights = samples.omega, samples.weights
    if len(omega) < 1.5 * count:
        return samples
    bend = np.sqrt(np.linalg.norm(np.diff(samples.values, 2, axis=0), axis=1)) + 1e-300
    measures = (weights[1:-1], bend, np.diff(omega)[1:] / omega[2:])
    place = np.cumsum(sum(k * m / m.sum() for k, m in zip((0.5, 0.4, 0.1), measures, strict=True)))
    inner = 1 + np.searchsorted(place, np.linspace(0, 1, count, endpoint=False))
    kept = np.unique([0, *inner, len(omega) - 1])
    cells = np.append(0, (kept[1:] + kept[:-1] + 1) // 2)
    shares = np.sqrt(np.add.reduceat(weights**2, cells))
    return Samples(omega[kept], samples.values[kept], shares, samples.unit)
