"""The bench that exercises the whole EKV card, whatever the data happened to cover."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.small_signal import SmallSignal, small_signal
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Result, Simulator
from cardsmith.ngspice_tests.benches.earlier_releases import (
    EARLIER_NOISE,
    as_written,
    is_earlier_file,
)
from cardsmith.ngspice_tests.benches.mosfet import PINS
from cardsmith.ngspice_tests.checks import Finding, Findings, NotRun

# At tight tolerances the currents agree to this share, so a wrong parameter shows.
DC_DEPARTURE = 1e-4
# Derivatives are taken where Newton's iteration stopped, and so are less exact.
AC_DEPARTURE = 1e-3
# The subcircuit borrows its flicker noise from diodes, whose scale is known to about 1e-4.
NOISE_DEPARTURE = 5e-3
# Factors on the card's absolute temperature: -33 C and 117 C for a card at 27 C.
_COLD, _HOT = 0.8, 1.3
# The source sits this share of the supply off ground, so that no pin can be mistaken for node 0.
_SOURCE_OFFSET = 0.37
# In series with each pin, to turn its noise current into a voltage.
_SENSE_OHMS = 10.0
# Enough for the junctions' saturation current to show.
_FORWARD_VOLTS = 0.6
_FLICKER_HERTZ = 1.0
# A tiny device's gate resistance would call for optical frequencies, where solvers lose digits.
_TOP_HERTZ = 1e11
# A current is held to its own size, or to these amperes and this share of the largest pin's.
_LEAST_CURRENT, _LEAST_SHARE = 1e-9, 1e-4
_DRIVEN_PINS, _NOISE_PINS = ("g", "b"), ("d", "g", "s")


class Corner(NamedTuple):
    label: str
    instance: dict[str, float]
    temperature_factor: float


@dataclass(frozen=True)
class CornerBench:
    """The bench of one card. `widths` and `lengths` are the least and greatest of one finger."""

    model: EkvModel
    supply: float
    widths: tuple[float, float]
    lengths: tuple[float, float]

    def run(self, simulator: Simulator) -> Findings:
        """Return the findings on the pins' currents, their admittances and their noise."""
        is_earlier = is_earlier_file(self.model, simulator)
        corners = self._corners(with_shifts=not is_earlier)
        departures = np.array([self._departures(simulator, corner) for corner in corners])
        findings: Findings = []
        for column, limit in zip(
            departures.T, (DC_DEPARTURE, AC_DEPARTURE, NOISE_DEPARTURE), strict=True
        ):
            where = f"{corners[column.argmax()].label}, the worst of {len(corners)}"
            findings.append(
                Finding(column.max(), limit, f"departs by {column.max():.1g} ({where})")
            )
        return [*findings[:-1], NotRun(EARLIER_NOISE)] if is_earlier else findings

    def _corners(self, with_shifts: bool) -> list[Corner]:
        (narrow, wide), (short, long) = self.widths, self.lengths
        fingers = {"w": 4 * wide, "l": short, "nf": 4.0, "mult": 3.0}
        # At the shortest length itself, the exponents of the length scaling have no effect.
        drawn = {"w": narrow, "l": 1.4 * short, "ad": 3 * narrow * short, "as": 5 * narrow * short}
        drawn |= {"pd": 3 * narrow, "ps": 4 * narrow, "mm_vt": 1.0, "mm_kp": -1.0, "mm_gamma": 1.0}
        if with_shifts:
            fingers |= {"dvt": 0.02, "dkp": 0.05, "dgamma": -0.01, "corner": 1.0}
        return [
            Corner("hot, with fingers, a multiplier and any shifts", fingers, _HOT),
            Corner("cold, with drawn junctions and mismatch", drawn, _COLD),
            Corner("hot, long and non-quasi-static", {"w": narrow, "l": long, "nqs": 1.0}, _HOT),
            Corner("the default instance", {}, 1.0),
        ]

    def _biases(self) -> RealArray:
        """Return (K, 4) voltages of the pins. The first is saturation, where noise is compared."""
        full, threshold = self.supply, self.model.sign * self.model.parameters["VTO"]
        points = [
            (full, full, 0, -0.1 * full),
            (0.05 * full, full, 0, -0.5 * full),
            (full, threshold, 0, -0.5 * full),
            (-0.2 * full, threshold - 0.2 * full, 0, -0.3 * full),
            (0.5 * full, -full, 0, 0),
            (0.05, 0, 0, _FORWARD_VOLTS),
        ]
        return self.model.sign * (np.array(points) + _SOURCE_OFFSET * full)

    def _departures(self, simulator: Simulator, corner: Corner) -> tuple[float, float, float]:
        kelvin = corner.temperature_factor * (self.model.parameters["TNOM"] + ZERO_CELSIUS)
        biases, card = self._biases(), as_written(self.model, simulator).parameters
        frequency = self._frequencies(small_signal(card, corner.instance, kelvin, biases[0]))
        analyses: list[bench.Analysis] = []
        for index, volts in enumerate(biases):
            bias = dict(zip(PINS, map(float, volts), strict=True))
            analyses.append(bench.DcSweep("d", volts[:1], bias))
            analyses += [bench.AcSweep(pin, frequency[1:], bias) for pin in _DRIVEN_PINS]
            if index == 0:
                analyses += [bench.Noise("g", pin, frequency) for pin in _NOISE_PINS]
        parts = list(_parts(corner.instance))
        results = iter(simulator.run(Bench(parts, analyses, [*PINS], [*PINS], kelvin, True)))
        dc, ac, noise = [], [], []
        for index in range(len(biases)):
            found = next(results)
            expected = small_signal(card, corner.instance, kelvin, found.volts[0].real)
            dc.append(_departure(-found.amps[0], expected.amps))
            ac += [_ac_departure(next(results), expected, pin) for pin in _DRIVEN_PINS]
            if index == 0:
                noise += [_noise_departure(next(results), expected, pin) for pin in _NOISE_PINS]
        return np.max(dc), np.max(ac), np.max(noise)

    @staticmethod
    def _frequencies(saturated: SmallSignal) -> RealArray:
        """Return frequencies where flicker noise, the transit time and the gate resistance show."""
        farads = abs(saturated.admittance(1.0)[0, 1, 1].imag) / (2 * np.pi)
        siemens = np.array(
            [abs(saturated.admittance(1.0)[0, 0, 1]), 0.1 / float(saturated.core.rgate)]
        )
        return np.unique([_FLICKER_HERTZ, *(siemens / (2 * np.pi * farads)).clip(max=_TOP_HERTZ)])


