"""The bench of a linear model's thermal noise."""

from collections.abc import Callable

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import BOLTZMANN
from cardsmith.models.nport import NPort
from cardsmith.models.rational.thermal_noise import absorbed
from cardsmith.ngspice_tests.bench import Analysis, Bench, Capacitor, Device, Noise, Simulator
from cardsmith.ngspice_tests.benches.scattering import terminations
from cardsmith.ngspice_tests.checks import Finding, Findings, NotRun

# The noise may depart by this share, five times what its factorisation is allowed.
DEPARTURE = 5e-3
# A part is held to its own noise, or to this share of a matched load's: that of half a milliohm.
_FLOOR = 1e-5
# The bench runs away from the default temperature, so that noise fixed at 27 C would show.
NOISE_KELVIN = 350.0
# Noise analysis cannot use ngspice's fast solver.
MOST_NOISY_ELEMENTS = 100_000
# From this many elements on, each new analysis takes a noticeable time.
LARGE = 10_000


def thermal_noise(
    simulator: Simulator,
    device: Device,
    model: NPort,
    *,
    fitted: Callable[[RealArray], ComplexArray] | None = None,
) -> Findings:
    """Compare the simulated noise with k T (I - S S^H), or with none for a noiseless model.

    The noise between two ports shows their correlation, and a capacitor on one its imaginary part.
    A model whose noise is only `fitted` to that law is compared with what it means to emit.
    """
    size = model.dynamics.elements
    if size > MOST_NOISY_ELEMENTS:
        raise NotRun("the model is too large for a noise analysis in reasonable time")
    high, ports, z0 = model.band[1], model.ports, model.z0
    frequency = _frequencies(model, 12 if size < LARGE else 3)
    farads = 1 / (2 * np.pi * high * z0[0])
    pairs = [(1, 0), (1, 2), (ports, 0)][: ports + 1 if ports > 1 else 1]
    analyses: list[Analysis] = [
        Noise("1", f"p{j}", frequency, f"p{k}" if k else "0") for j, k in pairs
    ]
    parts = [device, *terminations(z0), Capacitor("phase", "p1", "0", farads)]
    results = simulator.run(Bench(parts, analyses, ["p1"], kelvin=NOISE_KELVIN))
    found = np.array([result.volts[:, 0].real for result in results]) / (BOLTZMANN * NOISE_KELVIN)

    s, reflection = model(frequency), np.zeros((len(frequency), 1, ports), complex)
    reflection[:, 0, 0] = -1j * frequency / (2 * high + 1j * frequency)
    to_volts = (
        np.sqrt(z0)[:, None] * (1 + reflection.mT) * np.linalg.inv(np.eye(ports) - s * reflection)
    )
    probes = (
        np.array([np.eye(ports + 1)[j, 1:] - np.eye(ports + 1)[k, 1:] for j, k in pairs]) @ to_volts
    )
    waves = fitted(frequency) if fitted else absorbed(s)
    expected = np.einsum("fpi,fij,fpj->pf", probes, waves, probes.conj()).real * model.noisy
    departure = (np.abs(found - expected) / (expected + _FLOOR * z0.max())).max()
    against = "none" if not model.noisy else "the fitted noise" if fitted else "k T (I - S S^H)"
    return [Finding(departure, DEPARTURE, f"departs from {against} by {departure:.1g}")]


def _frequencies(model: NPort, count: int) -> RealArray:
    """Return even steps through the band, and as many by equal factors if it spans decades."""
    low, high = model.band
    even = np.linspace(max(low, high / 1000), high, count)
    lowest = low or model.dynamics.pole_sizes.min(initial=high) / 10
    if lowest > high / 100:
        return even
    return np.union1d(even[1:], np.geomspace(lowest, even[1], count, endpoint=False))
