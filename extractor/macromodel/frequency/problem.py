"""One data set as the fitter sees it: scaled, weighted, and compressed for the pole search.

All responses share their poles, and so does any real mixture of them. The search for poles
therefore works on a few principal components, and on a few points for each pole where the data
is smooth. The residues of the final model are then fitted to all entries at all points.
"""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, rms
from cardsmith.extractor.macromodel.finish import RECIPROCITY_ALLOWANCE, RawModel
from cardsmith.extractor.macromodel.frequency.delay import poles_needed
from cardsmith.extractor.macromodel.frequency.residues import (
    LARGE_ORDER,
    LinearFit,
    PoleFit,
    Samples,
)
from cardsmith.extractor.macromodel.frequency.weighting import Weights
from cardsmith.extractor.numerics.basis import stacked, to_gains
from cardsmith.extractor.passivity.margin import Margin, dc_margin
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.measurements.analysis.uncertainty import roughness
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import PoleGroup, RationalModel

# Components that together stay under this share of the tolerance cannot move a pole noticeably.
_NEGLIGIBLE_COMPONENTS = 0.1
# Noisy data of many ports has hundreds of components above that; the weakest are only noise.
_MOST_COMPONENTS = 200

# Thinned data keeps this many points for each pole, and some more for the smooth background.
# Their count is rounded up to a power of two, so that neighbouring orders share their points.
_POINTS_PER_POLE, _POINTS_FOR_BACKGROUND = 4, 40
# A large fit takes seconds, so it gets no more points than it needs.
_POINTS_PER_POLE_WHEN_LARGE = 3
# Thinning loses the averaging of noise, so the noise must be under this share of the aim.
_NEGLIGIBLE_NOISE = 0.5
# The shares of the kept points that are spread evenly, by how the data bends, and by decade.
_SHARES_OF_POINTS = (0.5, 0.4, 0.1)

# The phase of a response tells of a delay where it is this many times the error to be reached.
_SIGNIFICANT = 10
# Against weights of unit norm: the first draws the poles, the second is as good as an equation.
_DC_WEIGHT_FOR_POLES = 0.2
_DC_WEIGHT = 1e5
# With a loss of under this many margins at DC, the margin would change the DC resistance visibly.
_MARGINS_OF_LOSS = 10
# A reciprocal model is certified eight times faster, which beyond this many states is worth
# the given factor in the error.
_MANY_STATES, _RECIPROCITY_ALLOWANCE_WHEN_LARGE = 1500, 1.5


