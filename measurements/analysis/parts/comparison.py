"""A model beside the data, in the figures by which the part is read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import BoolArray, ComplexArray, RealArray, rms
from cardsmith.measurements.analysis.parts.view import DcPath, KeyFigure, Trace, View
from cardsmith.measurements.analysis.readings import RESOLVED, Reading, finite, worst_of_each
from cardsmith.measurements.analysis.use import NOISE_PEAK, Sensitivity

# The data's uncertainty is carried into the figures by so many trials.
_TRIALS = 6
# A self-resonance is looked for up to this factor above the band, at so many frequencies.
_REACH_ABOVE, _POINTS_ABOVE = 10.0, 400
# The trace that must be resolved for the data to show a figure of another name.
_RESTS_ON = {"peak Q": "Q", "R": "ESR"}


@dataclass(frozen=True, eq=False)
class TraceError:
    """A model's trace against the data's, and the `doubt` that the data's uncertainty leaves."""

    frequency: RealArray
    data: Trace
    model: Trace
    doubt: RealArray

    @cached_property
    def errors(self) -> RealArray:
        """A model that has no such figure where the data has one is wholly wrong there."""
        return np.nan_to_num(self.data.distance(self.model), nan=1, posinf=1)

    @cached_property
    def resolved(self) -> BoolArray:
        most = np.inf if self.data.absolute else RESOLVED
        return np.isfinite(self.data.values) & (self.doubt < most)

    @property
    def useful(self) -> BoolArray:
        return self.data.useful & np.isfinite(self.data.values)

    @property
    def compared(self) -> BoolArray:
        return self.data.useful & self.resolved

    @property
    def beyond_doubt(self) -> RealArray:
        """The error that cannot be put down to the data; zero where nothing is compared."""
        return np.where(self.compared, self.errors - np.nan_to_num(self.doubt), 0).clip(0)

    def reading(self, errors: RealArray) -> Reading:
        """Return the worst of these errors. At least one point must be `compared`."""
        shown, own = np.flatnonzero(self.compared), self.data
        at = shown[errors[shown].argmax()]
        return Reading(
            own.name,
            float(errors[at]),
            rms(errors[shown]),
            float(self.frequency[at]),
            own.where,
            float(own.shown[at]),
            finite(float(self.model.shown[at])),
            own.unit,
            hidden=float(1 - len(shown) / own.useful.sum()),
            absolute=own.absolute,
        )


@dataclass(frozen=True)
class PartFigure:
    """A number of the data sheet, such as the peak Q, as read `where` and at `frequency`, if any.

    `data` is None if noise hides the figure, and `model` if the model has none within the band.
    An `extrapolated` figure lies above the band, where only the model can tell.
    """

    name: str
    where: str
    unit: str
    frequency: float | None
    data: float | None
    model: float | None
    extrapolated: bool = False

    def per(self, metres: float) -> "PartFigure":
        data, model = (value and value / metres for value in (self.data, self.model))
        name, unit = f"{self.name} per length", f"{self.unit}/m"
        return PartFigure(name, self.where, unit, self.frequency, data, model)


class PartComparison:
    """Holds the response `s`, which is at the data's frequencies, against the data.

    `length` is that of a line in metres, if it is known.
    """

    def __init__(
        self, view: View, sensitivity: Sensitivity, s: ComplexArray, length: float | None = None
    ) -> None:
        self._length = length
        data = sensitivity.data
        above = data.frequency > 0
        self.view, self.frequency = view, data.frequency[above]
        self._own, self._found = data.s[above], s[above]
        self._sigma = np.broadcast_to(sensitivity.uncertainty.excusable, data.s.shape)[above]

    @property
    def has_several_windings(self) -> bool:
        return self.view.part in ("transformer", "balun", "centre-tapped coil")

    @property
    def dc_paths(self) -> list[DcPath]:
        return self.view.dc_paths(self._own)

    @cached_property
    def _all_traces(self) -> list[TraceError]:
        view, frequency, own = self.view, self.frequency, self._own
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random((_TRIALS, *own.shape[1:])))
        trials = [view.traces(frequency, own + self._sigma * phase) for phase in phases]
        found = []
        for true, modelled, *moved in zip(
            view.traces(frequency, own), view.traces(frequency, self._found), *trials, strict=True
        ):
            scatter = np.sqrt(np.mean([true.distance(one) ** 2 for one in moved], axis=0))
            found.append(TraceError(frequency, true, modelled, NOISE_PEAK * scatter))
        return found

    @property
    def traces(self) -> list[TraceError]:
        """The figures that the part has, and that the data resolves somewhere."""
        return [trace for trace in self._all_traces if trace.compared.any()]

    @property
    def useful_traces(self) -> list[TraceError]:
        """The figures that the part has, however noisy they are."""
        return [trace for trace in self._all_traces if trace.useful.any()]

    @property
    def hidden(self) -> list[str]:
        """The names of the figures that the part has, but that the data resolves nowhere."""
        useful = (trace.data.name for trace in self._all_traces if trace.data.useful.any())
        shown = {trace.data.name for trace in self.traces}
        return [name for name in dict.fromkeys(useful) if name not in shown]

    @cached_property
    def readings(self) -> list[Reading]:
        """The worst error of each figure, which includes the data's noise."""
        return worst_of_each(trace.reading(trace.errors) for trace in self.traces)

    @cached_property
    def figures(self) -> list[PartFigure]:
        own, found = (self.view.key_figures(self.frequency, s) for s in (self._own, self._found))
        modelled = {(figure.name, figure.where): figure.value for figure in found}
        figures = [self._beside(one, modelled.get((one.name, one.where))) for one in own]
        # Noise can hide a whole resonance, and what is read off it.
        known = {(one.name, one.where) for one in own}
        figures += [
            PartFigure(name, where, unit, hertz, None, finite(value))
            for name, where, value, unit, hertz in found
            if self.view.part == "resonator" and (name, where) not in known
        ]
        if length := self._length:
            figures += [one.per(length) for one in figures if one.name in ("delay", "loss")]
        return figures

    def resonances_above(self, response: Callable[[RealArray], ComplexArray]) -> list[PartFigure]:
        """Return the self-resonances that the data stops short of, from the model's `response`."""
        top = self.frequency[-1]
        if self.view.part in ("resonator", "line"):
            return []
        frequency = np.geomspace(top / _REACH_ABOVE, top * _REACH_ABOVE, _POINTS_ABOVE)
        shown = {one.where for one in self.figures if one.name == "self-resonance"}
        return [
            PartFigure(name, where, unit, None, None, hertz, extrapolated=True)
            for name, where, hertz, unit, _ in self.view.key_figures(frequency, response(frequency))
            if name == "self-resonance" and where not in shown and hertz > top
        ]

    def _beside(self, figure: KeyFigure, modelled: float | None) -> PartFigure:
        """Where a figure is a point of a trace, the model is read at the data's frequency."""
        name, where, value, unit, hertz = figure
        traces = {(one.data.name, one.data.where): one for one in self._all_traces}
        trace, is_shown = traces.get((_RESTS_ON.get(name, name), where)), True
        if trace and hertz:
            at = int(np.searchsorted(self.frequency, hertz))
            is_shown = bool(trace.resolved[at])
            if trace.data.name == name:
                modelled = abs(float(trace.model.shown[at]))
        return PartFigure(
            name, where, unit, hertz, finite(value) if is_shown else None, finite(modelled)
        )
