"""The residues of all entries at all samples, for the poles that the search has found."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.common.threads import in_blocks
from cardsmith.extractor.macromodel.finish import RECIPROCITY_ALLOWANCE, RawModel
from cardsmith.extractor.macromodel.frequency.components import NEGLIGIBLE_COMPONENTS
from cardsmith.extractor.macromodel.frequency.problem import Problem
from cardsmith.extractor.macromodel.frequency.residues import Basis, LinearFit
from cardsmith.extractor.macromodel.frequency.trial import Balance
from cardsmith.extractor.macromodel.frequency.weighting import EntryClass
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.numerics.basis import fractions, order_of, to_gains
from cardsmith.models.rational.model import PoleGroup, RationalModel

# Enforcement removes the gain outside the band at less cost than the guard does. So this fit keeps
# only the share of the guard that keeps enforcement well conditioned.
_SHARE_OF_THE_GUARD = 0.1
# A reciprocal model is certified eight times faster, which beyond this many states is worth
# the given factor in the score.
_MANY_STATES, _RECIPROCITY_ALLOWANCE_WHEN_LARGE = 1500, 1.5
# A sample that is left out keeps a trace of its weight, in case a pole rests on it alone.
_ALL_BUT_A_TRACE = 1 - 1e-6
# This many values take 4 MB.
_VALUES_IN_A_BLOCK = 2**18


class WholeFit:
    """Its `poles` are in units of the top of the band, and its weights follow the `balance`."""

    def __init__(
        self, problem: Problem, poles: ComplexArray, balance: Balance, options: FitOptions
    ) -> None:
        # Eigenvalue displacement pays dearly for gain outside the band, so it keeps the full guard.
        share = _SHARE_OF_THE_GUARD if options.enforcement == "in-band" else 1
        outside = replace(balance.outside, share_where_blind=share)
        self._balance = replace(balance, outside=outside, anchors=problem.start.anchors)
        self._ridge = share * balance.guard * problem.ridge
        self._problem, self._reciprocal, self.poles = problem, options.reciprocal, poles

    def raw_model(self) -> RawModel:
        """Return the model of the modes. Without the option, the score decides on symmetry."""
        problem, modes = self._problem, self._problem.modes.count
        coefficients, metrics = np.empty((order_of(self.poles) + 1, modes, modes)), []
        for own in problem.classes:
            for entries, fit in self._fits(own):
                coefficients[:, *entries.T] = fit.coefficients
            metrics.append(fit.r)
        if self._reciprocal or (
            self._reciprocal is None and self._reciprocity_is_cheap(coefficients)
        ):
            coefficients = (coefficients + coefficients.mT) / 2
        low, top = map(float, problem.data.frequency[[0, -1]])
        scaled = 2 * math.pi * top * self.poles
        groups = tuple(
            PoleGroup(
                own.entries,
                scaled,
                to_gains(self.poles, own.columns(coefficients)) * -scaled.real[:, None],
            )
            for own in problem.classes
        )
        model = RationalModel(groups, coefficients[-1], problem.data.z0[:modes], (low, top))
        return RawModel(model, metrics)

    def unseen_misfit(self) -> ComplexArray:
        """Return how much further off the fit would be at each sample if it had not seen it."""
        problem, further = self._problem, np.empty_like(self._problem.s)
        left_out = np.full(problem.count, _ALL_BUT_A_TRACE)
        for own in problem.classes:
            for entries, fit in self._fits(own):
                change = fit.unseen(left_out) - fit.basis.values @ fit.coefficients
                further[:, *entries.T] = change[fit.samples.band]
        further = in_blocks(problem.modes.to_ports, further)
        further -= problem.modes.fixed
        return further

    def _fits(self, own: EntryClass) -> Iterator[tuple[IndexArray, LinearFit]]:
        """Yield the fits of a class's entries in blocks, since each holds copies of its data."""
        problem = self._problem
        samples = problem.samples(own, self._balance, problem.all, own.columns(problem.s))
        basis = Basis(samples, self.poles, self._ridge)
        # Each block repeats the factorisation, which costs as much as one entry for each pole.
        width = max(_VALUES_IN_A_BLOCK // problem.count, len(basis.ridge))
        for start in range(0, len(own.entries), width):
            block = slice(start, start + width)
            part = replace(samples, values=samples.values[:, block])
            yield own.entries[block], LinearFit(part, basis)

    def _reciprocity_is_cheap(self, coefficients: RealArray) -> bool:
        problem, frequency = self._problem, self._problem.data.frequency
        functions = fractions(frequency / frequency[-1], self.poles)
        s = in_blocks(problem.modes.to_ports, np.tensordot(functions, coefficients, 1))
        if np.abs(s - s.mT).max() < NEGLIGIBLE_COMPONENTS * problem.allowed(problem.start).min():
            return True
        large = (len(coefficients) - 1) * problem.data.ports > _MANY_STATES
        allowance = _RECIPROCITY_ALLOWANCE_WHEN_LARGE if large else RECIPROCITY_ALLOWANCE
        return problem.score((s + s.mT) / 2).score <= allowance * problem.score(s).score
