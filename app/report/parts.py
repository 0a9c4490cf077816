"""What the summary and the report say of a part in its own figures, such as L, Q and k."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.units import format_frequency, format_share, prefixed
from cardsmith.measurements.analysis.parts.comparison import PartComparison, PartFigure, TraceError
from cardsmith.ngspice_tests.in_use import figure_text
from cardsmith.report.content import Curve, Figure, Heatmap, Panel, Table
from cardsmith.report.scattering import frequency_panel

# A curve is drawn beyond its useful range while it stays below this many times its values there.
_REACH = 2.0
# Values that span this ratio get a logarithmic axis.
_WIDE = 30.0
# Smaller errors, in percent, are drawn at this level.
_LEAST_SHOWN = 1e-3


def figure_rows(figures: Sequence[PartFigure]) -> list[tuple[str, str]]:
    """Return one row for each way in which the part is driven, with the data in brackets."""
    by_place: dict[str, list[str]] = {}
    for one in figures:
        data = "hidden by noise" if one.data is None else figure_text(one.data, one.unit)
        at = f" at {format_frequency(one.frequency)}" if one.frequency else ""
        text = f"{one.name} {figure_text(one.model, one.unit)} (data {data}){at}"
        by_place.setdefault(one.where, []).append(text)
    return [
        ("" if number else "figures", f"{where}: {', '.join(texts)}")
        for number, (where, texts) in enumerate(by_place.items())
    ]


def figures_table(part: PartComparison) -> Table:
    rows = [
        [
            one.name,
            one.where,
            format_frequency(one.frequency) if one.frequency else "",
            figure_text(one.model, one.unit),
            "hidden by noise" if one.data is None else figure_text(one.data, one.unit),
            _difference(one),
        ]
        for one in part.figures
    ]
    headings = ["Figure", "Of", "At", "Model", "Data", "Difference"]
    return Table(f"The {part.view.part} in figures", part.view.method, headings, rows)


def _difference(figure: PartFigure) -> str:
    if figure.model is None or not figure.data:
        return ""
    if figure.name.endswith("imbalance"):
        return figure_text(abs(figure.model - figure.data), figure.unit)
    return format_share(abs(figure.model / figure.data - 1))


def traces_figure(part: PartComparison) -> Figure:
    by_name: dict[str, list[TraceError]] = {}
    for trace in part.traces:
        by_name.setdefault(trace.data.name, []).append(trace)
    panels: list[Panel | Heatmap] = [_panel(name, alike) for name, alike in by_name.items()]
    relative = [(name, alike) for name, alike in by_name.items() if not alike[0].data.absolute]
    if errors := [_errors(number, *named) for number, named in enumerate(relative)]:
        panels.append(frequency_panel("Error", errors, "%", log_y=True))
    caption = "Broad lines are the data. The error is drawn where a figure is compared."
    return Figure(f"The {part.view.part} over frequency", caption, panels)


def _panel(name: str, alike: Sequence[TraceError]) -> Panel:
    useful = np.concatenate([trace.data.shown[trace.compared] for trace in alike])
    size, unit = 1.0, alike[0].data.unit
    if unit in ("H", "F", "s"):
        size, unit = prefixed(float(np.median(useful)), unit)
    is_wide = not alike[0].data.absolute and useful.max() > _WIDE * useful.min() > 0
    curves = []
    for number, trace in enumerate(alike):
        data, model = trace.data.shown, trace.model.shown
        near = np.abs(data) <= _REACH * np.abs(useful).max()
        if not trace.data.absolute:
            near &= data * np.median(useful) > 0
        gaps = np.where(near, 0, np.nan)
        series, label = (number, trace.data.where) if len(alike) > 1 else (None, "model")
        shown_as = "data" if series is None else ""
        curves.append(Curve(trace.frequency, data / size + gaps, "data", shown_as, series))
        curves.append(Curve(trace.frequency, model / size + gaps, "model", label, series))
    title = name.capitalize() if name.islower() and len(name) > 1 else name
    return frequency_panel(title, curves, unit, is_wide)


def _errors(series: int, name: str, alike: Sequence[TraceError]) -> Curve:
    worst = np.max([np.where(one.compared, one.errors, -1) for one in alike], axis=0)
    percent = np.where(worst < 0, np.nan, (100 * worst).clip(_LEAST_SHOWN))
    return Curve(alike[0].frequency, percent, "model", name, series)
