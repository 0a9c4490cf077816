"""The benches that put an EKV model into small circuits."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.models.ekv.model import EkvModel, drain_current
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Simulator, VoltageSource
from cardsmith.ngspice_tests.benches.mosfet import PINS
from cardsmith.ngspice_tests.checks import Finding, Findings, Traces

# The current must be odd in Vds to this share, ten times the tolerance of a precise bench.
ASYMMETRY = 1e-6
# The third derivative may step by this share of its peak in a millivolt; a kink gives 1 or more.
THIRD_DERIVATIVE_STEP = 0.3
# This share of the gate's charge may be lost to the integration of the sampled current.
UNRETURNED_CHARGE = 0.01
# Five stages oscillate at a lower gain than three, which a resistive load cannot promise.
_STAGES = 5
# The inverter must meet its load line within this share of the supply, at default tolerances.
_LOAD_LINE_TOLERANCE = 0.01
# The load lets a transistor that is fully on pull its drain down to this share of the supply.
_LOW_LEVEL = 0.15
# A ring that swings less than this share of the supply is only ringing down.
_LEAST_SWING = 0.1


@dataclass(frozen=True)
class CircuitBenches:
    model: EkvModel
    supply: float
    size: dict[str, float]
    kelvin: float

    @property
    def _rail(self) -> float:
        return self.model.sign * self.supply

    @property
    def _load(self) -> float:
        """A resistor that the transistor pulls well down."""
        return float(
            self.supply / abs(self.model(_LOW_LEVEL * self._rail, self._rail, **self.size))
        )

    @property
    def _farads(self) -> float:
        return float(self.model.capacitance("cgg", 0, self._rail, **self.size))

    @property
    def _own_delay(self) -> float:
        """The device's slowest time constant, which in a very wide finger exceeds the load's."""
        point = self.model.linearised(0, -self._rail, **self.size)
        core = point.core
        ohms = core.rgate + (core.rbulk + core.rsource if point.has_shell else 0)
        return float(np.max(ohms * self._farads + self.model.parameters["NQSON"] / core.total_rate))

    def _direct_currents(
        self, simulator: Simulator, vd: RealArray, vg: RealArray
    ) -> tuple[RealArray, RealArray]:
        """Return the currents into the drain and the gate that the file should have."""
        e = self.model.evaluate(vd, vg, **self.size)
        return drain_current(e), e.igs + e.igd

    def _through_zero(self, simulator: Simulator) -> tuple[RealArray, float]:
        """Return the current with the drain at +x and the source at -x, and how far it is even."""
        x = np.linspace(-0.06, 0.06, 121)
        parts: list[bench.Part] = [bench.Device("dut", ("d", "g", "s", "0"), self.size)]
        parts += [VoltageSource("d", "d"), VoltageSource("g", "g", dc=0.8 * self._rail)]
        parts += [bench.Mirror("x", "mirrored", "d"), VoltageSource("s", "s", "mirrored")]
        sweep = [bench.DcSweep("d", x)]
        (result,) = simulator.run(Bench(parts, [*sweep], [], ["d", "s"], self.kelvin, precise=True))
        current = result.amps[:, 1] - result.amps[:, 0]
        return current, np.abs(current + current[::-1]).max() / np.abs(current).max()

    def symmetry(self, simulator: Simulator) -> Findings:
        """Run Gummel's test through Vds = 0."""
        current, odd = self._through_zero(simulator)
        third = np.diff(current, 3)
        step = np.abs(np.diff(third)).max() / np.abs(third).max()
        detail = (
            f"odd within {odd:.1g}; the third derivative steps by {step:.0%} of its peak at most"
        )
        return [Finding(max(odd / ASYMMETRY, step / THIRD_DERIVATIVE_STEP), 1.0, detail)]

    def charge_conservation(self, simulator: Simulator) -> Findings:
        """Gate and drain go round a closed loop, after which the gate holds what it held."""
        period = 20 * (self._load * self._farads + self._own_delay)
        time = period * np.arange(6) / 4
        gate, drain = self._rail * np.array([[-1, 1, 1, -1, -1, -1], [0, 0, 1, 1, 0, 0]])
        parts: list[bench.Part] = [bench.Device("dut", (*PINS[:2], "0", "0"), self.size)]
        for pin, volts in (("g", gate), ("d", drain)):
            parts.append(VoltageSource(pin, pin, dc=volts[0], wave=bench.Piecewise(time, volts)))
        analysis = bench.Transient(time[-1], period / 1500)
        (result,) = simulator.run(Bench(parts, [analysis], ["d", "g"], ["g"], self.kelvin))
        current = -result.amps[:, 0] - self._direct_currents(simulator, *result.volts.T)[1]
        charge = np.cumsum((current[1:] + current[:-1]) / 2 * np.diff(result.scale))
        left = abs(charge[-1]) / np.abs(charge).max()
        return [
            Finding(left, UNRETURNED_CHARGE, f"{left:.1g} of the gate's charge is not returned")
        ]

    def _stage(self, name: str, gate: str, drain: str) -> list[bench.Part]:
        device = bench.Device(name, (drain, gate, "0", "0"), self.size)
        return [device, bench.Load(name, "rail", drain, self._load)]

    def inverter(self, simulator: Simulator) -> Findings:
        """Sweep an inverter. Its load is a resistor, since one model has one polarity."""
        parts = [VoltageSource("rail", "rail", dc=self._rail), VoltageSource("g", "g")]
        sweep = bench.DcSweep("g", np.linspace(0, self._rail, 61))
        (result,) = simulator.run(
            Bench([*parts, *self._stage("a", "g", "d")], [sweep], ["d"], [], self.kelvin)
        )
        output = result.volts[:, 0] / self._rail
        drain, _ = self._direct_currents(simulator, result.volts[:, 0], result.scale)
        through = drain * self._load / self._rail
        departure = np.abs(1 - output - through).max()
        swing = f"swings from {output[0]:.0%} to {output[-1]:.0%}"
        detail = f"{swing}, within {departure:.1g} of the load line"
        return [Finding(departure, _LOAD_LINE_TOLERANCE, detail)]

    def ring(self, simulator: Simulator) -> Findings:
        nodes = [f"n{k}" for k in range(_STAGES)]
        delay = 12 * self._load * self._farads + self._own_delay
        parts: list[bench.Part] = [VoltageSource("rail", "rail", dc=self._rail)]
        for k, node in enumerate(nodes):
            parts += self._stage(node, nodes[k - 1], node)
            parts.append(bench.Capacitor(node, node, "0" if k else "kick", 10 * self._farads))
        kick = bench.Piecewise(delay * np.array([0, 0.1, 0.3]), np.array([0, 0, 0.3 * self._rail]))
        parts.append(VoltageSource("kick", "kick", wave=kick))
        analysis = bench.Transient(26 * delay, delay / 6)
        (result,) = simulator.run(Bench(parts, [analysis], nodes[:1], [], self.kelvin))
        late = result.volts[result.scale > result.scale[-1] / 2, 0] / self._rail
        crossings = np.count_nonzero(np.diff(late > (late.max() + late.min()) / 2))
        swing = float(np.ptp(late)) if crossings >= 2 else 0.0
        traces: Traces = {"time": result.scale, "volts": result.volts[:, 0]}
        detail = f"converges, and swings {swing:.0%} of the supply"
        return [Finding(-swing, -_LEAST_SWING, detail, traces)]
