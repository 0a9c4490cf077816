"""A linear model held against data as a circuit would see it, in figures and in words."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

from cardsmith.common.arrays import BoolArray, ComplexArray, RealArray
from cardsmith.common.units import format_band, format_frequency, format_quantity, format_share
from cardsmith.measurements.analysis.differences import runs
from cardsmith.measurements.analysis.lumped import LumpedPart, recognise
from cardsmith.measurements.analysis.parts.comparison import PartComparison
from cardsmith.measurements.analysis.parts.recognition import view_for
from cardsmith.measurements.analysis.readings import Reading, readings
from cardsmith.measurements.analysis.use import GOOD_IN_USE, GOOD_ON_AVERAGE, Sensitivity, UseError
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.nport import NPort, stored_data
from cardsmith.ngspice_tests.assessment import Assessment, Comparison
from cardsmith.ngspice_tests.limits import Limit

# The figures that show each error in use, the most telling first.
_READINGS_OF = {
    "loss": ("ESR", "through path", "Q"),
    "impedance": ("impedance", "through path", "L"),
    "transmission": ("impedance", "k", "stop band", "crosstalk", "through path"),
}
# A transmission that is this close is worth naming as what a coarse model gets right.
_CLOSE_DECIBELS = 1.0


class InUse:
    def __init__(self, model: NPort, data: SParameters) -> None:
        self.data, self._is_passive = data, model.passive
        self._options = model.record.options if model.record else {}
        self.s: ComplexArray = model(data.frequency)
        self.sensitivity = Sensitivity(data, passive=model.passive)

    @cached_property
    def error(self) -> UseError:
        return self.sensitivity.error(self.s)

    @cached_property
    def readings(self) -> list[Reading]:
        return readings(self.sensitivity, self.s)

    def shown_part(self, physical: bool) -> PartComparison | None:
        """Return the part's own figures, for a `physical` circuit and for any transformer."""
        part = self.as_part
        return part if part and part.traces and (physical or part.has_several_windings) else None

    def shown_readings(self, physical: bool) -> list[Reading]:
        part = self.shown_part(physical)
        return part.readings if part else self.readings

    @cached_property
    def as_part(self) -> PartComparison | None:
        """The model in the figures of the part that the data shows, if it shows a known one."""
        stated, length = (self._options.get(name) for name in ("topology", "length"))
        if not self._is_passive or (view := view_for(self.data, stated)) is None:
            return None
        metres = length if isinstance(length, float | int) else None
        return PartComparison(view, self.sensitivity, self.s, metres)

    @cached_property
    def part(self) -> LumpedPart | None:
        """The capacitor or inductor that the data shows, if it shows one."""
        return recognise(self.data)

    @property
    def summary(self) -> str:
        error = self.error
        if not error.worst and error.with_noise:
            return "within the data's own uncertainty at every frequency"
        where = f"in the {error.quantity} at {format_frequency(error.frequency)}"
        text = f"{_size(error.worst)} at worst, {where}; {_size(error.rms)} RMS"
        is_noisy = error.with_noise > 1.5 * error.worst
        return f"{text}, beyond the data's own uncertainty" if is_noisy else text


_JUDGED: WeakKeyDictionary[NPort, InUse] = WeakKeyDictionary()


def in_use(model: NPort) -> InUse | None:
    """Return the model against its stored S-parameters, or None if it has none."""
    if model not in _JUDGED:
        if (data := stored_data(model)) is None:
            return None
        _JUDGED[model] = InUse(model, data)
    return _JUDGED[model]


def _size(error: float) -> str:
    """Beyond 100 %, the figure tells only how small the quantity itself is."""
    return format_share(error) if error <= 1 else "over 100 %"


def reading_error(reading: Reading, error: float) -> str:
    if reading.absolute:
        return f"{error:.{2 if error < 100 else 3}g} {reading.unit}"
    return format_share(error)


def reading_value(reading: Reading, value: float | None) -> str:
    return figure_text(value, reading.unit)


def figure_text(value: float | None, unit: str, digits: int = 4) -> str:
    if value is None:
        return "none"
    if unit in ("dB", "degrees"):
        return f"{value:.{2 if abs(value) >= 1 else 3}f} {unit}"
    if unit in ("", "dB/m"):
        return f"{float(f'{value:.{digits}g}'):.12g} {unit}".rstrip()
    return format_quantity(value, unit, digits)


def describe(error: UseError) -> str:
    where = format_frequency(error.frequency)
    text = f"the {error.quantity} is {_size(error.worst)} off at {where}"
    if not error.good and error.worst <= GOOD_IN_USE:
        return f"{text}, and the error in use is {format_share(error.rms)} RMS over the band"
    return text


def _as_read(judged: InUse) -> str:
    """Give the error in the figure that a designer would read off the part."""
    by_name = {reading.name: reading for reading in judged.shown_readings(physical=False)}
    names = (name for name in _READINGS_OF[judged.error.quantity] if name in by_name)
    if (name := next(names, None)) is None:
        return ""
    reading = by_name[name]
    if reading.unit == "dB":
        decibels = reading_error(reading, reading.worst)
        if reading.worst > _CLOSE_DECIBELS:
            return f", and the {name} is up to {decibels} off"
        return f", while the {name} is within {decibels}"
    model, data = (reading_value(reading, value) for value in (reading.model, reading.data))
    return f"; the {name} reads {model} for {data} at {format_frequency(reading.frequency)}"


def use_assessment(judged: InUse, cause: str) -> Assessment:
    """Hold a model against S-parameters, by the error that a circuit would see.

    If the model is good at the samples, a `cause` is the fit's doubt about what lies between them.
    """
    error, band = judged.error, format_band(*judged.data.frequency[[0, -1]])
    limit = Limit("error in use", GOOD_ON_AVERAGE, GOOD_IN_USE)
    wording = describe(error) + ("" if error.good else _as_read(judged))
    found = Comparison(
        limit, band, error.rms, error.worst, format_frequency(error.frequency), wording
    )
    doubt = cause[:1].lower() + cause[1:] if error.good else ""
    assessment = Assessment((found,), cause, doubt, unchecked=("the response outside that band",))
    if error.good:
        return assessment
    errors = judged.sensitivity.over_frequency(judged.s).max(axis=0)
    beyond = errors > (GOOD_IN_USE if error.worst > GOOD_IN_USE else GOOD_ON_AVERAGE)
    return replace(assessment, coarse_bands=bands_of(judged.data.frequency, beyond))


def bands_of(frequency: RealArray, marked: BoolArray) -> tuple[tuple[float, float], ...]:
    """Return the first and the last frequency of each run of marked samples."""
    return tuple((float(frequency[r.start]), float(frequency[r.stop - 1])) for r in runs(marked))
