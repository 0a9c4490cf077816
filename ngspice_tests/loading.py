"""Loading an emitted file into the simulator that can run it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from cardsmith.common.errors import SimulationError, SimulatorMissing
from cardsmith.ngspice_tests.checks import NotRun
from cardsmith.ngspice_tests.drivers import tools
from cardsmith.ngspice_tests.drivers.ngspice import NgspiceSimulator, require_plain_netlist
from cardsmith.ngspice_tests.drivers.openvaf import (
    MOST_CONTRIBUTIONS,
    compile_module,
    declared_outputs,
)
from cardsmith.ngspice_tests.drivers.vacask import VacaskSimulator
from cardsmith.ngspice_tests.settings import Settings

Driver = NgspiceSimulator | VacaskSimulator
OSDI_WRAPPER, OSDI_SUBJECT = ".osdi.cir", "OSDI wrapper"
_NO_COMPILER = f"OpenVAF was not found; {tools.REMEDIES['openvaf']}"
_LOADING_COMMAND = re.compile(r"(?m)^\.control\npre_osdi [^\n]*\n\.endc$")


@dataclass(frozen=True)
class Emitted:
    """`companions` holds the text of further netlists, such as corners, by their suffixes.

    `library` is the compiled module, if that is to be delivered. `scale` is the unit of sizes.
    """

    name: str
    spice: str
    veriloga: str
    companions: Mapping[str, str] = field(default_factory=dict)
    library: bytes = b""
    scale: float = 1.0


def load_subcircuit(emitted: Emitted, settings: Settings, suffix: str = ".cir") -> NgspiceSimulator:
    text = emitted.companions.get(suffix, emitted.spice)
    if suffix == OSDI_WRAPPER:
        # The bench loads the module itself, and never runs a command or a binary that it found.
        text = _LOADING_COMMAND.sub("*\n*\n*", text, 1)
    if suffix.endswith(".sp") and re.search(r"(?m)^T.* REL=", emitted.spice):
        # The form for HSPICE lacks what keeps ngspice from setting a flood of breakpoints.
        text = re.sub(r"(?m)^T.*", r"\g<0> REL=10", text)
    require_plain_netlist(text, emitted.name + suffix)
    ngspice = tools.find_ngspice(settings.timeout)
    label, names = f"ngspice {ngspice.version}", _assigned(text)
    loaded = NgspiceSimulator(label, ngspice.path, settings.timeout, emitted.name, text.encode())
    loaded = replace(loaded, parameters=names, scale=emitted.scale)
    if suffix != OSDI_WRAPPER:
        return loaded
    if not ngspice.osdi:
        raise NotRun(f"this ngspice has no OSDI; {tools.OSDI_REMEDY}")
    if not (library := emitted.library):
        if (openvaf := tools.locate("openvaf")) is None:
            raise NotRun(_NO_COMPILER)
        _, library = compile_module(openvaf, emitted.veriloga, emitted.name, settings.timeout)
    return replace(loaded, library=library)


def _assigned(text: str) -> frozenset[str]:
    """Return the names to which a netlist or a module gives a value."""
    lines = "\n".join(line for line in text.split("\n") if "=" in line)
    return frozenset(re.findall(r"\b(\w+) ?=", lines.lower()))


def load_module(emitted: Emitted, settings: Settings) -> Driver:
    choice, timeout = settings.veriloga, settings.timeout
    # The compiler is an optional extra, so its absence is an error only if the user insists.
    absence = NotRun if choice == "auto" and not settings.strict else SimulatorMissing
    if choice == "skip":
        raise NotRun("skipped on request")
    size = emitted.veriloga.count("<+")
    if size > MOST_CONTRIBUTIONS and choice == "auto":
        raise NotRun(
            f"{size} contributions are too many to compile in reasonable time; "
            "--veriloga ngspice or --veriloga vacask tries anyway"
        )
    openvaf = tools.locate("openvaf")
    if openvaf is None:
        raise absence(_NO_COMPILER)

    ngspice, names = None, (declared_outputs(emitted.veriloga), _assigned(emitted.veriloga))
    has_delay = "absdelay(" in emitted.veriloga
    if has_delay and (choice == "ngspice" or (choice == "auto" and not tools.locate("vacask"))):
        raise NotRun("ngspice cannot run a module with absdelay; VACASK can")
    if choice == "ngspice" or (choice == "auto" and not has_delay and tools.locate("ngspice")):
        ngspice = tools.find_ngspice(timeout)
    if ngspice and ngspice.osdi:
        module, library = compile_module(openvaf, emitted.veriloga, emitted.name, timeout)
        label = f"ngspice {ngspice.version}"
        return NgspiceSimulator(
            label, ngspice.path, timeout, module, library, True, *names, scale=emitted.scale
        )
    if choice == "ngspice":
        raise SimulatorMissing(f"this ngspice has no OSDI; {tools.OSDI_REMEDY}")
    vacask = tools.locate("vacask")
    if vacask is None:
        raise absence(f"neither VACASK nor OSDI in ngspice was found; {tools.REMEDIES['vacask']}")
    module, library = compile_module(openvaf, emitted.veriloga, emitted.name, timeout)
    return VacaskSimulator("VACASK", vacask, timeout, module, library, *names, scale=emitted.scale)


def lacking_for_osdi(settings: Settings) -> str:
    """Return what this machine needs to compile a module and check it in ngspice, if anything."""
    try:
        if tools.locate("openvaf") is None:
            return f"OpenVAF; {tools.REMEDIES['openvaf']}"
        has_osdi = tools.find_ngspice(settings.timeout).osdi
    except (SimulatorMissing, SimulationError) as error:
        return f"a working ngspice and OpenVAF, but {error}"
    return "" if has_osdi else "an ngspice with OSDI, which Debian 12 has in bookworm-backports"


def delivered_module(text: str, name: str, settings: Settings) -> tuple[str, bytes]:
    """Return the module's name in ngspice and its library, compiled for speed."""
    if (openvaf := tools.locate("openvaf")) is None:
        raise SimulatorMissing(_NO_COMPILER)
    return compile_module(openvaf, text, name, settings.timeout, optimised=True)
