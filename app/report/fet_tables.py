"""The tables of a FET's report."""

from cardsmith.common.units import format_quantity
from cardsmith.models.fet.circuit import ELEMENTS
from cardsmith.models.fet.model import FetMeasurement, FetModel, FetRecord
from cardsmith.models.tuning import SET_BY_USER, user_values
from cardsmith.report.content import Table

TECHNOLOGY = {
    "leff": ("Effective length of the shortest gate", "m"),
    "delta_l": ("Drawn less effective length", "m"),
    "overlap_length": ("Overlap at each side", "m"),
    "tox": ("Equivalent oxide thickness", "m"),
    "gate_sheet_resistance": ("Gate sheet resistance", "ohm/sq"),
    "rsd_times_width": ("(Rse + Rde) times width", "ohm m"),
    "cga": ("Adjacent gate capacitance", "F"),
    "cda": ("Adjacent drain capacitance", "F"),
    "cgda": ("Gate-drain access coupling", "F"),
    "cgse_per_width": ("Cgse per width", "F/m"),
    "cgde_per_width": ("Cgde per width", "F/m"),
    "cdse_per_width": ("Cdse per width", "F/m"),
}
_NOISE = {
    "tg": ("Pospieszalski's Tg, of Rgsi", "K"),
    "td": ("Pospieszalski's Td, of Gds", "K"),
    "tin": ("Tin, of the whole extrinsic input", "K"),
    "tout": ("Tout, of the whole extrinsic output", "K"),
    "alpha": ("Van der Ziel's alpha (drain)", ""),
    "beta": ("Van der Ziel's beta (gate)", ""),
    "correlation_imaginary": ("Van der Ziel's Im C", ""),
    "f50_intercept": ("F50 at zero frequency", ""),
    "f50_slope": ("Slope of F50 over frequency squared, per Hz^2", ""),
}
_OVER_BIAS = ("gmi", "gds", "cgsi", "cgdi", "rgsi", "tau")


def quantity(value: float, unit: str) -> str:
    return (
        format_quantity(value, unit, 3) if unit and unit != "K" else f"{value:.4g} {unit}".strip()
    )


def element_text(name: str, value: float, undetermined: bool) -> str:
    return f"{name} {quantity(value, ELEMENTS[name].unit)}{'?' if undetermined else ''}"


def elements_table(model: FetModel, measurement: FetMeasurement) -> Table:
    rows, open_elements = [], model.undetermined
    given = user_values(model.record.options) if model.record else {}
    for name, value in model.parameters.items():
        unit, direct = ELEMENTS[name].unit, measurement.direct.get(name)
        sigma, spread = measurement.uncertainty.get(name), measurement.flatness.get(name)
        certainty = (
            "not fitted" if sigma is None else f"\N{PLUS-MINUS SIGN} {quantity(sigma, unit)}"
        )
        certainty = SET_BY_USER if name in given else certainty
        cells = [
            "" if direct is None else quantity(direct, unit),
            "" if spread is None else f"{spread:.1%}",
        ]
        cells += [quantity(value, unit), "undetermined" if name in open_elements else certainty]
        rows.append([name, ELEMENTS[name].meaning, *cells])
    added = "; ".join(model.record.extensions) if model.record else ""
    caption = (
        "Flatness is the spread of the direct value over frequency; a large one, or a negative "
        "direct value, means that the papers' circuit alone does not fit this device."
    )
    headings = ["Element", "Meaning", "Direct", "Flatness", "Model", "Uncertainty"]
    return Table("Elements", caption + (f" Added: {added}." if added else ""), headings, rows)


def series_table(model: FetModel, record: FetRecord) -> Table:
    rows = []
    for measurement in sorted(record.measurements, key=lambda m: (m.bias, m.wf or 0, m.nf or 0)):
        at = model.of(measurement)
        values, open_elements = at.parameters, at.undetermined
        size = f"{at.nf:g} x {quantity(at.wf, 'm')}" if at.wf else ""
        cells = [
            quantity(values.get(n, 0), ELEMENTS[n].unit) + ("?" if n in open_elements else "")
            for n in _OVER_BIAS
        ]
        merit = quantity(at.ft, "Hz") if values["gmi"] else ""
        rows.append([str(at.bias), at.point.label, size, *cells, merit, f"{measurement.error:.2%}"])
    headings = ["bias", "Conditions", "Size", *_OVER_BIAS, "fT", "Error"]
    return Table("All measurements", "? marks what the data does not determine.", headings, rows)


def figures_table(title: str, figures: dict[str, float]) -> Table:
    known = (TECHNOLOGY | _NOISE).items()
    rows = [[label, quantity(figures[key], unit)] for key, (label, unit) in known if key in figures]
    return Table(title, "", ["Quantity", "Value"], rows)
