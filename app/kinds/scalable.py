"""What the kinds that can make a family share: reading its members, and naming its files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from cardsmith.common.options import stored_options
from cardsmith.extractor.family.options import FamilyOptions

if TYPE_CHECKING:
    from cardsmith.measurements.deembedding.correction import Deembedding
    from cardsmith.measurements.formats.read_transistors import FetData
    from cardsmith.measurements.types.members import Members
    from cardsmith.models.family.model import AnyFamily, Member
    from cardsmith.synthesis.circuits.linear import Circuit

# The further netlists of a family that has tolerances.
STATISTICAL_SUFFIXES = (".slow.cir", ".fast.cir", ".mc.cir")


class ScalableKind(Protocol):
    """What a family asks of the kind of its instances, besides what every kind has."""

    def member_data(self, instance: Any, member: "Member") -> Any:
        """Return a member as `compared_data` would."""

    def instance_circuit(self, instance: Any, name: str) -> tuple["Circuit", list[str]]:
        """Return the circuit, and the name of the value that each of its parameters is."""

    def other_members(self, family: "AnyFamily", members: "Members") -> list["Member"]:
        """Return measurements that were not fitted, prepared as the family's own were."""


class _Reading(Protocol):
    @property
    def columns(self) -> Mapping[str, str | int] | None: ...
    @property
    def z0(self) -> float | None: ...
    @property
    def deembedding(self) -> "Deembedding | None": ...


def read_family(
    data: "FetData", naming: FamilyOptions, reading: _Reading, of_transistors: bool
) -> "Members":
    """Return the members, once their parameters have names that every simulator takes."""
    from cardsmith.measurements.formats.families.read_family import Naming, read_members
    from cardsmith.measurements.formats.read_transistors import Collection
    from cardsmith.measurements.formats.tables.column_names import ColumnNames
    from cardsmith.models.family.region import TEMPERATURE
    from cardsmith.models.nport import port_pins
    from cardsmith.synthesis.dialects.names import check_parameter_name

    correction, wanted = reading.deembedding, naming.parameters or ()
    read = Collection(
        correction and correction.apply_to_file, ColumnNames(reading.columns), z0=reading.z0
    )
    wanted = [wanted] if isinstance(wanted, str) else wanted
    chosen = Naming(naming.pattern, wanted, naming.rename or {}, naming.fixed or {})
    members = read_members(data, chosen, read, of_transistors)
    pins = ("d", "g", "s") if of_transistors else port_pins(members.measurements[0].data.ports)
    for column in (column for column in members.columns if column.name != TEMPERATURE):
        check_parameter_name(column.name, pins)
    return replace(members, inputs=(*members.inputs, *(correction.sources if correction else ())))


def with_options(family: "AnyFamily", reading: _Reading, *options: Any) -> "AnyFamily":
    """Store the options, by which `verify` also reads other files."""
    stored = {key: value for own in options for key, value in stored_options(own).items()}
    stored |= {"columns": dict(reading.columns)} if reading.columns else {}
    stored |= {} if reading.z0 is None else {"z0": reading.z0}
    return replace(family, record=replace(family.record, options=stored))


def statistical_suffixes(options: Mapping[str, Any]) -> list[str]:
    return list(STATISTICAL_SUFFIXES) if options.get("tolerance") else []


def network_files(path: Path) -> list[Path]:
    from cardsmith.measurements.formats.folders import files_in
    from cardsmith.measurements.formats.known import is_network_file

    return files_in([path], is_network_file) if path.is_dir() else [path]


def listed_files(path: Path) -> list[Path]:
    """Return the files that a table or a manifest of members lists, with itself, if it is one."""
    from cardsmith.measurements.formats.families.read_family import member_files

    return member_files(path)