def _parts(instance: dict[str, float]) -> Iterator[bench.Part]:
    yield bench.Device("dut", PINS, instance)
    for pin in PINS:
        yield bench.VoltageSource(pin, f"outer_{pin}")
        yield bench.Load(pin, f"outer_{pin}", pin, _SENSE_OHMS)


def _departure(amps: ComplexArray, expected: ComplexArray) -> float:
    size = np.abs(expected)
    return float(
        (np.abs(amps - expected) / (size + _LEAST_SHARE * size.max() + _LEAST_CURRENT)).max()
    )


def _loaded(admittance: ComplexArray) -> ComplexArray:
    """Return what the sense resistors leave of short-circuit currents, as a matrix."""
    return np.linalg.inv(np.eye(len(PINS)) + _SENSE_OHMS * admittance)


def _ac_departure(found: Result, expected: SmallSignal, pin: str) -> float:
    departures = []
    for hertz, amps in zip(found.scale.real, found.amps, strict=True):
        admittance = expected.admittance(hertz)[0]
        departures.append(_departure(-amps, _loaded(admittance) @ admittance[:, PINS.index(pin)]))
    return float(np.max(departures))


def _noise_departure(found: Result, expected: SmallSignal, pin: str) -> float:
    departures = []
    for hertz, power in zip(found.scale.real, found.volts[:, 0].real, strict=True):
        to_volts = _SENSE_OHMS * _loaded(expected.admittance(hertz)[0])
        powers = (to_volts @ expected.noise(hertz)[0] @ to_volts.conj().T).diagonal().real
        wanted = powers[PINS.index(pin)]
        departures.append(abs(power - wanted) / (wanted + _LEAST_SHARE**2 * powers.max()))
    return float(np.max(departures))
