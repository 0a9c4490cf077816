"""The ngspice driver: PySpice builds the circuit, and ngspice runs it as a batch process."""

import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PySpice.Spice.Netlist import Circuit

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import SimulationError
from cardsmith.common.scale import in_scale, scale_option
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.ngspice_tests import bench as parts
from cardsmith.ngspice_tests.bench import Bench, Result
from cardsmith.ngspice_tests.drivers.process import complaint, run
from cardsmith.ngspice_tests.drivers.results import read_result

# Besides `.control`, ngspice runs a line that starts with `*#` as a command.
_ALLOWED_CARDS = {".subckt", ".ends", ".param", ".model", ".func", ".if", ".elseif", ".else"}
_ALLOWED_CARDS |= {".endif"}
# Nearly every line of a large netlist starts with one of these.
_ELEMENT_LETTERS = frozenset("RCLG")
_NOISE = "onoise_spectrum"


@dataclass(frozen=True)
class NgspiceSimulator:
    """`content` is a subcircuit's text, or with `osdi` a compiled module; `name` is its name.

    `library` is a compiled module that the subcircuit needs. The file is for decks of this `scale`;
    a bench's sizes are in metres all the same.
    """

    label: str
    path: str
    timeout: float
    name: str
    content: bytes
    osdi: bool = False
    outputs: frozenset[str] = frozenset()
    parameters: frozenset[str] = frozenset()
    library: bytes = b""
    scale: float = 1.0

    @property
    def is_slow(self) -> bool:
        return not self.osdi and re.search(rb"(?mi)^b", self.content) is not None

    def run(self, bench: Bench) -> list[Result]:
        volts = [f"v({node})" for node in bench.nodes]
        volts += [f"@ndut[{name}]" for name in bench.outputs]
        amps = [f"i(v{source})" for source in bench.currents]
        with tempfile.TemporaryDirectory(prefix="cardsmith-") as name:
            folder = Path(name)
            (folder / ("dut.osdi" if self.osdi else "dut.cir")).write_bytes(self.content)
            if self.library:
                (folder / "dut.osdi").write_bytes(self.library)
            (folder / "bench.cir").write_text(self._deck(bench, " ".join([*volts, *amps])))
            log = run(self.label, [self.path, "-n", "-b", "bench.cir"], folder, self.timeout)
            if parts.OperatingPoint(linear=True) in bench.analyses and "singular matrix" in log:
                raise SimulationError(f"{self.label} found no solution: {complaint(log)}")
            results = []
            for index, analysis in enumerate(bench.analyses):
                raw = folder / f"{index}.raw"
                result = read_result(self.label, raw, log, analysis, volts, amps, _NOISE)
                # ngspice gives a noise's amplitude, not its power.
                power = isinstance(analysis, parts.Noise)
                results.append(replace(result, volts=result.volts**2) if power else result)
            return results

    def _deck(self, bench: Bench, probes: str) -> str:
        circuit = Circuit("cardsmith bench")
        circuit.raw_spice = f".model dut {self.name}\n" if self.osdi else ".include dut.cir\n"
        circuit.model("clamp", "D")
        for part in bench.parts:
            self._add(circuit, part)
        commands = ["pre_osdi dut.osdi"] if self.osdi or self.library else []
        commands += ["set filetype=binary", "set appendwrite", "set num_threads=1"]
        # Asking the system for its free memory at every point takes a tenth of a transient.
        commands.append("set no_mem_check")
        if not any(isinstance(analysis, parts.Noise) for analysis in bench.analyses):
            commands.append(f"save {probes}")
            # KLU is far faster on large models, but has no noise analysis. Old releases ignore it.
            # Behavioural sources converge less surely with the default solver, so that is tested.
            circuit.raw_spice += "" if self.is_slow else ".options klu\n"
        elif not bench.precise:
            # At DC, a sharp resonance has a diagonal of 1 / 2Q. Refusing it as a pivot fills the
            # matrix in, and makes a filter's noise analysis thirty times slower.
            circuit.raw_spice += ".options pivrel=1e-6\n"
        for index, analysis in enumerate(bench.analyses):
            kept = _NOISE if isinstance(analysis, parts.Noise) else probes
            bias = getattr(analysis, "bias", {})
            commands += [f"alter v{source}={volts:.15g}" for source, volts in bias.items()]
            commands += _commands(analysis, [f"write {index}.raw {kept}", "destroy all"])
        circuit.raw_spice += f".options temp={bench.kelvin - ZERO_CELSIUS:.15g}\n"
        if self.scale != 1:
            circuit.raw_spice += f"{scale_option(self.scale)}\n"
        if bench.seed is not None:
            circuit.raw_spice += f".options seed={bench.seed}\n"
        if bench.abstol:
            circuit.raw_spice += f".options abstol={bench.abstol:g}\n"
        if bench.precise:
            circuit.raw_spice += ".options reltol=1e-7 vntol=1e-9 abstol=3e-15 gmin=1e-15\n"
        ending = [".control", *commands, "quit 0", ".endc", ".end", ""]
        return "\n".join([str(circuit), *ending])

    def _add(self, circuit: Circuit, part: parts.Part) -> None:
        match part:
            case parts.Device():
                stated = in_scale(part.parameters, self.scale)
                sizes = [f"{key}={value:.15g}" for key, value in stated.items()]
                letter, model = ("n", "dut") if self.osdi else ("x", self.name)
                circuit.raw_spice += " ".join(
                    [letter + part.name, *part.nodes, model, *sizes, "\n"]
                )
            case parts.Load():
                circuit.R(part.name, part.plus, part.minus, f"{part.ohms:.15g} noisy=0")
            case parts.Capacitor():
                circuit.C(part.name, part.plus, part.minus, f"{part.farads:.15g}")
            case parts.Inductor():
                circuit.L(part.name, part.plus, part.minus, f"{part.henries:.15g}")
            case parts.Mirror():
                circuit.VCVS(part.name, part.node, "0", part.source, "0", -1)
            case parts.Diode():
                # Far from ground, the tolerance would accept ngspice's forward-biased first guess.
                circuit.raw_spice += f"d{part.name} {part.anode} {part.cathode} clamp off\n"
            case parts.CurrentSource():
                circuit.I(part.name, "0", part.node, f"dc {part.dc:.15g}")
            case parts.VoltageSource(wave=parts.Burst() as burst):
                t = f"(time-{burst.delay:.15g})"
                shape = f"exp(-0.5*{t}*{t}*{burst.width**-2:.15g})"
                carrier = f"cos({2 * np.pi * burst.carrier:.15g}*{t})"
                circuit.B(part.name, part.plus, part.minus, voltage_expression=f"{shape}*{carrier}")
            case parts.VoltageSource(wave=parts.Bits() as bits):
                rate = f"{1 / bits.width:.15g}"
                edges = (f"{sign / 2:+}*tanh((time-{at:.15g})*{rate})" for at, sign in bits.edges)
                wave_text = f"(0{''.join(edges)})*cos({2 * np.pi * bits.carrier:.15g}*time)"
                circuit.B(part.name, part.plus, part.minus, voltage_expression=wave_text)
            case parts.VoltageSource(wave=parts.Piecewise() as wave):
                points = (f"{t:.15g} {v:.15g}" for t, v in zip(wave.time, wave.values, strict=True))
                circuit.V(part.name, part.plus, part.minus, "pwl(" + "\n+ ".join(points) + ")")
            case parts.VoltageSource():
                circuit.V(part.name, part.plus, part.minus, f"dc {part.dc:.15g} ac 0")


