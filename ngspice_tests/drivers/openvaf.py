"""Compiling a Verilog-A module with OpenVAF."""

import re
import tempfile
from pathlib import Path

from cardsmith.common.errors import SimulationError
from cardsmith.ngspice_tests.drivers.process import run

# Compile time grows with the square of this count, and passes ten seconds about here.
MOST_CONTRIBUTIONS = 20_000
# Optimising takes forty times as long and changes no result, so it stops at this count.
_MOST_OPTIMISED = 3000

# ngspice resolves these to its own devices before it looks at a loaded module.
_NGSPICE_DEVICES = re.compile(
    r"[rcld]|res|c?sw|[np](mos|jf|mf|hfet|soi)|npn|pnp|urc|ltra|txl|cpl|poly|vdmos[np]?|n?bjt2?"
    r"|resistor|capacitor(ic)?|inductor(ic)?|mutual|(si)?diode|[cp]?switch|aswitch|[vi]source|asrc"
    r"|[vc]c[vc]s|trans?line|cpllines|[jh]fet[12]?|mesa?|mos[12369]|bsim[1-4](v\d+)?|b[34]soi\w*"
    r"|vbic|hicum2|hisim\w+|soi3|numd2?|numos|[ci]?limit|divide|gain|hyst|int|mult|oneshot|pwl"
    r"|sine|square|summer|(s_)?xfer|triangle|delay|core|lcouple|[cl]meter|potentiometer|zener"
    r"|memristor|table[23]d|(cp)?mlin|tline|cpline|msopen",
    re.IGNORECASE,
)
_STANDARD_INCLUDE = re.compile(r'`include\s*"(constants|disciplines)\.vams"')
_FILE_TASKS = re.compile(r"`include|\$(fopen|system)\b")


def clashes_with_ngspice(name: str) -> bool:
    return _NGSPICE_DEVICES.fullmatch(name) is not None


def compile_module(
    openvaf: str, text: str, name: str, timeout: float, optimised: bool = False
) -> tuple[str, bytes]:
    """Return the name to instantiate, and the OSDI library. A warning counts as a failure."""
    code = re.sub(r"(?m)^//.*", "", text)
    if _FILE_TASKS.search(_STANDARD_INCLUDE.sub("", code)):
        raise SimulationError(f"{name}.va opens other files; it was not given to the compiler")
    module = f"{name}_under_test" if clashes_with_ngspice(name) else name
    text = re.sub(rf"(?m)^module\s+{name}\b", f"module {module}", text)
    with tempfile.TemporaryDirectory(prefix="cardsmith-") as temporary:
        folder = Path(temporary)
        (folder / f"{name}.va").write_text(text, encoding="utf-8")
        level = "3" if optimised and text.count("<+") <= _MOST_OPTIMISED else "0"
        command = [openvaf, "-O", level, "--deny", "warnings", "-o", "dut.osdi", f"{name}.va"]
        run("OpenVAF", command, folder, timeout)
        if not (folder / "dut.osdi").exists():
            raise SimulationError("OpenVAF wrote no library")
        return module, (folder / "dut.osdi").read_bytes()


def declared_outputs(source: str) -> frozenset[str]:
    """Return a module's operating-point outputs, which are its variables with attributes."""
    return frozenset(re.findall(r"\*\)\s*real\s+(\w+)", source))
