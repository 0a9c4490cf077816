"""The benches of an EKV model against its equations and its data, and of its physical shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from cardsmith.common.arrays import TINY, RealArray, spread
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.mos_curve import CAPACITANCES, TERMINALS, MosCurve, supply_of
from cardsmith.models.ekv import shape
from cardsmith.models.ekv.equations import ALL, at_rest
from cardsmith.models.ekv.figures import capacitance_error, current_errors
from cardsmith.models.ekv.model import EkvModel, current_of, drain_current
from cardsmith.models.ekv.small_signal import behind_gate_resistance, small_signal
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.benches.earlier_releases import as_written
from cardsmith.ngspice_tests.benches.ekv_bias import BiasCircuits
from cardsmith.ngspice_tests.benches.ekv_circuits import CircuitBenches
from cardsmith.ngspice_tests.benches.ekv_corners import CornerBench
from cardsmith.ngspice_tests.benches.ekv_outputs import BiasBenches
from cardsmith.ngspice_tests.benches.mosfet import (
    CAPACITANCE_HERTZ,
    point_text,
    quantity_of,
    simulate_curves,
)
from cardsmith.ngspice_tests.benches.transistor import Transistor
from cardsmith.ngspice_tests.checks import (
    NO_DATA,
    Finding,
    Findings,
    Inapplicable,
    NotRun,
    Traces,
)
from cardsmith.ngspice_tests.runner import Suite

# A file may depart from the model by this share, which is a simulator's default tolerance.
DEPARTURE = 1e-3
# Past this RMS error, the model plainly does not describe its data.
PLAIN_ERROR = 0.25
# Below this many amperes a current is held absolutely, as the simulator's own leaks show there.
_LEAST_CURRENT = 1e-11
# ngspice adds up its steps, so it passes through Vds = 0 only to some picovolts. A current is
# therefore also held absolutely below what its curve's steepest slope makes of these volts.
_LEAST_VOLTS = 1e-9
# The data is thinned to so many sweeps and points. A capacitance needs an analysis for each point.
_MOST_CURVES, _MOST_DIODES, _MOST_POINTS = 300, 6, 5000
_POINTS_OF_A_CAPACITANCE, _MOST_CAPACITANCES = 28, 150
# A subcircuit of B sources takes milliseconds for a point, and up to a second to start a sweep.
_MOST_SLOW_CURVES, _MOST_SLOW_POINTS = 60, 1500
# A capacitance that passes through zero is held to this share of its curve's peak.
_LEAST_CAPACITANCE_SHARE = 1e-3
# The instance is this many kelvin above the circuit.
_TEMPERATURE_RISE = 40.0


@dataclass(frozen=True)
class EkvBenches:
    model: EkvModel
    curves: Sequence[MosCurve]
    max_error: float | None

    def suite(self) -> Suite:
        biases = BiasBenches(self.model, self._supply, self._sizes[0], self._kelvin)
        return [
            *self._against_data(),
            (tuple(f"{what} at the corners" for what in ("DC", "AC", "noise")), self._corners),
            (("operating-point outputs",), biases.outputs),
            (("shot noise",), biases.shot_noise),
            (("Gummel symmetry",), self._circuits.symmetry),
            *self._in_use(),
        ]

    def _against_data(self) -> Suite:
        measured = ("capacitance against the data",) if self._of(False) else ()
        return [
            (("DC against the model", "DC against the data"), self._dc),
            (("capacitance against the model", *measured), self._capacitance),
        ]

    def _in_use(self) -> Suite:
        corners = map(self._transistor, shape.size_corners(self.model, self.curves))
        return [
            (("gm/Id falls", "gds is positive"), self._shape),
            (("dtemp",), self._temperature_rise),
            (("three times the supply",), self._overdrive),
            (("charge conservation",), self._circuits.charge_conservation),
            *BiasCircuits(list(corners)).suite(),
            (("inverter",), self._circuits.inverter),
            (("ring oscillator",), self._circuits.ring),
        ]

    def _of(self, current: bool) -> list[MosCurve]:
        return [c for c in self.curves if (c.quantity == "id" if current else c.is_capacitance)]

    @cached_property
    def _supply(self) -> float:
        return shape.circuit_supply(self.model, self.curves)

    @property
    def _kelvin(self) -> float:
        return self.model.parameters["TNOM"] + ZERO_CELSIUS

    @cached_property
    def _sizes(self) -> list[dict[str, float]]:
        return shape.shape_sizes(self.model, self.curves)

    def _transistor(self, size: dict[str, float]) -> Transistor:
        return Transistor(self.model, self._supply, size, self._kelvin, self._currents)

    @property
    def _circuits(self) -> CircuitBenches:
        return CircuitBenches(self._transistor(self._sizes[0]))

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

    def _core(
        self, simulator: Simulator, instance: dict[str, float], kelvin: float, volts: RealArray
    ) -> SimpleNamespace:
        card = as_written(self.model, simulator).parameters
        inputs = {**card, **at_rest(instance), "ambient": kelvin}
        return behind_gate_resistance(ALL, inputs, *volts)[0]

    def _currents(
        self, simulator: Simulator, size: dict[str, float], volts: RealArray
    ) -> tuple[RealArray, RealArray]:
        """Return the currents that the loaded file should draw at its drain and its gate."""
        core = self._core(simulator, size, self._kelvin, volts)
        return drain_current(core), core.igs + core.igd

    def _expected(self, simulator: Simulator, curves: Sequence[MosCurve]) -> list[RealArray]:
        """Return what the loaded file should show along these curves."""
        return [
            self._metered(c)
            if c.is_capacitance
            else current_of(self._core(simulator, c.instance, c.kelvin, c.volts), c.quantity)
            for c in curves
        ]

    def _metered(self, curve: MosCurve) -> RealArray:
        """A meter also reads the lag of a leakage behind the gate resistance as a capacitance."""
        driven = TERMINALS.index(CAPACITANCES[curve.quantity][0])
        points = small_signal(self.model.parameters, curve.instance, curve.kelvin, curve.volts)
        return quantity_of(curve.quantity, points.admittance(CAPACITANCE_HERTZ)[:, 0, :, driven])

    def _departure(
        self, simulator: Simulator, curves: Sequence[MosCurve], simulated: Sequence[RealArray]
    ) -> Finding:
        wanted, worst = self._expected(simulator, curves), []
        for curve, values, expected in zip(curves, simulated, wanted, strict=True):
            departures = np.abs(values - expected) / (np.abs(expected) + _least(curve, expected))
            worst.append((departures.max(), point_text(curve, departures.argmax())))
        (departure, place), points = max(worst), sum(map(len, simulated))
        detail = f"departs by {departure:.1g} at most, over {points} points ({place})"
        return Finding(departure, DEPARTURE, detail)

    def _dc(self, simulator: Simulator) -> Findings:
        every = self._of(True)
        most_curves, most_points = (
            (_MOST_SLOW_CURVES, _MOST_SLOW_POINTS)
            if simulator.is_slow
            else (_MOST_CURVES, _MOST_POINTS)
        )
        # A seeded choice, since every n-th curve might always be that of the same bias.
        chosen = np.sort(np.random.default_rng(0).permutation(len(every))[:most_curves])
        measured = [every[index] for index in chosen]
        diodes = [curve for curve in self.curves if curve.quantity == "ij"]
        measured += [diodes[k].thinned(diodes[k].kept) for k in spread(len(diodes), _MOST_DIODES)]
        stride = 1 + sum(len(curve.values) for curve in measured) // most_points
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
        if len(chosen) < len(every):
            detail += f", in a sample of {len(chosen)} of the {len(every)} sweeps"
        errors = [current_errors([c], [v])[0] for c, v in zip(curves, simulated, strict=True)]
        detail += f"; the worst is {curves[int(np.argmax(errors))].name}"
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
            errors = list(map(capacitance_error, measured, simulated))
            error, worst = max(errors), measured[int(np.argmax(errors))]
            traces: Traces = {"curves": measured, "values": simulated[: len(measured)]}
            detail = f"{error:.1%} RMS in the worst curve, {worst.name}"
            findings.append(Finding(error, PLAIN_ERROR, detail, traces))
        return findings

    def _corners(self, simulator: Simulator) -> Findings:
        widths, lengths = (sorted(size[key] for size in self._sizes) for key in "wl")
        ranges = (widths[0], widths[-1]), (lengths[0], lengths[-1])
        return CornerBench(self.model, self._supply, *ranges).run(simulator)

    def _shape(self, simulator: Simulator) -> Findings:
        steps, low = shape.SWEEP_SHARES, shape.LINEAR_VOLTS / self._supply
        top = supply_of(self.curves) / self._supply if self._of(True) else 1.0
        gates = [self._sweep(size, "id", vd, steps) for size in self._sizes for vd in (low, 1.0)]
        drains = [self._sweep(s, "id", top * steps, vg) for s in self._sizes for vg in (0.5, 1.0)]
        currents = [self.model.sign * i for i in simulate_curves(simulator, [*gates, *drains])]
        rises, falls = [(0.0, point_text(gates[0], 0))], []
        for curve, current in zip(gates, currents, strict=False):
            points = shape.efficiency_points(self.model, curve, current)
            own = shape.efficiency_rises(np.log(current.clip(TINY)), points)
            rises += [(own.max(), point_text(curve, points[own.argmax()]))] if len(own) else []
        for curve, current in zip(drains, currents[len(gates) :], strict=True):
            own = -np.diff(current) / np.abs(current).max()
            falls.append((own.max(), point_text(curve, own.argmax())))
        (rise, steepest), (fall, flattest) = max(rises), max(falls)
        sizes = f"at {len(self._sizes)} sizes"
        about_gm = f"rises by {rise:.1%} at most, {sizes} ({steepest})"
        about_gds = f"the least step of Id over Vd is {-fall:.1g} of Id, {sizes} ({flattest})"
        return [Finding(rise, shape.GM_OVER_ID_RISE, about_gm), Finding(fall, 0.0, about_gds)]

    def _temperature_rise(self, simulator: Simulator) -> Findings:
        """An instance with `dtemp` must equal one without, in a circuit that is so much hotter."""
        if "dtemp" not in simulator.parameters:
            raise Inapplicable
        curve = self._sweep(self._sizes[0], "id", 1.0, np.linspace(0, 1, 9))
        heated = replace(curve, instance=curve.instance | {"dtemp": _TEMPERATURE_RISE})
        hotter = replace(curve, kelvin=curve.kelvin + _TEMPERATURE_RISE)
        return [self._departure(simulator, [hotter], simulate_curves(simulator, [heated]))]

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


def _least(curve: MosCurve, expected: RealArray) -> RealArray | float:
    """Return the value below which a departure from this curve counts absolutely."""
    if curve.is_capacitance:
        return float(_LEAST_CAPACITANCE_SHARE * np.abs(expected).max())
    volts = np.abs(np.diff(curve.x))
    slopes = np.abs(np.diff(expected))[volts > 0] / volts[volts > 0]
    passes_zero = np.abs(curve.volts[0] - curve.volts[2]) < _LEAST_VOLTS
    return _LEAST_CURRENT + passes_zero * _LEAST_VOLTS * slopes.max(initial=0)
