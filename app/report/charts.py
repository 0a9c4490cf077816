"""A report's figures as the data from which its script draws them in the browser."""

import base64
import json
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import spread
from cardsmith.report.content import Curve, Figure, Heatmap, Network, Panel

# A simulator's results are marked at so many points of a curve, and a curve has at most so many.
_MOST_MARKS, _MOST_POINTS = 25, 20_000

Chart = dict[str, object]


class _Arrays:
    """Each array is stored once, in base 64, and known by its number."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[str, bytes], int] = {}

    def add(self, values: ArrayLike, dtype: str) -> int:
        with np.errstate(over="ignore"):
            content = np.ascontiguousarray(values, dtype).tobytes()
        width = "f8" if dtype in ("<f8", "<c16") else "f4"
        return self.numbers.setdefault((width, content), len(self.numbers))

    def stored(self) -> list[list[str]]:
        return [[width, base64.b64encode(content).decode()] for width, content in self.numbers]


def chart_data(figures: Sequence[Figure], coarse_bands: Sequence[tuple[float, float]]) -> str:
    """Return JSON that can stand within a script element. The bands are shaded in every plot."""
    arrays = _Arrays()
    charts = [
        _figure(one, arrays) | {"coarse_bands": [*coarse_bands, *one.coarse_bands]}
        for one in figures
    ]
    page = {"figures": charts, "arrays": arrays.stored()}
    return json.dumps(page, separators=(",", ":")).replace("<", "\\u003c")


def _figure(figure: Figure, arrays: _Arrays) -> Chart:
    if figure.network:
        return {"network": _network(figure.network, arrays)}
    return {"columns": figure.columns, "panels": [_panel(p, arrays) for p in figure.panels]}


def _panel(panel: Panel | Heatmap, arrays: _Arrays) -> Chart:
    if isinstance(panel, Heatmap):
        values = arrays.add(panel.values, "<f4")
        return vars(panel) | {"values": values, "width": panel.values.shape[1]}
    ranges = {key: _finite(getattr(panel, key)) for key in ("y_range", "shaded")}
    switches = {key: bool(getattr(panel, key)) for key in ("log_x", "log_y")}
    return vars(panel) | ranges | switches | {"curves": [_curve(c, arrays) for c in panel.curves]}


def _finite(ends: tuple[float, float] | None) -> list[float] | None:
    return list(map(float, ends)) if ends and np.isfinite(ends).all() else None


def _curve(curve: Curve, arrays: _Arrays) -> Chart:
    keep = spread(len(curve.x), _MOST_MARKS if curve.role == "simulated" else _MOST_POINTS)
    # A crystal's resonance is narrower than the steps of single precision.
    points = {"x": arrays.add(curve.x[keep], "<f8"), "y": arrays.add(curve.y[keep], "<f4")}
    return vars(curve) | points


def _network(network: Network, arrays: _Arrays) -> Chart:
    sweeps = [
        vars(sweep)
        | {
            "frequency": arrays.add(sweep.frequency, "<f8"),
            "s": arrays.add(sweep.s, sweep.s.dtype.str),
        }
        for sweep in network.sweeps
    ]
    return vars(network) | {"sweeps": sweeps, "z0": network.z0.tolist()}
