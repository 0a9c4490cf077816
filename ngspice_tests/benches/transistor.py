"""One transistor in a bench's circuit, and what its file should make of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import RealArray
from cardsmith.models.ekv.model import EkvModel
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.benches.mosfet import size_text

# Returns the currents that the loaded file should draw at its drain and its gate, for a size and
# for (4, K) voltages.
Currents = Callable[[Simulator, dict[str, float], RealArray], tuple[RealArray, RealArray]]


@dataclass(frozen=True)
class Transistor:
    """A size of the model under test, at a supply and a temperature."""

    model: EkvModel
    supply: float
    size: dict[str, float]
    kelvin: float
    expected: Currents

    def device(self, name: str, drain: str, gate: str, source: str = "0") -> bench.Device:
        return bench.Device(name, (drain, gate, source, "0"), self.size)

    def currents(
        self, simulator: Simulator, vd: ArrayLike, vg: ArrayLike, vs: ArrayLike = 0.0
    ) -> tuple[RealArray, RealArray]:
        """Return the currents into the drain and the gate, with the bulk on ground."""
        volts = np.array(np.broadcast_arrays(*np.atleast_1d(vd, vg, vs, 0.0)))
        return self.expected(simulator, self.size, volts)

    @property
    def name(self) -> str:
        return size_text(self.size)

    @property
    def rail(self) -> float:
        return self.model.sign * self.supply

    @property
    def farads(self) -> float:
        """The capacitance of the gate when it is on, and that of the drain's junction."""
        gate = self.model.capacitance("cgg", 0, self.rail, **self.size)
        return float(gate + self.model.capacitance("cj", 0, 0, **self.size))

    @property
    def own_delay(self) -> float:
        """The device's slowest time constant, which in a very wide finger exceeds a load's."""
        point = self.model.linearised(0, -self.rail, **self.size)
        core = point.core
        ohms = core.rgate + (core.rbulk + core.rsource if point.has_shell else 0)
        lag = self.model.parameters["NQSON"] / core.total_rate
        return float(np.max(ohms * self.farads + lag))
