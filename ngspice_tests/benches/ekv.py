"""The benches of an EKV model against its equations and its data, and of its physical shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.mos_curve import (
    CAPACITANCES,
    PEAK_EFFICIENCY_CURRENT,
    TERMINALS,
    MosCurve,
    supply_of,
)
from cardsmith.models.ekv.figures import capacitance_error, current_errors
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.small_signal import small_signal
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.benches.ekv_circuits import CircuitBenches
from cardsmith.ngspice_tests.benches.ekv_corners import CornerBench
from cardsmith.ngspice_tests.benches.ekv_outputs import BiasBenches
from cardsmith.ngspice_tests.benches.mosfet import CAPACITANCE_HERTZ, quantity_of, simulate_curves
from cardsmith.ngspice_tests.checks import NO_DATA, Finding, Findings, NotRun, Traces
from cardsmith.ngspice_tests.runner import Suite

# A file may depart from the model by this share, which is a simulator's default tolerance.
DEPARTURE = 1e-3
# Past this RMS error, the model plainly does not describe its data.
PLAIN_ERROR = 0.25
# gm / Id may rise this much on its way down; measured devices with pocket implants do.
GM_OVER_ID_RISE = 0.02
# Below this many amperes a current is held absolutely, as the simulator's own leaks show there.
_LEAST_CURRENT = 1e-11
# The data is thinned to so many sweeps and points. A capacitance needs an analysis for each point.
# That takes a few seconds.
_MOST_CURVES, _MOST_DIODES, _MOST_POINTS = 300, 6, 5000
_POINTS_OF_A_CAPACITANCE, _MOST_CAPACITANCES = 28, 150
# A capacitance that passes through zero is held to this share of its curve's peak.
_LEAST_CAPACITANCE_SHARE = 1e-3
# gm / Id is judged where the current is this many times the leakage, and where the slope
# is at least this share of its peak. Elsewhere it is a ratio of small differences.
_ABOVE_LEAKAGE, _LEAST_SLOPE_SHARE = 1e3, 0.01
# The usual drain voltage for measuring the linear region.
_LINEAR_VOLTS = 0.05


@dataclass(frozen=True)
class EkvBenches:
    model: EkvModel
    curves: Sequence[MosCurve]
    max_error: float | None

    def suite(self) -> Suite:
        measured = ("capacitance against the data",) if self._of(False) else ()
        circuits = CircuitBenches(self.model, self._supply, self._sizes[0], self._kelvin)
        biases = BiasBenches(self.model, self._supply, self._sizes[0], self._kelvin)
        return [
            (("DC against the model", "DC against the data"), self._dc),
            (("capacitance against the model", *measured), self._capacitance),
            (tuple(f"{what} at the corners" for what in ("DC", "AC", "noise")), self._corners),
            (("gm/Id falls", "gds is positive"), self._shape),
            (("operating-point outputs",), biases.outputs),
            (("shot noise",), biases.shot_noise),
            (("three times the supply",), self._overdrive),
            (("Gummel symmetry",), circuits.symmetry),
            (("charge conservation",), circuits.charge_conservation),
            (("inverter",), circuits.inverter),
            (("ring oscillator",), circuits.ring),
        ]

    def _of(self, current: bool) -> list[MosCurve]:
        return [c for c in self.curves if (c.quantity == "id" if current else c.is_capacitance)]

    @cached_property
    def _supply(self) -> float:
        return supply_of(self.curves) if self._of(True) else 3 * abs(self.model.parameters["VTO"])

    @property
    def _kelvin(self) -> float:
        return self.model.parameters["TNOM"] + ZERO_CELSIUS

    @cached_property
    def _sizes(self) -> list[dict[str, float]]:
        """The sizes to test: short and wide, the opposite corner, and one between them."""
        shortest = self.model.parameters["LREF"]
        devices = [curve.device[:2] for curve in self._of(True)] or [(10 * shortest, shortest)]
        (narrow, short), (wide, long) = np.min(devices, axis=0), np.max(devices, axis=0)
        sizes = [(wide, short), (narrow, long), (np.sqrt(narrow * wide), np.sqrt(short * long))]
        unique = dict.fromkeys((float(f"{w:.4g}"), float(f"{length:.4g}")) for w, length in sizes)
        return [{"w": w, "l": length, "nf": 1.0, "mult": 1.0} for w, length in unique]

    def _sweep(
        self,
        size: dict[str, float],
        quantity: str,
        vd: RealArray | float,
        vg: RealArray | float,
        vb: float = 0.0,
    ) -> MosCurve:
        """Return a curve to simulate, from voltages in units of the supply."""
        volts = self.model.sign * self._supply * np.array(np.broadcast_arrays(vd, vg, 0.0, vb))
        swept = "vd" if np.ndim(vd) else "vg"
        return MosCurve("", quantity, size, self._kelvin, swept, volts, volts[0])

    def _expected(self, simulator: Simulator, curves: Sequence[MosCurve]) -> list[RealArray]:
        """Return what the file that the simulator has loaded should show."""
        return [self._metered(c) if c.is_capacitance else self.model.along(c) for c in curves]

    def _metered(self, curve: MosCurve) -> RealArray:
        """A meter also reads the lag of a leakage behind the gate resistance as a capacitance."""
        driven = TERMINALS.index(CAPACITANCES[curve.quantity][0])
        points = small_signal(self.model.parameters, curve.instance, curve.kelvin, curve.volts)
        return quantity_of(curve.quantity, points.admittance(CAPACITANCE_HERTZ)[:, 0, :, driven])

    def _departure(
        self, simulator: Simulator, curves: Sequence[MosCurve], simulated: Sequence[RealArray]
    ) -> Finding:
        worst, wanted = 0.0, self._expected(simulator, curves)
        for curve, values, expected in zip(curves, simulated, wanted, strict=True):
            least = (
                _LEAST_CAPACITANCE_SHARE * np.abs(expected).max()
                if curve.is_capacitance
                else _LEAST_CURRENT
            )
            worst = max(worst, (np.abs(values - expected) / (np.abs(expected) + least)).max())
        points = sum(map(len, simulated))
        return Finding(worst, DEPARTURE, f"departs by {worst:.1g} at most, over {points} points")

    def _dc(self, simulator: Simulator) -> Findings:
        every = self._of(True)
        # A seeded choice, since every n-th curve might always be that of the same bias.
        chosen = np.sort(np.random.default_rng(0).permutation(len(every))[:_MOST_CURVES])
        measured = [every[index] for index in chosen]
        diodes = [curve for curve in self.curves if curve.quantity == "ij"]
        measured += [diodes[k].thinned(diodes[k].kept) for k in spread(len(diodes), _MOST_DIODES)]
        stride = 1 + sum(len(curve.values) for curve in measured) // _MOST_POINTS
        gate = np.linspace(0, 1, 25)
        curves = [c.thinned(slice(k % stride, None, stride)) for k, c in enumerate(measured)]
        curves = [c for c in curves if len(c.values)] or [
            self._sweep(self._sizes[0], "id", 1, gate)
        ]
        simulated = simulate_curves(simulator, curves)
        if not measured:
            return [self._departure(simulator, curves, simulated), NotRun(NO_DATA)]
        on, weak = current_errors(curves, simulated)
        detail = f"{on:.2%} RMS when on, {weak:.2g} decades below"
        detail += f", in {len(chosen)} of {len(every)} sweeps" * (len(chosen) < len(every))
        found = Finding(
            on, self.max_error or PLAIN_ERROR, detail, {"curves": curves, "values": simulated}
        )
        return [self._departure(simulator, curves, simulated), found]

    def _capacitance(self, simulator: Simulator) -> Findings:
        count = min(
            _POINTS_OF_A_CAPACITANCE, 2 + _MOST_CAPACITANCES // max(len(self._of(False)), 1)
        )
        measured = [c.thinned(spread(len(c.values), count)) for c in self._of(False)]
        gate = np.linspace(-1, 1, 9)
        curves = [*measured, *(self._sweep(self._sizes[0], q, 0.5, gate) for q in ("cgg", "cgd"))]
        simulated = simulate_curves(simulator, curves)
        findings: Findings = [self._departure(simulator, curves, simulated)]
        if measured:
            error = max(map(capacitance_error, measured, simulated))
            traces: Traces = {"curves": measured, "values": simulated[: len(measured)]}
            findings.append(
                Finding(error, PLAIN_ERROR, f"{error:.1%} RMS in the worst curve", traces)
            )
        return findings

    def _corners(self, simulator: Simulator) -> Findings:
        widths, lengths = (sorted(size[key] for size in self._sizes) for key in "wl")
        ranges = (widths[0], widths[-1]), (lengths[0], lengths[-1])
        return CornerBench(self.model, self._supply, *ranges).run(simulator)

    def _shape(self, simulator: Simulator) -> Findings:
        steps, low = np.linspace(0, 1, 41), _LINEAR_VOLTS / self._supply
        gates = [self._sweep(size, "id", vd, steps) for size in self._sizes for vd in (low, 1.0)]
        drains = [self._sweep(size, "id", steps, vg) for size in self._sizes for vg in (0.5, 1.0)]
        currents = [self.model.sign * i for i in simulate_curves(simulator, [*gates, *drains])]
        rise, least = 0.0, np.inf
        for curve, current in zip(gates, currents, strict=False):
            # Clear of the leakage, and past the peak in weak inversion.
            e = self.model.evaluate(*curve.volts, **curve.instance)
            leak = np.abs(e.igd) + np.abs(e.gidl_d) + np.abs(e.diode_d)
            clear = current > _ABOVE_LEAKAGE * leak + PEAK_EFFICIENCY_CURRENT * curve.squares
            slopes = np.diff(np.log(current.clip(1e-30)))[clear[:-1]]
            slopes = slopes[slopes > _LEAST_SLOPE_SHARE * slopes.max(initial=0)]
            rise = max(rise, (slopes / np.minimum.accumulate(slopes) - 1).max(initial=0))
        for current in currents[len(gates) :]:
            least = min(least, np.diff(current).min() / np.abs(current).max())
        sizes = f"at {len(self._sizes)} sizes"
        return [
            Finding(rise, GM_OVER_ID_RISE, f"rises by {rise:.1%} at most, {sizes}"),
            Finding(-least, 0.0, f"the least step of Id over Vd is {least:.1g} of Id, {sizes}"),
        ]

    def _overdrive(self, simulator: Simulator) -> Findings:
        size, wide = self._sizes[0], np.linspace(-3, 3, 61)
        curves = [self._sweep(size, "id", 3.0, wide, vb) for vb in (0.0, -1.0)]
        curves += [self._sweep(size, "id", (wide + 3) * 2 / 3 - 1, vg, -1.0) for vg in (-3.0, 3.0)]
        simulated = simulate_curves(simulator, curves)
        # A forward-biased junction has no series resistance, so only finiteness is asked of it.
        diode = simulate_curves(simulator, [self._sweep(size, "id", wide, 1.0)])[0]
        found = self._departure(simulator, curves, simulated)
        detail = f"{found.detail}; {np.abs(diode).max():.1g} A in a forward junction"
        return [replace(found, detail=detail)]
