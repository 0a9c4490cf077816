"""One data set as the fitter sees it: in modes, continued beyond its band, and weighted.

All responses share their poles, and so does any real mixture of them. The search for poles
therefore works on a few principal components, and on a few points for each pole where the data
is smooth. The residues of the final model are then fitted to all entries at all points.
"""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, largest_gain, rms
from cardsmith.extractor.macromodel.finish import RECIPROCITY_ALLOWANCE, RawModel
from cardsmith.extractor.macromodel.frequency.between import largest_swing
from cardsmith.extractor.macromodel.frequency.delay import poles_needed
from cardsmith.extractor.macromodel.frequency.modes import Modes, modes_for
from cardsmith.extractor.macromodel.frequency.outside import GUARD, Anchors, Outside
from cardsmith.extractor.macromodel.frequency.residues import PoleFit, Samples
from cardsmith.extractor.macromodel.frequency.score import AIMS_IN_USE, Errors, Score
from cardsmith.extractor.macromodel.frequency.thinning import Thinning, cell_sizes, highest_peaks
from cardsmith.extractor.macromodel.frequency.trial import Balance, Trial
from cardsmith.extractor.macromodel.frequency.weighting import entry_classes, refocused
from cardsmith.extractor.macromodel.guard import RIDGE_PER_GUARD
from cardsmith.extractor.numerics.basis import fractions, order_of, to_gains
from cardsmith.extractor.passivity.margin import Margin, dc_margin
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import PoleGroup, RationalModel

# Components that together stay under this share of the aim cannot move a pole noticeably.
_NEGLIGIBLE_COMPONENTS = 0.1
# Noisy data of many ports has hundreds of components above that; the weakest are only noise.
_MOST_COMPONENTS = 200
# Thinned data keeps this many points for each pole, and some more for the smooth background.
_POINTS_PER_POLE, _POINTS_FOR_BACKGROUND = 3, 60
# Thinning loses the averaging of noise, so the noise must be under this share of the error.
_NEGLIGIBLE_NOISE = 0.5
# Leaving a sample out doubles the step there, which is more than a circuit asks of the model. So a
# fit is scored as if each sample had lost this share of its weight.
_LEFT_OUT = 0.8
# The phase of a response tells of a delay where it is this many times the error to be reached.
_SIGNIFICANT = 10
# The weight of a known S at DC, in units of the weights of all samples like the first. The one
# draws the poles, and the other is as good as an equation.
_DC_WEIGHT_FOR_POLES, _DC_WEIGHT = 0.2, 1e5
# A reciprocal model is certified eight times faster, which beyond this many states is worth
# the given factor in the score.
_MANY_STATES, _RECIPROCITY_ALLOWANCE_WHEN_LARGE = 1500, 1.5


