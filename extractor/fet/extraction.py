"""From a transistor's measurements to its small-signal model.

The measurements are inspected and grouped by gate length. Regressions over size give what they can,
after Goffioul et al. (2000), and `device` extracts each length, after Raskin et al. (2000). The
results are restated as scaling laws about one reference size, with one set of laws for each bias.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.options import stored_options
from cardsmith.common.units import format_quantity
from cardsmith.extractor.fet.device import METAL, DeviceExtraction, DeviceResult, anchor_of
from cardsmith.extractor.fet.direct import flatness
from cardsmith.extractor.fet.inspection import Inspected, inspect
from cardsmith.extractor.fet.joint_fit import Solution, Term
from cardsmith.extractor.fet.noise_data import noise_figures
from cardsmith.extractor.fet.options import FetOptions
from cardsmith.extractor.fet.technology import Technology
from cardsmith.measurements.types.condition_record import ASSUMED, UNKNOWN, ConditionRecord, merged
from cardsmith.measurements.types.conditions import Conditions
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.transistor import Measurement
from cardsmith.models.fet.circuit import BASIC_ELEMENTS, relative_error
from cardsmith.models.fet.model import FetMeasurement, FetModel, FetPoint, FetRecord, Law
from cardsmith.models.fet.noise import STANDARD_KELVIN, renormalised_table
from cardsmith.models.fet.response import scattering

_FROM_OTHER_FILES = "the other files"
# Files within this many kelvin count as one temperature, so that 290 K and 27 C may be mixed.
_LARGEST_KELVIN_RANGE = 15
# The flatness of a curve about zero has no bound, and JSON cannot hold infinity.
_LARGEST_FLATNESS = 1e3


def extract_fet(
    measurements: list[Measurement],
    options: FetOptions,
    inputs: tuple[Source, ...] = (),
    reading_notices: Sequence[str] = (),
) -> FetModel:
    """Return the model of one transistor, whose notices start with those of reading its files."""
    if options.band is not None:
        measurements = [replace(m, data=m.data.within(*options.band)) for m in measurements]
    found, notices = inspect(_with_common_conditions(measurements))
    return _Series(found, options, [*reading_notices, *notices]).model(inputs)


def _with_common_conditions(measurements: list[Measurement]) -> list[Measurement]:
    """Give files that state no size the one size that the others state."""
    stated = [m.conditions.completed() for m in measurements]
    for fields in (("length",), ("finger_width", "fingers", "width")):
        values = {
            tuple(getattr(c, name) for name in fields) for c in stated if getattr(c, fields[0])
        }
        lacking = [k for k, c in enumerate(stated) if not getattr(c, fields[0])]
        if lacking and len(values) > 1:
            what = fields[0].replace("_", " ")
            raise InputError(
                f"{measurements[lacking[0]].data.name}: the {what} is unknown, "
                "and the other files differ in it; state it in a remark, the name or a manifest"
            )
        for k in lacking if values else ():
            common = dict(zip(fields, next(iter(values)), strict=True))
            origins = {**stated[k].origins, **dict.fromkeys(fields, _FROM_OTHER_FILES)}
            stated[k] = replace(stated[k], **common, origins=origins)
    temperatures = [c.kelvin for c in stated if c.kelvin]
    if temperatures and max(temperatures) - min(temperatures) > _LARGEST_KELVIN_RANGE:
        raise InputError(
            f"the files range from {min(temperatures):g} K to {max(temperatures):g} K; "
            "one model is of one temperature"
        )
    return [replace(m, conditions=c) for m, c in zip(measurements, stated, strict=True)]


def _condition_records(measurement: Measurement, ambient: float) -> Iterator[ConditionRecord]:
    """Say what a measurement's conditions are. `ambient` is the model's temperature."""
    known, origins = measurement.conditions.known, measurement.conditions.origins
    width = "finger_width" if "finger_width" in origins else "width"
    for name in (width, "length", "fingers", "kelvin", "vgs", "vds"):
        value, origin = known.get(name), origins.get(name, ASSUMED if name in known else UNKNOWN)
        if name == "kelvin" and value is None:
            value, origin = ambient, ASSUMED
        yield ConditionRecord(name, value, value, origin, (measurement.label,))


def _number_biases(found: list[Inspected]) -> list[int]:
    """Return each measurement's zero-based bias. Unstated ones pair up by state across sizes."""
    seen: Counter[tuple[object, ...]] = Counter()
    keys = []
    for one in found:
        c = one.measurement.conditions
        stated = c.vgs is not None and c.vds is not None
        kind = (c.length or 0.0, c.vds or 0.0, c.vgs or 0.0, "" if stated else one.state)
        seen[*kind, c.finger_width, c.fingers] += 1
        keys.append((*kind, 0 if stated else seen[*kind, c.finger_width, c.fingers]))
    ordered = sorted(set(keys))
    return [ordered.index(key) for key in keys]


