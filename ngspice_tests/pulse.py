"""The transient bench of any linear model: a pulse into port 1, with all ports matched."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.ngspice_tests.bench import Bench, Device, Result, Simulator, Transient
from cardsmith.ngspice_tests.checks import NO_DATA, Finding, Findings, NotRun
from cardsmith.ngspice_tests.pulse_response import PulseResponse, burst_within
from cardsmith.ngspice_tests.scattering import port_nodes, terminations

DEPARTURE = 5e-3
DIFFERENCE_FROM_DATA = 0.1
# Elements times time steps.
_BUDGET = 1e9
_MOST_CYCLES = 4000


def resampled(result: Result, time: RealArray) -> RealArray:
    """Return a transient's voltages at other times."""
    steps = np.diff(result.scale)
    distinct = np.append(True, steps > 1e-3 * steps.max())
    volts: RealArray = CubicSpline(result.scale[distinct], result.volts[distinct])(time)
    return volts


@dataclass(frozen=True, eq=False)
class PulseBench:
    """samples: the data's frequencies and S. order and size: the model's poles and elements."""

    device: Device
    evaluate: Callable[[ComplexArray], ComplexArray]
    z0: RealArray
    band: tuple[float, float]
    samples: tuple[RealArray, ComplexArray] | None
    order: int = 10
    size: int = 50

    @cached_property
    def _plan(self) -> tuple[PulseResponse, RealArray, float]:
        """Return the pulse's window, the exact response, and a time step that resolves it."""
        burst, top = burst_within(*self.band), self.band[1]
        if 2 * burst.delay * top > _MOST_CYCLES:
            raise NotRun("the band is so narrow that a pulse within it lasts too many cycles")
        stop = 2 * burst.delay + (20 + self.order) / top
        longest = PulseResponse(self.evaluate, self.z0, top, burst, stop)
        size = np.abs(longest.of_model()).max(axis=1)
        last = longest.time[np.flatnonzero(size >= 0.02 * size.max())[-1]]
        response = replace(longest, stop=min(stop, max(1.2 * last, 3 * burst.delay)))
        exact, step = response.of_model(), 1 / (40 * top)
        error = np.abs(response.of_model(step) - exact).max() / max(1, np.abs(exact).max())
        step /= max(1, np.sqrt(error / (DEPARTURE / 5)))
        if response.stop / step * (self.size + 500) > _BUDGET:
            raise NotRun("the model is too large for a resolved transient in reasonable time")
        return response, exact, step

    def run(self, simulator: Simulator) -> Findings:
        """Return the findings against the model and against the data."""
        response, exact, step = self._plan
        time, nodes = response.time, port_nodes(len(self.z0))
        parts = [self.device, *terminations(self.z0, {0: response.burst})]
        (result,) = simulator.run(Bench(parts, [Transient(response.stop, step)], nodes))
        waves = 2 * resampled(result, time)
        waves[:, 0] -= response.burst(time)
        height = max(1, np.abs(exact).max())
        departure = np.abs(waves - exact).max() / height
        traces = {"time": time, "incident": response.burst(time), "waves": waves}
        found = Finding(
            departure, DEPARTURE, f"departs by {departure:.1g} of the pulse height", traces
        )
        if self.samples is None:
            return [found, NotRun(NO_DATA)]
        expected = response.of_data(*self.samples)
        error = np.abs(waves - expected).max() / height
        detail = f"differs from the data's Fourier integral by {error:.1g} of the pulse height"
        return [found, Finding(error, DIFFERENCE_FROM_DATA, detail, {"waves": expected})]
