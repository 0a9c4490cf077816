"""The report's part on what a circuit sees: impedance, loss and transmission against the data."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import format_frequency, format_quantity, prefixed
from cardsmith.measurements.analysis.lumped import ImpedanceView, impedance_views
from cardsmith.measurements.analysis.readings import Reading
from cardsmith.measurements.analysis.use import GOOD_IN_USE, QUANTITIES, WEAKEST_TRANSMISSION
from cardsmith.measurements.types.sparameters import entry_name
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.in_use import InUse, reading_error, reading_value
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Table
from cardsmith.report.parts import figures_table, shown_figures, traces_figure
from cardsmith.report.scattering import decibels, frequency_panel

# An impedance gets a logarithmic frequency axis if the sweep spans this ratio.
_TWO_DECADES = 100
# Smaller errors, in percent, are drawn at this level.
_LEAST_SHOWN = 1e-3
# An exact zero, as of crosstalk at DC, would squeeze the rest of its plot. This is -140 dB.
_NO_TRANSMISSION = 1e-7


def in_use_blocks(model: NPort, judged: InUse, physical: bool) -> list[Block]:
    """A `physical` circuit is shown in the figures of its part, as any transformer is."""
    readings, part = judged.shown_readings(physical), judged.shown_part(physical)
    blocks: list[Block] = [_table(readings)] if readings else []
    if part:
        figures = shown_figures(model, physical)
        blocks += [figures_table(part, figures)] if figures else []
        return [*blocks, traces_figure(part)]
    if views := impedance_views(judged.data):
        worst = next((r.where for r in readings if r.name == "impedance"), "")
        blocks.append(_impedance(judged, next((v for v in views if v.name == worst), views[0])))
    else:
        blocks.append(_transmission(judged))
    return blocks


def _table(readings: list[Reading]) -> Table:
    headings = [
        "Figure",
        "Of",
        "Worst error",
        "At",
        "Model",
        "Data",
        "RMS error",
        "Hidden by noise",
    ]
    rows = [
        [
            reading.name,
            reading.where,
            reading_error(reading, reading.worst),
            format_quantity(reading.frequency, "Hz"),
            reading_value(reading, reading.model),
            reading_value(reading, reading.data),
            reading_error(reading, reading.rms),
            f"{int(100 * reading.hidden)} % of the points" if reading.hidden >= 0.01 else "",
        ]
        for reading in readings
    ]
    caption = (
        "Each figure is compared wherever the data resolves it, and includes the data's noise."
    )
    return Table("What a circuit sees", caption, headings, rows)


def _impedance(judged: InUse, view: ImpedanceView) -> Figure:
    above = judged.data.frequency > 0
    frequency = judged.data.frequency[above]
    own, found, omega = view(judged.data.s)[above], view(judged.s)[above], 2 * np.pi * frequency
    inductive, capacitive = own.imag > np.abs(own.real), -own.imag > np.abs(own.real)

    def panel(title: str, unit: str, values: RealArray, shown: RealArray | bool = True) -> Panel:
        values = np.where(shown & np.isfinite(values) & (values > 0), values, np.nan)
        if unit in ("H", "F"):
            size, unit = prefixed(float(np.median(values[0][np.isfinite(values[0])])), unit)
            values = values / size
        data, model = values
        curves = [Curve(frequency, data, "data", "data"), Curve(frequency, model, "model", "model")]
        known = data[np.isfinite(data)]
        return frequency_panel(title, curves, unit, len(known) > 0 and np.ptp(np.log10(known)) > 1)

    ohms: ComplexArray = np.array([own, found])
    with np.errstate(all="ignore"):
        panels = [panel("Impedance", "ohm", np.abs(ohms)), panel("ESR", "ohm", ohms.real)]
        for title, unit, values, shown in (
            ("Inductance", "H", ohms.imag / omega, inductive),
            ("Capacitance", "F", -1 / (ohms.imag * omega), capacitive),
            ("Q", "", np.abs(ohms.imag) / ohms.real, inductive | capacitive),
        ):
            if np.count_nonzero(shown) > 1:
                panels.append(panel(title, unit, values, shown))
    wide = bool(frequency[-1] > _TWO_DECADES * frequency[0])
    drawn: list[Panel | Heatmap] = [replace(p, log_x=wide) for p in (*panels, _errors(judged))]
    caption = f"From {view.name}. L, C and Q are drawn where the reactance exceeds the resistance."
    return Figure("As an impedance", caption, drawn)


def _transmission(judged: InUse) -> Figure:
    frequency, ports = judged.data.frequency, judged.data.ports
    named = {reading.where for reading in judged.readings}
    entries = [(i, j) for j, i in np.ndindex(ports, ports) if entry_name(i, j) in named]
    levels, errors = [], []
    for series, (row, column) in enumerate(entries):
        own, found = judged.data.s[:, row, column], judged.s[:, row, column]
        name = entry_name(row, column)
        gaps = np.where(np.abs(own) < _NO_TRANSMISSION, np.nan, 0)
        levels.append(Curve(frequency, decibels(own) + gaps, "data", series=series))
        levels.append(Curve(frequency, decibels(found) + gaps, "model", name, series))
        error = np.where(
            np.abs(own) >= WEAKEST_TRANSMISSION, decibels(found) - decibels(own), np.nan
        )
        errors.append(Curve(frequency, error, "model", name, series))
    panels: list[Panel | Heatmap] = [_errors(judged)]
    if entries:
        panels[:0] = [
            frequency_panel("Transmission; broad lines are the data", levels, "dB"),
            frequency_panel("Model minus data, above -60 dB", errors, "dB"),
        ]
    return Figure("As a transmission", "The entries with the worst figures are shown.", panels)


def _errors(judged: InUse) -> Panel:
    frequency = judged.data.frequency
    percent = 100 * judged.sensitivity.over_frequency(judged.s)
    curves = [
        Curve(frequency, percent[k].clip(_LEAST_SHOWN), "model", name, k)
        for k, name in enumerate(QUANTITIES[: 3 if judged.data.ports > 1 else 2])
    ]
    curves.append(
        Curve(frequency, np.full(len(frequency), 100 * GOOD_IN_USE), "guide", "good below")
    )
    return frequency_panel("Error in use, beyond the data's uncertainty", curves, "%", log_y=True)


def reading_text(reading: Reading) -> str:
    model, data = (reading_value(reading, value) for value in (reading.model, reading.data))
    hidden = int(100 * reading.hidden)
    where = "" if reading.unit == "Hz" else f" at {format_frequency(reading.frequency)}"
    text = f"{reading_error(reading, reading.worst)} off{where} ({reading.where}): "
    text += f"{model} against {data}"
    return f"{text}; noise hides {hidden} % of the points" if hidden else text