def _commands(analysis: parts.Analysis, keep: list[str]) -> list[str]:
    match analysis:
        case parts.DcSweep():
            commands = []
            for part in even_runs(analysis.values):
                step = (part[-1] - part[0]) / (len(part) - 1) if len(part) > 1 else 1.0
                span = f"{part[0]:.15g} {part[-1] + step / 10:.15g} {step:.15g}"
                commands += [f"dc v{analysis.source} {span}", *keep]
            return commands
        case parts.AcSweep():
            commands = [f"alter @v{analysis.drive}[acmag]=1"]
            for part in even_runs(analysis.frequency):
                commands += [f"ac lin {len(part)} {part[0]:.17g} {part[-1]:.17g}", *keep]
            return [*commands, f"alter @v{analysis.drive}[acmag]=0"]
        case parts.Noise():
            probe = f"noise v({analysis.node},{analysis.minus}) v{analysis.drive}"
            drive, runs = f"alter @v{analysis.drive}[acmag]=", []
            for part in even_runs(analysis.frequency):
                runs.append(f"{probe} lin {len(part)} {part[0]:.17g} {part[-1]:.17g}")
                # A sweep ends with a second plot, of the integrated noise.
                runs += (["setplot previous"] if len(part) > 1 else []) + keep
            return [f"{drive}1", *runs, f"{drive}0"]
        case parts.Transient():
            step = f"{analysis.max_step:.15g}"
            return [f"tran {step} {analysis.stop:.15g} 0 {step}", *keep]
    return ["op", *keep]


def even_runs(values: RealArray) -> list[RealArray]:
    """Cut a sweep into evenly spaced runs, since ngspice has no sweep over a list."""
    runs, start = [], 0
    while start < len(values):
        rest = values[start:]
        count = 1
        if len(rest) > 2:
            step = rest[1] - rest[0]
            drift = np.abs(rest - rest[0] - step * np.arange(len(rest)))
            count = int(np.append(drift >= 1e-6 * abs(step), True).argmax())
        # A sweep of two points loses its second.
        count = count if count > 2 else 1
        runs.append(rest[:count])
        start += count
    return runs


def require_plain_netlist(text: str, name: str) -> None:
    """Refuse a subcircuit that would make ngspice run commands or open other files."""
    for number, line in enumerate(re.split(r"\r\n|[\r\n]", text), 1):
        if line[:1] in _ELEMENT_LETTERS:
            continue
        card = re.sub(r"^[^!-~]+", "", line).lower()
        word = re.split(r"[\s(]", card)[0]
        harmless = re.match(r"$|\*(?!\s*#|ng_script)|[+rclktegfhbvidxmn]", card)
        if not (harmless or word in _ALLOWED_CARDS):
            raise SimulationError(
                f"{name}, line {number}: {word[:20]!r} does not belong in a model; "
                "the file was not given to the simulator"
            )
