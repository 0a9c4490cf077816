"""Panels that compare S-parameters, for every kind of model that has them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, spread
from cardsmith.measurements.types.sparameters import entry_name
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.report.content import Curve, Figure, Heatmap, Network, Panel, Sweep

# A page holds so many bytes of one sweep, or else so many of its frequencies.
_MOST_BYTES, _FEWEST_POINTS = 400_000, 50
# This close to an open or a short, as in a milliohm part, an impedance needs double precision in S.
_BEYOND_SINGLE_PRECISION, _MOST_PORTS_IN_DOUBLE = 3e-4, 4
# The simulator's results are marked at so many frequencies.
_MARKS = 25
# A reflection this close to that of an open or a short differs from it only by a file's digits.
_IDEAL = 1e-5


def explorable(sweeps: Sequence[Sweep], z0: RealArray, entry: tuple[int, int]) -> Network:
    """Return the sweeps for a browser, thinned to what a page can hold."""
    probed = sweeps[0].s[spread(len(sweeps[0].s), _MARKS)]
    from_open, from_short = (
        np.linalg.svd(probed - reflection * np.eye(len(z0)), compute_uv=False)[:, -1]
        for reflection in (1, -1)
    )
    is_extreme = min(from_open.min(), from_short.min()) < _BEYOND_SINGLE_PRECISION
    dtype = np.dtype("<c16" if is_extreme and len(z0) <= _MOST_PORTS_IN_DOUBLE else "<c8")
    most, thinned = max(_FEWEST_POINTS, _MOST_BYTES // dtype.itemsize // len(z0) ** 2), []
    for sweep in sweeps:
        keep = spread(len(sweep.frequency), _MARKS if sweep.role == "simulated" else most)
        s = sweep.s[keep].astype(dtype)
        thinned.append(replace(sweep, frequency=sweep.frequency[keep], s=s))
    has_z, has_y = (bool(len(z0) == 1 or x.max() > _IDEAL) for x in (from_open, from_short))
    return Network(thinned, z0, entry, is_logarithmic(sweeps[0].frequency), has_z, has_y)


def overlay(
    title: str, frequency: RealArray, old: ComplexArray, new: ComplexArray, z0: RealArray
) -> Figure:
    """Lay a model over its earlier release, starting at the entry that moved most."""
    sweeps = [Sweep(frequency, old, "before", "earlier"), Sweep(frequency, new, "model", "now")]
    row, column = divmod(int(np.abs(new - old).max(axis=0).argmax()), len(z0))
    panels, network = entry_panels(sweeps, row, column, True), explorable(sweeps, z0, (row, column))
    return Figure(title, "The entry that moved most comes first.", panels, network=network)


def is_logarithmic(frequency: RealArray) -> bool:
    """Whether a linear axis would crowd half of the points, or a logarithmic start, at its left."""
    tenth, half = np.quantile(frequency, (0.1, 0.5)) / frequency[-1]
    return bool(half < 0.05 or tenth < 0.005)


def frequency_panel(title: str, curves: list[Curve], y_label: str, log_y: bool = False) -> Panel:
    log_x = is_logarithmic(curves[0].x)
    return Panel(title, curves, x_unit="Hz", y_label=y_label, log_x=log_x, log_y=log_y)


def entry_panels(sweeps: list[Sweep], row: int, column: int, legend: bool) -> list[Panel | Heatmap]:
    """Return one entry's magnitude, phase and Smith chart."""

    def curves(shown: Callable[[ComplexArray], RealArray], labelled: bool) -> list[Curve]:
        return [
            Curve(w.frequency, shown(w.s[:, row, column]), w.role, w.label if labelled else "")
            for w in sweeps
        ]

    name = entry_name(row, column)
    loci = [Curve(w.s[:, row, column].real, w.s[:, row, column].imag, w.role) for w in sweeps]
    return [
        frequency_panel(f"{name}, magnitude", curves(decibels, legend), "dB"),
        frequency_panel(f"{name}, phase", curves(_degrees, False), "degrees"),
        Panel(f"{name}, Smith chart", loci, smith=True),
    ]


def decibels(values: ComplexArray) -> RealArray:
    return 20 * np.log10(np.abs(values).clip(1e-8))


def _degrees(values: ComplexArray) -> RealArray:
    return np.degrees(np.angle(values))


def largest_ports(waves: RealArray) -> list[int]:
    return sorted(np.argsort(-np.abs(waves).max(axis=0), kind="stable")[:4])


def pulse_panels(verification: Verification) -> list[Panel | Heatmap]:
    """Return the panel of the pulse bench, if that ran."""
    pulse = verification.traces("pulse against the model")
    if not pulse:
        return []
    time, waves = pulse["time"], pulse["waves"]
    expected = verification.traces("pulse against the data").get("waves")
    curves = [Curve(time, pulse["incident"], "guide", "into port 1")]
    for series, port in enumerate(largest_ports(waves)):
        if expected is not None:
            curves.append(Curve(time, expected[:, port], "data", series=series))
        curves.append(Curve(time, waves[:, port], "model", f"out of port {port + 1}", series))
    title = "Matched ports; broad lines are computed from the data"
    return [Panel(title, curves, x_unit="s", y_label="wave in V")]
