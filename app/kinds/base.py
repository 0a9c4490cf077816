"""What a kind of model provides. The API, the command line and releases derive from it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Protocol, TypeVar

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import COLUMNS, quantity
from cardsmith.common.options import Declared, Option, declared, writable
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.moves.move import Move, Outline, Outlines
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from cardsmith.measurements.deembedding.correction import Deembedding
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Datasheet, Summary
    from cardsmith.synthesis.circuits.behavioural import Behavioural
    from cardsmith.synthesis.circuits.bsim4 import Native
    from cardsmith.synthesis.circuits.linear import Circuit
    from cardsmith.synthesis.circuits.statistics import Randomised


class Model(Protocol):
    """`kind` is the name of the model's kind."""

    kind: ClassVar[str]

    @property
    def pins(self) -> tuple[str, ...]: ...


Data = TypeVar("Data")
Options = TypeVar("Options", bound="DataclassInstance")
OwnModel = TypeVar("OwnModel", bound=Model)

ColumnsOption = Annotated[
    Mapping[str, str | int] | None,
    Option(
        "Say what a table's column holds, by its heading or number; repeatable.",
        COLUMNS,
        flags="--column",
        in_python='As in {"Id": "I2", "Vg": 1}.',
    ),
]
ReferenceOption = Annotated[
    float | None,
    Option("The reference of S-parameters that state none; 50 ohm by default.", quantity("ohm")),
]
# A kind with this option gets the flags of the dummies, and a manifest's table `deembed`.
DeembeddingOption = Annotated[
    "Deembedding | None", Option("A correction to apply to the data first.", python_only=True)
]


@dataclass(frozen=True)
class Extras:
    """What is written along with a model: `blocks` for its report, and `files` by their suffix."""

    blocks: Sequence["Block"] = ()
    files: Mapping[str, str] = field(default_factory=dict)


