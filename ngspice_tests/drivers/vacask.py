"""The VACASK driver, for Verilog-A where ngspice has no OSDI."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.scale import in_scale
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.ngspice_tests import bench as parts
from cardsmith.ngspice_tests.bench import Bench, Result
from cardsmith.ngspice_tests.drivers.process import run
from cardsmith.ngspice_tests.drivers.results import read_result

# Straight lines between so many corners in a cycle stay within 5e-4 of a smooth wave.
_CORNERS_PER_CYCLE = 72
_PREAMBLE = """cardsmith bench
load "resistor.osdi"
load "diode.osdi"
load "capacitor.osdi"
load "inductor.osdi"
load "dut.osdi"
model bench_load resistor
model bench_clamp diode is=1e-14
model bench_capacitor capacitor
model bench_inductor inductor
model bench_mirror vcvs
model bench_voltage vsource
model bench_current isource"""


@dataclass(frozen=True)
class VacaskSimulator:
    """`content` is the compiled module called `name`, which takes sizes in units of `scale`."""

    label: str
    path: str
    timeout: float
    name: str
    content: bytes
    outputs: frozenset[str] = frozenset()
    parameters: frozenset[str] = frozenset()
    is_slow: bool = False
    scale: float = 1.0

    def run(self, bench: Bench) -> list[Result]:
        amps = [f"v{source}:flow(br)" for source in bench.currents]
        volts = [*bench.nodes, *(f"xdut.{name}" for name in bench.outputs)]
        with tempfile.TemporaryDirectory(prefix="cardsmith-") as name:
            folder = Path(name)
            (folder / "dut.osdi").write_bytes(self.content)
            (folder / "bench.sim").write_text(self._deck(bench))
            log = run(self.label, [self.path, "-qp", "bench.sim"], folder, self.timeout)
            return [
                read_result(
                    self.label, folder / f"a{index}.raw", log, analysis, volts, amps, "onoise"
                )
                for index, analysis in enumerate(bench.analyses)
            ]

    def _deck(self, bench: Bench) -> str:
        # VACASK registers a compiled module under its name in lower case.
        lines = [_PREAMBLE, f"model bench_dut {self.name.lower()}"]
        steps = [a.max_step for a in bench.analyses if isinstance(a, parts.Transient)]
        lines += [_instance(part, min(steps, default=0.0), self.scale) for part in bench.parts]
        lines += ["control", "abort always", 'options rawfile="binary" tran_method="trap"']
        lines.append(f"options temp={bench.kelvin - ZERO_CELSIUS:.15e}")
        if bench.abstol:
            lines.append(f"options abstol={bench.abstol:g}")
        if bench.precise:
            lines.append("options reltol=1e-7 vntol=1e-9 abstol=3e-15 gmin=1e-15")
        for node in bench.nodes:
            lines.append(f"save v({node}) dv({node})")
        for source in bench.currents:
            lines.append(f"save i(v{source}) di(v{source})")
        lines += [f"save p(xdut,{name})" for name in bench.outputs]
        for index, analysis in enumerate(bench.analyses):
            bias = getattr(analysis, "bias", {})
            lines += [
                f'alter instance("v{source}") dc={volts:.15e}' for source, volts in bias.items()
            ]
            lines += _commands(f"a{index}", analysis)
        return "\n".join([*lines, "endc", ""])


def _instance(part: parts.Part, time_step: float, scale: float) -> str:
    match part:
        case parts.Device():
            stated = in_scale(part.parameters, scale)
            sizes = " ".join(f"{key}={value:.15g}" for key, value in stated.items())
            return f"x{part.name} ({' '.join(part.nodes)}) bench_dut {sizes}"
        case parts.Load():
            return f"r{part.name} ({part.plus} {part.minus}) bench_load r={part.ohms:.15e} noisy=0"
        case parts.Capacitor():
            return f"c{part.name} ({part.plus} {part.minus}) bench_capacitor c={part.farads:.15e}"
        case parts.Inductor():
            return f"l{part.name} ({part.plus} {part.minus}) bench_inductor l={part.henries:.15e}"
        case parts.Mirror():
            return f"e{part.name} ({part.node} 0 {part.source} 0) bench_mirror gain=-1"
        case parts.Diode():
            return f"d{part.name} ({part.anode} {part.cathode}) bench_clamp"
        case parts.CurrentSource():
            return f"i{part.name} (0 {part.node}) bench_current dc={part.dc:.15e}"
    line = f"v{part.name} ({part.plus} {part.minus}) bench_voltage dc={part.dc:.15e}"
    wave = part.wave
    if isinstance(wave, parts.Burst | parts.Bits):
        if isinstance(wave, parts.Burst):
            time = np.arange(0, 2 * wave.delay, time_step / 2)
        else:
            # The steps of this bench are long, and straight lines between them would show.
            finest = 1 / (_CORNERS_PER_CYCLE * max(1 / (2 * wave.rise), wave.carrier))
            time = np.arange(0, wave.end, finest)
        corners = wave(time)
        # Straight lines then stray equally far to both sides of the curve.
        corners[1:-1] -= np.diff(corners, 2) / 16
        wave = parts.Piecewise(time, corners, sampled=True)
    if wave is not None:
        if wave.sampled:
            # A breakpoint at each corner would restart the integration at first order.
            line += ' break="none"'
        line += f' type="pwl" wave={_vector(np.column_stack([wave.time, wave.values]).ravel())}'
    return line


def _commands(name: str, analysis: parts.Analysis) -> list[str]:
    match analysis:
        case parts.DcSweep():
            swept = (
                f'instance="v{analysis.source}" parameter="dc" values={_vector(analysis.values)}'
            )
            return [f"sweep s{name} {swept}", f"analysis {name} op"]
        case parts.AcSweep():
            drive = f'alter instance("v{analysis.drive}") mag='
            sweep = f"analysis {name} ac values={_vector(analysis.frequency)}"
            return [f"{drive}1", sweep, f"{drive}0"]
        case parts.Noise():
            ends = f'out=["{analysis.node}","{analysis.minus}"] in="v{analysis.drive}"'
            return [f"analysis {name} noise {ends} values={_vector(analysis.frequency)}"]
        case parts.Transient():
            step = f"step={analysis.max_step:.15e} maxstep={analysis.max_step:.15e}"
            return [f"analysis {name} tran stop={analysis.stop:.15e} {step}"]
    return [f"analysis {name} op"]


def _vector(values: RealArray) -> str:
    return "[" + ",".join(f"{value:.16e}" for value in values) + "]"
