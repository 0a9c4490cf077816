"""A model's circuit in every form that is to be delivered."""

from dataclasses import dataclass, field
from pathlib import Path

from cardsmith.common.errors import InputError
from cardsmith.kinds.base import Model
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.loading import OSDI_WRAPPER, Emitted, delivered_module
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import Circuit
from cardsmith.synthesis.dialects import render, symbols
from cardsmith.synthesis.dialects.names import CPP_KEYWORDS
from cardsmith.synthesis.dialects.spice import has_behavioural_source, in_hspice

_HSPICE, _NATIVE = ".hspice.sp", ".bsim4.cir"
# The netlists that only spell or wrap another one.
DERIVED_SUFFIXES = (
    OSDI_WRAPPER,
    *(stem + _HSPICE for stem in ("", ".bsim4", ".bsim4_slow", ".bsim4_fast")),
)
# ngspice's command line would take these characters of a path for its own.
_UNSAFE_IN_PATH = set("\"'`$;!{}\n\r<>&")


def original_suffix(suffix: str) -> str:
    """Return the suffix of the netlist whose benches a further one must pass."""
    return ".cir" if suffix == OSDI_WRAPPER else suffix.replace(_HSPICE, ".cir")


@dataclass(frozen=True)
class Draft:
    """`library` is the compiled module, which ngspice knows as `module`."""

    model: Model
    circuit: Circuit | Behavioural
    delivery: Delivery = field(default_factory=Delivery)
    module: str = ""
    library: bytes = b""

    @classmethod
    def of(
        cls, model: Model, circuit: Circuit | Behavioural, delivery: Delivery, settings: Settings
    ) -> "Draft":
        if not delivery.osdi:
            return cls(model, circuit, delivery)
        compiled = delivered_module(render.veriloga(circuit), circuit.name, settings)
        return cls(model, circuit, delivery, *compiled)

    def emitted(self, directory: Path) -> Emitted:
        circuit = self.circuit
        companions = kind_of(self.model).companions(self.model, circuit)
        texts = {
            suffix: render.spice(one) for suffix, one in {".cir": circuit, **companions}.items()
        }
        if self.delivery.hspice:
            readable = {s: text for s, text in texts.items() if not has_behavioural_source(text)}
            texts |= {s.replace(".cir", _HSPICE): in_hspice(text) for s, text in readable.items()}
        if self.library:
            path = osdi_path(directory, circuit.name)
            texts[OSDI_WRAPPER] = render.osdi_wrapper(circuit, self.module, path)
        return Emitted(
            circuit.name, texts.pop(".cir"), render.veriloga(circuit), texts, self.library
        )

    def attachments(self) -> dict[str, str | bytes]:
        """Return the files that are no netlists, by their suffixes."""
        files: dict[str, str | bytes] = {".osdi": self.library} if self.library else {}
        if self.delivery.symbols:
            kind, name = kind_of(self.model), self.circuit.name
            exact, native = (
                symbols.Symbol(name, self.model.pins, kind.instance(self.model), name + suffix)
                for suffix in (".cir", _NATIVE)
            )
            for_ltspice = native if _NATIVE in kind.companion_suffixes(self.model) else exact
            files |= {".kicad_sym": symbols.kicad([exact]), ".asy": symbols.ltspice(for_ltspice)}
            files[".sym"] = symbols.xschem(exact)
        return files

    def notices(self, emitted: Emitted) -> list[str]:
        notices = []
        if self.delivery.hspice and not any(s.endswith(_HSPICE) for s in emitted.companions):
            notices.append("HSPICE cannot run this subcircuit, so --hspice needs --card bsim4.")
        if emitted.name in CPP_KEYWORDS:
            notices.append(
                f"{emitted.name} is a keyword of C++, so ADMS cannot compile the module."
            )
        return notices


def osdi_path(directory: Path, name: str) -> str:
    """Return the module's whole path, as ngspice's commands read it."""
    path = (directory.resolve() / f"{name}.osdi").as_posix()
    if unsafe := sorted(_UNSAFE_IN_PATH.intersection(path)):
        raise InputError(
            f"{directory}: ngspice cannot load a module from a path with {unsafe[0]!r}"
        )
    return f"'{path}'" if " " in path else path
