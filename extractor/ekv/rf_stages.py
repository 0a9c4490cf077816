"""The fit of a card to S-parameters and noise, after its currents have been fitted.

The capacitances and the shell come first, since they leave the currents alone. The lag of the
channel, inductances and pads are each kept only if they lower the error. Noise follows, and at
last the whole card is refined against all the data, for as long as the I-V does not suffer.
"""

from collections.abc import Callable, Sequence

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.progress import progress
from cardsmith.extractor.ekv.capacitance_fit import OXIDE, capacitance_objective
from cardsmith.extractor.ekv.coverage import determined_by
from cardsmith.extractor.ekv.parameter_fit import Cards, Objective, joined, weighted_sum
from cardsmith.extractor.ekv.rf_data import RfData
from cardsmith.extractor.ekv.rf_objective import RfMisfit
from cardsmith.extractor.ekv.rf_start import first_shell, rf_coverage
from cardsmith.extractor.ekv.working_card import WorkingCard
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.shell import LEAST_OHM_METRES

_Part = Callable[[Cards], list[RealArray]]

_ITERATIONS, _TRIAL_ITERATIONS, _JOINT_ITERATIONS = 25, 12, 20
# An optional part of the model must lower the error in S by this share, and is not tried below the
# second error, which no analyser resolves.
_LEAST_IMPROVEMENT, _SUFFICIENT_ERROR = 0.05, 1e-3
# The joint fit may raise the misfit of the I-V by this share, or by this much if it is all but
# exact. It weighs the data over frequency by these factors in turn, until that holds.
_LARGEST_RISE, _NEGLIGIBLE_RISE = 0.05, 2e-4
# The I-V makes up most of the joint cost, so small steps of that still matter to the rest.
_JOINT_TOLERANCE = 3e-4
_JOINT_WEIGHTS = (0.3, 0.1, 0.03)
# An exponent this near to 1 is taken as 1, for which every simulator has a flicker source. Over six
# decades, that costs under 0.1 dB.
_SAME_EXPONENT = 0.003
# The optional parts, by their keys in `parameters.NEEDS`: the lag, inductances and pads.
_OPTIONAL = ("Q", "X", "P")
_NOISE_EFFECT = "Noise"


class RfStages:
    """`capacitances` are the C-V curves, which stay in every fit that moves a charge."""

    def __init__(self, card: WorkingCard, data: RfData, capacitances: Sequence[MosCurve]) -> None:
        self._card, self._data = card, data
        self._misfit = RfMisfit(data.networks, data.spectra)
        self._coverage = rf_coverage(data, card.model)
        groups = grouped(capacitances, lambda curve: curve.quantity == "cj").values()
        self._meters = [capacitance_objective(own, card.usual["COX"]) for own in groups]
        self._settled: set[str] = set()
        self.direct: dict[str, float] = {}

    def fit_shell(self) -> None:
        if not self._data.networks:
            return
        progress.info("fitting the S-parameters")
        card = self._card
        first, self.direct = first_shell(self._data, card.model)
        for name in ("RACC", "RSUB"):
            low, high = card.limits[name]
            card.limits[name] = (min(max(low, LEAST_OHM_METRES), high), high)
        card.start_from(first)
        self._fit_charges(_ITERATIONS)
        for need in _OPTIONAL:
            before, error = card.state(), self._error()
            if error > _SUFFICIENT_ERROR:
                self._coverage.add(need)
                card.measure({"NQSON": 1.0} if need == "Q" else {})
                self._fit_charges(_TRIAL_ITERATIONS)
                if not self._is_worth(error, self._error()):
                    self._coverage.remove(need)
                    card.restore(before)
        # One part can mimic another, so each must still earn its place beside the later ones.
        for need in [need for need in _OPTIONAL if need in self._coverage][:-1]:
            before, error = card.state(), self._error()
            own = [name for name in self._names if need in (PARAMETERS[name].needs or ())]
            card.forget([*own, *(["NQSON"] if need == "Q" else [])])
            self._coverage.remove(need)
            self._fit_charges(_TRIAL_ITERATIONS)
            if self._is_worth(self._error(), error):
                self._coverage.add(need)
                card.restore(before)

    @staticmethod
    def _is_worth(without: float, with_it: float) -> bool:
        return with_it < (1 - _LEAST_IMPROVEMENT) * without

    def fit_noise(self) -> None:
        if names := [n for n in self._names if PARAMETERS[n].effect == _NOISE_EFFECT]:
            progress.info("fitting the noise")
            self._card.fit(names, _objective(self._misfit.noise), _ITERATIONS)
        if "EF" in names and abs(self._card.values["EF"] - 1) < _SAME_EXPONENT:
            self._card.measure({"EF": 1.0})
            self._settled.add("EF")

    def fit_together(self, currents: Objective, names: Sequence[str], scatter: float) -> None:
        """`currents` is the objective of the I-V, and `names` are the parameters that it fits."""
        if not self._data.networks:
            return
        progress.info("fitting all the data together")
        card, parts = self._card, (self._charges, self._misfit.noise)
        rf = _objective(*parts)
        card.fit(self._neutral(with_noise=True), rf, _ITERATIONS)
        before, alone = card.state(), np.linalg.norm(currents.residuals(card.values))
        for weight in _JOINT_WEIGHTS:
            free = dict.fromkeys([*names, *self._names])
            card.fit(
                free,
                weighted_sum(currents, weight, rf),
                _JOINT_ITERATIONS,
                _JOINT_TOLERANCE,
                scatter,
            )
            now = np.linalg.norm(currents.residuals(card.values))
            if now < (1 + _LARGEST_RISE) * alone + _NEGLIGIBLE_RISE:
                break
        else:
            card.restore(before)
        card.fit(self._neutral(with_noise=True), rf, _ITERATIONS, _JOINT_TOLERANCE)

    @property
    def _names(self) -> list[str]:
        return [name for name in determined_by(self._coverage) if name not in self._settled]

    def _neutral(self, with_noise: bool) -> list[str]:
        """Return the parameters that the data determines, and that leave the currents alone."""
        names = (name for name in self._names if name not in OXIDE)
        return [name for name in names if with_noise or PARAMETERS[name].effect != _NOISE_EFFECT]

    def _charges(self, card: Cards) -> list[RealArray]:
        return [*self._misfit.scattering(card), *(one.residuals(card) for one in self._meters)]

    def _fit_charges(self, iterations: int) -> None:
        self._card.fit(self._neutral(with_noise=False), _objective(self._charges), iterations)

    def _error(self) -> float:
        return float(np.linalg.norm(joined(self._misfit.scattering(self._card.values))))


def _objective(*parts: _Part) -> Objective:
    def residuals(card: Cards) -> RealArray:
        return joined([one for part in parts for one in part(card)])

    return Objective(residuals, residuals)
