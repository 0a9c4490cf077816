"""What the kinds of linear P-port share: reading S-parameters, checks, assessment and drift."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar, cast

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import FILE
from cardsmith.common.options import Option
from cardsmith.kinds.base import Kind, Model, Options
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.moves.move import Move, Outline, Outlines
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.common.arrays import RealArray
    from cardsmith.measurements.deembedding.correction import Deembedding
    from cardsmith.measurements.formats.networks.network_file import NetworkFile
    from cardsmith.measurements.formats.read_networks import NetworkOrPath
    from cardsmith.measurements.formats.read_port_data import PortData
    from cardsmith.measurements.formats.tables.column_names import ColumnNames
    from cardsmith.measurements.types.source import Source
    from cardsmith.measurements.types.sparameters import SParameters
    from cardsmith.measurements.types.waves import Waveforms
    from cardsmith.models.nport import NPort
    from cardsmith.ngspice_tests.checks import Check
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Datasheet

    class _PortModel(NPort, Model, Protocol): ...


PortModel = TypeVar("PortModel", bound="_PortModel")

ReverseOption = Annotated[
    "NetworkOrPath | None", Option("For one-path data: the part measured turned round.", FILE)
]
SelectOption = Annotated[int | None, Option("Which network or run of a file with several, from 1.")]

_WAVEFORM_Z0 = 50.0
# Drift is sampled at this many even steps, and at each resonance.
_DRIFT_POINTS = 300


class ReadingOptions(Protocol):
    """The options that say how the data of a P-port is read."""

    @property
    def band(self) -> tuple[float, float] | None: ...
    @property
    def complete(self) -> str | None: ...
    @property
    def reverse(self) -> "NetworkOrPath | None": ...
    @property
    def select(self) -> int | None: ...
    @property
    def columns(self) -> Mapping[str, str | int] | None: ...
    @property
    def z0(self) -> float | None: ...
    @property
    def deembedding(self) -> "Deembedding | None": ...


class NPortKind(Kind["PortData", Options, PortModel]):
    """A kind whose models are an `NPort`. Its compared data is `SParameters`."""

    has_use_error = True
    makes_libraries = True
    # Whether its models are circuits of physical elements, which hold above their data too.
    is_physical = False

    def compared_data(self, model: PortModel, data: "PortData") -> tuple[Any, Sequence[str]]:
        return comparable(model, require_network(read_other(model, data), self.name))

    def checks(
        self, model: PortModel, data: Any, settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        from cardsmith.models.nport import stored_data
        from cardsmith.ngspice_tests.benches.nport import NPortBenches
        from cardsmith.ngspice_tests.nport_checks import nport_checks

        s = data or stored_data(model)
        checks = [*self.passivity_checks(model), *nport_checks(model, s, settings)]
        return checks, NPortBenches(model, s, settings.max_error).suite()

    def passivity_checks(self, model: PortModel) -> list["Check"]:
        """Return the proof that the model itself is passive, which needs no simulator."""
        return []

    def assess(self, model: PortModel, data: Any) -> Assessment:
        from cardsmith.ngspice_tests.in_use import InUse, in_use, use_assessment

        judged = in_use(model) if data is None else InUse(model, data)
        cause = model.record.coarse if model.record and data is None else ""
        return use_assessment(judged, cause) if judged else Assessment()

    def datasheet(self, model: PortModel) -> "Datasheet":
        from cardsmith.report.datasheets import nport_datasheet

        return nport_datasheet(model, self.summary(model), self.is_physical)

    def drift(self, old: PortModel, new: PortModel) -> float:
        """Return the RMS change of S over the earlier band."""
        from cardsmith.common.arrays import rms
        from cardsmith.measurements.types.sparameters import SParameters

        frequency = _compared_frequencies(old)
        moved = SParameters(frequency, new(frequency), new.z0).renormalised(old.z0)
        return rms(moved.s - old(frequency))

    def moves(self, old: PortModel, new: PortModel, outlines: Outlines) -> list[Move]:
        from cardsmith.ngspice_tests.moves.nport import nport_moves

        return nport_moves(old, new, outlines)

    def outline(self, model: PortModel) -> Outline:
        from cardsmith.ngspice_tests.moves.nport import outline_of

        return outline_of(model)

    def is_comparable(self, old: PortModel, new: Model) -> bool:
        return isinstance(kind_of(new), NPortKind)

    def without_data(self, model: PortModel) -> PortModel:
        return cast(PortModel, replace(cast(Any, model), record=None))

    def holds_data(self, model: PortModel) -> bool:
        return model.record is not None

    def overlay(self, old: PortModel, new: PortModel) -> list["Block"]:
        import numpy as np

        from cardsmith.report.nport import nport_overlay

        measured = old.record.frequency if old.record else np.empty(0)
        return nport_overlay(old, new, np.union1d(_compared_frequencies(old), measured))

    def separate_files(self, data: Sequence[Path], options: Mapping[str, Any]) -> list[Path]:
        from cardsmith.measurements.formats.read_port_data import separate_networks
        from cardsmith.measurements.formats.tables.column_names import ColumnNames

        return separate_networks(data, ColumnNames(options.get("columns")))


def read_given(
    data: "PortData", options: ReadingOptions
) -> "tuple[NetworkFile | Waveforms, ColumnNames]":
    """Return the data as it stands, and the names of columns, which note their use."""
    from cardsmith.measurements.formats.read_port_data import read_port_data
    from cardsmith.measurements.formats.tables.column_names import ColumnNames

    names, z0 = ColumnNames(options.columns), _WAVEFORM_Z0 if options.z0 is None else options.z0
    # De-embedding starts from an .mdm file's raw output, which is its first.
    output = "first" if options.deembedding else None
    limited = options.band is None
    read = read_port_data(
        data, z0, names, options.select, output, network_z0=options.z0, limited=limited
    )
    return read, names


def require_network(read: "NetworkFile | Waveforms", command: str) -> "NetworkFile":
    from cardsmith.measurements.types.waves import Waveforms

    if isinstance(read, Waveforms):
        raise InputError(
            f"{read.name}: this holds waveforms, and cardsmith {command} needs S-parameters; "
            "cardsmith fit takes waveforms"
        )
    return read


def prepared(
    file: "NetworkFile", options: ReadingOptions, names: "ColumnNames"
) -> "tuple[SParameters, tuple[Source, ...]]":
    """Return a file's S-parameters, de-embedded and completed, with all the files that went in."""
    from cardsmith.measurements.analysis.one_path import completed
    from cardsmith.measurements.formats.networks.references import require_applied
    from cardsmith.measurements.formats.read_networks import read_one_network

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
    return completed(file.sparameters(), options.complete, turned), tuple(sources)


