"""The benches of the corner files and of the Monte Carlo form."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.stats import chi2

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import CORNERS, MISMATCH_DRAWS, MONTE_CARLO, SHIFTS, EkvRecord
from cardsmith.ngspice_tests import bench
from cardsmith.ngspice_tests.bench import Bench, Simulator, VoltageSource
from cardsmith.ngspice_tests.benches.ekv import DEPARTURE
from cardsmith.ngspice_tests.benches.mosfet import simulate_curves
from cardsmith.ngspice_tests.checks import Finding, Findings
from cardsmith.ngspice_tests.runner import Suite

# Real wafers have heavier tails than a normal scatter, so one die and this share may lie outside.
OUTSIDE_SHARE = 0.05
# The Monte Carlo form is run so often, with so many transistors. A sound file then fails by chance
# with about the last probability.
_RUNS, _TRANSISTORS = 24, 4
_CHANCE = 1e-5
# So many devices in parallel have no mismatch left, and show the draw of the run alone.
_MATCHED_MULTIPLIER = 1e8
# Spreads of the current below this share are those of the simulator's tolerance.
_LEAST_SPREAD = 1e-3
_DIFFERENCE_STEP = 1e-4
# Without repeated dies, the corners are run at so many of the measured sizes.
_MOST_SIZES = 6


@dataclass(frozen=True)
class StatisticsBenches:
    model: EkvModel
    record: EkvRecord

    def suites(self) -> dict[str, Suite]:
        """Return the benches of each file, by its suffix."""
        found: dict[str, Suite] = {}
        for name, sigmas in CORNERS.items():
            checks = (f"{name} corner against the model", f"{name} corner against the dies")
            names = checks if self.record.spreads else checks[:1]
            found[f".{name}.cir"] = [(names, partial(self._corner, sigmas))]
        return found | {f".{MONTE_CARLO}.cir": self.monte_carlo_suite()}

    def monte_carlo_suite(self) -> Suite:
        """The BSIM4 card's form must scatter as the EKV model does, so it has these benches too."""
        return [(("Monte Carlo mismatch", "Monte Carlo spread between runs"), self._monte_carlo)]

    @cached_property
    def _sizes(self) -> list[tuple[MosCurve, list[dict[str, float]]]]:
        """For each size, a curve of its strongest measured bias, and its dies' shifts.

        Where spreads were measured, these are the repeated sizes.
        """
        shifts = {(d.name, d.kelvin): d.shift for d in self.record.devices if d.shift}
        curves = [c for c in self.record.curves if c.quantity == "id" and len(c.kept)]
        has_dies = self.record.spreads and shifts
        if has_dies:
            curves = [c for c in curves if (c.die, c.kelvin) in shifts]
        found = []
        for own in grouped(curves, lambda curve: (curve.device, curve.instance["mult"])).values():
            strongest = max(own, key=lambda curve: np.abs(curve.values).max())
            point = strongest.thinned(np.argsort(np.abs(strongest.values))[-1:])
            dies = {(c.die, c.kelvin) for c in own} & shifts.keys()
            found.append((point, [shifts[key] for key in dies]))
        return found if has_dies else [found[k] for k in spread(len(found), _MOST_SIZES)]

    def _current(self, point: MosCurve, shift: dict[str, float]) -> float:
        return float(abs(self.model.along(replace(point, instance=point.instance | shift))[0]))

    def _corner(self, sigmas: float, simulator: Simulator) -> Findings:
        simulated = np.abs(np.hstack(simulate_curves(simulator, [p for p, _ in self._sizes])))
        expected = np.array([self._current(point, {"corner": sigmas}) for point, _ in self._sizes])
        departure = np.abs(simulated / expected - 1).max()
        against_model = Finding(departure, DEPARTURE, f"departs by {departure:.1g} at most")
        if not self.record.spreads:
            return [against_model]
        beyond = [
            np.sign(sigmas) * (self._current(point, shift) / corner - 1) > DEPARTURE
            for (point, shifts), corner in zip(self._sizes, simulated, strict=True)
            for shift in shifts
        ]
        detail = f"{sum(beyond)} of {len(beyond)} dies lie beyond it, in their largest current"
        return [against_model, Finding(sum(beyond), 1 + OUTSIDE_SHARE * len(beyond), detail)]

    def _monte_carlo(self, simulator: Simulator) -> Findings:
        """Hold the scatter of the current near threshold against the card's, by chi-square."""
        point, card = self._sizes[0][0], self.model.parameters
        volts = point.volts.copy()
        volts[1:] = [[card["VTO"] + self.model.sign * card["VMAX"] / 4], [0], [-volts[0, 0] / 4]]
        point = replace(point, volts=volts, kelvin=card["TNOM"] + ZERO_CELSIUS)
        logs = np.log([self._draw(simulator, point, seed) for seed in range(1, 1 + _RUNS)])

        def variance(steps: dict[str, float]) -> float:
            changes = (self._current(point, {n: _DIFFERENCE_STEP * s}) for n, s in steps.items())
            ratios = np.log(np.array(list(changes)) / self._current(point, {})) / _DIFFERENCE_STEP
            return float(np.sum((ratios @ self.record.mixing()) ** 2))

        within = logs[:, 1:].var(axis=1, ddof=1).mean()
        between = {shift: card[name] for shift, (name, _) in SHIFTS.items()}
        return [
            _scatter(
                within, variance(dict.fromkeys(MISMATCH_DRAWS, 1.0)), _RUNS * (_TRANSISTORS - 1)
            ),
            _scatter(logs[:, 0].var(ddof=1), variance(between), _RUNS - 1),
        ]

    @staticmethod
    def _draw(simulator: Simulator, point: MosCurve, seed: int) -> RealArray:
        """Return the currents of one run: of a matched device, and then of single ones."""
        vd, vg, _, vb = map(float, point.volts[:, 0])
        parts: list[bench.Part] = [VoltageSource("g", "g", dc=vg), VoltageSource("b", "b", dc=vb)]
        names = [f"d{k}" for k in range(1 + _TRANSISTORS)]
        matched = point.instance | {"mult": _MATCHED_MULTIPLIER * point.instance["mult"]}
        for name in names:
            size = matched if name == names[0] else point.instance
            parts += [
                bench.Device(name, (name, "g", "0", "b"), size),
                VoltageSource(name, name, dc=vd),
            ]
        sweep = bench.DcSweep("g", np.array([vg]))
        (result,) = simulator.run(Bench(parts, [sweep], [], names, point.kelvin, seed=seed))
        return np.abs(result.amps[0])


def _scatter(found: float, expected: float, freedoms: int) -> Finding:
    """Pass if a sample's variance lies within the chi-square range of the expected one."""
    ratio = (found + _LEAST_SPREAD**2) / (expected + _LEAST_SPREAD**2)
    edge = chi2.ppf(_CHANCE if ratio < 1 else 1 - _CHANCE, freedoms) / freedoms
    detail = f"Id scatters by {found**0.5:.1%} in {_RUNS} runs; the card gives {expected**0.5:.1%}"
    return Finding(abs(np.log(ratio)), abs(np.log(edge)), detail)
