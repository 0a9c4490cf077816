"""Measuring a transistor's noise figure, and all four noise parameters from four sources."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.common.units import BOLTZMANN
from cardsmith.models.fet.noise import STANDARD_KELVIN, NoiseParameters
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Device, Simulator, VoltageSource
from cardsmith.ngspice_tests.checks import Finding

# Each source is a resistance, and a capacitor across the gate with this share of its conductance in
# the middle of the band. Three resistances and one reactance determine the four parameters.
_SOURCES = ((50.0, 0.0), (400.0, 0.0), (12.0, 0.0), (100.0, 1.0))
# A noise figure does not depend on the load. This one leaves the drain at its bias.
_LOAD_OHMS = 1e-3
# Past these RMS errors in a noise figure and in the optimum source's reflection, a model plainly
# does not describe its data.
PLAIN_NOISE_ERROR_DB, _PLAIN_REFLECTION_ERROR = 1.0, 0.5


@dataclass(frozen=True, eq=False)
class SourcePull:
    """`device` has its gate on the node p1 and its drain on p2, and a bulk, if any, on b."""

    device: Device
    kelvin: float
    frequency: RealArray
    volts: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def gain_and_noise(
        self, simulator: Simulator, ohms: float, farads: float = 0.0
    ) -> tuple[RealArray, RealArray]:
        """Return the square of the drain's current for one volt of the source, and its noise."""
        drain, gate, bulk = self.volts
        parts: list[bench.Part] = [self.device, VoltageSource("b", "b", dc=bulk)]
        parts += [VoltageSource("1", "s1", dc=gate), bench.Load("1", "s1", "p1", ohms)]
        parts += [VoltageSource("2", "s2", dc=drain), bench.Load("2", "s2", "p2", _LOAD_OHMS)]
        parts += [bench.Capacitor("1", "p1", "0", farads)] if farads else []
        analyses: list[bench.Analysis] = [bench.AcSweep("1", self.frequency)]
        analyses.append(bench.Noise("1", "p2", self.frequency))
        gain, noise = simulator.run(Bench(parts, analyses, ["p2"], [], self.kelvin, precise=True))
        return np.abs(gain.volts[:, 0] / _LOAD_OHMS) ** 2, noise.volts[:, 0].real / _LOAD_OHMS**2

    def excess(self, simulator: Simulator, ohms: float = 50.0, farads: float = 0.0) -> RealArray:
        """Return the noise factor less 1."""
        gain, noise = self.gain_and_noise(simulator, ohms, farads)
        return noise / (4 * BOLTZMANN * STANDARD_KELVIN * ohms * gain).clip(1e-300)

    def parameters(self, simulator: Simulator, z0: float) -> NoiseParameters:
        """(F - 1) G is linear in the input's noise voltage, its current and their correlation."""
        omega, rows, excesses = 2 * np.pi * self.frequency, [], []
        for ohms, share in _SOURCES:
            farads = share / (ohms * np.sqrt(omega.min() * omega.max()))
            y = 1 / ohms + 1j * omega * farads
            rows.append([np.abs(y) ** 2, np.ones(len(y)), 2 * y.real, -2 * y.imag])
            excesses.append(self.excess(simulator, ohms, farads) / ohms)
        solved = np.linalg.solve(
            np.moveaxis(np.array(rows), -1, 0), np.transpose(excesses)[..., None]
        )
        rn, gn, real, imaginary = solved[..., 0].T
        return NoiseParameters.of_chain(self.frequency, rn, gn, real + 1j * imaginary, z0)


def against_noise_block(found: NoiseParameters, block: RealArray) -> Finding:
    """Hold simulated noise parameters against the rows of a Touchstone noise block."""
    departures = found.departures(NoiseParameters.from_table(block, found.z0))
    nf50, fmin, optimum, rn = (rms(departures[k]) for k in ("nf50", "fmin", "gamma_opt", "rn"))
    detail = (
        f"RMS: {nf50:.2g} dB at 50 ohm, Fmin {fmin:.2g} dB, Gamma_opt {optimum:.2g}, Rn {rn:.0%}"
    )
    as_decibels = optimum / _PLAIN_REFLECTION_ERROR * PLAIN_NOISE_ERROR_DB
    return Finding(max(nf50, fmin, as_decibels), PLAIN_NOISE_ERROR_DB, detail)
