"""Drawing a figure as SVG."""

import io
import math
import threading
import warnings

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cardsmith.common.arrays import spread
from cardsmith.report.content import Curve, Figure, Heatmap, Panel

_WIDTH, _ROW_HEIGHT = 11.5, 2.9
_MOST_MARKERS = 25
_SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255")
_STYLES: dict[str, dict[str, object]] = {
    "data": {"color": "#999999", "linewidth": 3.5, "alpha": 0.55},
    "model": {"color": "#0072b2", "linewidth": 1.1},
    "simulated": {"color": "#d55e00", "linestyle": "", "marker": "x", "markersize": 4},
    "before": {"color": "#009e73", "linewidth": 1.1, "linestyle": "--"},
    "guide": {"color": "#444444", "linewidth": 0.8, "linestyle": ":"},
}
_SETTINGS = {
    "svg.hashsalt": "cardsmith",
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "grid.color": "#e6e6e6",
    "legend.fontsize": 8,
    "text.parse_math": False,
}
# Matplotlib's settings are global, so threads take turns.
_DRAWING = threading.Lock()


def draw(figure: Figure) -> str:
    # Users' matplotlibrc and the clock stay out, so that the same model gives the same bytes.
    with _DRAWING, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        warnings.simplefilter("ignore", UserWarning)
        rows = math.ceil(len(figure.panels) / figure.columns)
        height = rows * _ROW_HEIGHT
        canvas = matplotlib.figure.Figure(figsize=(_WIDTH, height))
        margins = {"left": 0.07, "right": 0.97, "top": 1 - 0.3 / height, "bottom": 0.5 / height}
        canvas.subplots_adjust(**margins, wspace=0.09 * figure.columns + 0.02, hspace=0.42)
        for place, panel in enumerate(figure.panels, 1):
            axes = canvas.add_subplot(rows, figure.columns, place)
            axes.set_title(panel.title, y=1)
            if isinstance(panel, Heatmap):
                _heatmap(axes, panel)
            else:
                _panel(axes, panel)
        text = io.StringIO()
        canvas.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def _panel(axes: Axes, panel: Panel) -> None:
    if panel.smith:
        _smith_grid(axes, panel)
    else:
        _cartesian_grid(axes, panel)
    for curve in panel.curves:
        _curve(axes, curve)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    if panel.shaded:
        axes.axvspan(*panel.shaded, color="#f3f0e0", zorder=0)
    if any(curve.label for curve in panel.curves):
        axes.legend(framealpha=0.8, ncols=1 + sum(bool(c.label) for c in panel.curves) // 7)


def _curve(axes: Axes, curve: Curve) -> None:
    style = dict(_STYLES[curve.role])
    if curve.series is not None:
        style["color"] = _SERIES[curve.series % len(_SERIES)]
        style |= {"alpha": 0.3} if curve.role == "data" else {}
    if curve.role == "data" and len(curve.x) <= _MOST_MARKERS:
        style |= {"linestyle": "", "marker": "o", "markersize": 6, "alpha": 0.6}
    keep = spread(len(curve.x), _MOST_MARKERS) if curve.role == "simulated" else slice(None)
    axes.plot(curve.x[keep], curve.y[keep], label=curve.label or None, **style)  # type: ignore[arg-type]


def _cartesian_grid(axes: Axes, panel: Panel) -> None:
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(True)
    axes.margins(x=0.01)
    for axis, logarithmic, set_scale in (
        (axes.xaxis, panel.log_x, axes.set_xscale),
        (axes.yaxis, panel.log_y, axes.set_yscale),
    ):
        if logarithmic:
            set_scale("log", nonpositive="mask")
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axis.set_major_locator(
            LogLocator(numticks=6) if logarithmic else MaxNLocator(5, steps=(1, 2, 5, 10))
        )
    if panel.x_unit:
        axes.xaxis.set_major_formatter(EngFormatter(panel.x_unit))


def _smith_grid(axes: Axes, panel: Panel) -> None:
    along = np.tan(np.linspace(0, np.pi / 2, 50)[:-1])
    both_ways = np.concatenate([-along[::-1], along])
    lines = [r + 1j * (1 + r) * both_ways for r in (0, 0.2, 0.5, 1, 2, 5)]
    lines += [
        along * max(1, abs(x)) + 1j * x for x in (0, 0.2, 0.5, 1, 2, 5, -0.2, -0.5, -1, -2, -5)
    ]
    gamma = np.concatenate([[1, np.nan, *((z - 1) / (z + 1)), 1, np.nan] for z in lines])
    axes.plot(gamma.real, gamma.imag, color="#cccccc", linewidth=0.6)
    reach = 1.03 * max(
        [1, *(np.nanmax(np.hypot(c.x, c.y)) for c in panel.curves if c.role != "guide")]
    )
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()


def _heatmap(axes: Axes, panel: Heatmap) -> None:
    top = max(panel.values.max(), 1e-300)
    bottom = np.clip(panel.values.min(), top / 1e3, top / 10)
    edges = [np.arange(count + 1) + 0.5 for count in panel.values.shape[::-1]]
    mesh = axes.pcolormesh(*edges, panel.values.clip(bottom), norm=LogNorm(bottom, top))
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, aspect="equal")
    axes.invert_yaxis()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    bar = axes.figure.colorbar(mesh, ax=axes, format="%.0e")
    bar.minorticks_off()