class Kind(ABC, Generic[Data, Options, OwnModel]):
    """One kind of model, from its options to its drift between releases.

    `name` is that of its command, and its `kind` in manifests and stored models. `purpose` and
    `data_help` are the command's help; a kind that reads no data has no `data_help`.
    """

    name: str
    purpose: str
    data_help: str | None
    options: type[Options]
    # Whether `--max-use-error` applies.
    has_use_error = False
    # False for a kind that makes the models of another.
    has_own_model = True
    # True for a kind whose models only others make, so that no manifest can name it.
    is_made_by_others = False
    # Whether `separate_files` may find any.
    makes_libraries = False
    # Whether instances state sizes, so that its command offers `--scale`.
    has_sizes = False
    # Whether the subcircuit is made of B sources. It is then slow and for ngspice alone, so the
    # commands compile the module without being asked.
    is_behavioural = False
    # The suffixes of the files in its `Extras`, and of the `companions` that a model may have.
    extra_suffixes: tuple[str, ...] = ()

    @abstractmethod
    def extract(self, data: Data, options: Options) -> OwnModel:
        """Make a model. From the command line and a manifest, `data` is a list of paths."""

    def extract_with_extras(self, data: Data, options: Options) -> tuple[OwnModel, Extras]:
        return self.extract(data, options), Extras()

    def amended(self, model: OwnModel, card: str | None, spread: Mapping[str, float]) -> OwnModel:
        """Return a stored model with a simulator's own card or with given spreads, if asked."""
        if card or spread:
            option = "a card" if card else "a spread"
            raise InputError(f"{option} is for MOSFETs, and this model is of the kind {self.name}")
        return model

    def files_of(self, path: Path) -> list[Path]:
        """Return every file that is read for a path among the data or the options."""
        return [path]

    @abstractmethod
    def to_document(self, model: OwnModel) -> "Document":
        """Return the model as JSON can hold it."""

    @abstractmethod
    def from_document(self, document: "Document") -> OwnModel:
        """Return a stored model, or raise a ValueError that names the damage."""

    @abstractmethod
    def circuit(self, model: OwnModel, name: str, origin: list[str]) -> "Circuit | Behavioural":
        """Return the circuit to emit. Its header starts with the lines of `origin`."""

    def companions(
        self, model: OwnModel, circuit: "Circuit | Behavioural"
    ) -> Mapping[str, "Circuit | Behavioural | Randomised | Native"]:
        """Return further netlists that can stand in for the circuit, by a suffix such as .slow.cir.

        Each defines a subcircuit of the same name and pins, and a release offers it as a corner.
        """
        return {}

    def companion_suffixes(self, model: OwnModel) -> list[str]:
        return []

    def foreseen_suffixes(self, options: Mapping[str, Any]) -> list[str]:
        """Return the further files that these options bring, whatever the data turns out to be."""
        return []

    def possible_suffixes(self, model: OwnModel) -> tuple[str, ...]:
        """Return the `extra_suffixes` of the kind that made this model."""
        return self.extra_suffixes

    def companion_suites(
        self, model: OwnModel, data: Any, settings: Settings
    ) -> Mapping[str, "Suite"]:
        """Return the benches of each of the `companions`."""
        return {}

    def instance(self, model: OwnModel) -> dict[str, str]:
        """Return the instance parameters that a symbol offers, with their defaults."""
        return {}

    def usage(self, name: str, suffixes: Collection[str], lacking: str) -> str:
        """Say which file to use for what, if there is a choice.

        `suffixes` are those of the further netlists, and `lacking` what the OSDI form would need.
        """
        return ""

    def compared_data(self, model: OwnModel, data: Data) -> tuple[Any, Sequence[str]]:
        """Read other data once for all the checks, and return it with the notices about it."""
        return data, ()

    @abstractmethod
    def checks(
        self, model: OwnModel, data: Any, settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        """Return the checks that need no simulator, and the benches for those that do.

        `data` is from `compared_data`. Without it, they are against the data that the model holds.
        """

    def assess(self, model: OwnModel, data: Any) -> Assessment:
        """Compare the model with the data. One that compares nothing is never verified."""
        return Assessment()

    @abstractmethod
    def summary(self, model: OwnModel) -> "Summary":
        """Return what the terminal, `--json` and the report say of the model."""

    def datasheet(self, model: OwnModel) -> "Datasheet":
        """Return what the report's first screen says, with a bench for its deck."""
        from cardsmith.report.content import Datasheet

        return Datasheet()

    def report(self, model: OwnModel, verification: "Verification") -> list["Block"]:
        """Return the report's figures and tables."""
        return []

    @abstractmethod
    def drift(self, old: OwnModel, new: OwnModel) -> float:
        """Return how far a model has moved as one number, which a manifest's max_drift limits.

        An InputError says that the new model no longer covers the old one.
        """

    def moves(self, old: OwnModel, new: OwnModel, outlines: Outlines) -> list[Move]:
        """Assess a model against an earlier one's response, figure by figure.

        Either may be without its data. A kind that gives no figures is gated by its `drift`.
        """
        return []

    def outline(self, model: OwnModel) -> Outline:
        """Return what `moves` needs to know of the model's data."""
        return Outline()

    def is_comparable(self, old: OwnModel, new: Model) -> bool:
        """Whether `drift`, `moves` and `overlay` take this new model, which has the same pins."""
        return old.kind == new.kind

    def fitted_parameters(self, model: OwnModel) -> Collection[str]:
        """Name the netlist's parameters whose defaults are fitted, and so change with any refit."""
        return ()

    def optional_parameters(self, old: OwnModel, new: OwnModel) -> Collection[str]:
        """Name those of the `old` parameters that a fit adds or leaves out as the noise allows."""
        return ()

    def without_data(self, model: OwnModel) -> OwnModel:
        """Return the same circuit, with no measured value and no name of a file or a die."""
        raise InputError(f"a model of the kind {self.name} cannot be shipped without its data")

    def holds_data(self, model: OwnModel) -> bool:
        return True

    def tuned(self, model: OwnModel, values: Mapping[str, float]) -> OwnModel:
        """Return a model that `holds_data` with these values set, and marked as the user's."""
        raise InputError(f"set: a model of the kind {self.name} has no named parameters")

    def overlay(self, old: OwnModel, new: OwnModel) -> list["Block"]:
        """Return the figures that show how a model has moved."""
        return []

    def separate_files(self, data: Sequence[Path], options: Mapping[str, Any]) -> list[Path]:
        """Return the files of which each makes a model of its own, or none if all make one."""
        return []

    @property
    def settings(self) -> list[Declared]:
        """The options of the verification that apply to this kind."""
        return [o for o in writable(Settings) if self.has_use_error or o.name != "max_use_error"]

    @property
    def deembeds(self) -> bool:
        return any(option.name == "deembedding" for option in declared(self.options))

    def options_from(self, values: Mapping[str, object], standards: Mapping[str, Any]) -> Options:
        """Return the options for what flags or a manifest state."""
        options = self.options(**values)
        if not standards:
            return options
        from cardsmith.measurements.deembedding.correction import Deembedding

        return replace(options, deembedding=Deembedding(**standards))


AnyKind = Kind[Any, Any, Any]
