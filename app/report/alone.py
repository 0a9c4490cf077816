"""Plots of a model by itself, for one that holds no data, and over its earlier release."""

from dataclasses import replace

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.analysis.parts.comparison import PartFigure
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.moves.nport import AgainstEarlier
from cardsmith.report.content import Block, Figure, Panel, Sweep
from cardsmith.report.parts import traces_figure
from cardsmith.report.scattering import entry_panels, explorable

ALONE = "The model alone; its data is not shipped."


def model_curves_only(figure: Figure) -> Figure:
    panels = [
        replace(panel, curves=[curve for curve in panel.curves if curve.role != "data"])
        for panel in figure.panels
        if isinstance(panel, Panel) and panel.title != "Error"
    ]
    return replace(figure, caption=ALONE, panels=[panel for panel in panels if panel.curves])


def scattering_alone(frequency: RealArray, s: ComplexArray, z0: RealArray) -> Figure:
    sweeps, entry = [Sweep(frequency, s, "model", "model")], (min(1, len(z0) - 1), 0)
    panels = entry_panels(sweeps, *entry, legend=False)
    return Figure("S-parameters", ALONE, panels, network=explorable(sweeps, z0, entry))


def nport_alone(model: NPort) -> list[Block]:
    own = AgainstEarlier(model, model)
    part = [model_curves_only(traces_figure(own.part))] if own.part else []
    return [*part, scattering_alone(own.frequency, own.s, model.z0)]


def own_figures(model: NPort) -> list[PartFigure]:
    """Return the figures of the part that the model's own response shows, if it shows one."""
    part = AgainstEarlier(model, model).part
    return part.figures if part and part.view.part != "impedance" else []


def part_overlay(old: NPort, new: NPort) -> list[Block]:
    """Return the figures of the part, such as L and Q, over those of its earlier release."""
    if (part := AgainstEarlier(old, new).part) is None:
        return []
    figure, labels = traces_figure(part), {"data": "earlier", "model": "now"}
    panels = [
        replace(
            panel,
            title="Change" if panel.title == "Error" else panel.title,
            curves=[replace(one, label=labels.get(one.label, one.label)) for one in panel.curves],
        )
        for panel in figure.panels
        if isinstance(panel, Panel)
    ]
    caption = "Broad lines are the earlier release, and thin ones this one."
    return [replace(figure, caption=caption, panels=[*panels])]