class _Series:
    """This gathers the extractions of all gate lengths into one model."""

    def __init__(self, found: list[Inspected], options: FetOptions, notices: list[str]) -> None:
        self._found, self._options, self._notices = found, options, notices
        self._biases, self._technology = _number_biases(found), Technology()
        self._default = anchor_of([one for one in found if not one.measurement.depleted])
        conditions = [one.measurement.conditions for one in found]
        self._size = self._default.measurement.conditions
        self._scalable = len({(c.finger_width, c.fingers) for c in conditions}) > 1
        self._lengths = sorted({c.length or 0.0 for c in conditions})
        self._kelvin = next(
            (c.kelvin for c in (self._size, *conditions) if c.kelvin), STANDARD_KELVIN
        )
        self._points: dict[int, FetPoint] = {}
        self._records: dict[int, FetMeasurement] = {}
        self._extensions: list[str] = []
        self._extension_names: list[str] = []
        self._failures: list[tuple[str, str]] = []
        self._gates: list[tuple[float, float, float]] = []

    def model(self, inputs: tuple[Source, ...]) -> FetModel:
        found, technology = self._found, self._technology
        technology.oxide(found)
        rsd_times_width = technology.rsd_times_width(found)
        for length in self._lengths:
            same = [
                k for k, o in enumerate(found) if (o.measurement.conditions.length or 0) == length
            ]
            self._extract_length(same, rsd_times_width)
        self._gate_sheet()
        self._notices += self._direct_notices()
        self._notices += [n for one in found for n in one.measurement.data.notices]
        record = FetRecord(
            measurements=tuple(self._records[k] for k in range(len(found))),
            extensions=tuple(self._extensions),
            extension_names=tuple(dict.fromkeys(self._extension_names)),
            technology={name: float(value) for name, value in technology.figures.items()},
            regressions=technology.regressions,
            notices=tuple(dict.fromkeys(self._notices)),
            options=stored_options(self._options),
            inputs=inputs,
            conditions=merged(
                r for one in found for r in _condition_records(one.measurement, self._kelvin)
            ),
        )
        frequency, size = self._default.frequency, self._size
        return FetModel(
            points=tuple(self._points[k] for k in sorted(self._points)),
            band=(float(frequency[0]), float(frequency[-1])),
            z0=self._default.z0,
            kelvin=self._kelvin,
            size=(size.finger_width or 1.0, size.fingers or 1.0) if self._scalable else None,
            bias=self._biases[found.index(self._default)] + 1,
            record=record,
        )

    def _direct_notices(self) -> list[str]:
        if not self._failures:
            return []
        (label, cause), more = self._failures[0], len(self._failures) - 1
        outcome = "The model was refined from usual values too, and does not rest on them"
        if not self._options.refine:
            outcome = "Without --no-refine, the model does not rest on them"
        others = f", and likewise for {more} more" if more else ""
        return [f"The direct values of {label} are not to be trusted: {cause}{others}. {outcome}."]

    def _extract_length(self, indices: list[int], rsd_times_width: float | None) -> None:
        members, biases = [self._found[k] for k in indices], [self._biases[k] for k in indices]
        anchor = anchor_of(members)
        size = anchor.measurement.conditions
        metal = dict(zip(METAL, self._options.metal_coupling or (), strict=False))
        metal = {name: value * anchor.width / self._default.width for name, value in metal.items()}
        depleted = [one for one in members if one.state == "depletion"]
        known = self._technology.depletion_capacitances(depleted, anchor.width, metal)
        result = DeviceExtraction(
            members, biases, known, rsd_times_width, self._options, self._kelvin
        ).run()

        where = (
            f" at L = {format_quantity(size.length or 0, 'm')}" if len(self._lengths) > 1 else ""
        )
        self._extension_names += result.improvements.keys()
        self._extensions += [
            f"{name}{where} ({before:.2%} to {after:.2%})"
            for name, (before, after) in result.improvements.items()
        ]
        if self._scalable and len({one.width for one in members}) == 1:
            self._notices.append(f"One width was measured{where}; there, scaling is by rule alone.")
        self._failures += [
            (one.measurement.label, direct.failure)
            for one, direct in zip(members, result.directs, strict=True)
            if direct.failure
        ]
        solution = dict(result.solution)
        for bias in dict.fromkeys(biases):
            noise = self._add_noise(solution, bias, result)
            one = members[biases.index(bias)]
            c = one.measurement.conditions
            laws = self._laws(solution, bias, size)
            self._points[bias] = FetPoint(
                self._label(one), one.state, laws, c.vgs, c.vds, c.length, noise
            )
        for place, index in enumerate(indices):
            self._records[index] = self._record(members[place], result, place)

    def _add_noise(self, solution: Solution, bias: int, result: DeviceResult) -> dict[str, float]:
        """Return the figures of fitted noise; without any, make the channel thermal."""
        noisy = next((t for t in result.targets if t.point == bias and t.noise), None)
        if noisy and noisy.noise:
            return noise_figures(noisy.elements(solution), noisy.noise)
        for term, value in result.solution.items():
            if term.point == bias and term.element in ("rgsi", "gds"):
                solution[term._replace(element="rgn" if term.element == "rgsi" else "gdn")] = value
        return {}

    def _laws(self, solution: Solution, bias: int, own: Conditions) -> dict[str, Law]:
        """Restate the terms of one bias for the size that the whole model refers to."""
        width = (self._size.finger_width or 1) / (own.finger_width or 1)
        fingers = (self._size.fingers or 1) / (own.fingers or 1)
        laws: dict[str, Law] = dict.fromkeys((*BASIC_ELEMENTS, "rgn", "gdn"), ())
        for (name, point, i, j), value in solution.items():
            if point in (None, bias) and value:
                laws[name] = (*laws.get(name, ()), (value * width**i * fingers**j, i, j))
        return laws

    def _label(self, one: Inspected) -> str:
        c = one.measurement.conditions
        parts = [f"{name} {v:g} V" for name, v in (("Vgs", c.vgs), ("Vds", c.vds)) if v is not None]
        parts = parts if len(parts) == 2 else [*parts, one.measurement.label]
        return ", ".join(parts + ([f"L {format_quantity(c.length, 'm')}"] if c.length else []))

    def _record(self, one: Inspected, result: DeviceResult, place: int) -> FetMeasurement:
        m, target, direct = one.measurement, result.targets[place], result.directs[place]
        values = target.elements(result.solution)
        if m.conditions.length and m.conditions.finger_width and m.conditions.fingers:
            # What falls with the width is the stack's resistance downwards, not the sheet's.
            vertical = result.solution.get(Term("rge", None, -1, -1), 0) / (
                target.width * target.fingers
            )
            squares = m.conditions.finger_width / (m.conditions.fingers * m.conditions.length)
            self._gates.append((m.conditions.length, squares, values["rge"] - vertical))
        curves = {name: np.nan_to_num(curve) for name, curve in direct.curves.items()}
        return FetMeasurement(
            label=m.label,
            bias=target.point + 1,
            wf=m.conditions.finger_width if self._scalable else None,
            nf=m.conditions.fingers if self._scalable else None,
            frequency=one.frequency,
            s=m.data.s,
            error=relative_error(
                scattering(values, 2j * np.pi * one.frequency, one.z0).array(), m.data.s
            ),
            direct={name: float(np.nan_to_num(value)) for name, value in direct.values.items()},
            uncertainty=result.uncertainties[place],
            flatness={
                name: min(flatness(name, curve), _LARGEST_FLATNESS)
                for name, curve in curves.items()
            },
            curves=curves,
            lines=direct.lines,
            noise=None if m.noise is None else renormalised_table(m.noise, m.noise_z0, one.z0),
            f50=m.f50,
        )

    def _gate_sheet(self) -> None:
        """Fit Rge over one length if possible, since contact resistance changes with the length."""
        gates = sorted(set(self._gates))
        series = [[gate for gate in gates if gate[0] == length] for length in self._lengths]
        chosen = max(series, key=len) if max(map(len, series)) > 1 else gates
        squares, rge = [gate[1] for gate in chosen], [gate[2] for gate in chosen]
        self._technology.gate_sheet(squares, rge, self._options.gate_contacts)
