"""The benches of a rational macromodel, which may have been fitted to waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass

from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.benches.bit_stream import BitStreamBench
from cardsmith.ngspice_tests.benches.nport import NPortBenches
from cardsmith.ngspice_tests.runner import Suite


@dataclass(frozen=True)
class MacromodelBenches(NPortBenches):
    model: RationalModel
    runs: Sequence[Run] = ()

    @property
    def compares_in_frequency(self) -> bool:
        return not self.runs

    def transients(self) -> Suite:
        bits = BitStreamBench(self.device, self.model)
        return [*self._against_own_data(), (("waveform at the time step",), bits.run)]

    def _against_own_data(self) -> Suite:
        if not self.runs:
            return super().transients()
        from cardsmith.ngspice_tests.benches.replay import ReplayBench

        replay = ReplayBench(self.model, self.runs, self.max_error, self.model.dynamics.elements)
        return [(("replay against the model", "replay against the data"), replay.run)]
