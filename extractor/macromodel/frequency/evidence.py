"""Measuring what keeps a model of S-parameters from its aim, and where.

Each possible cause is a change of S: the data's gain, its asymmetry, what enforcement moved, or a
part of the residual. Its share is the error that it alone would make in the band where the model is
worst, over the model's own error there.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, rms
from cardsmith.common.units import format_band, format_frequency, format_quantity
from cardsmith.extractor.macromodel.diagnosis import COARSE_SWEEP, GAIN, Cause, Evidence
from cardsmith.extractor.macromodel.frequency.between import largest_swing
from cardsmith.extractor.macromodel.frequency.order_search import OrderSearch
from cardsmith.extractor.macromodel.frequency.residues import PoleFit
from cardsmith.extractor.macromodel.frequency.whole_fit import WholeFit
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.numerics.basis import fractions
from cardsmith.extractor.numerics.orthonormal import orthonormalise
from cardsmith.extractor.passivity.splitting import gain_above
from cardsmith.measurements.analysis.causality import is_aliased
from cardsmith.measurements.analysis.differences import longest_run, runs
from cardsmith.measurements.analysis.use import (
    GOOD_IN_USE,
    GOOD_ON_AVERAGE,
    Sensitivity,
    is_good_in_use,
)
from cardsmith.measurements.types.data_check import COARSE_STEP, DataCheck
from cardsmith.models.rational.model import RationalModel

# Leaving a sample out doubles the step there. The error between samples falls at least with the
# square of the step, so it is no more than this share of the error on the sample left out.
_SHARE_BETWEEN_SAMPLES = 1 / 4
# A bad band goes on across good stretches of up to this share of the samples.
_BRIDGED_SHARE = 0.05
# The causality test doubles each pole with this much more damping, so that the two differ.
_OTHER_DAMPING = 1.7
# Large terms that cancel can mimic anything within a band. So in that test, a term of unit gain
# costs this share of the misfit.
_PRICE_OF_A_TERM = 0.03
# A sweep is coarse where S moves by this share of the step that makes a whole file too coarse.
_COARSE_IN_PLACES = 0.25


@dataclass(frozen=True, eq=False)
class Findings:
    """A finished `model` of the sensitivity's data, and what it came from.

    `raw` is the model before enforcement, and `unrounded` is S at the exact frequencies, if they
    differ. `fit` is the search's, and `whole` the one of all entries.
    """

    sensitivity: Sensitivity
    checked: DataCheck
    options: FitOptions
    search: OrderSearch
    fit: PoleFit
    model: RationalModel
    scaled_by: float
    raw: RationalModel
    unrounded: ComplexArray | None
    whole: WholeFit

    @cached_property
    def s(self) -> ComplexArray:
        return self.model(self.sensitivity.data.frequency)

    @cached_property
    def rms_error(self) -> float:
        return rms(self.s - self.sensitivity.data.s)

    def limit_and_verdict(self) -> tuple[str, str]:
        """Return what keeps the error above the tolerance, and why the model is coarse, if so."""
        limit, verdict = self._cause_and_verdict()
        return limit.name if self.rms_error > self.options.aim else "", verdict

    def _cause_and_verdict(self) -> tuple[Cause, str]:
        if self.checked.only_noise:
            cause = Cause("data that is only noise, or far too sparsely sampled")
            return cause, f"The data does not determine the model. {cause.sentences()}"
        if self._is_aliased:
            doubt = "Its phase leads to no real value at DC, so it seems to skip whole turns."
            undetermined = f"The data does not determine the model. {doubt}"
            return COARSE_SWEEP, f"{undetermined} {COARSE_SWEEP.sentences()}"
        if not is_good(self._errors):
            cause, where = self._evidence(self._worst).cause(self.options), self._band(self._worst)
            advice = self._good_band() or (self._band_without_gain() if cause == GAIN else "")
            return cause, f"{cause.sentences(f'{where}, the fit')} {advice}".strip()
        if doubt := self._doubt_between_samples():
            distrust = f"The model cannot be trusted between the samples: {doubt}."
            return COARSE_SWEEP, f"{distrust} {COARSE_SWEEP.sentences()}"
        within = self.rms_error <= self.options.aim
        return Cause("") if within else self._evidence(None).cause(self.options), ""

    @property
    def _is_aliased(self) -> bool:
        """A model could then meet the samples with the wrong delay."""
        data = self.sensitivity.data
        moves_fast = self.checked.largest_step > _COARSE_IN_PLACES * COARSE_STEP
        return moves_fast and is_aliased(data.frequency, data.s.reshape(len(data.s), -1))

    def _doubt_between_samples(self) -> str:
        frequency = self.sensitivity.data.frequency
        between = self._in_use(
            _SHARE_BETWEEN_SAMPLES * self.whole.unseen_misfit() + self.sensitivity.data.s
        )
        if not is_good(between):
            where = self._band(worst_band(between))
            return (
                f"{where[0].lower()}{where[1:]}, it fails to predict a sample that it has not seen"
            )
        return str(
            largest_swing(self.model.poles / (2 * np.pi), self.model, frequency, self.s) or ""
        )

    @cached_property
    def _errors(self) -> RealArray:
        return self._in_use(self.s)

    @cached_property
    def _worst(self) -> IndexArray:
        return worst_band(self._errors)

    def _in_use(self, s: ComplexArray) -> RealArray:
        errors: RealArray = self.sensitivity.over_frequency(s).max(axis=0)
        return errors

    def _evidence(self, at: IndexArray | None) -> Evidence:
        """Weigh the causes by the error in use at these samples, or else by the error in S."""
        data, search = self.sensitivity.data, self.search
        which = slice(None) if at is None else at
        s, misfit = data.s[which], self.s - data.s

        def size(change: ComplexArray) -> float:
            if at is None:
                return rms(change)
            return rms(self.sensitivity.over_frequency(s + change, False, at).max(axis=0))

        def share(change: ComplexArray) -> float:
            return size(change) / (whole + TINY)

        whole, order = size(misfit[which]), self.fit.order
        # Second differences of white noise have six times its power.
        rough = np.pad(np.diff(misfit, 2, axis=0), ((1, 1), (0, 0), (0, 0)), "edge") / math.sqrt(6)
        scatter = share(rough[which])
        step = np.median(
            np.abs(np.diff(data.s, axis=0, append=data.s[-2:-1]))[which].max(axis=(1, 2))
        )
        at_limit = order >= search.allowed
        return Evidence(
            order=order,
            at_order_limit=at_limit,
            at_usual_limit=at_limit and order < min(search.possible, search.supported),
            out_of_points=order >= search.supported - 1,
            conjugated=self.checked.conjugated,
            scaling=share(self.s[which] * (1 - 1 / self.scaled_by)),
            rounding=0.0 if self.unrounded is None else share((self.unrounded - self.s)[which]),
            coarse_sweep=scatter if step > _COARSE_IN_PLACES * COARSE_STEP else 0.0,
            gain=0.0 if self.options.active else share(-gain_above(s, np.ones(len(s)))),
            non_causal=0.0 if at_limit else _non_causal_share(self.fit, at),
            noise=scatter,
            calibration=share((s.mT - s) / 2) if self.model.reciprocal else 0.0,
            enforcement=share(self.s[which] - self.raw(data.frequency[which])),
        )

    def _band(self, at: IndexArray) -> str:
        low, high = self.sensitivity.data.frequency[at[[0, -1]]]
        return f"From {format_band(low, high)}" if low < high else f"At {format_frequency(low)}"

    def _good_band(self) -> str:
        good = longest_run(self._errors <= GOOD_IN_USE)
        is_worth_naming = self._is_useful(good) and is_good(self._errors[good])
        return self._band_advice("This model is good", good) if is_worth_naming else ""

    def _band_without_gain(self) -> str:
        """Gain in one place ripples through a passive fit, which cutting that place off avoids."""
        outside = np.ones(len(self._errors), bool)
        outside[self._worst[0] : self._worst[-1] + 1] = False
        rest = longest_run(outside)
        is_sound = self._is_useful(rest) and self.sensitivity.data.gain[rest].max() <= 1
        return self._band_advice("The data has no gain", rest) if is_sound else ""

    def _is_useful(self, run: slice) -> bool:
        """Whether a run has half of the samples and of the transmission, unlike a stop band."""
        data = self.sensitivity.data
        through = (np.abs(data.s) * (1 - np.eye(data.ports))).max(axis=(1, 2))
        return 2 * len(through[run]) >= len(through) and 2 * through[run].sum() >= through.sum()

    def _band_advice(self, finding: str, run: slice) -> str:
        band = _rounded_inwards(*self.sensitivity.data.frequency[run][[0, -1]])
        flag = ":".join(format_quantity(f, "", 9).replace(" ", "") for f in band)
        return f"{finding} from {format_band(*band)}; --band {flag} fits only that."


def is_good(errors: RealArray) -> bool:
    return is_good_in_use(errors.max(), rms(errors))


def worst_band(errors: RealArray) -> IndexArray:
    """Return the samples that are beyond the limit around the worst one."""
    bad = errors > (GOOD_IN_USE if errors.max() > GOOD_IN_USE else GOOD_ON_AVERAGE)
    band = max(runs(bad, int(_BRIDGED_SHARE * len(bad))), key=lambda run: errors[run].max())
    return band.start + np.flatnonzero(bad[band])


def _non_causal_share(fit: PoleFit, at: IndexArray | None) -> float:
    """Return the share of the misfit that unstable poles explain and stable ones do not."""
    sampled = fit.samples[0].at
    first, last = (0, len(sampled)) if at is None else np.searchsorted(sampled, at[[0, -1]])
    near = slice(max(first - 1, 0), last + 1)
    others = fractions(fit.omega, _OTHER_DAMPING * fit.poles.real + 1j * fit.poles.imag)
    stable, unstable = (_least_misfit(fit, more)[near].sum() for more in (others, others.conj()))
    # So many further terms explain this share of any misfit.
    by_chance = fit.order / max(2 * len(sampled) - fit.order, fit.order, 1)
    return math.sqrt(max((stable - unstable) / (fit.misfit[near].sum() + TINY) - by_chance, 0))


def _least_misfit(fit: PoleFit, more: ComplexArray) -> RealArray:
    """Return the squared misfit of each sample in the band that is left with `more` functions."""
    misfit, price = 0 * fit.misfit, _PRICE_OF_A_TERM * math.sqrt(fit.misfit.sum()) + TINY
    for samples in fit.samples:
        band = slice(2 * samples.band.start, 2 * samples.band.stop)
        rows = samples.weighted(np.hstack([fit.basis.values, more]))[band]
        q = orthonormalise(np.concatenate([rows, price * np.eye(rows.shape[1])]))[0][: len(rows)]
        target = samples.weighted_values[band]
        misfit += ((target - q @ (q.T @ target)) ** 2).reshape(len(misfit), -1).sum(axis=1)
    return misfit


def _rounded_inwards(low: float, high: float) -> tuple[float, float]:
    """Return a band in few digits that reaches no further than this one."""
    unit = 10.0 ** math.floor(math.log10(high - low) - 1)
    low_unit = min(unit, 10.0 ** math.floor(math.log10(low) - 1)) if low else unit
    # Nine digits are kept, so that a round frequency is not moved by its binary form.
    steps = math.ceil(round(low / low_unit, 9)), math.floor(round(high / unit, 9))
    return float(f"{steps[0] * low_unit:.9g}"), float(f"{steps[1] * unit:.9g}")
