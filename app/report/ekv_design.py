"""The charts that an analog design starts from, and those of the leakage."""

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import ZERO_CELSIUS, format_quantity
from cardsmith.measurements.types.mos_curve import MosCurve, grouped, supply_of
from cardsmith.models.ekv.model import EkvModel
from cardsmith.report.content import Curve, Figure, Heatmap, Panel

# More lines than this cannot be told apart.
_MOST_LINES = 7
# The charts begin at this inversion coefficient, and follow the gate in so many steps.
_LEAST_INVERSION = 1e-3
_GATE_STEPS = 240
_MICROMETRE = 1e-6


def design_charts(model: EkvModel, currents: list[MosCurve]) -> Figure:
    """Plot gm/Id, the intrinsic gain and fT over the current density, for each length."""
    supply, width = supply_of(currents), max(curve.device[0] for curve in currents)
    lengths = sorted({curve.device[1] for curve in currents})
    gate = model.sign * np.linspace(-supply / 2, supply, _GATE_STEPS)
    lines: dict[str, list[Curve]] = {"gm/Id": [], "Intrinsic gain, gm/gds": [], "fT": []}
    for series, length in enumerate(lengths[k] for k in spread(len(lengths), _MOST_LINES)):
        at = model.operating_point(model.sign * supply / 2, gate, w=width, l=length)
        shown = (at["ic"] > _LEAST_INVERSION) & (at["gm"] > 0) & (at["gds"] > 0)
        density = at["id"][shown] * (1 if model.is_discrete else _MICROMETRE / width)
        label = "" if model.is_discrete else f"L {format_quantity(length, 'm', 3)}"
        figures = (at["gmid"], at["gm"] / at["gds"], at["ft"])
        for own, values in zip(lines.values(), figures, strict=True):
            own.append(Curve(density, values[shown], "model", label, series))
    axis = "Id in A" if model.is_discrete else "Id / W in A/um"
    panels: list[Panel | Heatmap] = [
        Panel(title, curves, axis, y_label=unit, log_x=True, log_y=unit != "1/V")
        for (title, curves), unit in zip(lines.items(), ("1/V", "", "Hz"), strict=True)
    ]
    size = "" if model.is_discrete else f"one finger of {format_quantity(width, 'm', 3)}, "
    caption = f"From the model, with {size}Vds at {supply / 2:g} V and no body bias."
    if model.record and "COX" not in model.record.extracted:
        caption += " No capacitance was measured, so fT is a guess."
    return Figure("Design charts", caption, panels)


def leakage_figure(model: EkvModel, curves: list[MosCurve]) -> Figure | None:
    """Plot the bulk current of the device that ionises most, and each diode over temperature."""
    panels: list[Panel | Heatmap] = []
    bulk = {c: np.abs(c.ib) for c in curves if c.ib is not None and c.swept == "vg"}
    if bulk and model.parameters["IBA"]:
        specimen = max(bulk, key=lambda curve: np.median(bulk[curve])).specimen
        own = sorted((c for c in bulk if c.specimen == specimen), key=lambda c: -bulk[c].max())
        lines = [(c, bulk[c], _bulk_current(model, c), c.bias_text) for c in own[:_MOST_LINES]]
        panels.append(_panel(f"Ib of {specimen[0]}", "Vg in V", lines))
    diodes = (curve for curve in curves if curve.quantity == "ij")
    for own in grouped(diodes, lambda c: (c.instance["ad"], c.instance["pd"])).values():
        lines = [(c, c.values, model.along(c), f"{c.kelvin - ZERO_CELSIUS:.0f} C") for c in own]
        perimeter = format_quantity(own[0].instance["pd"], "m", 3)
        panels.append(_panel(f"Diode with a perimeter of {perimeter}", "Vd in V", lines))
    caption = "Broad lines are the data. The model's junctions have no series resistance."
    return Figure("Leakage", caption, panels) if panels else None


def _bulk_current(model: EkvModel, curve: MosCurve) -> RealArray:
    e = model.evaluate(*curve.volts, **curve.instance, celsius=curve.kelvin - ZERO_CELSIUS)
    current: RealArray = e.ibs + e.ibd
    return current


def _panel(title: str, axis: str, lines: list[tuple[MosCurve, RealArray, RealArray, str]]) -> Panel:
    curves, labels = [], list(dict.fromkeys(label for *_, label in lines))
    for index, (curve, measured, modelled, label) in enumerate(lines):
        series, is_first = labels.index(label), label not in [one[3] for one in lines[:index]]
        curves.append(Curve(curve.x, np.abs(measured), "data", series=series))
        curves.append(Curve(curve.x, np.abs(modelled), "model", label if is_first else "", series))
    sizes = np.abs(np.hstack([measured for _, measured, _, _ in lines]))
    limits = (float(np.quantile(sizes[sizes > 0], 0.02)), 3 * float(sizes.max()))
    return Panel(title, curves, axis, y_label="A", log_y=True, y_range=limits)
