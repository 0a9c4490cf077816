"""The kind "lumped": physical circuits of coils, capacitors, transformers, resonators and lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import LENGTH
from cardsmith.common.options import Option, narrowed, require_choice
from cardsmith.extractor.family.options import PartFamilyOptions
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.kinds.base import ColumnsOption, DeembeddingOption, Extras, ReferenceOption
from cardsmith.kinds.nport import (
    NPortKind,
    ReverseOption,
    SelectOption,
    kept_for_verify,
    prepared,
    read_given,
    require_network,
)
from cardsmith.kinds.scalable import (
    STATISTICAL_SUFFIXES,
    listed_files,
    network_files,
    read_family,
    statistical_suffixes,
    with_options,
)
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.measurements.formats.read_port_data import PortData
    from cardsmith.measurements.formats.read_transistors import FetData
    from cardsmith.measurements.types.members import Members
    from cardsmith.measurements.types.sparameters import SParameters
    from cardsmith.models.family.model import AnyFamily, Member
    from cardsmith.models.lumped.model import LumpedModel
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Summary
    from cardsmith.synthesis.circuits.linear import Circuit

# No line is longer, in metres.
_LONGEST_LINE = 1e7


@dataclass(frozen=True, kw_only=True)
class PhysicalOptions(PartFamilyOptions, LumpedOptions):
    length: Annotated[
        float | None, Option("A line's length, to give its delay and loss per length.", LENGTH)
    ] = None
    complete: Annotated[
        str | None, Option("Fill in a port that was never driven: symmetric, or zero.")
    ] = None
    reverse: ReverseOption = None
    select: SelectOption = None
    columns: ColumnsOption = None
    z0: ReferenceOption = None
    deembedding: DeembeddingOption = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.complete is not None:
            require_choice("completion", self.complete, ("symmetric", "zero"))
        if self.length is not None and not 0 < self.length < _LONGEST_LINE:
            raise InputError(f"the length must be a positive number of metres, not {self.length}")
        self.require_sound_family()
        for name in ("length", "complete", "reverse", "select") if self.family else ():
            if getattr(self, name) is not None:
                raise InputError(f"the option {name} is for one part, and not for a family")


class PhysicalCircuits(NPortKind[PhysicalOptions, "LumpedModel"]):
    name = "lumped"
    is_physical = True
    purpose = (
        "Make a circuit of R, L, C and K for a coil, capacitor, transformer, resonator or line, "
        "and prove it in ngspice."
    )
    data_help = "A file of S-parameters, or several or a folder of them for a library or a family."
    options = PhysicalOptions
    extra_suffixes = STATISTICAL_SUFFIXES

    def extract_with_extras(self, data: Any, options: PhysicalOptions) -> tuple[Any, Extras]:
        return (_family if options.family else self.extract)(data, options), Extras()

    def separate_files(self, data: Sequence[Path], options: Mapping[str, Any]) -> list[Path]:
        return [] if options.get("family") else super().separate_files(data, options)

    def files_of(self, path: Path) -> list[Path]:
        return listed_files(path) or network_files(path)

    def foreseen_suffixes(self, options: Mapping[str, Any]) -> list[str]:
        return statistical_suffixes(options)

    def possible_suffixes(self, model: "LumpedModel") -> tuple[str, ...]:
        return ()

    def member_data(self, instance: "LumpedModel", member: "Member") -> "SParameters":
        from cardsmith.measurements.types.sparameters import SParameters

        return SParameters(member.frequency, member.s, instance.z0, member.label)

    def other_members(self, family: "AnyFamily", members: "Members") -> list["Member"]:
        from cardsmith.extractor.family.parts import other_parts

        return other_parts(family, members)

    def instance_circuit(self, instance: "LumpedModel", name: str) -> tuple["Circuit", list[str]]:
        from cardsmith.synthesis.circuits.lumped import lumped_circuit

        return lumped_circuit(instance, name, []), list(instance.values)

    def extract(self, data: "PortData", options: PhysicalOptions) -> "LumpedModel":
        from cardsmith.extractor.lumped.fitter import fit_circuit

        read, names = read_given(data, options)
        measured, sources = prepared(require_network(read, self.name), options, names)
        model = fit_circuit(measured, narrowed(options, LumpedOptions), sources)
        stated = {"length": options.length, "complete": options.complete}
        kept = kept_for_verify(names, options.z0) | {k: v for k, v in stated.items() if v}
        assert model.record is not None
        return replace(model, record=replace(model.record, options=model.record.options | kept))

    def circuit(self, model: "LumpedModel", name: str, origin: list[str]) -> "Circuit":
        from cardsmith.report.lumped_summary import header_lines
        from cardsmith.synthesis.circuits.lumped import lumped_circuit

        circuit = lumped_circuit(model, name, origin)
        return replace(circuit, header=[*circuit.header, *header_lines(model)])

    def checks(
        self, model: "LumpedModel", data: "SParameters | None", settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        """A topology that misses the data is coarse, however far off it is, and does not fail.

        It does fail on a limit of the user's, on other data, and on data that is only noise.
        """
        from cardsmith.models.nport import stored_data
        from cardsmith.ngspice_tests.benches.lumped import LumpedBenches
        from cardsmith.ngspice_tests.nport_checks import nport_checks, use_gate

        s, quality = data or stored_data(model), model.record and model.record.data_check
        is_gated = data is not None or settings.max_error or (quality and quality.only_noise)
        coarse = not is_gated and bool(self.assess(model, None).misses)
        checks = (use_gate if coarse else nport_checks)(model, s, settings)
        return checks, LumpedBenches(model, s, settings.max_error, coarse=coarse).suite()

    def assess(self, model: "LumpedModel", data: "SParameters | None") -> Assessment:
        from cardsmith.ngspice_tests.in_use import InUse, in_use
        from cardsmith.ngspice_tests.lumped_verdict import judge

        judged = in_use(model) if data is None else InUse(model, data)
        return judge(model, judged).assessment if judged else Assessment()

    def fitted_parameters(self, model: "LumpedModel") -> list[str]:
        from cardsmith.synthesis.circuits.lumped import parameter_names

        return list(parameter_names(model).values())

    def optional_parameters(self, old: "LumpedModel", new: "LumpedModel") -> list[str]:
        from cardsmith.extractor.lumped.subcircuit import OWN_CIRCUIT

        is_grown = old.topology.name == new.topology.name != OWN_CIRCUIT
        return self.fitted_parameters(old) if is_grown else []

    def tuned(self, model: "LumpedModel", values: Mapping[str, float]) -> "LumpedModel":
        from cardsmith.models.lumped.tuning import tuned
        from cardsmith.synthesis.circuits.lumped import parameter_names

        return tuned(model, values, parameter_names(model))

    def to_document(self, model: "LumpedModel") -> "Document":
        from cardsmith.models.lumped.json_form import to_document

        return to_document(model)

    def from_document(self, document: "Document") -> "LumpedModel":
        from cardsmith.models.lumped.json_form import from_document

        return from_document(document)

    def summary(self, model: "LumpedModel") -> "Summary":
        from cardsmith.report.lumped_summary import lumped_summary

        return lumped_summary(model)

    def report(self, model: "LumpedModel", verification: "Verification") -> list["Block"]:
        from cardsmith.report.lumped import lumped_blocks

        return lumped_blocks(model, verification)


def _family(data: "FetData", options: PhysicalOptions) -> "AnyFamily":
    from cardsmith.extractor.family.parts import fit_parts, warming_names
    from cardsmith.extractor.family.variation import with_default, with_metal_tc, with_tolerances

    members, own = read_family(data, options, options, False), narrowed(options, LumpedOptions)
    if options.metal_tc and members.varies_temperature:
        raise InputError("the members show what the temperature does, so leave out --metal-tc")
    family = fit_parts(members, own)
    topology = family.base.topology
    units = {one.name: one.unit for one in topology.quantities}
    metal = [one.name for one in topology.quantities if one.metal]
    if options.metal_tc:
        warming = set(metal).intersection(warming_names(topology))
        family = with_metal_tc(family, options.metal_tc, warming)
    family = with_tolerances(
        with_default(family, options.default or {}), options.tolerance or {}, units, metal
    )
    named = replace(own, topology=own.topology and Path(own.topology).name)
    return with_options(family, options, named, narrowed(options, PartFamilyOptions))


KIND = PhysicalCircuits()
