"""The figures of a macromodel's report."""

from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, largest_gain, spread
from cardsmith.common.units import format_quantity
from cardsmith.extractor.macromodel.finish import gain_curve
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.record import FitRecord
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.in_use import in_use
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Sweep, Table
from cardsmith.report.dc import DcResistances
from cardsmith.report.in_use import in_use_blocks
from cardsmith.report.scattering import (
    entry_panels,
    explorable,
    frequency_panel,
    largest_ports,
    overlay,
    pulse_panels,
)

_MOST_ENTRIES = 5


def macromodel_blocks(model: RationalModel, verification: Verification) -> list[Block]:
    record = model.record
    blocks: list[Block] = []
    if record and record.runs:
        from cardsmith.report.waveforms import waveform_blocks

        blocks += waveform_blocks(model, record.runs, verification)
    elif record:
        misfit = model(record.frequency) - record.s
        blocks.append(_responses(model, record, misfit, verification))
        if judged := in_use(model):
            blocks += in_use_blocks(judged)
        blocks.append(_errors(record, misfit))
    blocks.append(_gains(model))
    if panels := _transients(verification):
        caption = (
            "The emitted subcircuit in ngspice. The ports with the largest response are shown."
        )
        blocks.append(Figure("Transients", caption, panels, columns=2))
    if dc := DcResistances.of(model):
        blocks.append(dc.table)
    return [*blocks, _poles(model)]


def macromodel_overlay(old: RationalModel, new: RationalModel, frequency: RealArray) -> list[Block]:
    moved = SParameters(frequency, new(frequency), new.z0).renormalised(old.z0)
    return [overlay("S-parameters", frequency, old(frequency), moved.s, old.z0)]


def _shown_entries(model: RationalModel, s: ComplexArray, misfit: ComplexArray) -> list[int]:
    """Return all entries of a small model; else the worst fitted, and the strongest of port 1."""
    ports = model.ports
    if ports <= 2:
        return [0] if ports == 1 else [0, 2, 3] if model.reciprocal else [0, 2, 1, 3]
    strongest = np.argsort(-np.abs(s[:, :, 0]).mean(axis=0), kind="stable") * ports
    worst = np.linalg.norm(misfit, axis=0).argmax()
    return list(dict.fromkeys(map(int, [worst, 0, *strongest])))[:_MOST_ENTRIES]


def _responses(
    model: RationalModel, record: FitRecord, misfit: ComplexArray, verification: Verification
) -> Figure:
    # The model is drawn between the samples too, where overfitting would show.
    count = len(record.frequency)
    places = np.linspace(0, count - 1, max(count, min(4 * count - 3, 200_000 // model.ports**2)))
    fine = np.interp(places, np.arange(count), record.frequency)
    sweeps = [Sweep(record.frequency, record.s, "data", "data")]
    sweeps.append(Sweep(fine, model(fine), "model", "model"))
    if simulated := verification.traces("AC against the data"):
        sweeps.append(Sweep(simulated["frequency"], simulated["s"], "simulated", "ngspice"))
    panels: list[Panel | Heatmap] = []
    shown = _shown_entries(model, record.s, misfit)
    for entry in shown:
        panels += entry_panels(sweeps, *divmod(entry, model.ports), legend=not panels)
    caption = "The entry with the largest error comes first." * (model.ports > 2)
    first = divmod(shown[0], model.ports) if model.ports != 2 else (1, 0)
    return Figure("S-parameters", caption, panels, network=explorable(sweeps, model.z0, first))


def _errors(record: FitRecord, misfit: ComplexArray) -> Figure:
    size = np.abs(misfit).clip(1e-16)
    curves = [
        Curve(record.frequency, size.max(axis=(1, 2)), "model", "worst entry", series=1),
        Curve(record.frequency, np.sqrt((size**2).mean(axis=(1, 2))), "model", "RMS of entries"),
    ]
    panels: list[Panel | Heatmap] = [frequency_panel("Over frequency", curves, "error in S", True)]
    if size.shape[1] > 1:
        by_entry = np.sqrt((size**2).mean(axis=0))
        panels.append(Heatmap("RMS by entry", by_entry, "driven port", "receiving port"))
    caption = f"Before passivity enforcement, the RMS error was {record.raw_error:.2g}."
    return Figure("Error", caption, panels, columns=2)


def _gains(model: RationalModel) -> Figure:
    record, (low, high) = model.record, model.band
    frequency = record.frequency if record and not record.runs else np.linspace(low, high, 400)
    frequency = frequency[spread(len(frequency), 800)]
    gains = np.linalg.svd(model(frequency), compute_uv=False)
    inside = [Curve(frequency, gains[:, 0], "model", "model")]
    inside += [Curve(frequency, gains[:, k], "guide") for k in spread(model.ports, 6)[1:]]
    wide_frequency, wide_gain = gain_curve(model)
    everywhere = [Curve(wide_frequency, wide_gain, "model", "after")]
    if record and not record.runs:
        inside.insert(0, Curve(record.frequency, largest_gain(record.s), "data", "data"))
    if record:
        everywhere.insert(
            0, Curve(record.raw_gain[0], record.raw_gain[1], "before", "before enforcement")
        )
    top = min(3, max(1, *(curve.y.max() for curve in everywhere))) * 1.05
    first = wide_frequency[wide_frequency > 0][0]
    wide = Panel("Largest, at all frequencies", everywhere, x_unit="Hz", log_x=True)
    wide = replace(wide, y_range=(0, top) if model.passive else None, shaded=(low or first, high))
    caption = "Passive means at or below 1. Dotted: smaller singular values. Shaded: the band."
    panels: list[Panel | Heatmap] = [frequency_panel("In the band", inside, "singular value"), wide]
    return Figure("Singular values", caption, panels, columns=2)


def _transients(verification: Verification) -> list[Panel | Heatmap]:
    panels = pulse_panels(verification)
    if loaded := verification.traces("nonlinear loads"):
        curves = [
            Curve(loaded["time"], loaded["volts"][:, port], "model", f"port {port + 1}", series)
            for series, port in enumerate(largest_ports(loaded["volts"]))
        ]
        title = "5 ohm driver, open ports and clamp diodes"
        panels.append(Panel(title, curves, x_unit="s", y_label="V"))
    return panels


def _poles(model: RationalModel) -> Table:
    rows = [
        [
            format_quantity(abs(pole) / (2 * np.pi), "Hz"),
            f"{abs(pole) / -pole.real / 2:.3g}" if pole.imag else "real",
        ]
        for pole in sorted(model.poles, key=abs)
    ]
    return Table("Poles", "A complex pair is one row.", ["Frequency", "Q"], rows, folded=True)
