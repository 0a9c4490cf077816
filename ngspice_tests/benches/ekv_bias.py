"""The circuits that designers build first, in which a MOSFET has to find its own bias.

Each starts from nothing, with the simulator's default options and no hint of the solution. A bias
is chosen, and the circuit is sized so that this bias solves it. A simulator reports convergence at
any root, so the benches compare voltages.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_quantity
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, CurrentSource, Simulator, VoltageSource
from cardsmith.ngspice_tests.benches.earlier_releases import EARLIER_EQUATIONS, lacks_limits
from cardsmith.ngspice_tests.benches.mosfet import located
from cardsmith.ngspice_tests.benches.transistor import Transistor
from cardsmith.ngspice_tests.checks import Finding, Findings, NotRun, worst
from cardsmith.ngspice_tests.runner import Suite

# A bias may be missed by this share of the supply, which is twice a simulator's default tolerance.
BIAS_DEPARTURE = 2e-3
# A diode is fed these shares of its current at the supply, from weak to strong inversion, and a
# mirror the second. Below the last number of amperes, a simulator's default tolerance would show.
_CURRENT_SHARES, _LEAST_AMPS = (1e-4, 1e-2, 1.0), 1e-8
_GRID_POINTS = 48
# The pair's transistors each draw this share of that current, with their sources at the second
# share of the supply.
_PAIR_SHARE, _TAIL_SHARE = 0.1, 0.1
# With this loop gain and this Q, the swing doubles in each cycle, and ends deep in triode.
_LOOP_GAIN, _TANK_Q = 3.0, 9.0
# The tank's capacitor is this many times the transistor's, and its period this many of its delays.
_TANK_RATIO, _PERIOD_IN_DELAYS = 30, 300
_CYCLES, _STEPS_IN_A_CYCLE = 7, 20
# The kick is this share of the final swing. It must grow by the second factor, at a frequency
# within the last share of the tank's own.
_KICK_SHARE, LEAST_GROWTH, FREQUENCY_DEPARTURE = 0.05, 4.0, 0.15
# This step in volts gives the pair's slope.
_VOLT_STEP = 1e-3
_OPERATING_POINT = bench.OperatingPoint(linear=False)


@dataclass(frozen=True)
class BiasCircuits:
    """`corners` are the transistors at the corners of the valid sizes."""

    corners: Sequence[Transistor]

    def suite(self) -> Suite:
        return [
            (("current-fed diode",), lambda simulator: self._worst(simulator, _diode)),
            (("current mirror",), lambda simulator: self._worst(simulator, _mirror)),
            (("cross-coupled LC pair",), lambda simulator: self._worst(simulator, _pair)),
        ]

    def _worst(
        self, simulator: Simulator, circuit: Callable[[Simulator, Transistor], Finding | NotRun]
    ) -> Findings:
        if lacks_limits(simulator):
            raise NotRun(EARLIER_EQUATIONS)
        found = []
        for one in self.corners:
            with located(one.name):
                found.append((one.name, circuit(simulator, one)))
        name, only = found[0]
        if len(found) == 1 and isinstance(only, Finding):
            return [replace(only, detail=f"{only.detail} ({name})")]
        return [worst(found)]


def _diode_volts(simulator: Simulator, one: Transistor, shares: Sequence[float]) -> RealArray:
    """Return the voltages at which a diode draws these shares of its current at the supply."""
    volts = one.rail * np.linspace(0, 1, _GRID_POINTS + 1)[1:]
    amps = np.maximum.accumulate(np.abs(sum(one.currents(simulator, volts, volts))))
    wanted = np.maximum(amps[-1] * np.array(shares), _LEAST_AMPS)
    return volts[np.unique(np.searchsorted(amps, wanted).clip(max=_GRID_POINTS - 1))]


def _miss(one: Transistor, found: RealArray, expected: RealArray) -> tuple[float, str]:
    index = np.abs(found - expected).argmax()
    got, wanted = (format_quantity(float(volts[index]), "V", 4) for volts in (found, expected))
    return abs(found[index] - expected[index]) / one.supply, f"finds {got} for {wanted}"


def _diode(simulator: Simulator, one: Transistor) -> Finding:
    expected, found = _diode_volts(simulator, one, _CURRENT_SHARES), []
    for amps in np.add(*one.currents(simulator, expected, expected)):
        parts: list[bench.Part] = [one.device("a", "d", "d"), CurrentSource("d", "d", amps)]
        (result,) = simulator.run(Bench(parts, [_OPERATING_POINT], ["d"], [], one.kelvin))
        found.append(result.volts[0, 0].real)
    miss, detail = _miss(one, np.array(found), expected)
    return Finding(miss, BIAS_DEPARTURE, detail)


def _mirror(simulator: Simulator, one: Transistor) -> Finding:
    """The output feeds a resistor to the supply, and should sit halfway."""
    expected = np.append(_diode_volts(simulator, one, _CURRENT_SHARES[1:2]), one.rail / 2)
    drains, gates = one.currents(simulator, expected, expected[0])
    parts: list[bench.Part] = [one.device("a", "g", "g"), one.device("b", "d", "g")]
    parts += [
        CurrentSource("g", "g", drains[0] + gates.sum()),
        VoltageSource("rail", "rail", dc=one.rail),
        bench.Load("d", "rail", "d", one.rail / 2 / drains[1]),
    ]
    (result,) = simulator.run(Bench(parts, [_OPERATING_POINT], ["g", "d"], [], one.kelvin))
    miss, detail = _miss(one, result.volts[0].real, expected)
    return Finding(miss, BIAS_DEPARTURE, detail)


def _pair(simulator: Simulator, one: Transistor) -> Finding | NotRun:
    """Two tanks hang from the supply, and a current source draws on the common source."""
    tail = _TAIL_SHARE * one.rail
    rail = tail + float(_diode_volts(simulator, one, [_PAIR_SHARE])[0])
    apart = _VOLT_STEP * np.array([0, 1, -1])
    drains, gates = one.currents(simulator, rail + apart, rail - apart, tail)
    # A node has one transistor's drain and the other's gate, which swing against each other.
    negative_siemens = (drains[2] - drains[1] + gates[1] - gates[2]) / (2 * _VOLT_STEP)
    if not negative_siemens > 0:
        return NotRun(f"at {one.name}, the transistor has no gain that could start an oscillator")
    ohms, amps = _LOOP_GAIN / negative_siemens, 2 * (drains[0] + gates[0])
    period = max(
        2 * np.pi * ohms * _TANK_RATIO * one.farads / _TANK_Q, _PERIOD_IN_DELAYS * one.own_delay
    )
    farads, kick = _TANK_Q * period / (2 * np.pi * ohms), _KICK_SHARE * amps * ohms
    step = bench.Piecewise(period * np.array([0, 0.1, 0.3]), np.array([0, 0, kick]))
    parts: list[bench.Part] = [
        VoltageSource("rail", "rail", dc=rail),
        VoltageSource("kick", "kick", wave=step),
        CurrentSource("tail", "tail", -amps),
    ]
    for node, other, plate in (("a", "b", "kick"), ("b", "a", "0")):
        parts += [
            one.device(node, node, other, "tail"),
            bench.Load(node, "rail", node, ohms),
            bench.Inductor(node, "rail", node, (period / (2 * np.pi)) ** 2 / farads),
            bench.Capacitor(node, node, plate, farads),
        ]
    analysis = bench.Transient(_CYCLES * period, period / _STEPS_IN_A_CYCLE)
    (result,) = simulator.run(Bench(parts, [analysis], ["a", "b", "tail"], [], one.kelvin))
    miss, bias = _miss(one, result.volts[0].real, np.array([rail, rail, tail]))
    late = result.scale > _CYCLES * period / 2
    swing = (result.volts[:, 0] - result.volts[:, 1]).real[late]
    growth = np.abs(swing).max() / abs(kick)
    detuning = _frequency(result.scale[late], swing) * period - 1
    excess = miss / BIAS_DEPARTURE, LEAST_GROWTH / growth, abs(detuning) / FREQUENCY_DEPARTURE
    detail = f"{bias}, and grows {growth:.0f} times, {abs(detuning):.1%} off the tank's resonance"
    return Finding(max(excess), 1.0, detail)


def _frequency(time: RealArray, volts: RealArray) -> float:
    """Return the frequency of a wave from its crossings of zero, or 0 if it has none."""
    before = np.flatnonzero(volts[:-1] * volts[1:] < 0)
    crossings = time[before] - volts[before] * np.diff(time)[before] / np.diff(volts)[before]
    return float(0.5 / np.diff(crossings).mean()) if len(crossings) > 1 else 0.0
