"""The benches of a macromodel with explicit delays."""

from dataclasses import dataclass
from functools import partial

from cardsmith.models.delayed.model import DelayedModel
from cardsmith.models.delayed.noise import noise_correlation
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.benches.bit_stream import BitStreamBench
from cardsmith.ngspice_tests.benches.nport import NPortBenches
from cardsmith.ngspice_tests.benches.thermal_noise import thermal_noise
from cardsmith.ngspice_tests.checks import Findings
from cardsmith.ngspice_tests.runner import Suite


@dataclass(frozen=True)
class DelayedBenches(NPortBenches):
    model: DelayedModel

    def transients(self) -> Suite:
        return [(("waveform at the time step",), BitStreamBench(self.device, self.model).run)]

    def thermal_noise(self, simulator: Simulator) -> Findings:
        """The file is held to the fitted noise, whose own error is a check of the model."""
        fitted = partial(noise_correlation, self.model)
        return thermal_noise(simulator, self.device, self.model, fitted=fitted)

    @property
    def time_for_echoes(self) -> float:
        """An edge meets the far load, the near one, and the far one again."""
        return 3 * self.model.main_delay
