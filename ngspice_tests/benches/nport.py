"""The benches of any linear model of P ports."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import RealArray, largest_gain, rms, spread
from cardsmith.common.processes import cores
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Simulator
from cardsmith.ngspice_tests.benches.floating import LEAK, FloatingBench
from cardsmith.ngspice_tests.benches.pulse import PulseBench
from cardsmith.ngspice_tests.benches.scattering import grounded, measure_scattering, port_nodes
from cardsmith.ngspice_tests.benches.thermal_noise import LARGE, MOST_NOISY_ELEMENTS, thermal_noise
from cardsmith.ngspice_tests.checks import (
    NO_DATA,
    Finding,
    Findings,
    NotRun,
    Traces,
    plain_error_of_size,
)
from cardsmith.ngspice_tests.drivers.ngspice import even_runs
from cardsmith.ngspice_tests.runner import Suite

# The circuit is the model itself, so S may depart from it by the solver's rounding alone.
AC_DEPARTURE = 1e-7
# A simulated gain may exceed 1 by this much, which is that rounding where a model is lossless.
GAIN_EXCESS = 1e-9
# Summing power over coarse time steps errs by up to this share of the energy exchanged.
GENERATED_ENERGY = 0.02

# This product of elements and solved points takes about ten seconds to simulate.
_AC_BUDGET = 2e8
# Starting a new sweep costs ngspice as much as solving this many points.
_POINTS_PER_SWEEP_START = 12
# Loading the netlist costs as much as the sweeps of one port, so a process gets about this many.
_PORTS_PER_PROCESS = 8
# However few poles a model has, the sweeps of the data and of the whole axis get so many points.
_LEAST_DATA_POINTS, _LEAST_SWEEP_POINTS = 300, 60
# A real pole shapes more than a decade, so it cannot hide between these.
_POINTS_PER_DECADE = 3
# Open and shorted ports make the solution this many times less exact than matched ones do.
_MISMATCH_FACTOR = 100
# The driver holds each level for at least and at most so many of its edges.
_PLATEAU_EDGES = (10, 40)


def plain_error_limit(data: SParameters) -> float:
    """Return the RMS error past which a model plainly does not describe its data."""
    return plain_error_of_size(rms(data.s))


@dataclass(frozen=True)
class NPortBenches:
    """`instance` holds the parameters that the emitted file needs to be this model."""

    model: NPort
    data: SParameters | None
    max_error: float | None
    instance: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    def suite(self) -> Suite:
        """An active model promises no passivity, and may rightly oscillate under bad loads."""
        passivity = ("passivity",) if self.model.passive else ()
        measured = ("AC against the data",) if self.compares_in_frequency else ()
        suite: Suite = [
            (("AC against the model", *measured, *passivity), self.ac),
            (("operating point",), self.operating_point),
            (("floating reference",), self.floating_reference),
            *self.transients(),
        ]
        if passivity:
            suite.append((("thermal noise",), self.thermal_noise))
            suite.append((("nonlinear loads",), self.nonlinear_loads))
        return suite

    @property
    def compares_in_frequency(self) -> bool:
        return True

    def transients(self) -> Suite:
        return [(("pulse against the model", "pulse against the data"), self._pulse.run)]

    @property
    def device(self) -> bench.Device:
        """The model on the port nodes, with `ref` on ground."""
        return replace(grounded(self.model.ports), parameters=dict(self.instance))

    @property
    def _element_count(self) -> int:
        return self.model.dynamics.elements

    @property
    def _determining_points(self) -> int:
        """Two rational functions of this order that agree at so many frequencies are equal."""
        dynamics = self.model.dynamics
        poles = len(np.unique(dynamics.poles)) or dynamics.order
        return 2 * (poles + int(dynamics.delay * self.model.band[1])) + 1

    @cached_property
    def _data_points(self) -> RealArray:
        """Indices of the data that the AC sweep covers.

        The model was held against every point, and the file is held to the model. So the file needs
        them all only for a user's limit, and then unless that takes too long.
        """
        if self.data is None:
            return np.empty(0, int)
        frequency = self.data.frequency
        affordable = _AC_BUDGET / (self._element_count * self.model.ports)
        if not self.max_error:
            affordable = min(affordable, max(_LEAST_DATA_POINTS, self._determining_points))
        for stride in range(1, len(frequency) // 12 + 2):
            points = np.arange(len(frequency) - 1, -1, -stride)[::-1]
            if len(points) > affordable:
                continue
            starts = len(even_runs(frequency[points]))
            if len(points) + _POINTS_PER_SWEEP_START * starts <= affordable:
                break
        return points

    @cached_property
    def _wide_sweep(self) -> RealArray:
        """Frequencies from DC to far above the band, with the decades and poles a sweep skips."""
        top = self.model.band[1]
        affordable = _AC_BUDGET / (self._element_count * self.model.ports)
        count = int(
            np.clip(affordable / 10, 8, min(400, _LEAST_SWEEP_POINTS + self._determining_points))
        )
        sizes = np.unique(self.model.dynamics.pole_sizes)
        slow, most = sizes[sizes < top / 100], max(2, count // 10)
        lowest = min(slow.min(initial=top) / 10, top / 1e4)
        steps = int(_POINTS_PER_DECADE * np.log10(top / lowest))
        decades = np.geomspace(lowest, top, min(steps, most), endpoint=False)
        singles = [slow[spread(len(slow), most)], decades, top * np.array([1e2, 1e4])]
        above = np.linspace(2 * top, 20 * top, count // 4 + 2)[1:]
        return np.concatenate([np.linspace(0, 2 * top, count), above, *singles])

    def ac(self, simulator: Simulator) -> Findings:
        model, data, points = self.model, self.data, self._data_points
        wanted = np.concatenate([data.frequency[points] if data else [], self._wide_sweep])
        # With many ports, this bench outlasts all the others together.
        processes = min(cores(), 1 + model.ports // _PORTS_PER_PROCESS)
        frequency, s = measure_scattering(simulator, self.device, model.z0, wanted, processes)
        expected = model(frequency)
        departures = np.abs(s - expected).max(axis=(1, 2)) / max(1, np.abs(expected).max())
        allowed = AC_DEPARTURE + self._rounding(frequency)
        worst = int((departures / allowed).argmax())
        detail = f"S departs by {departures.max():.1g} at most, over {len(frequency)} frequencies"
        findings: Findings = [Finding(departures[worst], allowed[worst], detail), NotRun(NO_DATA)]
        if data:
            error = rms(s[: len(points)] - data.s[points])
            limit = self.max_error or plain_error_limit(data)
            detail = f"RMS error {error:.2g} over {len(points)} of {len(data.frequency)} points"
            traces: Traces = {"frequency": frequency[: len(points)], "s": s[: len(points)]}
            findings[1] = Finding(error, limit, detail, traces)
        if not self.compares_in_frequency:
            del findings[1]
        excesses, allowed = largest_gain(s) - 1, GAIN_EXCESS + self._rounding(frequency)
        worst, excess = int((excesses / allowed).argmax()), excesses.max()
        detail = f"largest singular value 1 {'-' if excess < 0 else '+'} {abs(excess):.2g}"
        gain = Finding(excesses[worst], allowed[worst], detail)
        return [*findings, gain] if model.passive else findings

    def _rounding(self, frequency: RealArray) -> RealArray:
        """Return what the circuit's own conditioning adds to the rounding of S."""
        return np.zeros(len(frequency))

    def _leak(self, frequency: RealArray) -> RealArray:
        """Return how much of a signal on `ref` may show at the ports by rounding."""
        return LEAK + self._rounding(frequency)

    def operating_point(self, simulator: Simulator) -> Findings:
        """Solve two instances at DC, one with its ports open and one with them shorted."""
        ports = self.model.ports
        drive = 1e-9 * np.cos(np.arange(ports))
        opened, shorted = port_nodes(ports), [f"q{k + 1}" for k in range(ports)]
        parts: list[bench.Part] = [self.device]
        parts.append(replace(self.device, name="shorted", nodes=(*shorted, "0")))
        parts += [bench.CurrentSource(n, n, float(i)) for n, i in zip(opened, drive, strict=True)]
        parts += [bench.VoltageSource(n, n, dc=v) for n, v in zip(shorted, drive, strict=True)]
        (result,) = simulator.run(Bench(parts, [bench.OperatingPoint()], opened, shorted))
        states = (result.volts[0], drive), (drive, -result.amps[0])
        return [self._against_dc(states, "open and shorted")]

    def _against_dc(self, states: Iterable[tuple[RealArray, RealArray]], ports: str) -> Finding:
        """Hold the ports' volts and amps, with the `ports` as described, against S at DC."""
        z0, departure = self.model.z0, 0.0
        for volts, amps in states:
            incident, reflected = ((volts + sign * z0 * amps) / np.sqrt(z0) for sign in (1, -1))
            misfit = np.abs(self.model(0.0) @ incident - reflected).max()
            departure = max(departure, misfit / np.abs([incident, reflected]).max())
        detail = f"solves with ports {ports}; the waves depart by {departure:.1g}"
        return Finding(departure, _MISMATCH_FACTOR * AC_DEPARTURE, detail)

    def floating_reference(self, simulator: Simulator) -> Findings:
        model, top = self.model, self.model.band[1]
        sizes = model.dynamics.pole_sizes
        count = 8 if self._element_count < LARGE else 2
        frequency = np.geomspace(sizes.min(initial=top / 100), top, count)
        noisy = model.noisy and self._element_count <= MOST_NOISY_ELEMENTS
        floating = FloatingBench(
            self.device, model.z0, frequency, sizes, noisy, self._leak(frequency)
        )
        return [floating.run(simulator)]

    def thermal_noise(self, simulator: Simulator) -> Findings:
        return thermal_noise(simulator, self.device, self.model)

    @cached_property
    def _pulse(self) -> PulseBench:
        model, data = self.model, self.data
        samples = (data.frequency, data.s) if data else None
        # A delay lengthens the response as one pole for each of its cycles would.
        order = model.dynamics.order + int(model.dynamics.delay * model.band[1])
        sizes = order, self._element_count, model.dynamics.delay > 0
        return PulseBench(self.device, model.evaluate, model.z0, model.band, samples, *sizes)

    @property
    def _plateau(self) -> float:
        """For how many edges the driver holds a level; for a large model, while it responds."""
        with suppress(NotRun):
            if self._element_count >= LARGE:
                return float(np.clip(2 * self.model.band[1] * self._pulse.memory, *_PLATEAU_EDGES))
        return _PLATEAU_EDGES[1]

    @property
    def time_for_echoes(self) -> float:
        """The seconds by which the transient with nonlinear loads goes on for explicit delays."""
        return 0.0

    @property
    def _abstol(self) -> float | None:
        """The tolerance for currents that the file's header asks for, if any."""
        return None

    def nonlinear_loads(self, simulator: Simulator, lift: float = 3.0) -> Findings:
        """Drive port 1 from 5 ohm, with clamp diodes on open ports and `ref` at `lift` volts.

        Whatever the loads do, a passive model never returns more energy than it was given.
        """
        pins, edge = port_nodes(self.model.ports), 0.5 / self.model.band[1]
        flat = self._plateau
        corners = edge * np.cumsum([0, 1, 1, flat, 1, flat, 1])
        drive = bench.Piecewise(corners, np.array([0, 0, 2, 2, -2, -2, 0.0]))
        parts: list[bench.Part] = [replace(self.device, nodes=(*pins, "lifted"))]
        parts.append(bench.VoltageSource("lift", "lifted", dc=lift))
        parts.append(bench.VoltageSource("drive", "source", "lifted", wave=drive))
        for pin in pins:
            outer = f"outer_{pin}"
            parts.append(bench.VoltageSource(pin, outer, pin))
            far_end, ohms = ("source", 5.0) if pin == pins[0] else ("lifted", 1e5)
            parts += [bench.Load(pin, outer, far_end, ohms), bench.Diode(pin, "lifted", outer)]
        transient = bench.Transient((6 * flat + 10) * edge + self.time_for_echoes, edge / 4)
        (result,) = simulator.run(Bench(parts, [transient], pins, pins, abstol=self._abstol))
        volts = result.volts - lift
        middle_volts, middle_amps = ((x[1:] + x[:-1]) / 2 for x in (volts, result.amps))
        energy = middle_volts * middle_amps * np.diff(result.scale)[:, None]
        # An open circuit takes no energy at all, so the scale has the drive's own as a floor.
        exchanged = np.abs(energy).sum() + 1e-3 * edge / self.model.z0[0]
        generated = max(0.0, -np.cumsum(energy.sum(axis=1)).min()) / exchanged
        peak = np.abs(volts).max()
        detail = f"converges, peak {peak:.3g} V, generates {generated:.1g} of the energy exchanged"
        if self._abstol:
            detail += f", with the header's abstol={self._abstol:g}"
        return [
            Finding(generated, GENERATED_ENERGY, detail, {"time": result.scale, "volts": volts})
        ]
