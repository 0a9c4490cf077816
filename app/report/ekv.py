"""The figures of an EKV model's report."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import ZERO_CELSIUS, format_quantity
from cardsmith.extractor.ekv.starting_card import NOMINAL_KELVIN_RANGE
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.accuracy import Specimen, accuracy
from cardsmith.models.ekv.figures import capacitance_error, current_errors
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.slopes import sweeps_of
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.ekv_verdict import LIMITS, specimen_name
from cardsmith.report.alone import model_curves_only
from cardsmith.report.conditions import condition_tables
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel
from cardsmith.report.ekv_design import design_charts, leakage_figure
from cardsmith.report.ekv_rf import rf_blocks
from cardsmith.report.ekv_tables import card_table, device_table, native_tables, spread_table
from cardsmith.report.misses import OwnError, allowed_to_each, with_errors

Panels = list[Panel | Heatmap]
Identity = tuple[str, str, Specimen]
_MOST_PANELS = 9
_MOST_CURVES = 6
_DEVICES = "Transistors"
# The threshold is read where a square device carries this much at 50 mV.
_THRESHOLD_CURRENT = 1e-7


def ekv_blocks(model: EkvModel, verification: Verification) -> list[Block]:
    record = model.record
    if record is None:
        return [card_table(model)]
    if record.extent:
        return _without_data(model, record)
    curves = record.own_dies()
    currents = [curve for curve in curves if curve.quantity == "id"]
    by_specimen = grouped(currents, lambda curve: curve.specimen)
    # A grid of biases is shown along both voltages, whichever one its file sweeps.
    sweeps = [*sweeps_of(currents, "vg"), *sweeps_of(currents, "vd")]
    sweeps_by_specimen = grouped(sweeps, lambda curve: curve.specimen)
    blocks: list[Block] = []
    simulated = verification.traces("DC against the data")
    values = dict(zip(sweeps, model.along_all(sweeps), strict=True))
    marks = {
        _identity(c): (c.x, found)
        for c, found in zip(simulated.get("curves", ()), simulated.get("values", ()), strict=True)
    }
    errors = {specimen: _own_errors(model, record, specimen) for specimen in by_specimen}
    shown = _shown(model, errors)
    worst = {_identity(error.worst_curve) for error in accuracy(model, record).values()}
    for specimen in dict.fromkeys([*shown, *sorted(by_specimen, key=lambda one: one[::-1])]):
        panels = _device_panels(sweeps_by_specimen.get(specimen, []), values, marks, worst)
        caption = "Broad lines are the data, thin ones the model, and crosses ngspice."
        figure = Figure(specimen_name(specimen, model), caption, panels, group=_DEVICES)
        figure = with_errors(figure, errors[specimen])
        blocks.append(replace(figure, optional=specimen not in shown))
    blocks += [design_charts(model, currents), *rf_blocks(model, record)]
    if len({curve.device[1] for curve in currents}) > 1:
        blocks.append(_scaling(model, by_specimen))
    if any(curve.is_capacitance for curve in curves):
        blocks.append(_capacitances(model, record, verification))
    if leakage := leakage_figure(model, curves):
        blocks.append(leakage)
    if ring := verification.traces("ring oscillator"):
        panel = Panel("Five stages", [Curve(ring["time"], ring["volts"], "model")], "", "s", "V")
        blocks.append(Figure("Ring oscillator", "The emitted subcircuit in ngspice.", [panel], 2))
    blocks += native_tables(model)
    blocks += [device_table(model, record), *([spread_table(record)] if record.spreads else [])]
    return [*blocks, *condition_tables(record.conditions), card_table(model)]


def _without_data(model: EkvModel, record: EkvRecord) -> list[Block]:
    currents = [curve for curve in record.curves if curve.quantity == "id"]
    values, blocks = {curve: curve.values for curve in currents}, list[Block]()
    for specimen, own in sorted(grouped(currents, lambda curve: curve.specimen).items()):
        figure = Figure(specimen_name(specimen, model), "", _device_panels(own, values, {}))
        blocks.append(replace(model_curves_only(figure), group=_DEVICES, optional=bool(blocks)))
    return [*blocks, design_charts(model, currents), card_table(model)]


def _is_nominal(model: EkvModel, specimen: Specimen) -> bool:
    return abs(specimen[1][3] - ZERO_CELSIUS - model.parameters["TNOM"]) < NOMINAL_KELVIN_RANGE


def _own_errors(model: EkvModel, record: EkvRecord, specimen: Specimen) -> list[OwnError]:
    """Capacitances are left out, since they have a figure of their own."""
    return [
        OwnError(LIMITS[key], own, allowed_to_each(LIMITS[key], error.pooled))
        for key, error in accuracy(model, record).items()
        if (own := error.by_device.get(specimen)) is not None and key != "capacitance"
    ]


def _shown(model: EkvModel, errors: Mapping[Specimen, Sequence[OwnError]]) -> list[Specimen]:
    """Return the long, the short and the narrow device, and the one that fits worst.

    That one is first if it misses a limit.
    """
    nominal = [one for one in errors if _is_nominal(model, one)] or list(errors)
    usual = [
        max(nominal, key=lambda one: one[1][0] * one[1][1]),
        min(nominal, key=lambda one: (one[1][1], -one[1][0])),
        min(nominal, key=lambda one: one[1]),
    ]
    excess = {one: max((e.excess for e in errors[one]), default=0) for one in errors}
    worst = max(excess, key=excess.__getitem__)
    return list(dict.fromkeys([worst, *usual] if excess[worst] > 1 else [*usual, worst]))


def _identity(curve: MosCurve) -> Identity:
    """This is the same for a curve's copies, such as the thinned one that was simulated."""
    return curve.label, curve.bias_text, curve.specimen


