"""The figures of a FET's report."""

from dataclasses import replace
from typing import cast

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray, rms
from cardsmith.common.units import format_quantity, format_share
from cardsmith.models.fet.circuit import ELEMENTS
from cardsmith.models.fet.merit import current_gain, stability_factor, unilateral_gain
from cardsmith.models.fet.model import FetMeasurement, FetModel
from cardsmith.models.fet.noise import NoiseParameters
from cardsmith.ngspice_tests.benches.fet import stated_noise_figure
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.fet_verdict import LIMITS, errors_over_frequency
from cardsmith.ngspice_tests.moves.fet import band_frequencies
from cardsmith.report.alone import model_curves_only, scattering_alone
from cardsmith.report.conditions import condition_tables
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Role, Sweep
from cardsmith.report.fet_tables import elements_table, figures_table, series_table
from cardsmith.report.misses import OwnError, errors_figure, with_errors
from cardsmith.report.scattering import (
    entry_panels,
    explorable,
    frequency_panel,
    overlay,
    pulse_panels,
)

Panels = list[Panel | Heatmap]
_SHOWN_IN = {"F": (1e15, "fF"), "S": (1e3, "mS"), "s": (1e12, "ps"), "ohm": (1.0, "ohm")}
# Direct estimates further than this from the model show only that the papers' circuit does not fit.
_CONFIRMING_SHARE = 0.05


def fet_blocks(model: FetModel, verification: Verification) -> list[Block]:
    record, here = model.record, model.measurement
    blocks: list[Block] = [*condition_tables(record.conditions if record else ())]
    errors: dict[FetMeasurement, dict[str, OwnError]] = {}
    if record and here:
        errors = {one: _own_errors(model.of(one), one) for one in record.measurements}
        blocks += [elements_table(model, here), *_against_the_data(model, errors, verification)]
        blocks += [_gains(model, here.frequency, here.s), _lines(here), _flatness(model, here)]
    elif record is None:
        frequency = band_frequencies(model)
        s = model(frequency)
        blocks.append(scattering_alone(frequency, s, np.full(2, model.z0)))
        blocks.append(model_curves_only(_gains(model, frequency, s)))
    of_noise = [own for key, own in errors[here].items() if key != "s"] if here else []
    blocks.append(with_errors(_noise(model, here, verification), of_noise))
    if model.point.noise:
        blocks.append(figures_table("Noise sources", model.point.noise))
    if panels := pulse_panels(verification):
        blocks.append(Figure("Transient", "The emitted subcircuit in ngspice.", panels, columns=2))
    if record and len(record.measurements) > 1:
        blocks += [series_table(model, record), *_over_bias(model)]
    if record and record.regressions:
        panels = [
            Panel(
                title,
                [Curve(x, y, "data"), Curve(x, line, "model")],
                x_unit="m" if "(m)" in title else "",
            )
            for title, (x, y, line) in record.regressions.items()
        ]
        blocks.append(Figure("Regressions over size", "", panels))
        blocks.append(figures_table("Technology", record.technology))
    return blocks


def _against_the_data(
    model: FetModel, errors: dict[FetMeasurement, dict[str, OwnError]], verification: Verification
) -> list[Figure]:
    """Return the S-parameters and the errors of each file. A file that misses a limit is first."""
    here = model.measurement

    def rank(one: FetMeasurement) -> tuple[float, bool]:
        return -max(1.0, *(own.excess for own in errors[one].values())), one is not here

    figures = []
    for one in sorted(errors, key=rank):
        own, simulated = errors[one], verification if one is here else Verification(())
        responses = with_errors(_scattering(model.of(one), one, simulated), [own["s"]])
        misfits = replace(errors_figure(f"Errors of {one.label}", [*own.values()]), group="Errors")
        figures += [replace(figure, optional=one is not here) for figure in (responses, misfits)]
    return figures


def _own_errors(model: FetModel, data: FetMeasurement) -> dict[str, OwnError]:
    return {
        key: OwnError(LIMITS[key], rms(spectrum[1]), LIMITS[key].worst, spectrum)
        for key, spectrum in errors_over_frequency(model, data).items()
    }


