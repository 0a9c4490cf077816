"""A set of runs as the fitter sees it, and the candidates that can be fitted to it.

With common poles, the incident waves of all ports enter one regression. A subset of S with its own
poles sees only the driven wave, so what mismatched loads send back into the other ports has to be
taken out of its responses first. That takes a model of the whole part. It comes from the subsets
themselves, by fixed-point iteration: each round shrinks the error by the size of the stray waves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.common.errors import InputError
from cardsmith.extractor.macromodel.finish import RECIPROCITY_ALLOWANCE, RawModel
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.macromodel.time import order_search
from cardsmith.extractor.macromodel.time.assembly import Entries, assembled
from cardsmith.extractor.macromodel.time.blocks import Block, blocks_of, stray_size, stray_waves
from cardsmith.extractor.macromodel.time.order_search import Series, WaveCandidate
from cardsmith.extractor.macromodel.time.regression import WaveFit
from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.convolution import REACH, respond
from cardsmith.models.rational.model import RationalModel

# What is left of the stray waves is negligible at this share of the error.
_NEGLIGIBLE_SHARE = 0.2
# The iteration has stalled if a round moves by this share of the last. So many rounds reach
# the default tolerance with loads that reflect two thirds.
_STALLED, _MOST_ROUNDS = 0.9, 25


@dataclass(frozen=True, eq=False)
class WaveProblem:
    """`runs` come from `in_band`, and `noise` is the error that their noise alone causes."""

    name: str
    runs: Sequence[Run]
    z0: RealArray
    band: tuple[float, float]
    noise: float
    subsets: Sequence[Entries]
    options: FitOptions

    def misfits(self, model: RationalModel) -> list[RealArray]:
        """Return the error of each run's recorded waves, (T, M), as far as it can be computed."""
        return [
            (respond(model, run.step, run.incident) - run.reflected)[:-REACH, run.recorded]
            for run in self.runs
        ]

    def entry_errors(self, model: RationalModel) -> RealArray:
        """Return the error of each recorded entry of S, weighted by the excitation."""
        return np.concatenate([np.linalg.norm(misfit, axis=0) for misfit in self.misfits(model)])

    def error(self, model: RationalModel) -> float:
        return rms(self.entry_errors(model))

    def candidates(self, max_orders: Sequence[int]) -> "Candidates":
        """Fit each subset with up to its number of poles."""
        tolerance = self.options.aim
        if len(self.subsets) == 1:
            return self._fitted([blocks_of(self.runs)], max_orders, tolerance)
        return self._fitted(self._blocks(self._as_if_matched(max_orders)), max_orders, tolerance)

    def _as_if_matched(self, max_orders: Sequence[int]) -> Sequence[Run]:
        """Return the runs without the responses to their stray waves."""
        runs, tolerance = self.runs, self.options.aim
        left, last_change = stray_size(runs), math.inf
        for _ in range(_MOST_ROUNDS if left > _NEGLIGIBLE_SHARE * tolerance else 0):
            # A much closer fit would be wasted on what the stray waves leave in the responses.
            aim = max(_NEGLIGIBLE_SHARE * left, tolerance)
            rough = self._fitted(self._blocks(runs), max_orders, aim)
            best = rough.best_before_enforcement
            estimate = rough.raw(best).model
            before, runs = runs, [_without_strays(run, estimate) for run in self.runs]
            change = _difference(before, runs)
            settled = change <= max(_NEGLIGIBLE_SHARE * best.error, tolerance)
            if settled or change > _STALLED * last_change:
                break
            left = last_change = change
        return runs

    def _blocks(self, runs: Sequence[Run]) -> list[list[Block]]:
        return [blocks_of(runs, entries) for entries in self.subsets]

    def _fitted(
        self, blocks: list[list[Block]], max_orders: Sequence[int], tolerance: float
    ) -> "Candidates":
        pairs = zip(blocks, max_orders, strict=True)
        all_series = [self._series(own, max_order, tolerance) for own, max_order in pairs]
        return Candidates(self, blocks, order_search.candidates(all_series, tolerance), tolerance)

    def _series(self, blocks: list[Block], max_order: int, tolerance: float) -> Series:
        if self.options.order is None:
            return order_search.search_series(blocks, tolerance, self.noise, max_order)
        for fit in order_search.growing_fits(blocks, tolerance, self.options.order):
            if order_search.share_in_use(fit) > order_search.MOST_IN_USE_WHEN_STATED:
                raise InputError(f"{self.name}: too short to determine {self.options.order} poles")
        return [fit]


@dataclass(frozen=True, eq=False)
class Candidates:
    """The fits that a search tried, and for each subset the `blocks` with all its responses."""

    problem: WaveProblem
    blocks: list[list[Block]]
    tried: list[WaveCandidate]
    tolerance: float

    @property
    def best_before_enforcement(self) -> WaveCandidate:
        return min(self.tried, key=lambda candidate: candidate.rating(self.tolerance))

    def raw(self, candidate: WaveCandidate) -> RawModel:
        """Return the model with a candidate's poles, reciprocal where that costs little."""
        problem, options = self.problem, self.problem.options
        pairs = zip(self.blocks, candidate.fits, strict=True)
        fits = [WaveFit(blocks, fit.poles, fit.guard) for blocks, fit in pairs]
        general, symmetric = (assembled(fits, problem.z0, problem.band, r) for r in (False, True))
        if options.reciprocal is not None:
            return symmetric if options.reciprocal else general
        allowed = max(RECIPROCITY_ALLOWANCE * problem.error(general.model), self.tolerance)
        return symmetric if problem.error(symmetric.model) <= allowed else general


def _without_strays(run: Run, model: RationalModel) -> Run:
    return replace(run, reflected=run.reflected - respond(model, run.step, stray_waves(run)))


def _difference(runs: Sequence[Run], others: Sequence[Run]) -> float:
    """Return the RMS over the recorded entries, on the scale of the fit's error."""
    pairs = zip(runs, others, strict=True)
    sizes = [np.linalg.norm(a.reflected - b.reflected, axis=0)[list(a.recorded)] for a, b in pairs]
    return rms(np.concatenate(sizes))
