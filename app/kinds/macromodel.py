"""The kind "fit": rational macromodels of S-parameters or of port waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import Form, quantity
from cardsmith.common.options import Option, narrowed
from cardsmith.common.port_options import PortOptions, bit_rate_fault
from cardsmith.common.units import format_band
from cardsmith.extractor.macromodel.options import FitOptions, Partition
from cardsmith.kinds.base import ColumnsOption, DeembeddingOption
from cardsmith.kinds.nport import (
    NPortKind,
    ReverseOption,
    SelectOption,
    comparable,
    kept_for_verify,
    prepared,
    read_given,
    read_other,
    require_ports,
)
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.measurements.formats.networks.network_file import NetworkFile
    from cardsmith.measurements.formats.read_port_data import PortData
    from cardsmith.measurements.formats.tables.column_names import ColumnNames
    from cardsmith.measurements.types.sparameters import SParameters
    from cardsmith.measurements.types.waves import Run, Waveforms
    from cardsmith.models.delayed.model import DelayedModel
    from cardsmith.models.rational.model import RationalModel
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Summary
    from cardsmith.synthesis.circuits.linear import Circuit

_Compared: TypeAlias = "SParameters | tuple[Run, ...] | None"


@dataclass(frozen=True, kw_only=True)
class MacromodelOptions(PortOptions, FitOptions):
    delays: Annotated[
        bool, Option("Find the delays of a line or a channel, and emit them as lossless lines.")
    ] = False
    reverse: ReverseOption = None
    select: SelectOption = None
    columns: ColumnsOption = None
    z0: Annotated[
        float | None,
        Option(
            "The reference of waveforms, or of S-parameters that state none; 50 ohm by default.",
            quantity("ohm"),
        ),
    ] = None
    partition: Annotated[
        Partition,
        Option(
            "Which responses of waveforms share poles: common, column or pair.",
            Form(str, str | list[list[tuple[int, int]]]),
            in_python="Or lists of (row, column), numbered from 1.",
        ),
    ] = "common"
    deembedding: DeembeddingOption = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.port_options()


class Macromodels(NPortKind[MacromodelOptions, "RationalModel"]):
    name = "fit"
    purpose = "Make a passive macromodel from S-parameters or waveforms, and prove it in ngspice."
    data_help = (
        "A file of S-parameters, or several or a folder of them for a library; "
        "or waveforms: openEMS folders, tables, raw files."
    )
    options = MacromodelOptions

    def extract(self, data: "PortData", options: MacromodelOptions) -> Any:
        """Return a plain model, or with the option `delays` one of the kind "delayed"."""
        from cardsmith.measurements.types.waves import Waveforms

        model: RationalModel | DelayedModel
        read, names = read_given(data, options)
        if isinstance(read, Waveforms):
            names.require_used()
            model, kept = _of_waveforms(read, options), kept_for_verify(names, None)
        else:
            model, kept = _of_network(read, options, names), kept_for_verify(names, options.z0)
            kept |= {"data_ports": read.sparameters().ports} if options.ports else {}
        kept |= options.port_options() | ({"delays": True} if options.delays else {})
        if kept and model.record:
            return replace(model, record=replace(model.record, options=model.record.options | kept))
        return model

    def files_of(self, path: Path) -> list[Path]:
        from cardsmith.measurements.formats.read_waveforms import waveform_files

        return waveform_files(path)

    def circuit(self, model: "RationalModel", name: str, origin: list[str]) -> "Circuit":
        from cardsmith.report.macromodel_summary import dc_resistances
        from cardsmith.report.nport_summary import header_lines
        from cardsmith.report.time_step import step_header
        from cardsmith.synthesis.circuits.macromodel import macromodel_circuit

        circuit = macromodel_circuit(model, name, origin)
        in_use = header_lines(model, dc_resistances(model))
        return replace(circuit, header=[*circuit.header, *in_use, step_header(model)])

    def compared_data(
        self, model: "RationalModel", data: "PortData"
    ) -> tuple[_Compared, Sequence[str]]:
        from cardsmith.measurements.types.waves import Waveforms

        read = read_other(model, data)
        if not isinstance(read, Waveforms):
            return comparable(model, read)
        require_ports(model, read.name, read.runs[0].ports)
        if len(set(model.z0)) > 1:
            raise InputError(f"{read.name}: waveforms need a model with one reference impedance")
        return tuple(read.runs), ()

    def checks(
        self, model: "RationalModel", data: _Compared, settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        from cardsmith.models.nport import stored_data
        from cardsmith.ngspice_tests.benches.macromodel import MacromodelBenches

        if not (runs := _runs(model, data)):
            s = None if isinstance(data, tuple) else data or stored_data(model)
            suite = MacromodelBenches(model, s, settings.max_error).suite()
            return super().checks(model, data, settings)[0], suite
        from cardsmith.ngspice_tests.waveform_checks import waveform_checks

        checks = [*self.passivity_checks(model), *waveform_checks(model, runs, settings)]
        return checks, MacromodelBenches(model, None, settings.max_error, runs).suite()

    def passivity_checks(self, model: "RationalModel") -> list["Check"]:
        return [_passivity(model)] if model.passive else []

    def assess(self, model: "RationalModel", data: _Compared) -> Assessment:
        if not (runs := _runs(model, data)):
            return super().assess(model, data)
        from cardsmith.ngspice_tests.waveform_checks import time_assessment

        return time_assessment(model, runs, own_data=data is None)

    def to_document(self, model: "RationalModel") -> "Document":
        from cardsmith.models.rational.json_form import to_document

        return to_document(model)

    def from_document(self, document: "Document") -> "RationalModel":
        from cardsmith.models.rational.json_form import from_document

        return from_document(document)

    def summary(self, model: "RationalModel") -> "Summary":
        from cardsmith.report.macromodel_summary import macromodel_summary

        return macromodel_summary(model)

    def report(self, model: "RationalModel", verification: "Verification") -> list["Block"]:
        from cardsmith.report.macromodel import macromodel_blocks

        return macromodel_blocks(model, verification)


def _of_waveforms(waves: "Waveforms", options: MacromodelOptions) -> "RationalModel":
    from cardsmith.extractor.macromodel.time.fitter import fit_waveforms

    if options.complete is not None or options.reverse is not None or options.deembedding:
        raise InputError("--complete, --reverse and de-embedding are options for S-parameters")
    if options.ports or options.pairs or options.delays:
        raise InputError("--ports, --pairs and --delays are options for S-parameters")
    model = fit_waveforms(waves, narrowed(options, FitOptions), options.partition)
    _require_bit_rate_within(model.band, options.bit_rate)
    return model


def _of_network(
    file: "NetworkFile", options: MacromodelOptions, names: "ColumnNames"
) -> "RationalModel | DelayedModel":
    from cardsmith.extractor.macromodel.frequency.fitter import fit_sparameters

    if options.partition != "common":
        raise InputError("the partition is among the options for waveforms, not S-parameters")
    data, sources = prepared(file, options, names)
    problem = _as_channel(data, options), narrowed(options, FitOptions), sources
    if not options.delays:
        return fit_sparameters(*problem)
    from cardsmith.extractor.delayed.fitter import fit_with_delays

    return fit_with_delays(*problem)


def _as_channel(data: "SParameters", options: MacromodelOptions) -> "SParameters":
    """Return the data at the chosen ports, once it is clear that the other options suit it."""
    from cardsmith.measurements.analysis.channel.links import stated_links
    from cardsmith.measurements.analysis.channel.ports import with_ports

    given = options.port_options()
    if "ports" in given:
        data = with_ports(data, given["ports"], given.get("terminate", {}))
    if "pairs" in given:
        stated_links(data, given["pairs"])
    if options.bit_rate:
        inside = (data.within(*options.band) if options.band else data).frequency
        _require_bit_rate_within((inside[0], inside[-1]), options.bit_rate)
    return data


def _require_bit_rate_within(band: tuple[float, float], rate: float | None) -> None:
    if rate and (fault := bit_rate_fault(band, rate)):
        raise InputError(f"the bit rate {fault}")


def _runs(model: "RationalModel", data: _Compared) -> Sequence["Run"]:
    """Return the waveforms to hold the model against; none if that is done in frequency."""
    if data is None:
        return model.record.runs if model.record else ()
    return data if isinstance(data, tuple) else ()


def _passivity(model: "RationalModel") -> "Check":
    from cardsmith.extractor.passivity.hamiltonian import violation_bands
    from cardsmith.ngspice_tests.checks import MODEL, Check, Finding

    bands = violation_bands(model)
    detail = "no gain from DC to infinity"
    if bands:
        worst = max(bands, key=lambda band: band.peak_gain)
        where = format_band(worst.low, worst.high)
        detail = f"gain of 1 + {worst.peak_gain - 1:.2g} within {where}"
    return Check.of(MODEL, "Hamiltonian test", Finding(len(bands), 0, detail))


KIND = Macromodels()