def _scattering(model: FetModel, data: FetMeasurement, verification: Verification) -> Figure:
    fine = np.union1d(data.frequency, np.linspace(data.frequency[0], data.frequency[-1], 200))
    sweeps = [
        Sweep(data.frequency, data.s, "data", "data"),
        Sweep(fine, model(fine), "model", "model"),
    ]
    if simulated := verification.traces("AC against the data"):
        sweeps.append(Sweep(simulated["frequency"], simulated["s"], "simulated", "ngspice"))
    entries = ((0, 0), (1, 0), (0, 1), (1, 1))
    panels = [panel for entry in entries for panel in entry_panels(sweeps, *entry, entry == (0, 0))]
    network, caption = explorable(sweeps, np.full(2, model.z0), (1, 0)), "The gate is on port 1."
    title = f"S-parameters of {data.label}"
    return Figure(title, caption, panels, network=network, group="S-parameters")


def fet_overlay(pairs: list[tuple[FetModel, FetModel]], frequency: RealArray) -> list[Block]:
    """Lay each bias over its earlier release, and the noise of the default one."""
    above, curves = frequency[frequency > 0], []
    for model, role, age in zip(pairs[0], ("data", "model"), ("earlier", "now"), strict=True):
        noise, style = model.noise(above), cast(Role, role)
        curves.append(Curve(above, noise.figure_db(), style, f"50 ohm, {age}", 0))
        curves.append(Curve(above, noise.fmin_db, style, f"least, {age}", 2))
    caption = "Broad lines are the earlier release, and thin ones this one."
    figure = Figure("Noise", caption, [frequency_panel("Noise figure", curves, "dB")], columns=2)
    responses: list[Block] = [
        replace(
            overlay(old.point.label, frequency, old(frequency), new(frequency), np.full(2, old.z0)),
            group="S-parameters",
        )
        for old, new in pairs
    ]
    return [*responses, figure]


def _gains(model: FetModel, f: RealArray, measured: ComplexArray) -> Figure:
    fitted = model(f)
    gains = []
    for series, (name, gain) in enumerate((("|h21|", current_gain), ("U", unilateral_gain))):
        gains.append(Curve(f, 10 * np.log10(gain(measured).clip(1e-12)), "data", series=series))
        gains.append(Curve(f, 10 * np.log10(gain(fitted).clip(1e-12)), "model", name, series))
    factors = [
        Curve(f, stability_factor(measured), "data"),
        Curve(f, stability_factor(fitted), "model"),
    ]
    factors.append(Curve(f[[0, -1]], np.ones(2), "guide"))
    panels: Panels = [Panel("Current gain and Mason's gain", gains, "", "Hz", "dB", log_x=True)]
    panels.append(frequency_panel("Rollett's K; below 1, some loads oscillate", factors, ""))
    return Figure("Gain and stability", "Broad lines are the data.", panels, columns=2)


