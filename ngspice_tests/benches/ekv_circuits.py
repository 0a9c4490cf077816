"""The benches that put an EKV model into small circuits."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.models.ekv.shape import (
    GUMMEL_GATE,
    GUMMEL_VOLTS,
    THIRD_DERIVATIVE_STEP,
    third_derivative_step,
)
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Result, Simulator, VoltageSource
from cardsmith.ngspice_tests.benches.mosfet import located
from cardsmith.ngspice_tests.benches.transistor import Transistor
from cardsmith.ngspice_tests.checks import Finding, Findings, NotRun, Traces

# The current must be odd in Vds to this share, ten times the tolerance of a precise bench.
ASYMMETRY = 1e-6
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
# Five stages oscillate from a gain of 1.24 on, and do so within a few cycles from this one on.
_RING_GAIN = 1.6


@dataclass(frozen=True)
class CircuitBenches:
    one: Transistor

    def _run(self, simulator: Simulator, circuit: Bench) -> Result:
        with located(self.one.name):
            (result,) = simulator.run(replace(circuit, kelvin=self.one.kelvin))
        return result

    def _found(self, value: float, limit: float, detail: str, **traces: RealArray) -> Findings:
        return [Finding(value, limit, f"{detail} ({self.one.name})", cast(Traces, traces))]

    @property
    def _load(self) -> float:
        """A resistor that the transistor pulls well down."""
        one = self.one
        return float(one.supply / abs(one.model(_LOW_LEVEL * one.rail, one.rail, **one.size)))

    def _through_zero(self, simulator: Simulator) -> tuple[RealArray, float]:
        """Return the current with the drain at +x and the source at -x, and how far it is even."""
        parts: list[bench.Part] = [self.one.device("dut", "d", "g", "s")]
        parts += [VoltageSource("d", "d"), VoltageSource("g", "g", dc=GUMMEL_GATE * self.one.rail)]
        parts += [bench.Mirror("x", "mirrored", "d"), VoltageSource("s", "s", "mirrored")]
        sweep = bench.DcSweep("d", GUMMEL_VOLTS)
        result = self._run(simulator, Bench(parts, [sweep], [], ["d", "s"], precise=True))
        current = result.amps[:, 1] - result.amps[:, 0]
        return current, np.abs(current + current[::-1]).max() / np.abs(current).max()

    def symmetry(self, simulator: Simulator) -> Findings:
        """Run Gummel's test through Vds = 0."""
        current, odd = self._through_zero(simulator)
        step = float(third_derivative_step(current))
        detail = (
            f"odd within {odd:.1g}; the third derivative steps by {step:.0%} of its peak at most"
        )
        return self._found(max(odd / ASYMMETRY, step / THIRD_DERIVATIVE_STEP), 1.0, detail)

    def exchange(self, simulator: Simulator) -> Findings:
        """BSIM4 is not smooth at Vds = 0, so of Gummel's test only the symmetry can be asked."""
        _, odd = self._through_zero(simulator)
        detail = f"odd within {odd:.1g}; BSIM4 has no smooth third derivative at Vds = 0"
        return self._found(odd, ASYMMETRY, detail)

    def charge_conservation(self, simulator: Simulator) -> Findings:
        """Gate and drain go round a closed loop, after which the gate holds what it held."""
        one = self.one
        period = 20 * (self._load * one.farads + one.own_delay)
        time = period * np.arange(6) / 4
        gate, drain = one.rail * np.array([[-1, 1, 1, -1, -1, -1], [0, 0, 1, 1, 0, 0]])
        parts: list[bench.Part] = [one.device("dut", "d", "g")]
        for pin, volts in (("g", gate), ("d", drain)):
            parts.append(VoltageSource(pin, pin, dc=volts[0], wave=bench.Piecewise(time, volts)))
        analysis = bench.Transient(time[-1], period / 1500)
        result = self._run(simulator, Bench(parts, [analysis], ["d", "g"], ["g"]))
        current = -result.amps[:, 0] - one.currents(simulator, *result.volts.T)[1]
        charge = np.cumsum((current[1:] + current[:-1]) / 2 * np.diff(result.scale))
        left = abs(charge[-1]) / np.abs(charge).max()
        detail = f"{left:.1g} of the gate's charge is not returned"
        return self._found(left, UNRETURNED_CHARGE, detail)

    def _stage(self, name: str, gate: str, drain: str) -> list[bench.Part]:
        return [self.one.device(name, drain, gate), bench.Load(name, "rail", drain, self._load)]

    def inverter(self, simulator: Simulator) -> Findings:
        """Sweep an inverter. Its load is a resistor, since one model has one polarity."""
        rail = self.one.rail
        parts = [VoltageSource("rail", "rail", dc=rail), VoltageSource("g", "g")]
        sweep = bench.DcSweep("g", np.linspace(0, rail, 61))
        result = self._run(simulator, Bench([*parts, *self._stage("a", "g", "d")], [sweep], ["d"]))
        output = result.volts[:, 0] / rail
        drain, _ = self.one.currents(simulator, result.volts[:, 0], result.scale)
        departure = np.abs(1 - output - drain * self._load / rail).max()
        swing = f"swings from {output[0]:.0%} to {output[-1]:.0%}"
        detail = f"{swing}, within {departure:.1g} of the load line"
        return self._found(departure, _LOAD_LINE_TOLERANCE, detail)

    def _stage_gain(self, simulator: Simulator) -> float:
        """Return the gain of a stage of the ring, where its input and its output are equal."""
        one, volts = self.one, self.one.rail * np.linspace(0, 1, 101)
        drawn = np.add(*one.currents(simulator, volts, volts))
        middle, step = volts[np.abs(one.rail - volts - drawn * self._load).argmin()], 1e-3
        drain, gate = one.currents(
            simulator, middle + step * np.array([0, 1, 0]), middle + step * np.array([0, 0, 1])
        )
        loading = drain[1] - drain[0] + gate[2] - gate[0] + step / self._load
        return float((drain[2] - drain[0]) / loading)

    def ring(self, simulator: Simulator) -> Findings:
        one, nodes = self.one, [f"n{k}" for k in range(_STAGES)]
        if (gain := self._stage_gain(simulator)) < _RING_GAIN:
            raise NotRun(f"at {one.name}, a stage has a gain of {gain:.2g}, too little for a ring")
        delay = 12 * self._load * one.farads + one.own_delay
        parts: list[bench.Part] = [VoltageSource("rail", "rail", dc=one.rail)]
        for k, node in enumerate(nodes):
            parts += self._stage(node, nodes[k - 1], node)
            parts.append(bench.Capacitor(node, node, "0" if k else "kick", 10 * one.farads))
        kick = bench.Piecewise(delay * np.array([0, 0.1, 0.3]), np.array([0, 0, 0.3 * one.rail]))
        parts.append(VoltageSource("kick", "kick", wave=kick))
        result = self._run(
            simulator, Bench(parts, [bench.Transient(26 * delay, delay / 6)], nodes[:1])
        )
        late = result.volts[result.scale > result.scale[-1] / 2, 0] / one.rail
        crossings = np.count_nonzero(np.diff(late > (late.max() + late.min()) / 2))
        swing = float(np.ptp(late)) if crossings >= 2 else 0.0
        detail = f"converges, and swings {swing:.0%} of the supply"
        return self._found(
            -swing, -_LEAST_SWING, detail, time=result.scale, volts=result.volts[:, 0]
        )
