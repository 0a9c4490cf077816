"""The benches of what an analog designer reads at a bias: the module's outputs, and shot noise."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.units import BOLTZMANN
from cardsmith.models.ekv.functions import THERMAL_VOLTS_PER_KELVIN
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.operating_point import OUTPUTS
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Simulator, VoltageSource
from cardsmith.ngspice_tests.benches.earlier_releases import EARLIER_NOISE, is_earlier_file
from cardsmith.ngspice_tests.benches.mosfet import PINS, on_sources, size_text
from cardsmith.ngspice_tests.checks import Finding, Findings, Inapplicable, NotRun

# The model's derivatives are central differences, and leave out the drop at the gate resistance.
OUTPUT_DEPARTURE = 1e-3
# An output that passes through zero is held to this share of the largest of its unit.
_LEAST_SHARE = 1e-3
# At this inversion coefficient the noise is still within 3 % of 2 q Id. The edge transistors, which
# are further into inversion, may take it down by the rest of the second share.
_WEAK_INVERSION, SHOT_DEPARTURE = 0.01, 0.25
# The drain's noise is read across this resistance, at two frequencies that separate its flicker.
_SENSE_OHMS = 1.0
_HERTZ = np.array([1e3, 1e4])
# In a slow channel they are lowered to this share of its rate, where it induces no noise yet.
_BELOW_TRANSIT = 0.05


@dataclass(frozen=True)
class BiasBenches:
    model: EkvModel
    supply: float
    size: dict[str, float]
    kelvin: float

    def outputs(self, simulator: Simulator) -> Findings:
        """Hold the outputs against the model, in saturation, near threshold and in triode."""
        if not simulator.outputs:
            raise Inapplicable
        if lost := sorted(OUTPUTS.keys() - simulator.outputs):
            return [Finding(1.0, OUTPUT_DEPARTURE, f"the module has no output {lost[0]}")]
        rail, threshold = self.model.sign * self.supply, self.model.parameters["VTO"]
        points = [(rail, rail, 0, 0), (rail / 2, threshold, 0, -rail / 4), (rail / 10, rail, 0, 0)]
        analyses: list[bench.Analysis] = [
            bench.DcSweep("d", np.array(point[:1]), dict(zip(PINS, point, strict=True)))
            for point in points
        ]
        circuit = Bench(on_sources(self.size), analyses, [], ["d"], self.kelvin, True, (*OUTPUTS,))
        printed = np.vstack([result.volts.real for result in simulator.run(circuit)])
        expected = self.model.operating_point(*np.array(points).T, **self.size)
        departures = {}
        for (name, (unit, _)), values in zip(OUTPUTS.items(), printed.T, strict=True):
            alike = np.abs([expected[key] for key, about in OUTPUTS.items() if about[0] == unit])
            scale = np.abs(expected[name]) + _LEAST_SHARE * alike.max(axis=0)
            departures[name] = float((np.abs(values - expected[name]) / scale).max())
        name = max(departures, key=departures.__getitem__)
        detail = f"{len(OUTPUTS)} outputs depart by {departures[name]:.1g} at most, in {name}"
        detail += f" ({size_text(self.size)})"
        return [Finding(departures[name], OUTPUT_DEPARTURE, detail)]

    def shot_noise(self, simulator: Simulator) -> Findings:
        """In weak inversion and saturation, the white noise of the drain must be 2 q Id."""
        if is_earlier_file(self.model, simulator):
            raise NotRun(EARLIER_NOISE)
        sign, card = self.model.sign, self.model.parameters
        gates = card["VTO"] + sign * np.linspace(-1.5, 1.5, 601)
        e = self.model.evaluate(sign * self.supply / 2, gates, **self.size)
        # The edges carry the current first, so they decide what is weak.
        level = np.maximum(e.qs, e.edge_s**2 * (e.edge_share > 0))
        point = int(np.abs(np.log(level / _WEAK_INVERSION)).argmin())
        parts: list[bench.Part] = [bench.Device("dut", ("d", "g", "0", "0"), self.size)]
        parts += [
            VoltageSource("g", "g", dc=gates[point]),
            bench.Load("d", "far", "d", _SENSE_OHMS),
        ]
        parts.append(VoltageSource("d", "far", dc=sign * self.supply / 2))
        analyses: list[bench.Analysis] = [bench.DcSweep("g", gates[[point]])]
        top = min(_HERTZ[1], _BELOW_TRANSIT * e.total_rate[point] / (2 * np.pi))
        analyses.append(bench.Noise("g", "d", _HERTZ * top / _HERTZ[1]))
        bias, noise = simulator.run(Bench(parts, analyses, ["d"], ["d"], self.kelvin, precise=True))
        density, pink = (
            noise.volts[:, 0].real / _SENSE_OHMS**2,
            (_HERTZ[0] / _HERTZ[1]) ** card["EF"],
        )
        white = (density[1] - pink * density[0]) / (1 - pink)
        # The drain's leakage has shot noise too, and the card has a factor on each part.
        leaks = np.array([e.igd[point], e.ibd[point]])
        amps = np.array([abs(leaks.sum() - bias.amps[0, 0]), np.abs(leaks).sum()])
        ratio = white / (2 * BOLTZMANN / THERMAL_VOLTS_PER_KELVIN * amps.sum())
        factor = float(amps @ [card["KTH"], card["KSHOT"]] / amps.sum())
        asked = f", where the card asks for {factor:.2f}" if round(factor, 2) != 1 else ""
        place = f"{size_text(self.size)}, Vg {gates[point]:.3g} V"
        departure = abs(ratio - factor) / max(factor, 1)
        return [Finding(departure, SHOT_DEPARTURE, f"{ratio:.2f} times 2 q Id{asked} ({place})")]
