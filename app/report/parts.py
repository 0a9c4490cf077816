"""What the summary and the report say of a part in its own figures, such as L, Q and k."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import format_frequency, format_share, prefixed
from cardsmith.measurements.analysis.parts.comparison import PartComparison, PartFigure, TraceError
from cardsmith.measurements.analysis.parts.view import Trace
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.in_use import figure_text, in_use
from cardsmith.report.content import Curve, Figure, Heatmap, Panel, Table
from cardsmith.report.scattering import frequency_panel

# A curve is drawn beyond its useful range while it stays below this many times its values there.
_REACH = 2.0
# Values that span this ratio get a logarithmic axis.
_WIDE = 30.0
# Smaller errors, in percent, are drawn at this level.
_LEAST_SHOWN = 1e-3


def shown_figures(model: NPort, physical: bool) -> list[PartFigure]:
    """Only a `physical` circuit can be trusted to say where a part resonates above its data."""
    judged = in_use(model)
    part = judged.as_part if judged else None
    # Any one-port is an impedance, which says nothing of what it is.
    if not (part and part.traces) or (part.view.part == "impedance" and not physical):
        return []
    return [*part.figures, *(part.resonances_above(model) if physical else [])]


def figure_rows(figures: Sequence[PartFigure]) -> list[tuple[str, str]]:
    """Return one row for each way in which the part is driven, with the data in brackets."""
    by_place: dict[str, list[str]] = {}
    for one in figures:
        data = "extrapolated" if one.extrapolated else f"data {_data_text(one)}"
        at = f" at {format_frequency(one.frequency)}" if one.frequency else ""
        text = f"{one.name} {_text(one, one.model)} ({data}){at}"
        by_place.setdefault(one.where, []).append(text)
    return [
        ("" if number else "figures", f"{where}: {', '.join(texts)}")
        for number, (where, texts) in enumerate(by_place.items())
    ]


def headline_rows(figures: Sequence[PartFigure]) -> list[tuple[str, str]]:
    """Return one row for each figure of the model, with a value for each way to drive the part."""
    has_choice, by_name = len({one.where for one in figures}) > 1, dict[str, list[str]]()
    for one in figures:
        at = f" at {format_frequency(one.frequency)}" if one.frequency else ""
        remarks = [one.where if has_choice else "", "extrapolated" if one.extrapolated else ""]
        remark = f" ({', '.join(filter(None, remarks))})" if any(remarks) else ""
        by_name.setdefault(one.name, []).append(f"{_text(one, one.model)}{at}{remark}")
    return [(name, "; ".join(texts)) for name, texts in by_name.items()]


def _data_text(figure: PartFigure) -> str:
    if figure.data is None:
        return "above the band" if figure.extrapolated else "hidden by noise"
    return _text(figure, figure.data)


def _text(figure: PartFigure, value: float | None) -> str:
    """A resonator is chosen by parts per million of its frequency."""
    is_sharp = figure.name in ("series resonance", "parallel resonance")
    return figure_text(value, figure.unit, 8 if is_sharp else 4)


def figures_table(part: PartComparison, figures: Sequence[PartFigure]) -> Table:
    rows = [
        [
            one.name,
            one.where,
            format_frequency(one.frequency) if one.frequency else "",
            _text(one, one.model),
            _data_text(one),
            _difference(one),
        ]
        for one in figures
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
        series, label = (number, trace.data.where) if len(alike) > 1 else (None, "model")
        data, model = (
            _within_reach(one, trace, useful) / size for one in (trace.data, trace.model)
        )
        curves.append(
            Curve(trace.frequency, data, "data", "" if len(alike) > 1 else "data", series)
        )
        curves.append(Curve(trace.frequency, model, "model", label, series))
    title = name.capitalize() if name.islower() and len(name) > 1 else name
    return frequency_panel(title, curves, unit, is_wide)


def _within_reach(curve: Trace, trace: TraceError, useful: RealArray) -> RealArray:
    """End a curve where it runs away above its useful range, as L does at the resonance."""
    values = curve.shown
    away = ~(np.abs(values) <= _REACH * np.abs(useful).max())
    if not curve.absolute:
        away |= values * np.median(useful) <= 0
    top = np.flatnonzero(trace.compared)[-1]
    away[top:] = np.logical_or.accumulate(away[top:])
    return np.where(away & ~trace.compared, np.nan, values)


def _errors(series: int, name: str, alike: Sequence[TraceError]) -> Curve:
    worst = np.max([np.where(one.compared, one.errors, -1) for one in alike], axis=0)
    percent = np.where(worst < 0, np.nan, (100 * worst).clip(_LEAST_SHOWN))
    return Curve(alike[0].frequency, percent, "model", name, series)
