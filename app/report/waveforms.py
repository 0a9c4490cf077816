"""The figures of a macromodel that was fitted to waveforms."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import spread
from cardsmith.measurements.types.waves import Run
from cardsmith.models.rational.convolution import respond
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Sweep
from cardsmith.report.scattering import entry_panels, explorable

_SHOWN_TIME = 2.5


def waveform_blocks(
    model: RationalModel, runs: Sequence[Run], verification: Verification
) -> list[Block]:
    replayed = {r.driven: r for r in verification.traces("replay against the data").get("runs", ())}
    panels: list[Panel | Heatmap] = []
    for index in spread(len(runs), 2):
        panels += _panels(model, runs[index], replayed.get(runs[index].driven))
    frequency = np.linspace(*model.band, 4000)[1:]
    sweeps, spectra = [Sweep(frequency, model(frequency), "model", "model")], []
    strongest = np.argsort(-np.abs(sweeps[0].s[:, :, 0]).mean(axis=0), kind="stable")
    for row in sorted(strongest[:2].tolist()):
        spectra += entry_panels(sweeps, row, 0, legend=False)
    caption = "Reflected waves over the excitation's height. Shaded: the model beyond the cut."
    return [
        Figure("Waveforms", caption, panels, columns=2),
        Figure(
            "S-parameters",
            "Of the model, within the band of the excitation.",
            list(spectra),
            network=explorable(sweeps, model.z0, (0, 0)),
        ),
    ]


def _panels(model: RationalModel, run: Run, replayed: Run | None) -> list[Panel]:
    count, height = len(run.incident), np.abs(run.excitation).max()
    extra = int((_SHOWN_TIME - 1) * count)
    after = run.incident[-count // 20 :].mean(axis=0) * run.is_step
    waves = respond(model, run.step, np.vstack([run.incident, np.tile(after, (extra, 1))]))
    time = run.step * np.arange(len(waves))
    panels = []
    for port in sorted(sorted(run.recorded, key=lambda k: -np.abs(run.reflected[:, k]).max())[:2]):
        curves = [
            Curve(run.time, run.reflected[:, port] / height, "data", "recorded"),
            Curve(time, waves[:, port] / height, "model", "model"),
        ]
        if replayed:
            curves.append(
                Curve(replayed.time, replayed.reflected[:, port] / height, "simulated", "ngspice")
            )
        title = f"Port {port + 1}, with port {run.driven + 1} driven"
        panels.append(Panel(title, curves, x_unit="s", shaded=(run.time[-1], time[-1])))
    return panels
