"""The transient bench of any linear model: a pulse into port 1, with all ports matched."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.ngspice_tests.bench import Bench, Burst, Device, Result, Simulator, Transient
from cardsmith.ngspice_tests.benches.interpolation import spline
from cardsmith.ngspice_tests.benches.pulse_response import PulseResponse, burst_within
from cardsmith.ngspice_tests.benches.scattering import port_nodes, terminations
from cardsmith.ngspice_tests.checks import NO_DATA, Finding, Findings, NotRun, Traces

# The waves may depart from the model's by this share of the pulse, for the integration's error.
DEPARTURE = 5e-3
# Past this share of the pulse, the model plainly does not describe its data.
DIFFERENCE_FROM_DATA = 0.1
# This product of elements and time steps takes about ten seconds to simulate.
_BUDGET = 2e8
# So many steps take a few seconds for the smallest model, and span 4000 cycles of a carrier.
_MOST_STEPS = 160_000
# The cycle is that of the band's top. The simulators' error control does not shorten such steps.
_STEPS_PER_CYCLE = 40
# A carrier with fewer cycles than this has a spectrum too wide for the reference.
_FEWEST_CYCLES = 15
# The integration's error is neglected if it is predicted to be this many times below the limit.
_STEP_SAFETY = 5
# A response is followed for this many cycles of the band's top, and one more for each pole, since
# a model cannot delay by more than about that.
_LEAST_WINDOW_CYCLES = 20
# The response has faded below this share of its peak, and the window ends this factor later.
_FADED, _WINDOW_EXTENSION = 0.02, 1.2
# Time points closer than this share of the longest step would make a spline ring.
_DISTINCT_STEP = 1e-3


def resampled(result: Result, time: RealArray) -> RealArray:
    """Return a transient's voltages at other times."""
    steps = np.diff(result.scale)
    distinct = np.append(True, steps > _DISTINCT_STEP * steps.max())
    return spline(result.scale[distinct], result.volts[distinct], time)


class _Plan(NamedTuple):
    """A transient to run. `exact` holds the model's waves; `in_band` says if data covers them."""

    response: PulseResponse
    exact: RealArray
    step: float
    in_band: bool
    notes: str


@dataclass(frozen=True, eq=False)
class PulseBench:
    """`samples` holds the data's frequencies and S; `order` and `size` count poles and elements.

    A model `has_lines` if it delays by ideal lines, which integration does not warp.
    """

    device: Device
    evaluate: Callable[[ComplexArray], ComplexArray]
    z0: RealArray
    band: tuple[float, float]
    samples: tuple[RealArray, ComplexArray] | None
    order: int = 10
    size: int = 50
    has_lines: bool = False

    @cached_property
    def _plan(self) -> _Plan:
        """Choose the pulse, its window and the time step."""
        burst, top, notes = burst_within(*self.band), self.band[1], ""
        step, most_steps = 1 / (_STEPS_PER_CYCLE * top), min(_MOST_STEPS, _BUDGET / self.size)
        cycles, most_cycles = 2 * burst.delay * top, most_steps / _STEPS_PER_CYCLE
        if most_cycles < _FEWEST_CYCLES:
            raise NotRun("the model is too large for a resolved transient in reasonable time")
        in_band = cycles <= most_cycles
        if not in_band:
            share = most_cycles / cycles
            burst = Burst(share * burst.delay, share * burst.width, burst.carrier)
            notes += "; the pulse is wider in frequency than the band"
        response = self._windowed(burst)
        exact = response.of_model()
        if self.has_lines:
            finest = max(step / _STEP_SAFETY, response.stop / most_steps)
            return _Plan(response, exact, min(step, finest), in_band, notes)
        error = np.abs(replace(response, trapezoid_step=step).of_model() - exact).max()
        is_resolved = error <= max(1, np.abs(exact).max()) * DEPARTURE / _STEP_SAFETY
        if is_resolved and response.stop / step <= most_steps:
            return _Plan(response, exact, step, in_band, notes)

        # The trapezoidal rule at a fixed step only warps the frequency axis. A reference that is
        # warped alike needs no finer steps, however sharp the resonance or long the delay.
        carrier = np.arctan(np.pi * burst.carrier * step) / (np.pi * step)
        stop = min(response.stop, most_steps * step)
        if stop < response.stop:
            notes += f", over the first {stop / response.stop:.0%} of the response"
        burst = replace(burst, carrier=carrier)
        response = replace(response, burst=burst, stop=stop, trapezoid_step=step)
        return _Plan(response, response.of_model(), step, in_band, notes)

    def _windowed(self, burst: Burst) -> PulseResponse:
        """Return the response up to where it has faded."""
        top = self.band[1]
        stop = 2 * burst.delay + (_LEAST_WINDOW_CYCLES + self.order) / top
        longest = PulseResponse(self.evaluate, self.z0, top, burst, stop)
        size = np.abs(longest.of_model()).max(axis=1)
        last = longest.time[np.flatnonzero(size >= _FADED * size.max())[-1]]
        return replace(longest, stop=min(stop, max(_WINDOW_EXTENSION * last, 3 * burst.delay)))

    @property
    def memory(self) -> float:
        """For how many seconds the response outlasts the pulse."""
        return self._plan.response.stop - 2 * self._plan.response.burst.delay

    def run(self, simulator: Simulator) -> Findings:
        """Return the findings against the model and against the data."""
        response, exact, step, in_band, notes = self._plan
        time, nodes = response.time, port_nodes(len(self.z0))
        parts = [self.device, *terminations(self.z0, {0: response.burst})]
        (result,) = simulator.run(Bench(parts, [Transient(response.stop, step)], nodes))
        waves = 2 * resampled(result, time)
        waves[:, 0] -= response.burst(time)
        height = max(1, np.abs(exact).max())
        departure = np.abs(waves - exact).max() / height
        traces: Traces = {"time": time, "incident": response.burst(time), "waves": waves}
        detail = f"departs by {departure:.1g} of the pulse height{notes}"
        found = Finding(departure, DEPARTURE, detail, traces)
        if self.samples is None:
            return [found, NotRun(NO_DATA)]
        if not in_band:
            reason = "the band is so narrow that a pulse within it lasts too many cycles"
            return [found, NotRun(reason)]
        expected = response.of_data(*self.samples)
        error = np.abs(waves - expected).max() / height
        detail = (
            f"differs by {error:.1g} of the pulse height from the Fourier integral of the samples, "
            "in which the model's own shape fills any wide gaps"
        )
        return [found, Finding(error, DIFFERENCE_FROM_DATA, detail + notes, {"waves": expected})]