def _device_panels(
    curves: list[MosCurve],
    values: Mapping[MosCurve, RealArray],
    marks: Mapping[Identity, tuple[RealArray, RealArray]],
    worst: Container[Identity] = (),
) -> Panels:
    """`values` are the model's along each curve, and `marks` the points that ngspice simulated.

    Of many curves only some are drawn, but always the `worst`, which a verdict may name.
    """

    def panel(
        title: str, swept: str, shown: Callable[..., tuple[RealArray, RealArray]], **axes: object
    ) -> Panel | None:
        own = [curve for curve in curves if curve.swept == swept and len(curve.values) > 2]
        lines = []
        named = [index for index, curve in enumerate(own) if _identity(curve) in worst]
        usual = [index for index in spread(len(own), _MOST_CURVES) if index not in named]
        for series, index in enumerate(sorted([*named, *usual[::-1]][:_MOST_CURVES])):
            curve = own[index]
            kept = np.where(curve.used != 0, curve.values, np.nan) if "/" in title else curve.values
            label = curve.bias_text
            lines.append(Curve(*shown(curve.x, kept), "data", series=series))
            lines.append(Curve(*shown(curve.x, values[curve]), "model", label, series))
            if _identity(curve) in marks and shown is _magnitude:
                lines.append(Curve(*shown(*marks[_identity(curve)]), "simulated", series=series))
        return Panel(title, lines, **axes) if lines else None  # type: ignore[arg-type]

    top = max((np.nanmax(np.abs(curve.values)) for curve in curves), default=1.0)
    panels = [
        panel("Id over Vg", "vg", _magnitude, x_label="Vg in V", y_label="A"),
        panel(
            "The same, logarithmic",
            "vg",
            _magnitude,
            x_label="Vg in V",
            y_label="A",
            log_y=True,
            y_range=(top / 1e11, 2 * top),
        ),
        panel(
            "gm/Id over Id",
            "vg",
            _efficiency,
            x_label="Id in A",
            y_label="1/V",
            log_x=True,
            y_range=(0, 45),
        ),
        panel("gm over Vg", "vg", _conductance, x_label="Vg in V", y_label="S"),
        panel("Id over Vd", "vd", _magnitude, x_label="Vd in V", y_label="A"),
        panel("gds over Vd", "vd", _conductance, x_label="Vd in V", y_label="S", log_y=True),
    ]
    return [one for one in panels if one]


def ekv_overlay(old: EkvModel, new: EkvModel, measured: Sequence[MosCurve]) -> list[Block]:
    """Lay each device over its earlier release, starting with the one that moved most."""
    currents = [curve for curve in measured if curve.quantity == "id"]
    earlier = [replace(c, values=v) for c, v in zip(currents, old.along_all(currents), strict=True)]
    values = dict(zip(earlier, new.along_all(earlier), strict=True))
    by_specimen = grouped(earlier, lambda curve: curve.specimen)

    def moved(specimen: Specimen) -> float:
        return current_errors(own := by_specimen[specimen], [values[curve] for curve in own])[0]

    caption = "Broad lines are the earlier release, and thin ones this one."
    return [
        Figure(
            f"{specimen_name(specimen, old)}: Id moved by {moved(specimen):.1%}",
            caption,
            _device_panels(by_specimen[specimen], values, {}),
            group=_DEVICES,
            optional=rank > 0,
        )
        for rank, specimen in enumerate(sorted(by_specimen, key=moved, reverse=True))
    ]


