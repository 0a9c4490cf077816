"""Measuring any four-terminal MOSFET in a simulator."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import SimulationError
from cardsmith.common.units import format_quantity
from cardsmith.measurements.types.mos_curve import CAPACITANCES, TERMINALS, MosCurve
from cardsmith.ngspice_tests.bench import (
    AcSweep,
    Analysis,
    Bench,
    DcSweep,
    Device,
    Part,
    Simulator,
    VoltageSource,
)

PINS = ("d", "g", "s", "b")
# Slow enough for the gate resistance and the channel of any size not to show.
CAPACITANCE_HERTZ = np.array([1.0])


def size_text(instance: Mapping[str, float]) -> str:
    width, length = (format_quantity(instance[name], "m", 3) for name in "wl")
    return f"W {width}, L {length}"


def point_text(curve: MosCurve, index: int) -> str:
    """Say where a point of a curve lies: its size and its bias."""
    volts = zip(TERMINALS, curve.volts[:, index] + 0.0, strict=True)
    bias = ", ".join(f"{name.title()} {v:.3g} V" for name, v in volts if v or name in ("vd", "vg"))
    return f"{size_text(curve.instance)}, {bias}"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Add the place to the error of a simulation that fails."""
    try:
        yield
    except SimulationError as error:
        raise type(error)(f"at {place}, {error}") from None


def on_sources(instance: dict[str, float]) -> list[Part]:
    return [Device("dut", PINS, instance), *(VoltageSource(pin, pin) for pin in PINS)]


def simulate_curves(simulator: Simulator, curves: Sequence[MosCurve]) -> list[RealArray]:
    """Return the simulated values of each curve, with one run for each device."""
    groups = defaultdict(list)
    for index, curve in enumerate(curves):
        groups[tuple(curve.instance.items()), curve.kelvin].append(index)
    values: dict[int, RealArray] = {}
    for (instance, kelvin), indices in groups.items():
        plans = [_analyses(curves[index]) for index in indices]
        analyses = [analysis for plan in plans for analysis in plan]
        bench = Bench(on_sources(dict(instance)), analyses, [], list(PINS), kelvin, precise=True)
        with located(size_text(dict(instance))):
            results = iter(simulator.run(bench))
        for index, plan in zip(indices, plans, strict=True):
            amps = -np.concatenate([next(results).amps for _ in plan])
            values[index] = quantity_of(curves[index].quantity, amps)
    return [values[index] for index in range(len(curves))]


def _analyses(curve: MosCurve) -> list[Analysis]:
    biases = [dict(zip(PINS, map(float, point), strict=True)) for point in curve.volts.T]
    if curve.is_capacitance:
        return [
            AcSweep(CAPACITANCES[curve.quantity][0][1], CAPACITANCE_HERTZ, bias) for bias in biases
        ]
    swept = curve.swept[1]
    if np.count_nonzero(np.ptp(curve.volts, axis=1)) > 1:
        return [DcSweep(swept, np.array([bias[swept]]), bias) for bias in biases]
    return [DcSweep(swept, curve.x, biases[0])]


def quantity_of(quantity: str, amps: RealArray) -> RealArray:
    """Read a current or a capacitance off the (K, 4) currents into the pins."""
    if quantity == "id":
        return amps[:, 0].real
    if quantity == "ij":
        return -amps[:, 3].real
    driven, sensed = CAPACITANCES[quantity]
    total = amps[:, [TERMINALS.index(pin) for pin in sensed]].sum(axis=1)
    farads: RealArray = (
        total.imag / (2 * np.pi * CAPACITANCE_HERTZ[0]) * (1 if driven in sensed else -1)
    )
    return farads
