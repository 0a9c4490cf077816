"""The benches of a physical circuit."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.lumped.rounding import USUAL_ABSTOL, needed_abstol
from cardsmith.models.network.circuit import Capacitor, Resistor
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Simulator
from cardsmith.ngspice_tests.benches.nport import NPortBenches
from cardsmith.ngspice_tests.checks import Findings
from cardsmith.ngspice_tests.runner import Suite

# As with any ideal capacitor or inductor, a pin needs some DC path, and a loop some resistance. So
# an open port has this many times its reference, and a shorted one this share of it.
_NEARLY_OPEN, _NEARLY_SHORTED = 1e6, 1e-4
# The rounding of a double, grown by the thousandfold smaller pivots that simulators accept.
_ROUNDING = 1e-13
# A row of tiny resistors, as in a very short line, only loses a few roundings of a double.
_PLAIN_ROUNDING = 1e-15
# Milliohms that ride on a moving `ref` leak this much by rounding. A femtofarad to ground leaks
# thirty times more at 1 GHz.
_LEAK = 1e-5
# The sweep outside the data has so many points in each decade, and reaches this factor beyond it.
_POINTS_PER_DECADE, _BEYOND = 4, 1e4


@dataclass(frozen=True)
class LumpedBenches(NPortBenches):
    """A circuit that is known to be `coarse` is held to its model alone, and not to the data."""

    model: LumpedModel
    coarse: bool = field(default=False, kw_only=True)

    @property
    def compares_in_frequency(self) -> bool:
        return not self.coarse

    def transients(self) -> Suite:
        if not self.coarse:
            return super().transients()
        return [(("pulse against the model",), lambda simulator: self._pulse.run(simulator)[:1])]

    @cached_property
    def _wide_sweep(self) -> RealArray:
        """Each point is solved on its own: the pivots of DC lose digits in an inductor's branch."""
        (low, top), sizes = self.model.band, self.model.dynamics.pole_sizes
        lowest = min(low or top / _BEYOND, sizes[sizes > 0].min(initial=top)) / 10
        count = int(_POINTS_PER_DECADE * np.log10(_BEYOND * top / lowest))
        sweep = np.geomspace(lowest, _BEYOND * top, count)
        return np.concatenate([sweep, sizes[sizes < _BEYOND * top], [0.0]])

    @property
    def _abstol(self) -> float | None:
        return amperes if (amperes := needed_abstol(self.model)) > USUAL_ABSTOL else None

    def _leak(self, frequency: RealArray) -> RealArray:
        return _LEAK + self._rounding(frequency)

    def _rounding(self, frequency: RealArray) -> RealArray:
        """A solver adds a large admittance to those around it, and loses their digits."""
        topology = self.model.topology
        numbers = topology.numbers(self.model.values)
        farads = sum(numbers[one.value] for one in topology.elements if isinstance(one, Capacitor))
        siemens = sum(1 / numbers[e.value] for e in topology.elements if isinstance(e, Resistor))
        lost = _ROUNDING * 2 * np.pi * frequency * farads + _PLAIN_ROUNDING * siemens
        return lost * self.model.z0.max()

    def operating_point(self, simulator: Simulator) -> Findings:
        z0, parts, nodes = self.model.z0, list[bench.Part](), list[str]()
        for name, factor in (("opened", _NEARLY_OPEN), ("shorted", _NEARLY_SHORTED)):
            pins = [f"{name}{k + 1}" for k in range(len(z0))]
            parts.append(replace(self.device, name=name, nodes=(*pins, "0")))
            for k, pin in enumerate(pins):
                parts.append(bench.VoltageSource(pin, f"{pin}_source", dc=1e-3 * np.cos(k)))
                parts.append(bench.Load(pin, f"{pin}_source", pin, factor * float(z0[k])))
            nodes += pins
        (result,) = simulator.run(Bench(parts, [bench.OperatingPoint()], nodes, nodes))
        states = zip(np.split(result.volts[0], 2), np.split(-result.amps[0], 2), strict=True)
        return [self._against_dc(states, "nearly open and nearly shorted")]
