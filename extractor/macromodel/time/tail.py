"""Whether the records are long enough: how well the fitter predicts an end that it has not seen.

The error of a fit covers only the recorded time. So the whole fit is made again, from no poles, on
records that are cut short, and its prediction is compared with the end that was held back.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.extractor.macromodel.time.order_search import WaveCandidate
from cardsmith.extractor.macromodel.time.problem import WaveProblem
from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.convolution import REACH

# This is long enough to show a wrong frequency or decay, and leaves most of the record to fit.
_HELD_BACK = 0.2
# Noise or an even misfit leaves under half its size in the tail. A miss counts only if it is over
# three times that, and well above the tolerance.
_BEYOND_THE_ERROR, _BEYOND_THE_TOLERANCE = 1.5, 3
# A fit that misses this share of the tail's own size does not know how the record goes on.
_MISS_OF_A_SHORT_RECORD = 0.25
# Of the excitation. A part that still rings loses little, so this error in S is already several
# percent of its loss, and the ringing after the record adds more.
_MISS_OF_A_RINGING_RECORD = 1e-3


@dataclass(frozen=True)
class Tail:
    """The RMS `error` of the predicted tail and the tail's own `size`, as shares of the excitation.

    An error up to `excusable` is explained by the noise or by what the fit misses anywhere.
    """

    error: float
    size: float
    excusable: float

    @property
    def too_short(self) -> str:
        """A warning if the record does not determine the model, or else nothing."""
        if self.error <= max(_MISS_OF_A_SHORT_RECORD * self.size, self.excusable):
            return ""
        return (
            f"The record is too short to determine the model: fitted without its last "
            f"{_HELD_BACK:.0%}, the model misses that part by {self.error / self.size:.0%}. "
            "Resonances and low frequencies may be far off; record for longer."
        )

    @property
    def still_ringing(self) -> str:
        """A warning if the record leaves its resonances uncertain, or else nothing."""
        if self.error <= max(_MISS_OF_A_RINGING_RECORD, self.excusable):
            return ""
        return (
            f"The record ends while the part still rings: fitted without its last "
            f"{_HELD_BACK:.0%}, the model misses that part by {self.error:.2g} of the "
            "excitation. The height and Q of resonances are uncertain; record for longer."
        )


def held_back_tail(problem: WaveProblem, chosen: WaveCandidate) -> Tail:
    """Test a fit with the same subsets as `chosen`, and with no more poles in any of them."""
    cuts = [int((1 - _HELD_BACK) * (len(run.incident) - REACH)) for run in problem.runs]
    shortened = [_up_to(run, cut + REACH) for run, cut in zip(problem.runs, cuts, strict=True)]
    early = replace(problem, runs=shortened, options=replace(problem.options, order=None))
    fits = early.candidates([fit.order for fit in chosen.fits])
    best = fits.best_before_enforcement
    predicted = fits.raw(best).model
    waves = [run.reflected[:-REACH, run.recorded] for run in problem.runs]
    of_the_error = _BEYOND_THE_ERROR * max(problem.noise, best.error)
    return Tail(
        error=_size_after(cuts, problem.misfits(predicted)),
        size=_size_after(cuts, waves),
        excusable=max(of_the_error, _BEYOND_THE_TOLERANCE * problem.options.aim),
    )


def _up_to(run: Run, end: int) -> Run:
    return replace(run, incident=run.incident[:end], reflected=run.reflected[:end])


def _size_after(cuts: Sequence[int], waves: Sequence[RealArray]) -> float:
    pairs = zip(cuts, waves, strict=True)
    return rms(np.concatenate([np.linalg.norm(wave[cut:], axis=0) for cut, wave in pairs]))
