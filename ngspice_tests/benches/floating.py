"""The bench that finds a path to ground inside a linear model, whose last pin is its reference."""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import BOLTZMANN
from cardsmith.ngspice_tests.bench import (
    AcSweep,
    Analysis,
    Bench,
    Device,
    Load,
    Noise,
    Part,
    Simulator,
    VoltageSource,
)
from cardsmith.ngspice_tests.benches.scattering import port_nodes
from cardsmith.ngspice_tests.checks import Finding

# This many volts may leak for one volt of drive, as the S-parameters are held to the model.
LEAK = 1e-7
# Far above a slow pole, the current of its capacitor is a small difference of large terms. This
# is their rounding, in volts for one volt and for each factor between frequency and pole.
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class FloatingBench:
    """The model and its terminations form an island, with one resistor to the rest of the world.

    Nothing that happens on the island may send a current through that resistor, and moving the
    island may not show at the ports. `pole_sizes` is in Hz. With `noisy`, noise is followed too.
    `allowed` is the leak that the solver's rounding may cause at each frequency.
    """

    device: Device
    z0: RealArray
    frequency: RealArray
    pole_sizes: RealArray
    noisy: bool
    allowed: RealArray | float = LEAK

    def run(self, simulator: Simulator) -> Finding:
        ports, ohms = port_nodes(len(self.z0)), float(self.z0[0])
        parts: list[Part] = [
            replace(self.device, nodes=(*self.device.nodes[:-1], "island")),
            VoltageSource("lift", "world"),
            Load("lift", "world", "island", ohms),
            VoltageSource("drive", "source", "island"),
        ]
        # Unequal resistors let one source excite the odd modes as well as the even.
        for k, (port, z0) in enumerate(zip(ports, self.z0, strict=True)):
            parts.append(Load(port, "source", port, float(z0) * (1 + 3 * k / len(ports))))
        analyses: list[Analysis] = [AcSweep(source, self.frequency) for source in ("lift", "drive")]
        nodes = ["island", *ports]
        lifted, driven = simulator.run(Bench(parts, analyses, nodes))
        leaks = [np.abs(lifted.volts - 1).max(axis=1), np.abs(driven.volts[:, 0])]
        if self.noisy:
            bench = Bench(parts, [Noise("lift", "island", self.frequency)], nodes)
            (noise,) = simulator.run(bench)
            leaks.append(np.sqrt(noise.volts[:, 0].real / (4 * BOLTZMANN * bench.kelvin * ohms)))
        leak = np.max(leaks, axis=0)
        allowed = self.allowed + _ROUNDING * self.frequency * (1 / self.pole_sizes).sum()
        worst = int((leak / allowed).argmax())
        what = "signal or noise" if self.noisy else "signal"
        detail = f"{leak[worst]:.1g} of the {what} passes between the model and ground"
        return Finding(leak[worst], allowed[worst], detail)