def _magnitude(x: RealArray, current: RealArray) -> tuple[RealArray, RealArray]:
    return x, np.abs(current)


def _slope(x: RealArray, y: RealArray) -> RealArray:
    return np.abs(np.diff(y) / np.where(np.diff(x) == 0, np.nan, np.diff(x)))


def _efficiency(x: RealArray, current: RealArray) -> tuple[RealArray, RealArray]:
    logs = np.log(np.abs(current).clip(1e-30))
    middle = np.exp((logs[1:] + logs[:-1]) / 2)
    return np.where(middle > 1e-11, middle, np.nan), _slope(x, logs)


def _conductance(x: RealArray, current: RealArray) -> tuple[RealArray, RealArray]:
    return (x[1:] + x[:-1]) / 2, _slope(x, current)


def _threshold(gate: RealArray, current: RealArray, squares: float) -> float:
    order = np.argsort(np.abs(current))
    level = np.log(np.abs(current[order]).clip(1e-30) / squares)
    return float(np.interp(np.log(_THRESHOLD_CURRENT), level, gate[order], np.nan, np.nan))


def _scaling(model: EkvModel, by_specimen: dict[Specimen, list[MosCurve]]) -> Figure:
    chosen = []
    for specimen, curves in sorted(by_specimen.items(), key=lambda item: item[0][1]):
        gates = [c for c in curves if c.swept == "vg" and np.any(c.used)]
        if gates and _is_nominal(model, specimen):
            chosen.append(min(gates, key=lambda c: (abs(c.volts[3, 0]), abs(c.volts[0, 0]))))
    drawn = [device[1] for _, device in by_specimen]
    lengths = np.geomspace(min(drawn), max(drawn), 40)
    thresholds, drives = [], []
    for series, (width, own) in enumerate(grouped(chosen, lambda curve: curve.device[0]).items()):
        measured, gate = np.array([curve.device[1] for curve in own]), own[0].x
        found = [_threshold(c.x[c.used != 0], c.values[c.used != 0], c.squares) for c in own]
        swept = model(*own[0].volts[:, None, :], w=width, l=lengths[:, None])
        label = f"W {format_quantity(width, 'm', 3)}"
        line = [
            _threshold(gate, i, width / length) for i, length in zip(swept, lengths, strict=True)
        ]
        thresholds += [Curve(measured, np.array(found), "data", series=series)]
        thresholds += [Curve(lengths, np.array(line), "model", label, series)]
        peaks = np.array([np.abs(curve.values).max() / curve.squares for curve in own])
        drives.append(Curve(measured, peaks, "data", series=series))
        drives.append(
            Curve(lengths, np.abs(swept).max(axis=1) * lengths / width, "model", "", series)
        )
    panels: Panels = [
        Panel("Threshold, at 0.1 uA times W / L", thresholds, "", "m", "V", log_x=True)
    ]
    panels.append(Panel("Largest linear current, times L / W", drives, "", "m", "A", log_x=True))
    return Figure(
        "Over length", "At the lowest drain voltage, without body bias.", panels, columns=2
    )


def _capacitances(model: EkvModel, record: EkvRecord, verification: Verification) -> Figure:
    simulated = verification.traces("capacitance against the data")
    panels: Panels = []
    every = list(enumerate(curve for curve in record.curves if curve.is_capacitance))
    for index, curve in sorted(every, key=lambda pair: pair[1].quantity == "cj")[:_MOST_PANELS]:
        values = model.along(curve)
        lines = [Curve(curve.x, curve.values, "data"), Curve(curve.x, values, "model")]
        if simulated:
            lines.append(
                Curve(simulated["curves"][index].x, simulated["values"][index], "simulated")
            )
        length = (
            "" if curve.quantity == "cj" else f", L {format_quantity(curve.instance['l'], 'm', 3)}"
        )
        title = f"{curve.quantity.title()}{length}: {capacitance_error(curve, values):.1%} RMS"
        panels.append(Panel(title, lines, f"{curve.swept.title()} in V", y_label="F"))
    return Figure("Capacitance", "", panels)
