"""The figures that the report of any linear model of P ports is made of."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, largest_gain, spread
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.nport import NPort, stored_data
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.in_use import in_use
from cardsmith.report.alone import nport_alone, part_overlay
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Sweep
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


def comparison_blocks(
    model: NPort, verification: Verification, remark: str = "", physical: bool = False
) -> list[Block]:
    """Return the model against its stored S-parameters. `remark` stands under the error.

    For a `physical` circuit, the figures of its part come first. Without data, it is drawn alone.
    """
    if (judged := in_use(model)) is None:
        return nport_alone(model)
    data, misfit = judged.data, judged.s - judged.data.s
    responses = _responses(model, data, misfit, verification)
    seen, errors = in_use_blocks(model, judged, physical), _errors(data, misfit, remark)
    return [*seen, responses, errors] if physical else [responses, *seen, errors]


def nport_overlay(old: NPort, new: NPort, frequency: RealArray) -> list[Block]:
    moved = SParameters(frequency, new(frequency), new.z0).renormalised(old.z0)
    return [
        *part_overlay(old, new),
        overlay("S-parameters", frequency, old(frequency), moved.s, old.z0),
    ]


def _shown_entries(model: NPort, s: ComplexArray, misfit: ComplexArray) -> list[int]:
    """Return all entries of a small model; else the worst fitted, and the strongest of port 1."""
    ports = model.ports
    if ports <= 2:
        return [0] if ports == 1 else [0, 2, 3] if model.reciprocal else [0, 2, 1, 3]
    strongest = np.argsort(-np.abs(s[:, :, 0]).mean(axis=0), kind="stable") * ports
    worst = np.linalg.norm(misfit, axis=0).argmax()
    return list(dict.fromkeys(map(int, [worst, 0, *strongest])))[:_MOST_ENTRIES]


def _responses(
    model: NPort, data: SParameters, misfit: ComplexArray, verification: Verification
) -> Figure:
    # The model is drawn between the samples too, where overfitting would show.
    count = len(data.frequency)
    places = np.linspace(0, count - 1, max(count, min(4 * count - 3, 200_000 // model.ports**2)))
    fine = np.interp(places, np.arange(count), data.frequency)
    sweeps = [Sweep(data.frequency, data.s, "data", "data")]
    sweeps.append(Sweep(fine, model(fine), "model", "model"))
    if simulated := verification.traces("AC against the data"):
        sweeps.append(Sweep(simulated["frequency"], simulated["s"], "simulated", "ngspice"))
    panels: list[Panel | Heatmap] = []
    shown = _shown_entries(model, data.s, misfit)
    for entry in shown:
        panels += entry_panels(sweeps, *divmod(entry, model.ports), legend=not panels)
    caption = "The entry with the largest error comes first." if model.ports > 2 else ""
    first = divmod(shown[0], model.ports) if model.ports != 2 else (1, 0)
    network = explorable(sweeps, model.z0, first)
    if (kept := len(network.sweeps[0].frequency)) < count:
        caption += f" To keep this page small, {kept} of the {count} samples are drawn here."
    return Figure("S-parameters", caption.strip(), panels, network=network)


def _errors(data: SParameters, misfit: ComplexArray, caption: str) -> Figure:
    size = np.abs(misfit).clip(1e-16)
    curves = [
        Curve(data.frequency, size.max(axis=(1, 2)), "model", "worst entry", series=1),
        Curve(data.frequency, np.sqrt((size**2).mean(axis=(1, 2))), "model", "RMS of entries"),
    ]
    panels: list[Panel | Heatmap] = [frequency_panel("Over frequency", curves, "error in S", True)]
    if size.shape[1] > 1:
        by_entry = np.sqrt((size**2).mean(axis=0))
        panels.append(Heatmap("RMS by entry", by_entry, "driven port", "receiving port"))
    return Figure("Error", caption, panels, columns=2)


def gains_figure(model: NPort, everywhere: Sequence[Curve]) -> Figure:
    """`everywhere` holds the largest singular value far beyond the band; the model's is last."""
    data, (low, high) = stored_data(model), model.band
    frequency = data.frequency if data else np.linspace(low, high, 400)
    frequency = frequency[spread(len(frequency), 800)]
    gains = np.linalg.svd(model(frequency), compute_uv=False)
    inside = [Curve(frequency, gains[:, 0], "model", "model")]
    inside += [Curve(frequency, gains[:, k], "guide") for k in spread(model.ports, 6)[1:]]
    if data:
        inside.insert(0, Curve(data.frequency, largest_gain(data.s), "data", "data"))
    wide_frequency = everywhere[-1].x
    top = min(3, max(1, *(curve.y.max() for curve in everywhere))) * 1.05
    first = wide_frequency[wide_frequency > 0][0]
    wide = Panel("Largest, at all frequencies", [*everywhere], x_unit="Hz", log_x=True)
    wide = replace(wide, y_range=(0, top) if model.passive else None, shaded=(low or first, high))
    caption = "Passive means at or below 1. Dotted: smaller singular values. Shaded: the band."
    panels: list[Panel | Heatmap] = [frequency_panel("In the band", inside, "singular value"), wide]
    return Figure("Singular values", caption, panels, columns=2)


def transient_blocks(verification: Verification) -> list[Block]:
    """Return the figure of the transient benches, if any ran."""
    panels = pulse_panels(verification)
    if loaded := verification.traces("nonlinear loads"):
        curves = [
            Curve(loaded["time"], loaded["volts"][:, port], "model", f"port {port + 1}", series)
            for series, port in enumerate(largest_ports(loaded["volts"]))
        ]
        title = "5 ohm driver, open ports and clamp diodes"
        panels.append(Panel(title, curves, x_unit="s", y_label="V"))
    caption = "The emitted subcircuit in ngspice. The ports with the largest response are shown."
    return [Figure("Transients", caption, panels, columns=2)] if panels else []
