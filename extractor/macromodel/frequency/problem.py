"""One data set as the fitter sees it: in modes, continued beyond its band, and weighted.

The search for poles works on a few principal components, and on a few points for each pole where
the data is smooth. `whole_fit.py` then fits the residues of all entries at all points.
"""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, largest_gain, rms
from cardsmith.common.threads import in_blocks
from cardsmith.extractor.macromodel.frequency.between import largest_swing
from cardsmith.extractor.macromodel.frequency.components import Components
from cardsmith.extractor.macromodel.frequency.dc_resistances import without_gain
from cardsmith.extractor.macromodel.frequency.delay import poles_needed
from cardsmith.extractor.macromodel.frequency.modes import Modes, modes_for
from cardsmith.extractor.macromodel.frequency.outside import GUARD, Anchors, Outside
from cardsmith.extractor.macromodel.frequency.residues import PoleFit, Samples
from cardsmith.extractor.macromodel.frequency.score import AIMS_IN_USE, Errors, Score
from cardsmith.extractor.macromodel.frequency.thinning import Thinning, cell_sizes, highest_peaks
from cardsmith.extractor.macromodel.frequency.trial import Balance, Trial
from cardsmith.extractor.macromodel.frequency.weighting import EntryClass, entry_classes
from cardsmith.extractor.macromodel.guard import RIDGE_PER_GUARD
from cardsmith.extractor.numerics.basis import fractions, order_of
from cardsmith.extractor.passivity.margin import Margin, dc_margin
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import RationalModel

# Thinned data keeps this many points for each pole, and some more for the smooth background.
_POINTS_PER_POLE, _POINTS_FOR_BACKGROUND = 3, 60
# Thinning loses the averaging of noise, so the noise must be under this share of the error.
_NEGLIGIBLE_NOISE = 0.5
# Leaving a sample out doubles the step there, which is more than a circuit asks of the model. So a
# fit is scored as if each sample had lost this share of its weight.
_LEFT_OUT = 0.8
# The phase of a response tells of a delay where it is this many times the error to be reached.
_SIGNIFICANT = 10
# A known S at DC weighs so many times as much as all samples, which is as good as an equation.
_DC_WEIGHT = 1e5