def kept_for_verify(names: "ColumnNames", z0: float | None) -> dict[str, object]:
    """Return the options to store with a model, so that `verify` reads other files alike."""
    kept: dict[str, object] = {"columns": names.names} if names else {}
    return kept if z0 is None else kept | {"z0": z0}


def read_other(model: "NPort", other: "PortData") -> "NetworkFile | Waveforms":
    """Read data to hold a model against, in the way that its own data was read."""
    from cardsmith.measurements.formats.read_port_data import read_port_data
    from cardsmith.measurements.formats.tables.column_names import ColumnNames

    stored = model.record.options if model.record else {}
    names = ColumnNames.for_other_files(stored.get("columns"))
    return read_port_data(
        other, float(model.z0[0]), names, network_z0=stored.get("z0"), limited=False
    )


def comparable(model: "NPort", file: "NetworkFile") -> "tuple[SParameters, Sequence[str]]":
    """Return the sound samples within the model's band, at its references, and notices."""
    from cardsmith.measurements.analysis.bad_samples import without_bad_samples
    from cardsmith.measurements.analysis.channel.ports import with_ports
    from cardsmith.measurements.analysis.one_path import completed, undriven_ports

    data = file.sparameters()
    stored = model.record.options if model.record else {}
    # A file with as many ports as the model's own had is taken at the same ones.
    picked = stored.get("ports") if data.ports == stored.get("data_ports") else None
    if not picked:
        require_ports(model, data.name, data.ports)
    if undriven_ports(data):
        data = completed(data, stored.get("complete"))
    if picked:
        data = with_ports(data, picked, stored.get("terminate", {}))
    sound, notices = without_bad_samples(data)
    notices += data.notices[-1:] if picked else ()
    return sound.within(*model.band).renormalised(model.z0), notices


def require_ports(model: "NPort", name: str, ports: int) -> None:
    if ports != model.ports:
        raise InputError(f"{name}: the data has {ports} ports, the model {model.ports}")


def _compared_frequencies(old: "NPort") -> "RealArray":
    """Where a model's poles are not known, its data shows where the resonances are."""
    import numpy as np

    poles, record = old.dynamics.poles, old.record
    marked = record.frequency if record and not len(poles) else poles.imag / (2 * np.pi)
    return np.union1d(np.linspace(*old.band, _DRIFT_POINTS), marked.clip(*old.band))