class Problem:
    """`whole` is the score's data with any samples below its band, and `dc` is S at DC if known.

    `poles_needed` is how many poles the data's delay needs up to each sample.
    """

    def __init__(
        self, score: Score, whole: SParameters, dc: RealArray | None, passive: bool
    ) -> None:
        self.score, self.data, self._passive = score, score.data, passive
        data, self.count = score.data, len(score.data.s)
        self.modes = modes_for(score.sensitivity, dc) if score.in_use else Modes.ports(data.ports)
        self._classes = entry_classes(score, self.modes)
        self._dc = None if dc is None else self.modes.of(dc)
        if self._dc is not None and passive:
            self._dc = _strictly_passive(self._dc, data.z0)

        gain = 1.0 if passive else max(1.0, data.gain.max())
        outside = Outside.of(whole.frequency, self.modes.of(whole.s), data.frequency[0], gain)
        outside = outside if self._dc is None else outside.knowing(self._dc)
        none = np.zeros((len(AIMS_IN_USE), self.count))
        self.all = np.arange(self.count)
        self.start = Balance(
            Errors(0, none, self.all, score.tolerance),
            none + 1,
            outside,
            Anchors.none(self.modes.count),
        )
        self._ridge = RIDGE_PER_GUARD * GUARD / (outside.blind * self.modes.count)

        self._s = self.modes.of(data.s)
        reachable = self._s - gain_above(self._s, np.ones(self.count)) if passive else self._s
        weights = [own.weights(self.start.errors, none + 1)[0] for own in self._classes]
        columns = [own.columns(reachable) for own in self._classes]
        self._axes = list(map(_principal_axes, columns, weights))
        self._components = list(map(np.matmul, columns, self._axes))
        self._thinning = Thinning(data.frequency, self._components, weights)
        # A class with nothing in it, as between the modes of a symmetric part, moves no pole.
        self._searched = [k for k, axes in enumerate(self._axes) if axes.size] or [0]
        self.responses = max(1, sum(axes.shape[1] for axes in self._axes))

        significant = _SIGNIFICANT * max(score.tolerance, score.noise, rms(reachable - self._s))
        self.poles_needed = poles_needed(
            (score.emphasis * data.s).reshape(self.count, -1), significant
        )
        self.least_order = int(self.poles_needed[-1])

    def fit(self, poles: ComplexArray, balance: Balance) -> PoleFit:
        """Return the best residues of the principal components."""
        errors, at = balance.errors, self.all
        count = _POINTS_PER_POLE * max(order_of(poles), self.least_order) + _POINTS_FOR_BACKGROUND
        smooth = self.score.noise < _NEGLIGIBLE_NOISE * max(errors.plain, errors.tolerance)
        if smooth and count < self.count:
            worst = errors.at[highest_peaks(errors.excess.max(axis=0), len(poles))]
            at = np.union1d(self._thinning.kept(count), worst)
        return PoleFit(self._samples(balance, at), poles, balance.guard * self._ridge)

    def judged(self, fit: PoleFit, balance: Balance) -> Trial:
        """Score a fit by what it would miss its samples by if it had hardly seen them."""
        at, band = fit.samples[0].at, fit.samples[0].band
        cells = cell_sizes(at, self.count)
        s = self._expanded([part.unseen(_LEFT_OUT / cells) for part in fit.parts])
        following = balance.after(self.score(self.modes.to_ports(s[band]), at))
        # The guard is a share of the misfit, which the weights bring only near to 1.
        misfit = 0.0
        for part, k in zip(fit.parts, self._searched, strict=True):
            weights = self._classes[k].weights(following.errors, following.focus)[0][at]
            ratios = weights / part.samples.weights[band]
            misfit += float(part.misfit[band] @ (cells * ratios**2))
        guard = max(math.sqrt(misfit), 1 / following.errors.score)
        beyond = np.delete(s, band, axis=0)[: len(balance.outside.s)]
        following = replace(following, guard=guard, outside=balance.outside.after(beyond))
        frequency, response = self.data.frequency, lambda f: self._expanded(self._at(fit, f))
        swing = largest_swing(fit.poles * frequency[-1], response, frequency, self._s)
        gain = largest_gain(beyond).max() * self._passive
        return Trial(fit, balance, following, gain, swings=swing is not None)

    def judged_everywhere(self, trial: Trial) -> Trial:
        """Score a fit of thinned data on all samples, most of which it has not seen."""
        if len(trial.errors.at) == self.count:
            return trial
        errors = self.score(
            self.modes.to_ports(self._expanded(self._at(trial.fit, self.data.frequency)))
        )
        return replace(
            trial,
            balance=replace(
                trial.balance, errors=errors, focus=refocused(trial.fitted_with.focus, errors)
            ),
        )

    def misfit(self, fit: PoleFit) -> ComplexArray:
        """Return the misfit of the components, (K, M), at all samples."""
        pairs = zip(self._at(fit, self.data.frequency), self._searched, strict=True)
        return np.hstack([fitted - self._components[k] for fitted, k in pairs])

    def _at(self, fit: PoleFit, frequency: RealArray) -> list[ComplexArray]:
        functions = fractions(frequency / self.data.frequency[-1], fit.poles)
        return [functions @ part.coefficients for part in fit.parts]

    def _expanded(self, components: list[ComplexArray]) -> ComplexArray:
        """Return S of the modes from the components of each class that is searched."""
        s = np.zeros((len(components[0]), *self._s.shape[1:]), complex)
        for values, k in zip(components, self._searched, strict=True):
            s[:, *self._classes[k].entries.T] = values @ self._axes[k].T
        return s

    def errors(self, model: RationalModel) -> Errors:
        """Score a model of the modes at every sample."""
        return self.score(self.modes.to_ports(model(self.data.frequency)))

    def allowed(self, balance: Balance) -> RealArray:
        """Return the least misfit in S that makes a notable error, at each frequency."""
        largest = np.zeros(self.count)
        for own in self._classes:
            weights, skew = own.weights(balance.errors, balance.focus)
            largest = np.maximum(largest, weights if skew is None else weights * (1 + abs(skew)))
        return 1 / (largest * math.sqrt(self.count) * self.data.ports)

    def margin(self, balance: Balance) -> Margin:
        """Return a margin of passivity that adds nothing noticeable to the errors."""
        frequency = self.data.frequency
        margin = Margin.for_error(self.allowed(balance), frequency / frequency[-1])
        return margin if self._dc is None else margin.sparing(self._dc, self.data.z0)

    def raw_model(
        self, poles: ComplexArray, balance: Balance, reciprocal: bool | None, relief: float
    ) -> tuple[RawModel, PoleFit]:
        """Return the best residues for all entries. `reciprocal` None lets the score decide.

        The weights outside the band, where nothing is known, are multiplied by `relief`.
        """
        balance, modes = replace(balance, anchors=self.start.anchors), self.modes.count
        fit = PoleFit(
            self._samples(balance, self.all, relief), poles, relief * balance.guard * self._ridge
        )
        coefficients = np.empty((fit.order + 1, modes, modes))
        for part, own in zip(fit.parts, self._classes, strict=True):
            coefficients[:, own.entries[:, 0], own.entries[:, 1]] = part.coefficients
        if reciprocal or (reciprocal is None and self._reciprocity_is_cheap(fit, coefficients)):
            coefficients = (coefficients + coefficients.mT) / 2
        low, top = map(float, self.data.frequency[[0, -1]])
        scaled = 2 * math.pi * top * poles
        groups = [
            PoleGroup(
                own.entries,
                scaled,
                to_gains(poles, own.columns(coefficients)) * -scaled.real[:, None],
            )
            for own in self._classes
        ]
        model = RationalModel(tuple(groups), coefficients[-1], self.data.z0[:modes], (low, top))
        return RawModel(model, [part.r for part in fit.parts]), fit

    def unseen_misfit(self, fit: PoleFit) -> ComplexArray:
        """Return how much further off a fit of all entries would be at a sample it had not seen."""
        band, s = fit.samples[0].band, np.empty_like(self._s)
        for part, own in zip(fit.parts, self._classes, strict=True):
            further = (
                part.unseen(np.full(self.count, 1 - 1e-6)) - part.basis.values @ part.coefficients
            )
            s[:, own.entries[:, 0], own.entries[:, 1]] = further[band]
        return self.modes.to_ports(s) - self.modes.fixed

    def _reciprocity_is_cheap(self, fit: PoleFit, coefficients: RealArray) -> bool:
        s = self.modes.to_ports(
            np.tensordot(fit.basis.values[fit.samples[0].band], coefficients, 1)
        )
        if np.abs(s - s.mT).max() < _NEGLIGIBLE_COMPONENTS * self.allowed(self.start).min():
            return True
        large = fit.order * self.data.ports > _MANY_STATES
        allowance = _RECIPROCITY_ALLOWANCE_WHEN_LARGE if large else RECIPROCITY_ALLOWANCE
        return self.score((s + s.mT) / 2).score <= allowance * self.score(s).score

    def _samples(
        self, balance: Balance, at: IndexArray, relief: float | None = None
    ) -> list[Samples]:
        """Return the components for the search, or with a `relief` all entries for a model."""
        outside, anchors, frequency = balance.outside, balance.anchors, self.data.frequency
        band = slice(outside.below, outside.below + len(at))

        def around(
            beyond: ComplexArray, inside: ComplexArray, anchors: ComplexArray
        ) -> ComplexArray:
            return np.concatenate([beyond[: band.start], inside, beyond[band.start :], anchors])

        omega = around(outside.frequency, frequency[at], anchors.frequency) / frequency[-1]
        cells, parts = np.sqrt(cell_sizes(at, self.count)), []
        for k in range(len(self._classes)) if relief else self._searched:
            own, axes, components = self._classes[k], self._axes[k], self._components[k]
            sizes, skew = own.weights(balance.errors, balance.focus)
            of_all = sizes[int(frequency[0] == 0)] * math.sqrt(self.count)
            beyond, guard = outside.rows(own.entries, 1 / of_all, relief or 1)
            weights = around(balance.guard * guard, sizes[at] * cells, anchors.weights)
            values = (
                around(beyond, own.columns(self._s), own.columns(anchors.s))
                if relief
                else around(beyond @ axes, components[at], own.columns(anchors.s) @ axes)
            )
            if self._dc is not None:
                at_dc = own.columns(self._dc[None])[0]
                values[0] = at_dc if relief else at_dc @ axes
                weights[0] = max(
                    weights[0], of_all * (_DC_WEIGHT if relief else _DC_WEIGHT_FOR_POLES)
                )
            skew = None if skew is None else around(0 * guard, skew[at], 0 * anchors.weights)
            parts.append(Samples(omega, values, weights, band, at, skew))
        return parts


def _strictly_passive(matrix: RealArray, z0: RealArray) -> RealArray:
    left, gains, right = np.linalg.svd(matrix)
    bounded: RealArray = left * gains.clip(max=1 - 2 * dc_margin(z0)) @ right
    return bounded


def _principal_axes(values: ComplexArray, weights: RealArray) -> RealArray:
    """Return the real mixtures of (K, M) responses that matter, the strongest first."""
    weighted = np.concatenate([values.real, values.imag]) * np.tile(weights, 2)[:, None]
    wide = weighted.shape[1] > weighted.shape[0]
    powers, axes = np.linalg.eigh(weighted @ weighted.T if wide else weighted.T @ weighted)
    count = np.count_nonzero(np.cumsum(powers.clip(0)) > _NEGLIGIBLE_COMPONENTS**2)
    strongest: RealArray = axes[:, ::-1][:, : min(count, _MOST_COMPONENTS)]
    return np.linalg.qr(weighted.T @ strongest)[0] if wide else strongest
