"""The benches of a MOSFET's S-parameters and noise, at each measured size and bias."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms, spread
from cardsmith.measurements.types.mos_rf import Biased, BiasedNetwork, NoiseSpectrum, One, some_of
from cardsmith.models.ekv.rf_accuracy import Responses
from cardsmith.models.ekv.two_port import in_db
from cardsmith.models.fet.circuit import TwoPort, relative_error, scattering_of
from cardsmith.models.fet.noise import NoiseParameters
from cardsmith.ngspice_tests.bench import AcSweep, Analysis, Bench, Device, Simulator
from cardsmith.ngspice_tests.benches.mosfet import PINS, on_sources
from cardsmith.ngspice_tests.benches.source_pull import (
    PLAIN_NOISE_ERROR_DB,
    SourcePull,
    against_noise_block,
)
from cardsmith.ngspice_tests.checks import Finding, Findings, worst
from cardsmith.ngspice_tests.runner import Suite

# A file may depart from the model by a simulator's default tolerance, and its noise by 0.5 %.
DEPARTURE, NOISE_DEPARTURE_DB = 1e-3, 0.02
# Past these RMS errors in one measurement, the model plainly does not describe it.
PLAIN_ERROR, PLAIN_SPECTRUM_ERROR_DB = 0.25, 6.0
# Each bias is a run of its own, and each frequency of noise an analysis.
MOST_BIASES, _MOST_POINTS, _MOST_NOISE_POINTS, _MOST_SPECTRUM_POINTS = 60, 81, 5, 8
# A spectrum is that of a gate on a stiff source.
_STIFF_OHMS = 1e-3


@dataclass(frozen=True)
class SimulatedResponses:
    """The `Responses` of the file that a simulator has loaded."""

    simulator: Simulator

    def scattering(self, one: BiasedNetwork) -> ComplexArray:
        bias = dict(zip(PINS, map(float, one.volts), strict=True))
        sweeps: list[Analysis] = [AcSweep(pin, one.frequency, bias) for pin in "gd"]
        circuit = Bench(on_sources(one.instance), sweeps, [], ["g", "d"], one.kelvin, precise=True)
        y = -np.stack([result.amps for result in self.simulator.run(circuit)], axis=-1)
        return scattering_of(TwoPort.of(y), one.z0)

    def noise_parameters(self, one: BiasedNetwork, frequency: RealArray) -> NoiseParameters:
        return _pull(one, frequency).parameters(self.simulator, one.z0)

    def spectrum_db(self, one: NoiseSpectrum) -> RealArray:
        pull = _pull(one, one.frequency)
        if one.quantity == "nf50":
            return 10 * np.log10(1 + pull.excess(self.simulator))
        gain, noise = pull.gain_and_noise(self.simulator, _STIFF_OHMS)
        return in_db(one.quantity, noise / gain if one.quantity == "svg" else noise)


def thinned_network(one: BiasedNetwork) -> BiasedNetwork:
    """Return a measurement with as many frequencies as are worth simulating."""
    keep = np.s_[:: 1 + len(one.frequency) // _MOST_POINTS]
    noise = None if one.noise is None else one.noise[spread(len(one.noise), _MOST_NOISE_POINTS)]
    return replace(one, frequency=one.frequency[keep], s=one.s[keep], noise=noise)


def thinned_spectrum(one: NoiseSpectrum) -> NoiseSpectrum:
    keep = spread(len(one.frequency), _MOST_SPECTRUM_POINTS)
    return replace(one, frequency=one.frequency[keep], values=one.values[keep])


@dataclass(frozen=True)
class RfBenches:
    """`model` gives what the file that a simulator has loaded should show."""

    model: Callable[[Simulator], Responses]
    networks: Sequence[BiasedNetwork]
    spectra: Sequence[NoiseSpectrum]

    def suite(self) -> Suite:
        networks = list(map(thinned_network, self.networks))
        noisy = [one for one in networks if one.noise is not None]
        return [
            *_over("S-parameters", self._scattering, networks),
            *_over("noise parameters", self._noise_parameters, noisy),
            *_over("noise spectra", self.spectrum, list(map(thinned_spectrum, self.spectra))),
        ]

    def _scattering(self, simulator: Simulator, one: BiasedNetwork) -> list[Finding]:
        s = SimulatedResponses(simulator).scattering(one)
        departure = relative_error(s, self.model(simulator).scattering(one))
        error = relative_error(s, one.s)
        return [
            Finding(departure, DEPARTURE, f"S departs by {departure:.1g}"),
            Finding(error, PLAIN_ERROR, f"error {error:.1%}"),
        ]

    def _noise_parameters(self, simulator: Simulator, one: BiasedNetwork) -> list[Finding]:
        assert one.noise is not None
        found = SimulatedResponses(simulator).noise_parameters(one, one.noise[:, 0])
        own = self.model(simulator).noise_parameters(one, one.noise[:, 0])
        departure = max(np.abs(values).max() for values in found.departures(own).values())
        return [
            Finding(departure, NOISE_DEPARTURE_DB, f"all four depart by {departure:.1g} at most"),
            against_noise_block(found, one.noise),
        ]

    def spectrum(self, simulator: Simulator, one: NoiseSpectrum) -> list[Finding]:
        found = SimulatedResponses(simulator).spectrum_db(one)
        departure = np.abs(found - self.model(simulator).spectrum_db(one)).max()
        error = rms(found - in_db(one.quantity, one.values))
        limit = PLAIN_NOISE_ERROR_DB if one.quantity == "nf50" else PLAIN_SPECTRUM_ERROR_DB
        return [
            Finding(departure, NOISE_DEPARTURE_DB, f"departs by {departure:.1g} dB at most"),
            Finding(error, limit, f"{error:.2g} dB RMS"),
        ]


def _pull(one: Biased, frequency: RealArray) -> SourcePull:
    vd, vg, _, vb = map(float, one.volts - one.volts[2])
    device = Device("dut", ("p2", "p1", "0", "b"), one.instance)
    return SourcePull(device, one.kelvin, frequency, (vd, vg, vb))


def _over(
    subject: str, bench: Callable[[Simulator, One], list[Finding]], measurements: Sequence[One]
) -> Suite:
    names = (f"{subject} against the model", f"{subject} against the data")
    return [(names, partial(_worst_of, bench, measurements))] if measurements else []


def _worst_of(
    bench: Callable[[Simulator, One], list[Finding]],
    measurements: Sequence[One],
    simulator: Simulator,
) -> Findings:
    chosen = some_of(measurements, MOST_BIASES)
    sample = f", chosen from {len(measurements)}" if len(chosen) < len(measurements) else ""
    labels = [one.name + sample for one in chosen]
    columns = zip(*(bench(simulator, one) for one in chosen), strict=True)
    return [worst(list(zip(labels, column, strict=True))) for column in columns]
