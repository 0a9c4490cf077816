"""The kind "fit": rational macromodels of S-parameters or of port waveforms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import FILE, Form, quantity
from cardsmith.common.options import Option, narrowed
from cardsmith.common.units import format_band
from cardsmith.extractor.macromodel.options import FitOptions, Partition
from cardsmith.kinds.base import ColumnsOption, DeembeddingOption, Kind
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.common.arrays import RealArray
    from cardsmith.measurements.formats.networks.network_file import NetworkFile
    from cardsmith.measurements.formats.read_networks import NetworkOrPath
    from cardsmith.measurements.formats.read_port_data import PortData
    from cardsmith.measurements.formats.tables.column_names import ColumnNames
    from cardsmith.measurements.types.sparameters import SParameters
    from cardsmith.measurements.types.waves import Run, Waveforms
    from cardsmith.models.rational.model import RationalModel
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Summary
    from cardsmith.synthesis.circuits.linear import Circuit

_Reference = tuple["SParameters | None", Sequence["Run"]]
_WAVEFORM_Z0 = 50.0
# Drift is sampled at this many even steps, and at each resonance.
_DRIFT_POINTS = 300


@dataclass(frozen=True, kw_only=True)
class MacromodelOptions(FitOptions):
    reverse: Annotated[
        "NetworkOrPath | None", Option("For one-path data: the part measured turned round.", FILE)
    ] = None
    select: Annotated[
        int | None, Option("Which network or run of a file with several, from 1.")
    ] = None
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


class Macromodels(Kind["PortData", MacromodelOptions, "RationalModel"]):
    name = "fit"
    purpose = "Make a passive macromodel from S-parameters or waveforms, and prove it in ngspice."
    data_help = (
        "A file of S-parameters, or several or a folder of them for a library; "
        "or waveforms: openEMS folders, tables, raw files."
    )
    options = MacromodelOptions
    has_use_error = True
    makes_libraries = True

    def extract(self, data: "PortData", options: MacromodelOptions) -> "RationalModel":
        from cardsmith.measurements.formats.read_port_data import read_port_data
        from cardsmith.measurements.formats.tables.column_names import ColumnNames
        from cardsmith.measurements.types.waves import Waveforms

        names, z0 = ColumnNames(options.columns), _WAVEFORM_Z0 if options.z0 is None else options.z0
        # De-embedding starts from an .mdm file's raw output, which is its first.
        output = "first" if options.deembedding else None
        read = read_port_data(
            data,
            z0,
            names,
            options.select,
            output,
            network_z0=options.z0,
            limited=options.band is None,
        )
        if isinstance(read, Waveforms):
            names.require_used()
            model = _of_waveforms(read, options)
        else:
            model = _of_network(read, options, names)
        # `verify` reads other files in the same way.
        reading: dict[str, object] = {"columns": names.names} if names else {}
        if options.z0 is not None and not isinstance(read, Waveforms):
            reading["z0"] = options.z0
        if reading and model.record:
            stored = model.record.options | reading
            return replace(model, record=replace(model.record, options=stored))
        return model

    def files_of(self, path: Path) -> list[Path]:
        from cardsmith.measurements.formats.read_waveforms import waveform_files

        return waveform_files(path)

    def circuit(self, model: "RationalModel", name: str, origin: list[str]) -> "Circuit":
        from cardsmith.ngspice_tests.in_use import in_use
        from cardsmith.report.dc import DcResistances
        from cardsmith.synthesis.circuits.macromodel import macromodel_circuit

        circuit = macromodel_circuit(model, name, origin)
        header = list(circuit.header)
        if judged := in_use(model):
            header.append(f"Error in use: {judged.summary}")
        if dc := DcResistances.of(model):
            header.append(f"At DC: {dc.text}")
        return replace(circuit, header=header)

    def compared_data(
        self, model: "RationalModel", data: "PortData"
    ) -> tuple["_Reference", Sequence[str]]:
        return _reference_data(model, data)

    def checks(
        self, model: "RationalModel", data: "_Reference | None", settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        from cardsmith.ngspice_tests.benches.macromodel import MacromodelBenches
        from cardsmith.ngspice_tests.macromodel_checks import macromodel_checks

        s, runs = data or _own_data(model)
        checks = [_passivity(model)] if model.passive else []
        checks += macromodel_checks(model, s, runs, settings)
        return checks, MacromodelBenches(model, s, settings.max_error, runs).suite()

    def assess(self, model: "RationalModel", data: "_Reference | None") -> Assessment:
        from cardsmith.ngspice_tests.in_use import InUse, in_use, time_assessment, use_assessment

        s, runs = data or _own_data(model)
        if runs:
            return time_assessment(model, runs, own_data=data is None)
        judged = in_use(model) if data is None or s is None else InUse(model, s)
        cause = model.record.coarse if model.record and data is None else ""
        return use_assessment(judged, cause) if judged else Assessment()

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

    def drift(self, old: "RationalModel", new: "RationalModel") -> float:
        """Return the RMS change of S over the earlier band."""
        from cardsmith.common.arrays import rms
        from cardsmith.measurements.types.sparameters import SParameters

        frequency = _compared_frequencies(old)
        moved = SParameters(frequency, new(frequency), new.z0).renormalised(old.z0)
        return rms(moved.s - old(frequency))

    def overlay(self, old: "RationalModel", new: "RationalModel") -> list["Block"]:
        import numpy as np

        from cardsmith.report.macromodel import macromodel_overlay

        measured = old.record.frequency if old.record else np.empty(0)
        return macromodel_overlay(old, new, np.union1d(_compared_frequencies(old), measured))

    def separate_files(self, data: Sequence[Path], options: Mapping[str, Any]) -> list[Path]:
        from cardsmith.measurements.formats.read_port_data import separate_networks
        from cardsmith.measurements.formats.tables.column_names import ColumnNames

        return separate_networks(data, ColumnNames(options.get("columns")))


def _compared_frequencies(old: "RationalModel") -> "RealArray":
    import numpy as np

    resonances = (old.poles.imag / (2 * np.pi)).clip(*old.band)
    return np.union1d(np.linspace(*old.band, _DRIFT_POINTS), resonances)


def _of_waveforms(waves: "Waveforms", options: MacromodelOptions) -> "RationalModel":
    from cardsmith.extractor.macromodel.time.fitter import fit_waveforms

    if options.complete is not None or options.reverse is not None or options.deembedding:
        raise InputError("--complete, --reverse and de-embedding are options for S-parameters")
    return fit_waveforms(waves, narrowed(options, FitOptions), options.partition)


def _of_network(
    file: "NetworkFile", options: MacromodelOptions, names: "ColumnNames"
) -> "RationalModel":
    from cardsmith.extractor.macromodel.frequency.fitter import fit_sparameters
    from cardsmith.measurements.analysis.one_path import completed
    from cardsmith.measurements.formats.networks.references import require_applied
    from cardsmith.measurements.formats.read_networks import read_one_network

    if options.partition != "common":
        raise InputError("the partition is among the options for waveforms, not S-parameters")
    require_applied(file, options.z0)
    sources, turned = [file.source], None
    if options.select:
        sources = [file.source._replace(name=f"{file.source.name}, network {options.select}")]
    if options.reverse is not None:
        reverse = read_one_network(options.reverse, names=names, z0=options.z0)
        turned = reverse.sparameters()
        sources.append(reverse.source)
    names.require_used()
    if options.deembedding:
        file = options.deembedding.apply_to_file(file)
        sources += options.deembedding.sources
    data = completed(file.sparameters(), options.complete, turned)
    return fit_sparameters(data, narrowed(options, FitOptions), tuple(sources))


def _own_data(model: "RationalModel") -> _Reference:
    """Return the S-parameters or the runs that a model holds."""
    from cardsmith.measurements.types.sparameters import SParameters

    record = model.record
    if record is None or record.runs:
        return None, record.runs if record else ()
    return SParameters(record.frequency, record.s, model.z0), ()


def _reference_data(model: "RationalModel", other: "PortData") -> tuple[_Reference, Sequence[str]]:
    """Return other S-parameters or runs to hold a model against, and notices about them."""
    from cardsmith.measurements.analysis.bad_samples import without_bad_samples
    from cardsmith.measurements.analysis.one_path import completed, undriven_ports
    from cardsmith.measurements.formats.read_port_data import read_port_data
    from cardsmith.measurements.formats.tables.column_names import ColumnNames
    from cardsmith.measurements.types.waves import Waveforms

    stored = model.record.options if model.record else {}
    names = ColumnNames.for_other_files(stored.get("columns"))
    read = read_port_data(
        other, float(model.z0[0]), names, network_z0=stored.get("z0"), limited=False
    )
    if isinstance(read, Waveforms):
        _require_ports(model, read.name, read.runs[0].ports)
        if len(set(model.z0)) > 1:
            raise InputError(f"{read.name}: waveforms need a model with one reference impedance")
        return (None, read.runs), ()
    data = read.sparameters()
    _require_ports(model, data.name, data.ports)
    if undriven_ports(data):
        data = completed(data, stored.get("complete"))
    sound, notices = without_bad_samples(data)
    return (sound.within(*model.band).renormalised(model.z0), ()), notices


def _require_ports(model: "RationalModel", name: str, ports: int) -> None:
    if ports != model.ports:
        raise InputError(f"{name}: the data has {ports} ports, the model {model.ports}")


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
