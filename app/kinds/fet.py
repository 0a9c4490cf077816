"""The kind "fet": small-signal equivalent circuits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import FILE, FILES
from cardsmith.common.options import Option, narrowed
from cardsmith.extractor.family.options import FamilyOptions
from cardsmith.extractor.fet.options import FetOptions
from cardsmith.kinds.base import ColumnsOption, DeembeddingOption, Extras, Kind, ReferenceOption
from cardsmith.kinds.scalable import (
    STATISTICAL_SUFFIXES,
    listed_files,
    read_family,
    statistical_suffixes,
    with_options,
)
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.moves.move import Move, Outline, Outlines
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.common.arrays import ComplexArray, RealArray
    from cardsmith.measurements.formats.read_transistors import FetData, NoiseFigure
    from cardsmith.measurements.types.members import Members
    from cardsmith.models.family.model import AnyFamily, Member
    from cardsmith.models.fet.model import FetMeasurement, FetModel
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Datasheet, Summary
    from cardsmith.synthesis.circuits.linear import Circuit

# A FET's response is smooth, so this many frequencies show its drift.
_DRIFT_POINTS = 100
# Every FET has these elements of the papers' circuit.
_CORE_ELEMENTS = "rge rde rse lge lde lse cgsi rgsi gmi tau gds cgse cgde cdse".split()


@dataclass(frozen=True, kw_only=True)
class SmallSignalOptions(FamilyOptions, FetOptions):
    depletion: Annotated[
        "FetData | None", Option("The off state at Vds = 0; repeatable.", FILES)
    ] = None
    f50: Annotated[
        "NoiseFigure | None",
        Option("A table of the 50 ohm noise figure.", FILE, in_python="Or rows of Hz and dB."),
    ] = None
    columns: ColumnsOption = None
    z0: ReferenceOption = None
    deembedding: DeembeddingOption = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_sound_family()
        if self.family and (self.depletion is not None or self.f50 is not None):
            raise InputError(
                "a family takes neither --depletion nor --f50. An off state can be a member, and "
                "a manifest of the members can give each its f50"
            )
        if self.family and not self.refine:
            raise InputError("a family is one fit of all members, so --no-refine does not apply")


class SmallSignalFets(Kind["FetData", SmallSignalOptions, "FetModel"]):
    name = "fet"
    purpose = (
        "Make a small-signal FET circuit with noise from S-parameters, and prove it in ngspice."
    )
    data_help = "Files of S-parameters, folders, or a manifest of measurements."
    options = SmallSignalOptions
    has_sizes = True
    extra_suffixes = STATISTICAL_SUFFIXES

    def extract_with_extras(
        self, data: "FetData", options: SmallSignalOptions
    ) -> tuple[Any, Extras]:
        return (_family if options.family else self.extract)(data, options), Extras()

    def foreseen_suffixes(self, options: Mapping[str, Any]) -> list[str]:
        return statistical_suffixes(options)

    def possible_suffixes(self, model: "FetModel") -> tuple[str, ...]:
        return ()

    def member_data(self, instance: "FetModel", member: "Member") -> "FetMeasurement":
        blank = _blank_measurement(member.frequency, member.s)
        return replace(blank, label=member.label, noise=member.noise, f50=member.f50)

    def instance_circuit(self, instance: "FetModel", name: str) -> tuple["Circuit", list[str]]:
        return self.circuit(instance, name, []), list(instance.parameters)

    def other_members(self, family: "AnyFamily", members: "Members") -> list["Member"]:
        from cardsmith.extractor.family.transistors import other_transistors

        return other_transistors(family, members)

    def extract(self, data: "FetData", options: SmallSignalOptions) -> "FetModel":
        from cardsmith.extractor.fet.extraction import extract_fet
        from cardsmith.measurements.formats.read_transistors import Collection
        from cardsmith.measurements.formats.tables.column_names import ColumnNames

        correction = options.deembedding
        names = ColumnNames(options.columns)
        read = Collection(correction and correction.apply_to_file, names, z0=options.z0)
        read.read(data, options.depletion, options.f50)
        sources = tuple(dict.fromkeys([*read.sources, *(correction.sources if correction else ())]))
        model = extract_fet(read.measurements, narrowed(options, FetOptions), sources, read.notices)
        if options.z0 is None or model.record is None:
            return model
        # `verify` reads other files in the same way.
        stored = model.record.options | {"z0": options.z0}
        return replace(model, record=replace(model.record, options=stored))

    def files_of(self, path: Path) -> list[Path]:
        from cardsmith.measurements.formats.read_transistors import transistor_files

        return listed_files(path) or transistor_files(path)

    def circuit(self, model: "FetModel", name: str, origin: list[str]) -> "Circuit":
        from cardsmith.synthesis.circuits.fet import fet_circuit

        return fet_circuit(model, name, origin)

    def compared_data(
        self, model: "FetModel", data: "FetData"
    ) -> tuple["FetMeasurement", tuple[()]]:
        return _as_measurement(model, data), ()

    def checks(
        self, model: "FetModel", data: "FetMeasurement | None", settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        from cardsmith.ngspice_tests.benches.fet import Case, FetBenches
        from cardsmith.ngspice_tests.model_checks import fet_checks

        measured = list(model.record.measurements) if model.record else []
        measured.sort(key=lambda measurement: measurement is not model.measurement)
        cases: list[Case] = [(model.of(m), m) for m in measured] or [(model, None)]
        if data is not None:
            cases = [(model, data)]
        return fet_checks(cases, settings), FetBenches(cases, settings.max_error, model).suite()

    def assess(self, model: "FetModel", data: "FetMeasurement | None") -> Assessment:
        from cardsmith.ngspice_tests.fet_verdict import fet_assessment

        if data is not None:
            return fet_assessment([(model, data)])
        measured = model.record.measurements if model.record else ()
        return fet_assessment([(model.of(one), one) for one in measured])

    def to_document(self, model: "FetModel") -> "Document":
        from cardsmith.models.fet.json_form import to_document

        return to_document(model)

    def from_document(self, document: "Document") -> "FetModel":
        from cardsmith.models.fet.json_form import from_document

        return from_document(document)

    def summary(self, model: "FetModel") -> "Summary":
        from cardsmith.report.fet_summary import fet_summary

        return fet_summary(model)

    def datasheet(self, model: "FetModel") -> "Datasheet":
        from cardsmith.report.datasheets import fet_datasheet

        return fet_datasheet(model, self.summary(model), self.circuit(model, "fet", []).parameters)

    def report(self, model: "FetModel", verification: "Verification") -> list["Block"]:
        from cardsmith.report.fet import fet_blocks

        return fet_blocks(model, verification)

    def drift(self, old: "FetModel", new: "FetModel") -> float:
        """Return the worst bias's RMS change of S, relative to each entry's peak."""
        import numpy as np

        from cardsmith.models.fet.circuit import relative_error

        frequency, pairs = np.linspace(*old.band, _DRIFT_POINTS), _at_each_bias(old, new)
        return max(relative_error(after(frequency), before(frequency)) for before, after in pairs)

    def moves(self, old: "FetModel", new: "FetModel", outlines: Outlines) -> list[Move]:
        from cardsmith.ngspice_tests.moves.fet import fet_moves

        return fet_moves(old, new, outlines)

    def outline(self, model: "FetModel") -> Outline:
        from cardsmith.ngspice_tests.moves.fet import outline_of

        return outline_of(model)

    def fitted_parameters(self, model: "FetModel") -> list[str]:
        return model.element_names

    def optional_parameters(self, old: "FetModel", new: "FetModel") -> list[str]:
        return [name for name in old.element_names if name not in _CORE_ELEMENTS]

    def without_data(self, model: "FetModel") -> "FetModel":
        from cardsmith.models.fet.without_data import without_data

        return without_data(model)

    def holds_data(self, model: "FetModel") -> bool:
        return model.record is not None

    def tuned(self, model: "FetModel", values: Mapping[str, float]) -> "FetModel":
        from cardsmith.models.fet.tuning import tuned

        return tuned(model, values)

    def overlay(self, old: "FetModel", new: "FetModel") -> list["Block"]:
        import numpy as np

        from cardsmith.report.fet import fet_overlay

        return fet_overlay(_at_each_bias(old, new), np.linspace(*old.band, _DRIFT_POINTS))


def _family(data: "FetData", options: SmallSignalOptions) -> "AnyFamily":
    from cardsmith.extractor.family.transistors import fit_transistors
    from cardsmith.extractor.family.variation import with_default, with_tolerances
    from cardsmith.models.fet.circuit import ELEMENTS

    own = narrowed(options, FetOptions)
    family = fit_transistors(read_family(data, options, options, of_transistors=True), own)
    units = {name: element.unit for name, element in ELEMENTS.items()}
    family = with_tolerances(
        with_default(family, options.default or {}), options.tolerance or {}, units
    )
    return with_options(family, options, own, narrowed(options, FamilyOptions))


def _blank_measurement(frequency: "RealArray", s: "ComplexArray") -> "FetMeasurement":
    import numpy as np

    from cardsmith.models.fet.model import FetMeasurement

    return FetMeasurement("", 1, None, None, frequency, s, 0, {}, {}, {}, {}, np.empty(0))


def _at_each_bias(old: "FetModel", new: "FetModel") -> list[tuple["FetModel", "FetModel"]]:
    pairs = [(old, new)]
    for point in old.points if len(old.points) > 1 else ():
        before, after = (
            m.at(vgs=point.vgs, vds=point.vds, length=point.length) for m in (old, new)
        )
        pairs.append((before, after))
    return pairs


def _as_measurement(model: "FetModel", other: "FetData") -> "FetMeasurement":
    """Return other S-parameters as a measurement at the model's own bias and size."""
    import numpy as np

    from cardsmith.extractor.fet.inspection import inspect
    from cardsmith.measurements.formats.read_networks import read_one_network
    from cardsmith.measurements.types.transistor import Measurement
    from cardsmith.models.fet.noise import renormalised_table

    given = model.record.options.get("z0") if model.record else None
    file = read_one_network(other[0] if isinstance(other, list | tuple) else other, z0=given)
    (found,), _ = inspect([Measurement(file.sparameters().within(*model.band), file.source.name)])
    data = found.measurement.data.renormalised(np.full(2, model.z0))
    blank = _blank_measurement(data.frequency, data.s)
    z0 = float(file.network.z0[0, 0].real)
    noise = None if file.noise is None else renormalised_table(file.noise, z0, model.z0)
    return replace(
        blank, label=file.source.name, noise=noise, bias=model.bias, wf=model.wf, nf=model.nf
    )


KIND = SmallSignalFets()
