"""The bench of the stated time step: bits into one port, with all ports matched.

Its references are integrals over S. They know nothing of the simulator's rule or its steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.units import format_quantity, format_share
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.nport import NPort, stored_data
from cardsmith.ngspice_tests.bench import Bench, Device, Simulator, Transient
from cardsmith.ngspice_tests.benches.bit_response import BitResponse, memory_of
from cardsmith.ngspice_tests.benches.scattering import port_nodes, terminations
from cardsmith.ngspice_tests.benches.time_step import WAVEFORM_ERROR, height_of, time_step
from cardsmith.ngspice_tests.checks import Finding, Findings, Unaffordable

# The first of these numbers of bits is sent that fits the budget. Any of them has a lone bit.
_BIT_COUNTS = (32, 8, 1)
# This product of elements and time steps takes about a second, and one bit may take longer.
_BUDGET, _MOST_WORK = 3e7, 2e8
# A time step costs a simulator as much as this many elements do.
_ELEMENTS_PER_STEP = 5000
# With more elements, loading the netlist once more would itself slow the command.
_MOST_ELEMENTS = 100_000
# The simulation ends when all waves have faded below this share of the swing.
_FADED = 0.02


@dataclass(frozen=True, eq=False)
class BitStreamBench:
    device: Device
    model: NPort

    @cached_property
    def _plan(self) -> tuple[BitResponse, float, str]:
        """The bits to send, the time at which to stop, and a remark if that is early."""
        model, found = self.model, time_step(self.model)
        data: SParameters | None = stored_data(model)
        window = found.bits.end + memory_of(model)
        whole = BitResponse(model, data, found.bits, [found.driven], window)
        for count in _BIT_COUNTS:
            response = whole.with_bits(found.bits.pattern[:count])
            lasting = response.time[np.abs(response.of_model).max(axis=(1, 2)) >= _FADED]
            stop = max(lasting.max(initial=0), response.bits.end)
            work = stop / found.trapezoidal * (model.dynamics.elements + _ELEMENTS_PER_STEP)
            if work <= _BUDGET:
                break
        if (share := _MOST_WORK / work) >= 1:
            return response, stop, ""
        if share * stop < response.bits.end:
            raise Unaffordable("one bit takes too many such steps to simulate in reasonable time")
        return response, share * stop, f", over the first {share:.0%} of it"

    def run(self, simulator: Simulator) -> Findings:
        if self.model.dynamics.elements > _MOST_ELEMENTS:
            raise Unaffordable("the model is too large for a further transient in reasonable time")
        (response, stop, remark), found, z0 = self._plan, time_step(self.model), self.model.z0
        parts = [self.device, *terminations(z0, {found.driven: response.bits})]
        transient = Transient(stop, found.trapezoidal)
        (result,) = simulator.run(Bench(parts, [transient], port_nodes(len(z0))))
        waves = 2 * result.volts * np.sqrt(z0[found.driven] / z0)
        waves[:, found.driven] -= response.bits(result.scale)
        expected: ComplexArray = response.of_data if found.reaches_data else response.of_model
        error = np.abs(waves - response.at(expected[:, :, 0], result.scale)).max()
        error /= height_of(response.of_model)
        count = len(response.bits.pattern)
        bits = f"{count} bits" if count > 1 else "one bit"
        whose = "data's" if found.reaches_data else "model's"
        detail = (
            f"with steps of {format_quantity(found.trapezoidal, 's')}, the response to "
            f"{bits} into port {found.driven + 1} departs by "
            f"{format_share(error)} from the {whose}{remark}"
        )
        return [Finding(error, WAVEFORM_ERROR, detail)]
