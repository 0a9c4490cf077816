"""The figures of an EKV model's S-parameters and noise."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import format_quantity
from cardsmith.measurements.types.mos_curve import supply_of
from cardsmith.measurements.types.mos_rf import Biased, BiasedNetwork
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord
from cardsmith.models.ekv.rf_accuracy import GAINS, RfError, common_source, rf_accuracy, unity_gain
from cardsmith.models.ekv.small_signal import small_signal
from cardsmith.models.ekv.two_port import CommonSource, in_db
from cardsmith.models.fet.merit import has_gain
from cardsmith.models.fet.noise import NoiseParameters
from cardsmith.ngspice_tests.ekv_verdict import RF_LIMITS
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Table
from cardsmith.report.misses import OwnError, allowed_to_each, with_errors

Panels = list[Panel | Heatmap]
_MOST_LINES, _MOST_PANELS, _GATE_STEPS = 6, 6, 40
_SPECTRUM_UNITS = {"sid": "dB of A^2/Hz", "svg": "dB of V^2/Hz", "nf50": "dB"}
_CAPTION = "Broad lines and circles are the data, and thin lines the model."


def rf_blocks(model: EkvModel, record: EkvRecord) -> list[Block]:
    errors, blocks = rf_accuracy(model, record), list[Block]()
    active = [one for one in record.networks if has_gain(one.s)]
    strongest = sorted(active, key=lambda one: -abs(one.s[0, 1, 0]))[:1]
    worst = [one for one in record.networks if one is errors["s"].worst[0]]
    own = {one: _own_errors(errors, one) for one in record.networks}
    excess = {one: max(error.excess for error in own[one]) for one in own}
    missing = sorted((one for one in own if excess[one] > 1), key=lambda one: -excess[one])
    shown = [*missing[:1], *strongest, *worst]
    for one in dict.fromkeys([*shown, *record.networks]):
        figure = with_errors(_scattering(model, one), own[one])
        blocks.append(replace(figure, group="At each bias", optional=one not in shown))
    blocks += [_over_bias(model, record, active)] if active else []
    blocks += [_spectra(model, record)] if record.spectra else []
    return [*blocks, _table(model, record)] if errors else []


def _own_errors(errors: Mapping[str, RfError], one: Biased) -> list[OwnError]:
    return [
        OwnError(
            RF_LIMITS[key],
            error.by_measurement[one],
            allowed_to_each(RF_LIMITS[key], error.pooled),
            error.spectra.get(one),
        )
        for key, error in errors.items()
        if one in error.by_measurement
    ]


def _size(one: Biased) -> str:
    width, length = (format_quantity(one.instance[key], "m", 3) for key in "wl")
    return f"W {width}, L {length}"


def _pair(x: RealArray, data: RealArray, own: RealArray, label: str, series: int) -> list[Curve]:
    """Return the curves of data and model. Complex values go on a Smith chart."""
    ends = [(v.real, v.imag) if np.iscomplexobj(v) else (x, v) for v in (data, own)]
    return [Curve(*ends[0], "data", series=series), Curve(*ends[1], "model", label, series)]


def _scattering(model: EkvModel, one: BiasedNetwork) -> Figure:
    hertz, s = one.frequency, common_source(model, one).scattering(one.z0)

    def curves(entries: tuple[str, str], data: RealArray, own: RealArray) -> list[Curve]:
        places = [np.s_[:, int(name[1]) - 1, int(name[2]) - 1] for name in entries]
        pairs = (_pair(hertz, data[p], own[p], entries[k], k) for k, p in enumerate(places))
        return [curve for pair in pairs for curve in pair]

    through = ("S21", "S12")
    sizes = curves(through, *(20 * np.log10(np.abs(v)) for v in (one.s, s)))
    phases = curves(through, *(np.degrees(np.unwrap(np.angle(v), axis=0)) for v in (one.s, s)))
    panels: Panels = [
        Panel("Reflection", curves(("S11", "S22"), one.s, s), smith=True),
        Panel("Transmission", sizes, x_unit="Hz", y_label="dB"),
        Panel("Its phase", phases, x_unit="Hz", y_label="degrees"),
    ]
    if one.noise is not None:
        stated = NoiseParameters.from_table(one.noise, one.z0)
        x = stated.frequency
        own = common_source(model, one, x).noise_parameters(one.z0)
        figures = _pair(x, stated.fmin_db, own.fmin_db, "Fmin", 0)
        figures += _pair(x, stated.figure_db(), own.figure_db(), "at 50 ohm", 1)
        panels += [
            Panel("Optimum source", _pair(x, stated.gamma_opt, own.gamma_opt, "", 0), smith=True),
            Panel("Noise figure", figures, x_unit="Hz", y_label="dB"),
            Panel("Rn", _pair(x, stated.rn, own.rn, "", 0), x_unit="Hz", y_label="ohm"),
        ]
    return Figure(f"{_size(one)}, {one.bias_text}", f"{one.label}. {_CAPTION}", panels)


def _over_bias(model: EkvModel, record: EkvRecord, active: list[BiasedNetwork]) -> Figure:
    """For each length, sweep the gate of the device and drain voltage with most measurements."""

    def like(one: BiasedNetwork) -> list[BiasedNetwork]:
        alike = (other for other in active if other.instance == one.instance)
        return [other for other in alike if (other.volts[[0, 3]] == one.volts[[0, 3]]).all()]

    best = {one.instance["l"]: one for one in sorted(active, key=lambda one: len(like(one)))}
    anchors = [best[length] for length in sorted(best)]
    noise_hertz = [hertz for one in active if one.noise is not None for hertz in one.noise[:, 0]]
    spot = min(noise_hertz, default=float(active[0].frequency[0]))
    lines: dict[str, list[Curve]] = {"ft": [], "fmax": [], "fmin": []}
    for series, one in enumerate(anchors[k] for k in spread(len(anchors), _MOST_LINES)):
        threshold = model.parameters["VTO"]
        gate = np.linspace(threshold, model.sign * supply_of(record.curves), _GATE_STEPS)
        volts = np.array(np.broadcast_arrays(one.volts[0], gate, *one.volts[2:]))
        points = small_signal(model.parameters, one.instance, one.kelvin, volts)
        alike = like(one)
        label = f"{_size(one)}, Vds {one.volts[0]:g} V"
        every = CommonSource.of(points, one.frequency).scattering(one.z0)
        for name, gain in GAINS.items():
            own = np.array([unity_gain(gain, one.frequency, s) for s in every])
            marks = np.array([(o.volts[1], unity_gain(gain, o.frequency, o.s)) for o in alike]).T
            lines[name] += _line_and_marks(gate, own, marks, label, series)
        fmin = CommonSource.of(points, np.array([spot])).noise_parameters(one.z0).fmin_db[:, 0]
        stated = [
            (o.volts[1], np.interp(spot, *o.noise.T[:2])) for o in alike if o.noise is not None
        ]
        lines["fmin"] += _line_and_marks(gate, fmin, np.reshape(stated, (-1, 2)).T, "", series)
    panels: Panels = [
        Panel("fT", lines["ft"], "Vgs in V", y_label="Hz", log_y=True),
        Panel(
            "fmax",
            [replace(c, label="") for c in lines["fmax"]],
            "Vgs in V",
            y_label="Hz",
            log_y=True,
        ),
        Panel(f"Fmin at {format_quantity(spot, 'Hz', 3)}", lines["fmin"], "Vgs in V", y_label="dB"),
    ]
    return Figure("Over bias", "Lines are the model, and crosses the measurements.", panels)


def _line_and_marks(
    x: RealArray, y: RealArray, marks: RealArray, label: str, series: int
) -> list[Curve]:
    return [Curve(x, y, "model", label, series), Curve(marks[0], marks[1], "simulated", "", series)]


def _spectra(model: EkvModel, record: EkvRecord) -> Figure:
    panels: Panels = []
    for quantity, size in dict.fromkeys((one.quantity, _size(one)) for one in record.spectra):
        alike = [one for one in record.spectra if (one.quantity, _size(one)) == (quantity, size)]
        curves = []
        for series, one in enumerate(alike[k] for k in spread(len(alike), _MOST_LINES)):
            own = common_source(model, one).spectrum_db(quantity)
            curves += _pair(one.frequency, in_db(quantity, one.values), own, one.bias_text, series)
        unit = _SPECTRUM_UNITS[quantity]
        panels.append(Panel(size, curves, x_unit="Hz", y_label=unit, log_x=True))
    return Figure("Noise over frequency", _CAPTION, panels[:_MOST_PANELS])


def _table(model: EkvModel, record: EkvRecord) -> Table:
    errors = rf_accuracy(model, record)
    limits = {key: limit for key, limit in RF_LIMITS.items() if key in errors}
    rows = []
    for one in (*record.networks, *record.spectra):
        own = {key: errors[key].by_measurement.get(one) for key in limits}
        cells = ["" if error is None else limits[key].text(error) for key, error in own.items()]
        rows.append([one.label, _size(one), one.bias_text, *cells])
    headings = ["File", "Size", "Bias", *(limit.name for limit in limits.values())]
    return Table(
        "Errors at each bias", "These are RMS over frequency.", headings, rows, folded=True
    )