def _lines(data: FetMeasurement) -> Figure:
    """The lowest frequencies, where Z is huge and noisy, are left out."""
    z12, z21, z11, z22 = data.lines[:, len(data.frequency) // 5 :]
    panels: Panels = []
    for name, values in (("Z12", z12), ("Z11", z11), ("Z22", z22)):
        order = np.argsort(z21)
        fitted = np.polynomial.Polynomial.fit(z21, values, 1)(z21[order])
        curves = [Curve(z21, values, "data"), Curve(z21[order], fitted, "model")]
        panels.append(Panel(f"Re {name} over Re Z21", curves, "ohm", y_label="ohm"))
    caption = "Straight for the papers' circuit. Their ends give the series resistances."
    return Figure("Parametric impedance lines", caption, panels)


def _flatness(model: FetModel, data: FetMeasurement) -> Figure:
    panels: Panels = []
    for name, direct in data.curves.items():
        value, unit = model.parameters.get(name, 0.0), ELEMENTS[name].unit
        if not value:
            continue
        curves = [Curve(data.frequency[[0, -1]], np.full(2, value), "model")]
        low, high = value, value
        if abs(np.median(direct) - value) <= _CONFIRMING_SHARE * abs(value):
            curves.insert(0, Curve(data.frequency, direct, "data", "direct estimate"))
            low, high = min(value, np.percentile(direct, 10)), max(value, np.percentile(direct, 90))
        room = max(high - low, 0.05 * abs(high))
        title = f"{name} = {format_quantity(value, unit)}"
        panels.append(Panel(title, curves, "", "Hz", unit, y_range=(low - room, high + room)))
    caption = (
        "Thin lines and titles give the model's values. The estimates that the papers' formulas "
        f"give at each frequency are drawn where they are within {format_share(_CONFIRMING_SHARE)}."
    )
    return Figure("Intrinsic elements", caption, panels, columns=4)


def _noise(model: FetModel, data: FetMeasurement | None, verification: Verification) -> Figure:
    stated = stated_noise_figure(data, model.z0) if data else None
    low, high = stated[0][[0, -1]] if stated and len(stated[0]) > 1 else model.band
    f = np.linspace(low, high, 101)
    noise = model.noise(f)
    figures = [
        Curve(f, noise.figure_db(), "model", "50 ohm", 0),
        Curve(f, noise.fmin_db, "model", "least", 2),
    ]
    rn, best = (
        [Curve(f, noise.rn, "model")],
        [Curve(noise.gamma_opt.real, noise.gamma_opt.imag, "model")],
    )
    squares = [Curve((f / 1e9) ** 2, 10 ** (noise.figure_db() / 10), "model")]
    if stated:
        figures.append(Curve(*stated, "data", series=0))
        squares.append(Curve((stated[0] / 1e9) ** 2, 10 ** (stated[1] / 10), "data"))
    if data and data.noise is not None:
        given = NoiseParameters.from_table(data.noise, model.z0)
        figures.append(Curve(given.frequency, given.fmin_db, "data", series=2))
        rn.append(Curve(given.frequency, given.rn, "data"))
        best.append(Curve(given.gamma_opt.real, given.gamma_opt.imag, "data"))
    if simulated := verification.traces("noise against the model"):
        figures.append(Curve(simulated["frequency"], simulated["figure"], "simulated", "ngspice"))
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = Curve(f, 10 * np.log10(noise.associated_gain(model(f))), "model")
    panels: Panels = [
        frequency_panel("Noise figure", figures, "dB"),
        frequency_panel("Rn", rn, "ohm"),
        frequency_panel("Associated gain", [gain], "dB"),
        Panel("F50 over frequency squared", squares, "f^2 in GHz^2", y_label="F50 as a ratio"),
        Panel("Gamma opt", best, smith=True),
        _circles(model, f[25]),
    ]
    unmeasured = "" if model.point.noise else "Thermal noise only: the real figure is higher."
    caption = "Grey or pale: the data." if stated else unmeasured
    return Figure("Noise", caption, panels)


def _circles(model: FetModel, frequency: float) -> Panel:
    noise, turn = model.noise(frequency), np.exp(1j * np.linspace(0, 2 * np.pi, 80))
    curves = []
    for series, excess in enumerate((0.2, 0.5, 1.0)):
        figure = float(noise.fmin_db[0] + excess)
        centre, radius = noise.circles(figure)
        circle = centre + radius * turn
        curves.append(Curve(circle.real, circle.imag, "model", f"{figure:.2f} dB", series))
    return Panel(f"Noise circles at {format_quantity(frequency, 'Hz', 3)}", curves, smith=True)


def _over_bias(model: FetModel) -> list[Figure]:
    """One curve for each value of the voltage that varies less, at the default length and size."""
    same = [k for k, p in enumerate(model.points, 1) if p.length == model.point.length]
    models = [model.at(k) for k in same if model.points[k - 1].state != "depletion"]
    if len(models) < 2:
        return []
    vgs, vds = ([getattr(m.point, name) for m in models] for name in ("vgs", "vds"))
    if None in vgs or None in vds:
        along, families, name, other = [m.bias for m in models], [0] * len(models), "bias", ""
    elif len(set(vgs)) > len(set(vds)):
        along, families, name, other = vgs, vds, "Vgs in V", "Vds"
    else:
        along, families, name, other = vds, vgs, "Vds in V", "Vgs"

    def panel(title: str, unit: str, values: RealArray) -> Panel:
        curves = []
        for series, family in enumerate(sorted(set(families))):
            x, y = np.array(
                sorted(
                    (a, v) for a, v, f in zip(along, values, families, strict=True) if f == family
                )
            ).T
            label = f"{other} {family:g} V" if other and title == "gmi" else ""
            curves += [Curve(x, y, "data", series=series), Curve(x, y, "model", label, series)]
        return Panel(title, curves, name, y_label=unit)

    panels: Panels = []
    for element in ("gmi", "gds", "cgsi", "rgsi", "tau"):
        factor, unit = _SHOWN_IN[ELEMENTS[element].unit]
        panels.append(
            panel(element, unit, np.array([factor * m.parameters[element] for m in models]))
        )
    panels.append(panel("fT", "GHz", np.array([m.ft / 1e9 for m in models])))
    return [Figure("Over bias", "", panels)]
