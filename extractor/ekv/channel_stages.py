"""The staged fit of the channel's current.

A fit of all parameters from generic values falls into false minima, so the card is built up in the
order of the model's hierarchy (Bucher, "Review of the EKV3.0 MOSFET model", 2004). Direct estimates
start the long, wide device. The short devices, the narrow ones and the other temperatures then join
in turn, each freeing the parameters that it determines. A polish of all devices comes last.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cardsmith.common.progress import progress
from cardsmith.extractor.ekv.coverage import current_coverage, determined_by
from cardsmith.extractor.ekv.current_fit import CurrentObjective
from cardsmith.extractor.ekv.gain_fit import GainTargets, gds_turns_up
from cardsmith.extractor.ekv.guards import guard_sweeps
from cardsmith.extractor.ekv.scatter import die_shifts
from cardsmith.extractor.ekv.starting_card import Start
from cardsmith.extractor.ekv.working_card import WorkingCard
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.figures import current_errors
from cardsmith.models.ekv.record import as_own_dies

# A device is wide if it is within this ratio of the reference's width, or of this limit.
_WIDE_RATIO = 1.5
_WIDEST_REFERENCE = 5e-6

# A stage only starts the next, so it takes fewer points and stops sooner than the polish. The
# tolerances are the shares of the cost that a step must save.
_POINTS_IN_A_STAGE = 1500
_POINTS_IN_THE_POLISH = 7000
_STAGE_TOLERANCE = 1e-2
_POLISH_TOLERANCE = 1e-3
# Each stage fits the main and the new parameters for the first number of steps, and then all.
_FIRST_STAGE_ITERATIONS = (15, 25)
_LATER_STAGE_ITERATIONS = (8, 15)
# Each round of the polish has a strictness and a number of steps. The guards start lenient, so that
# they do not trap the fit, and are tightened only while they are violated.
_ROUGH_ROUND = (0.3, 20)
_POLISH_ROUNDS = ((0.3, 50), (2.0, 30), (10.0, 30))
# Devices of one size differ by about this share of their current.
_DEVICE_SCATTER = 0.01
# A device loses half its weight at this many times the median device's error, but not below the
# second error. One whose fault no screening knew then cannot bend the card.
_FAR_OFF_RATIO, _LEAST_FAR_OFF = 5, 0.1

# Electrons in silicon ionise about like this.
_USUAL_IONISATION = {"IBA": 1.0, "IBB": 20.0}

# Traps hold the first carriers of a thin film or a rough oxide, much as strong scattering would.
_TRAPPING = {"THC": 10.0, "ZC": 0.02}
# That start is kept only if it takes the error down to this share.
_CLEARLY_BETTER = 0.7

# These shape every curve, and are fitted first in each stage.
_MAIN_PARAMETERS = ("VTO", "GAMMA", "N0", "KP", "E1", "UCRIT", "ETAD", "LAMBDA", "RLX")


class ChannelStages:
    """`names` are the parameters of the latest polish, and `scatter` is as in `fit_card`."""

    def __init__(self, card: WorkingCard, start: Start, floor: float) -> None:
        self._card, self._start, self._floor = card, start, floor
        self.names: list[str] = []
        self._strictness = 1.0
        self.scatter = _DEVICE_SCATTER / np.sqrt(len(start.estimates))
        self._freed: set[str] = set()
        self._allowed: set[str] = set()

    def build_up(self, currents: list[MosCurve]) -> None:
        start = self._start
        nominal = list(filter(start.is_nominal, currents))
        least_width = min(start.long[0], _WIDEST_REFERENCE) / _WIDE_RATIO
        wide = [curve for curve in nominal if curve.device[0] >= least_width]
        long = [curve for curve in nominal if curve.device == start.long] or nominal
        # What one width can show of the edges must not stay in a card of several.
        self._allowed = set(determined_by(current_coverage(currents)))
        self._fit_first_device(long)
        if len(nominal) > len(long):
            free = determined_by(current_coverage(nominal))
            self._card.update(start.trends(self._card.values, free))
        done = len(long)
        for title, curves in (
            ("short devices", wide),
            ("narrow devices", nominal),
            ("temperature", currents),
        ):
            if len(curves) > done:
                fresh = [n for n in determined_by(current_coverage(curves)) if n not in self._freed]
                self._fit_stage(title, curves, [*fresh, *_MAIN_PARAMETERS], _LATER_STAGE_ITERATIONS)
                done = len(curves)

    def _fit_first_device(self, curves: list[MosCurve]) -> None:
        """If the usual start ends far off, start again from a mobility that rises with the gate."""

        def fitted() -> float:
            title = "the long, wide device"
            self._fit_stage(title, curves, _MAIN_PARAMETERS, _FIRST_STAGE_ITERATIONS)
            return current_errors(curves, card.model.along_all(curves))[0]

        card, before = self._card, self._card.state()
        if (error := fitted()) > _LEAST_FAR_OFF:
            usual = card.state()
            card.restore(before)
            card.update(_TRAPPING | {"KP": card.limits["KP"][1]})
            if fitted() > _CLEARLY_BETTER * error:
                card.restore(usual)

    def rough_polish(self, currents: list[MosCurve]) -> None:
        """Bring all devices near enough for their leakage and their contradictions to be judged."""
        self._fit_all(currents, current_coverage(currents), [_ROUGH_ROUND])

    def polish(self, currents: list[MosCurve]) -> None:
        """Impact ionisation joins the fit if no bulk current gave it, but gds shows it."""
        coverage = current_coverage(currents)
        if (
            not self._card.values["IBA"]
            and "IBA" not in self._card.fixed
            and gds_turns_up(currents)
        ):
            self._card.start_from(_USUAL_IONISATION)
            coverage.add("Z")
        self._fit_all(currents, coverage, _POLISH_ROUNDS)

    def _fit_all(
        self, currents: list[MosCurve], coverage: set[str], rounds: Sequence[tuple[float, int]]
    ) -> None:
        progress.info("fitting all devices")
        card, self.names = self._card, determined_by(coverage)
        for strictness, iterations in rounds:
            self._strictness = strictness
            misfit = self.misfit(currents)
            card.fit(self.names, misfit.objective, iterations, _POLISH_TOLERANCE, self.scatter)
            if not misfit.violates_guards(card.values):
                break

    def misfit(self, currents: list[MosCurve]) -> CurrentObjective:
        """Return the objective of the latest polish, about the card as it stands."""
        model, stride = self._card.model, _stride(currents, _POINTS_IN_THE_POLISH)
        curves = as_own_dies(currents, die_shifts(model, currents))
        guards, weights = guard_sweeps(currents, model), self._weights(curves)
        gain = GainTargets.of(model, curves, weights)
        return CurrentObjective(
            curves, self._floor, guards, stride, self._strictness, weights, gain
        )

    def _weights(self, curves: list[MosCurve]) -> dict[MosCurve, float]:
        """Weigh each curve by its device. A size on n dies counts as much as sqrt(n) sizes."""
        values = dict(zip(curves, self._card.model.along_all(curves), strict=True))
        devices = grouped(curves, lambda curve: curve.specimen)
        errors = {
            key: current_errors(own, [values[c] for c in own])[0] for key, own in devices.items()
        }
        far = max(_FAR_OFF_RATIO * float(np.median(list(errors.values()))), _LEAST_FAR_OFF)
        dies = Counter(size for _, size in devices)
        return {
            curve: dies[curve.device] ** -0.25 / np.hypot(1, (errors[curve.specimen] / far) ** 2)
            for curve in curves
        }

    def _fit_stage(
        self, title: str, curves: list[MosCurve], first: Sequence[str], iterations: tuple[int, int]
    ) -> None:
        """Fit the parameters in `first` alone, and then all that the curves determine."""
        progress.info("fitting %s", title)
        names = [n for n in determined_by(current_coverage(curves)) if n in self._allowed]
        misfit = CurrentObjective(curves, self._floor, stride=_stride(curves, _POINTS_IN_A_STAGE))
        leading = [name for name in names if name in first]
        for free, steps in zip((leading, names), iterations, strict=True):
            self._card.fit(free, misfit.objective, steps, _STAGE_TOLERANCE, self.scatter)
        self._freed.update(names)


def _stride(curves: list[MosCurve], points: int) -> int:
    return 1 + sum(len(curve.kept) for curve in curves) // points
