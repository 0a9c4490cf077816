"""The figures of a prediction: its curves, and the profiles behind them."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import spread
from cardsmith.extractor.mesomos.structure import Structure
from cardsmith.extractor.mesomos.sweep import Sweep
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel

_PROFILES = (
    ("Surface potential", "potential", "V", 1.0),
    ("Electron temperature", "kelvin", "K", 1.0),
    ("Electron velocity", "velocity", "1e7 cm/s", 1e-5),
    ("Heat flux", "heat_flux", "mW", 1e3),
)


def prediction_blocks(structure: Structure, sweeps: Sequence[Sweep]) -> list[Block]:
    solved = [curve for curve in sweeps if curve.points]
    shown = [solved[k] for k in spread(len(solved), 5)]
    length = structure.length
    panels: list[Panel | Heatmap] = []
    for title, name in (("Drain current", "id"), ("Substrate current", "ib"))[
        : 1 + structure.ionisation
    ]:
        tables = [np.abs([(p.vd, 1e3 * getattr(p, name)) for p in c.points]).T for c in shown]
        curves = [
            Curve(table[0], table[1], "model", f"Vg {c.vg:g} V", k)
            for k, (c, table) in enumerate(zip(shown, tables, strict=True))
        ]
        panels.append(Panel(title, curves, x_label="Vd", x_unit="V", y_label="mA"))
    for title, name, unit, scale in _PROFILES:
        curves = []
        for k, point in enumerate(curve.points[-1] for curve in shown):
            near = np.abs(point.x - length / 2) < length
            label = f"Vg {point.vg:g} V, Vd {point.vd:g} V" if name == "potential" else ""
            curves.append(
                Curve(point.x[near], scale * getattr(point, name)[near], "model", label, k)
            )
        panels.append(Panel(title, curves, x_unit="m", y_label=unit, shaded=(0, length)))
    caption = "Predicted. The profiles are at the last solved points; the channel is shaded."
    return [Figure("Quasi-hydrodynamic solution", caption, panels)]
