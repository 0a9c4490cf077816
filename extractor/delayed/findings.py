"""What keeps a model with delays from its aim, and whether its samples determine it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, IndexArray, RealArray, rms
from cardsmith.common.units import format_band, format_frequency, format_quantity
from cardsmith.extractor.delayed.aims import Aims
from cardsmith.extractor.delayed.enforcement import Enforced
from cardsmith.extractor.delayed.entry_fit import EntryFit
from cardsmith.extractor.delayed.reach import Reach
from cardsmith.extractor.macromodel.diagnosis import COARSE_SWEEP, Cause, Evidence
from cardsmith.extractor.macromodel.frequency.evidence import is_good, worst_band
from cardsmith.extractor.macromodel.frequency.survey import Survey
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.measurements.analysis.use import GOOD_IN_USE, GOOD_ON_AVERAGE
from cardsmith.models.delayed.model import DelayedModel, as_matrices

# A delay that turns by more than half a cycle between two samples cannot be told from a shorter
# one or an advance. Beyond a third, that holds for its first echo.
_AMBIGUOUS, _ECHO_AMBIGUOUS = 0.5, 0.3
# As in the plain fit, the error between samples is at most this share of that on one left out.
_SHARE_BETWEEN_SAMPLES = 1 / 4
# A further search must lower the errors in use to this share, and may raise that in S so much.
_BETTER, _DEARER_IN_S = 0.8, 1.2
# Where the fit has no shortfall that the data explains, it has given up for its size.
_SIZE = Cause(
    "detail that would take many more lines and poles", "A fit without --delays may come closer."
)


@dataclass(frozen=True, eq=False)
class Findings:
    """`raw` is the model of the `fits` before enforcement."""

    survey: Survey
    aims: Aims
    reach: Reach
    options: FitOptions
    fits: Sequence[EntryFit]
    raw: DelayedModel
    enforced: Enforced

    @cached_property
    def s(self) -> ComplexArray:
        return self.enforced.model(self.survey.stated.data.frequency)

    @cached_property
    def raw_s(self) -> ComplexArray:
        return self.raw(self.survey.stated.data.frequency)

    @cached_property
    def errors(self) -> RealArray:
        """The error in use at each sample."""
        return self._in_use(self.s)

    @property
    def shortfall(self) -> float:
        """The larger share that the worst and the RMS error in use take of their limits.

        It leaves out a sample at DC, which no search can change.
        """
        errors = self.errors[self.survey.stated.data.frequency > 0]
        return max(float(errors.max()) / GOOD_IN_USE, rms(errors) / GOOD_ON_AVERAGE)

    @property
    def rms_error(self) -> float:
        return rms(self.s - self.survey.stated.data.s)

    def is_better_than(self, other: "Findings") -> bool:
        """Whether this is clearly better in use, and not much worse in S."""
        allowed = _DEARER_IN_S * max(other.rms_error, self.aims.tolerance)
        return self.rms_error <= allowed and self.shortfall <= max(1, _BETTER * other.shortfall)

    @property
    def limit(self) -> str:
        """What keeps the error above the tolerance, if it is."""
        return "" if self.rms_error <= self.aims.tolerance else self._cause(None).name

    @property
    def coarse(self) -> str:
        """Why the model is not good in use, if it is not."""
        if self.survey.checked.conjugated:
            return Evidence(order=0, conjugated=True).cause(self.options).sentences()
        if self.reach.share_of_period > _AMBIGUOUS:
            return f"The samples do not determine the delay. {self._ambiguity('a delay')}"
        if not is_good(self.errors):
            bad = worst_band(self.errors)
            return self._cause(bad).sentences(f"{self._band(bad)}, the fit")
        between = self._in_use(self.survey.stated.data.s + _SHARE_BETWEEN_SAMPLES * self._unseen)
        if not is_good(between):
            bad = worst_band(between)
            return (
                f"The model cannot be trusted between the samples. {self._band(bad)}, it fails to "
                f"predict a sample that it has not seen. {COARSE_SWEEP.sentences()}"
            )
        return ""

    @property
    def notices(self) -> tuple[str, ...]:
        is_doubtful = _ECHO_AMBIGUOUS < self.reach.share_of_period <= _AMBIGUOUS
        return (self._ambiguity("an echo"),) if is_doubtful else ()

    def _ambiguity(self, what: str) -> str:
        reach = self.reach
        main, period = (
            format_quantity(reach.seconds(x), "s", 3) for x in (reach.main, reach.timeline.period)
        )
        return (
            f"The wave arrives after {main}, and with this frequency step {what} cannot be told "
            f"from one that is {period} earlier or later. {COARSE_SWEEP.advice}"
        )

    @property
    def _unseen(self) -> ComplexArray:
        """How much further off the fit would be at each sample if it had not seen it."""
        further = [fitted.fit.unseen_misfit() for fitted in self.fits]
        matrices = as_matrices(self.raw.responses, further, self.raw.ports)
        if self.aims.dc is not None:
            matrices[0] = 0
        return matrices[-len(self.s) :]

    def _in_use(self, s: ComplexArray) -> RealArray:
        errors: RealArray = self.survey.stated.over_frequency(s).max(axis=0)
        return errors

    def _band(self, at: IndexArray) -> str:
        low, high = self.survey.stated.data.frequency[at[[0, -1]]]
        return f"From {format_band(low, high)}" if low < high else f"At {format_frequency(low)}"

    def _cause(self, at: IndexArray | None) -> Cause:
        """Weigh the causes by the error in use at these samples, or else by the error in S."""
        sensitivity, model = self.survey.stated, self.enforced.model
        data, misfit = sensitivity.data.s, self.s - sensitivity.data.s

        def size(change: ComplexArray) -> float:
            if at is None:
                return rms(change)
            return rms(sensitivity.over_frequency((data + change)[at], False, at).max(axis=0))

        def share(change: ComplexArray) -> float:
            return size(change) / (size(misfit) + TINY)

        mirrored = (data + data.mT) / 2 if self.aims.reciprocal else data
        allowed = self.options.max_order or math.inf
        evidence = Evidence(
            order=model.order,
            at_order_limit=model.order + 2 * len(self.fits) > allowed,
            scaling=share(self.s * (1 - 1 / self.enforced.scaled_by)),
            gain=share(self.aims.s[-len(data) :] - mirrored),
            non_causal=(self.survey.checked.non_causal or 0) / (rms(misfit) + TINY),
            noise=share(self.aims.noise * np.exp(1j * np.angle(misfit))),
            calibration=share(mirrored - data),
            enforcement=share(self.s - self.raw_s),
        )
        cause = evidence.cause(self.options)
        return _SIZE if cause == Evidence(order=0).cause(FitOptions()) else cause