class Problem:
    """`whole` is the score's data with any samples below its band, and `dc` is S at DC if known.

    `s` is the data in `modes`. `poles_needed` is how many poles its delay needs up to each sample.
    `best_score` is that of a fit which misses only the data's noise or its gain.
    """

    def __init__(
        self, score: Score, whole: SParameters, dc: RealArray | None, passive: bool
    ) -> None:
        self.score, self.data, self._passive = score, score.data, passive
        data, self.count = score.data, len(score.data.s)
        self.modes = modes_for(score.sensitivity, dc) if score.in_use else Modes.ports(data.ports)
        self.classes = entry_classes(score, self.modes)
        self._dc = None if dc is None else self.modes.of(dc)
        if self._dc is not None and passive:
            self._dc = without_gain(self._dc, 1 - 2 * dc_margin(data.z0))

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
        self.ridge = RIDGE_PER_GUARD * GUARD / (outside.blind * self.modes.count)

        # No pole is spent on gain that the model may not have.
        self.s = self.modes.of(data.s)
        reachable = self._within_reach(self.s)
        weights = [
            own.weights(self.start.errors, self.start.lawson_factors)[0] for own in self.classes
        ]
        self.components = Components(self.classes, weights, reachable)
        self._thinning = Thinning(data.frequency, self.components.values, self.components.weights)

        unreachable = max(score.noise, rms(in_blocks(lambda a, b: abs(a - b), reachable, self.s)))
        del reachable
        self.best_score = Errors(unreachable, none, self.all, score.tolerance, score.noise).score
        significant = _SIGNIFICANT * max(score.tolerance, unreachable)
        self.poles_needed = poles_needed(
            (score.emphasis * data.s).reshape(self.count, -1), significant
        )
        self.least_order = int(self.poles_needed[-1])

    def fit(self, poles: ComplexArray, balance: Balance) -> PoleFit:
        """Return the best residues of the principal components."""
        errors, at, components = balance.errors, self.all, self.components
        count = _POINTS_PER_POLE * max(order_of(poles), self.least_order) + _POINTS_FOR_BACKGROUND
        smooth = self.score.noise < _NEGLIGIBLE_NOISE * max(errors.rms_in_s, errors.tolerance)
        if smooth and count < self.count:
            worst = errors.at[highest_peaks(errors.excess.max(axis=0), len(poles))]
            at = np.union1d(self._thinning.kept(count), worst)
        each = zip(components.classes, components.values, components.axes, strict=True)
        samples = [self.samples(own, balance, at, values[at], axes) for own, values, axes in each]
        return PoleFit(samples, poles, balance.guard * self.ridge)

    def samples(
        self,
        own: EntryClass,
        balance: Balance,
        at: IndexArray,
        values: ComplexArray,
        axes: RealArray | None = None,
    ) -> Samples:
        """Return a class's `values` at the samples `at`, with the rows outside the band.

        The values are its entries, or their mixtures along `axes`.
        """
        outside, anchors, frequency = balance.outside, balance.anchors, self.data.frequency
        band = slice(outside.below, outside.below + len(at))

        def around(beyond: RealArray, inside: RealArray, anchored: RealArray) -> RealArray:
            return np.concatenate([beyond[: band.start], inside, beyond[band.start :], anchored])

        def mixed(s: ComplexArray) -> ComplexArray:
            return own.columns(s) if axes is None else own.columns(s) @ axes

        sizes, skew = own.weights(balance.errors, balance.lawson_factors)
        of_all_samples = sizes[int(frequency[0] == 0)] * math.sqrt(self.count)
        guard = balance.guard * outside.weights(own.entries, 1 / of_all_samples)
        weights = around(guard, sizes[at] * np.sqrt(cell_sizes(at, self.count)), anchors.weights)
        values = around(mixed(outside.s), values, mixed(anchors.s))
        if self._dc is not None:
            values[0] = mixed(self._dc[None])[0]
            weights[0] = max(weights[0], _DC_WEIGHT * of_all_samples)
        omega = around(outside.frequency, frequency[at], anchors.frequency) / frequency[-1]
        skew = None if skew is None else around(0 * guard, skew[at], 0 * anchors.weights)
        return Samples(omega, values, weights, band, at, skew)

    def judged(self, fit: PoleFit, balance: Balance) -> Trial:
        """Score a fit by what it would miss its samples by if it had hardly seen them."""
        at, band = fit.samples[0].at, fit.samples[0].band
        cells = cell_sizes(at, self.count)
        s = self.components.expanded([part.unseen(_LEFT_OUT / cells) for part in fit.parts])
        following = balance.after(self._promised(s[band], at))
        # The guard is a share of the misfit, which the weights bring only near to 1.
        misfit = 0.0
        for part, own in zip(fit.parts, self.components.classes, strict=True):
            weights = own.weights(following.errors, following.lawson_factors)[0][at]
            ratios = weights / part.samples.weights[band]
            misfit += float(part.misfit[band] @ (cells * ratios**2))
        guard = max(math.sqrt(misfit), 1 / following.errors.score)
        beyond = np.delete(s, band, axis=0)[: len(balance.outside.s)]
        following = replace(following, guard=guard, outside=balance.outside.after(beyond))
        frequency = self.data.frequency
        swing = largest_swing(
            fit.poles * frequency[-1], lambda f: self._response(fit, f), frequency, self.s
        )
        gain = largest_gain(beyond).max() if self._passive else 0.0
        return Trial(fit, balance, following, gain, swings=swing is not None)

    def judged_everywhere(self, trial: Trial) -> Trial:
        """Score a fit of thinned data on all samples, most of which it has not seen."""
        if len(trial.errors.at) == self.count:
            return trial
        s = self._response(trial.fit, self.data.frequency)
        return trial.with_errors(self._promised(s, self.all))

    def misfit(self, fit: PoleFit) -> ComplexArray:
        """Return the misfit of the components, (K, C), at all samples."""
        return np.hstack(self._values(fit, self.data.frequency)) - np.hstack(self.components.values)

    def errors(self, model: RationalModel) -> Errors:
        """Score a model of the modes at every sample."""
        return self.score(self.modes.to_ports(model(self.data.frequency)))

    def allowed(self, balance: Balance) -> RealArray:
        """Return the least misfit in S that makes a notable error, at each frequency."""
        largest = np.zeros(self.count)
        for own in self.classes:
            weights, skew = own.weights(balance.errors, balance.lawson_factors)
            largest = np.maximum(largest, weights if skew is None else weights * (1 + abs(skew)))
        return 1 / (largest * math.sqrt(self.count) * self.data.ports)

    def margin(self, balance: Balance) -> Margin:
        """Return a margin of passivity that adds nothing noticeable to the errors."""
        frequency = self.data.frequency
        margin = Margin.for_error(self.allowed(balance), frequency / frequency[-1])
        return margin if self._dc is None else margin.sparing(self._dc, self.data.z0)

    def _promised(self, s: ComplexArray, at: IndexArray) -> Errors:
        """A fit gets no credit for following the data's gain, which enforcement will remove."""
        return self.score(self.modes.to_ports(self._within_reach(s)), at)

    def _within_reach(self, s: ComplexArray) -> ComplexArray:
        if not self._passive:
            return s
        return in_blocks(lambda part: part - gain_above(part, np.ones(len(part))), s)

    def _values(self, fit: PoleFit, frequency: RealArray) -> list[ComplexArray]:
        functions = fractions(frequency / self.data.frequency[-1], fit.poles)
        return [functions @ part.coefficients for part in fit.parts]

    def _response(self, fit: PoleFit, frequency: RealArray) -> ComplexArray:
        return self.components.expanded(self._values(fit, frequency))
