"""The residues of all entries at all samples, for the poles that the search has found."""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.macromodel.finish import RECIPROCITY_ALLOWANCE, RawModel
from cardsmith.extractor.macromodel.frequency.components import NEGLIGIBLE_COMPONENTS
from cardsmith.extractor.macromodel.frequency.problem import Problem
from cardsmith.extractor.macromodel.frequency.residues import PoleFit
from cardsmith.extractor.macromodel.frequency.trial import Balance
from cardsmith.extractor.macromodel.frequency.weighting import assembled
from cardsmith.extractor.macromodel.options import FitOptions
from cardsmith.extractor.numerics.basis import to_gains
from cardsmith.models.rational.model import PoleGroup, RationalModel

# Enforcement removes the gain outside the band at less cost than the guard does. So this fit keeps
# only the share of the guard that keeps enforcement well conditioned.
_SHARE_OF_THE_GUARD = 0.1
# A reciprocal model is certified eight times faster, which beyond this many states is worth
# the given factor in the score.
_MANY_STATES, _RECIPROCITY_ALLOWANCE_WHEN_LARGE = 1500, 1.5
# A sample that is left out keeps a trace of its weight, in case a pole rests on it alone.
_ALL_BUT_A_TRACE = 1 - 1e-6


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
        problem, fit, modes = self._problem, self._fit(), self._problem.modes.count
        columns = (part.coefficients for part in fit.parts)
        coefficients = assembled(problem.classes, columns, (fit.order + 1, modes, modes)).real
        functions, metrics = fit.basis.values[fit.samples[0].band], [part.r for part in fit.parts]
        del fit
        if self._reciprocal or (
            self._reciprocal is None and self._reciprocity_is_cheap(functions, coefficients)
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
        problem, fit = self._problem, self._fit()
        left_out, band = np.full(problem.count, _ALL_BUT_A_TRACE), fit.samples[0].band
        columns = (
            (part.unseen(left_out) - part.basis.values @ part.coefficients)[band]
            for part in fit.parts
        )
        further = assembled(problem.classes, columns, problem.s.shape)
        return problem.modes.to_ports(further) - problem.modes.fixed

    def _fit(self) -> PoleFit:
        """This is not kept, since it holds several copies of the data."""
        problem = self._problem
        samples = [
            problem.samples(own, self._balance, problem.all, own.columns(problem.s))
            for own in problem.classes
        ]
        return PoleFit(samples, self.poles, self._ridge)

    def _reciprocity_is_cheap(self, functions: ComplexArray, coefficients: RealArray) -> bool:
        problem = self._problem
        s = problem.modes.to_ports(np.tensordot(functions, coefficients, 1))
        if np.abs(s - s.mT).max() < NEGLIGIBLE_COMPONENTS * problem.allowed(problem.start).min():
            return True
        large = (len(coefficients) - 1) * problem.data.ports > _MANY_STATES
        allowance = _RECIPROCITY_ALLOWANCE_WHEN_LARGE if large else RECIPROCITY_ALLOWANCE
        return problem.score((s + s.mT) / 2).score <= allowance * problem.score(s).score
