"""A model's circuit in every form that is to be delivered."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from cardsmith.common.errors import InputError, SimulationError
from cardsmith.common.scale import in_scale, scale_option
from cardsmith.common.units import parse_quantity
from cardsmith.kinds.base import AnyKind, Model
from cardsmith.kinds.registry import all_kinds, kind_of
from cardsmith.models.ekv.record import MONTE_CARLO
from cardsmith.ngspice_tests.loading import (
    OSDI_WRAPPER,
    Emitted,
    delivered_module,
    lacking_for_osdi,
)
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.files import SUFFIXES
from cardsmith.publishing.ownership import Standing, standings
from cardsmith.publishing.withheld import Withheld
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import Circuit, Line
from cardsmith.synthesis.circuits.reserved import CPP_KEYWORDS
from cardsmith.synthesis.dialects import render, symbols
from cardsmith.synthesis.dialects.spice import has_behavioural_source, in_hspice

_HSPICE = ".hspice.sp"
# The netlists that only spell or wrap another one.
DERIVED_SUFFIXES = (
    OSDI_WRAPPER,
    *(stem + _HSPICE for stem in ("", ".bsim4", ".bsim4_slow", ".bsim4_fast")),
)
_LIBRARY, _KICAD, _XSCHEM, _LTSPICE = ".osdi", ".kicad_sym", ".sym", ".asy"
# Whatever a model of any kind may have beyond its four files.
FURTHER_SUFFIXES = (
    *(suffix for kind in all_kinds().values() for suffix in kind.extra_suffixes),
    *DERIVED_SUFFIXES,
    *(_LIBRARY, _KICAD, _XSCHEM, _LTSPICE),
)
# ngspice's command line would take these characters of a path for its own.
_UNSAFE_IN_PATH = set("\"'`$;!{}\n\r<>&")


def original_suffix(suffix: str) -> str:
    """Return the suffix of the netlist whose benches a further one must pass."""
    return ".cir" if suffix == OSDI_WRAPPER else suffix.replace(_HSPICE, ".cir")


def foreseen_names(
    kind: AnyKind, name: str, further: Collection[str], delivery: Delivery
) -> list[str]:
    """Return the files of a model that has these further suffixes, as far as they are certain."""
    suffixes = [*SUFFIXES.values(), *further]
    netlists = further if kind.is_behavioural else [".cir", *further]
    portable = [s for s in netlists if s.replace(".cir", _HSPICE) in DERIVED_SUFFIXES]
    if delivery.osdi:
        suffixes += [_LIBRARY, OSDI_WRAPPER]
    if delivery.symbols:
        suffixes += [_KICAD, _XSCHEM, *([_LTSPICE] if portable else [])]
    if delivery.hspice:
        suffixes += [suffix.replace(".cir", _HSPICE) for suffix in portable]
    return [name + suffix for suffix in dict.fromkeys(suffixes)]


@dataclass(frozen=True)
class Draft:
    """`library` is the compiled module, which ngspice knows as `module`.

    Without it, `lacking` says what it would need. A model without its data has `withheld`.
    """

    model: Model
    circuit: Circuit | Behavioural
    delivery: Delivery = field(default_factory=Delivery)
    module: str = ""
    library: bytes = b""
    lacking: str = "--osdi"
    withheld: Withheld | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        circuit: Circuit | Behavioural,
        delivery: Delivery,
        settings: Settings,
        directory: Path,
    ) -> "Draft":
        """An OSDI form that nobody asked for fails nothing if it cannot be made."""
        plain = cls(model, circuit, delivery)
        is_offered = delivery.osdi is None and kind_of(model).is_behavioural
        if not (delivery.osdi or is_offered) or _has_lines(circuit):
            return plain
        if is_offered and (lacking := _lacking(directory, circuit.name, delivery, settings)):
            return replace(plain, lacking=lacking)
        try:
            module, library = delivered_module(render.veriloga(circuit), circuit.name, settings)
        except SimulationError as error:
            if not is_offered:
                raise
            return replace(plain, lacking=f"a module that compiles, but {error}")
        return replace(plain, module=module, library=library, lacking="")

    @property
    def instance(self) -> dict[str, str]:
        """The instance parameters that a symbol or a deck states, in the units of its scale."""
        offered, scale = kind_of(self.model).instance(self.model), self.delivery.scale
        if scale == 1:
            return offered
        sizes = in_scale({name: parse_quantity(text) for name, text in offered.items()}, scale)
        return {name: f"{value:.15g}" for name, value in sizes.items()}

    def emitted(self, directory: Path) -> Emitted:
        circuit = self.circuit
        companions = kind_of(self.model).companions(self.model, circuit)
        texts = {
            suffix: render.spice(one) for suffix, one in {".cir": circuit, **companions}.items()
        }
        if self.delivery.hspice:
            # The Monte Carlo form relies on when ngspice draws.
            plain = {s: text for s, text in texts.items() if not s.endswith(f"{MONTE_CARLO}.cir")}
            readable = {s: text for s, text in plain.items() if not has_behavioural_source(text)}
            texts |= {s.replace(".cir", _HSPICE): in_hspice(text) for s, text in readable.items()}
        if self.library:
            path = osdi_path(directory, circuit.name)
            texts[OSDI_WRAPPER] = render.osdi_wrapper(circuit, self.module, path)
        spice, module = texts.pop(".cir"), render.veriloga(circuit)
        return Emitted(circuit.name, spice, module, texts, self.library, self.delivery.scale)

    def attachments(self, emitted: Emitted) -> dict[str, str | bytes]:
        """Return the files that are no netlists, by their suffixes."""
        files: dict[str, str | bytes] = {_LIBRARY: self.library} if self.library else {}
        if self.delivery.symbols:
            name = emitted.name
            exact = symbols.Symbol(name, self.model.pins, self.instance, f"{name}.cir")
            files |= {_KICAD: symbols.kicad([exact]), _XSCHEM: symbols.xschem(exact)}
            if suffix := _for_ltspice(emitted):
                files[_LTSPICE] = symbols.ltspice(replace(exact, library=name + suffix))
        return files

    def notices(self, emitted: Emitted) -> list[str]:
        notices = []
        if self.delivery.hspice and not any(s.endswith(_HSPICE) for s in emitted.companions):
            notices.append("HSPICE cannot run this subcircuit, so --hspice needs --card bsim4.")
        if self.delivery.osdi and _has_lines(self.circuit):
            notices.append("ngspice cannot run a module with absdelay, so --osdi wrote nothing.")
        if self.delivery.symbols and _for_ltspice(emitted) is None:
            notices.append(symbols.no_ltspice_notice(emitted.name))
        if emitted.name in CPP_KEYWORDS:
            notices.append(
                f"{emitted.name} is a keyword of C++, so ADMS cannot compile the module."
            )
        return notices

    def usage(self, emitted: Emitted) -> str:
        """Say which file to use for what, and in which decks."""
        choice = kind_of(self.model).usage(emitted.name, emitted.companions, self.lacking)
        decks = "" if emitted.scale == 1 else f"in decks with {scale_option(emitted.scale)}"
        return "; all ".join(filter(None, [choice, decks]))


def _has_lines(circuit: Circuit | Behavioural) -> bool:
    return isinstance(circuit, Circuit) and any(isinstance(e, Line) for e in circuit.elements)


def _for_ltspice(emitted: Emitted) -> str | None:
    return symbols.ltspice_suffix({".cir": emitted.spice, **emitted.companions})


def _lacking(directory: Path, name: str, delivery: Delivery, settings: Settings) -> str:
    """Return what keeps the OSDI form from being written and checked here, if anything."""
    if settings.veriloga == "skip":
        return "--osdi, since --veriloga skip was given"
    if unsafe := _unsafe_character(directory):
        return f"a folder without {unsafe!r} in its path"
    if lacking := lacking_for_osdi(settings):
        return lacking
    # Users compile the module under this very name.
    found = standings(directory, [name + _LIBRARY, name + OSDI_WRAPPER])
    foreign = [file for file, standing in found.items() if standing is Standing.FOREIGN]
    return (
        f"--force, since {foreign[0]} is not cardsmith's" if foreign and not delivery.force else ""
    )


def _unsafe_character(directory: Path) -> str:
    return min(_UNSAFE_IN_PATH.intersection(directory.resolve().as_posix()), default="")


def osdi_path(directory: Path, name: str) -> str:
    """Return the module's whole path, as ngspice's commands read it."""
    path = (directory.resolve() / f"{name}.osdi").as_posix()
    if unsafe := _unsafe_character(directory):
        raise InputError(f"{directory}: ngspice cannot load a module from a path with {unsafe!r}")
    return f"'{path}'" if " " in path else path