class Problem:
    """The data, its weights, and the weighted RMS `tolerance` to be reached.

    `floor` is the error that the data's own gain forces on a model that is to be `passive`.
    `least_order` is the number of poles that the data's delay needs.
    """

    def __init__(
        self, data: SParameters, weights: Weights, tolerance: float, passive: bool
    ) -> None:
        self.data, self.tolerance, self.weights = data, tolerance, weights
        self.weighted = bool(np.ptp(weights.size))
        count, ports = len(data.frequency), data.ports
        self._unit = max(1, 0 if passive else data.gain.max()) / math.sqrt(ports)
        self._targets = data.s.copy()
        self.dc: RealArray | None = None
        if data.frequency[0] == 0:
            self.dc = _bounded(data.s[0].real, data.z0) if passive else data.s[0].real
            self._targets[0] = self.dc

        reachable = self._targets.copy()
        if passive:
            reachable -= gain_above(reachable, np.ones(count))
        self.floor = self.error(reachable)

        self._entries = _equally_weighted(weights, ports)
        parts = self._samples(reachable, _DC_WEIGHT_FOR_POLES)
        self.compressed = [_compressed(part, _NEGLIGIBLE_COMPONENTS * tolerance) for part in parts]
        self.noise = math.hypot(*map(_weighted_noise, self.compressed))
        self._may_thin = self.noise < _NEGLIGIBLE_NOISE * max(tolerance, self.floor)
        self._thinned: dict[int, list[Samples]] = {}
        significant = _SIGNIFICANT * max(tolerance, self.noise, self.floor)
        weighted = (weights.size * data.s).reshape(count, -1)
        self.poles_needed = poles_needed(weighted, significant)
        self.least_order = int(self.poles_needed[-1])

    def samples_for(self, order: int) -> list[Samples]:
        """Return what the pole search needs: of smooth, dense data, a few points for each pole."""
        order = max(order, self.least_order)
        count = 2 ** math.ceil(math.log2(_POINTS_PER_POLE * order + _POINTS_FOR_BACKGROUND))
        if order >= LARGE_ORDER:
            count = _POINTS_PER_POLE_WHEN_LARGE * order
        if count not in self._thinned:
            self._thinned[count] = (
                _thinned(self.compressed, count) if self._may_thin else self.compressed
            )
        return self._thinned[count]

    def margin(self, error: float) -> Margin:
        """Return a margin of passivity that adds nothing noticeable to this weighted error."""
        data = self.data
        profile = np.array([data.frequency / data.frequency[-1], self.weights.largest])
        margin = Margin.for_error(max(error, self.tolerance), weights=profile)
        least_loss = _MARGINS_OF_LOSS * margin.nominal(np.zeros(1))[0] + 2 * dc_margin(data.z0)
        if self.dc is not None and np.linalg.norm(self.dc, 2) > 1 - least_loss:
            return replace(margin, at_dc=dc_margin(data.z0))
        return margin

    def error(self, s: ComplexArray) -> float:
        """Return the weighted RMS error of responses at the data's frequencies."""
        return rms(self.weights(s - self.data.s))

    def model_error(self, model: RationalModel) -> float:
        return self.error(model(self.data.frequency))

    def raw_model(self, poles: ComplexArray, guard: float, reciprocal: bool | None) -> RawModel:
        """Return the best residues for all entries. `reciprocal` None lets the data decide."""
        ports, frequency = self.data.ports, self.data.frequency
        fits = PoleFit(self._samples(self._targets, _DC_WEIGHT), poles, guard).parts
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
                moved[0] *= fit.samples.weights[1] / fit.samples.weights[0]
            added += float((moved**2).sum())
        error = math.hypot(self.floor, *(fit.error for fit in fits))
        large = fits[0].order * self.data.ports > _MANY_STATES
        allowance = _RECIPROCITY_ALLOWANCE_WHEN_LARGE if large else RECIPROCITY_ALLOWANCE
        allowed = max(allowance * error, self.tolerance / 2)
        return math.sqrt(error**2 + added) <= allowed

    def _samples(self, s: ComplexArray, dc_weight: float) -> list[Samples]:
        omega = self.data.frequency / self.data.frequency[-1]
        parts = []
        for entries in self._entries:
            row, column = entries[0]
            weights = self.weights.size[:, row, column] / math.sqrt(len(omega))
            skew = None if self.weights.skew is None else self.weights.skew[:, row, column]
            if self.dc is not None:
                weights[0] = max(weights[0], dc_weight * weights[1] * math.sqrt(len(omega)))
            skew = skew if skew is not None and skew.any() else None
            parts.append(Samples(omega, _columns(s, entries), weights, self._unit, skew))
        return parts


def _equally_weighted(weights: Weights, ports: int) -> list[IndexArray]:
    """Return the sets of entries that have the same weights, and so share one factorisation."""
    if weights.size.shape[1] == 1:
        return [np.argwhere(np.ones((ports, ports)))]
    alike: dict[bytes, list[tuple[int, ...]]] = {}
    for row, column in np.ndindex(ports, ports):
        skew = b"" if weights.skew is None else weights.skew[:, row, column].tobytes()
        alike.setdefault(weights.size[:, row, column].tobytes() + skew, []).append((row, column))
    return [np.array(entries) for entries in alike.values()]


def _columns(s: ComplexArray, entries: IndexArray) -> ComplexArray:
    return s[:, entries[:, 0], entries[:, 1]] / s.shape[-1]


def _bounded(matrix: RealArray, z0: RealArray) -> RealArray:
    """Return the nearest S at DC that is strictly passive."""
    left, gains, right = np.linalg.svd(matrix)
    bounded: RealArray = left * gains.clip(max=1 - 2 * dc_margin(z0)) @ right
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


def _weighted_noise(samples: Samples) -> float:
    rough = roughness(samples.omega, samples.values)
    return float(np.linalg.norm(samples.weights[1:, None] * rough[1:]))


def _thinned(parts: list[Samples], count: int) -> list[Samples]:
    """Keep about `count` points. Each takes the weight of the points that it stands for."""
    omega = parts[0].omega
    if len(omega) <= count:
        return parts
    weighted = [p.weights[1:-1, None] * np.diff(p.values, 2, axis=0) for p in parts]
    bend = np.sqrt(np.linalg.norm(np.hstack(weighted), axis=1)) + TINY
    measures = (np.ones(len(bend)), bend, np.diff(omega)[1:] / omega[2:])
    pairs = zip(_SHARES_OF_POINTS, measures, strict=True)
    place = np.cumsum(sum(share * measure / measure.sum() for share, measure in pairs))
    inner = 1 + np.searchsorted(place, np.linspace(0, 1, count, endpoint=False))
    kept = np.unique([0, *inner, len(omega) - 1])
    cells = np.append(0, (kept[1:] + kept[:-1] + 1) // 2)
    return [
        replace(
            part,
            omega=omega[kept],
            values=part.values[kept],
            weights=np.sqrt(np.add.reduceat(part.weights**2, cells)),
            skew=None if part.skew is None else part.skew[kept],
        )
        for part in parts
    ]
