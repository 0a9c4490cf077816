"""What the terminal, `--json` and the report say of a small-signal FET."""

from cardsmith.common.units import format_band, format_quantity
from cardsmith.models.fet.circuit import ELEMENTS
from cardsmith.models.fet.model import FetModel
from cardsmith.models.fet.noise import NOISE_ERRORS
from cardsmith.ngspice_tests.fet_verdict import LIMITS, bipolar_notice, errors_of
from cardsmith.report.conditions import condition_figures, condition_rows
from cardsmith.report.content import Summary
from cardsmith.report.fet_tables import TECHNOLOGY, element_text

_NO_NOISE_DATA = (
    "There is no noise data{where}. The netlist has the thermal noise of its resistances and of "
    "Gds at the ambient; it lacks hot-channel, shot and flicker noise, "
    "so its noise figure is too low."
)


def fet_summary(model: FetModel) -> Summary:
    values, point, record, here = model.parameters, model.point, model.record, model.measurement
    count, open_elements = len(model.points), model.undetermined
    rows = [("band", format_band(*model.band))]
    rows.append(
        (
            "bias",
            point.label
            + (f" (number {model.bias} of {count})" if count > 1 and model.is_series else ""),
        )
    )
    if model.size:
        width, fingers = model.wf or model.size[0], model.nf or model.size[1]
        rows.append(("size", f"{fingers:g} fingers of {format_quantity(width, 'm')}, scalable"))
    shown = ("gmi", "gds", "cgsi", "cgde", "rge", "tau")
    rows.append(
        ("elements", ", ".join(element_text(n, values[n], n in open_elements) for n in shown))
    )
    merits = {"ft": model.ft, "fmax": model.fmax}
    texts = (
        f"{format_quantity(f, 'Hz', 3)}{' (extrapolated)' if f > model.band[1] else ''}"
        for f in merits.values()
    )
    rows.append(("fT, fmax", ", ".join(texts)))
    facts: dict[str, object] = {"parameters": values, "undetermined": open_elements, **merits}
    facts |= {"biases": [p.label for p in model.points], "bias": model.bias, "noise": point.noise}
    if record is None:
        return Summary("small-signal FET", rows, facts, _noise_notices(model))

    errors = [m.error for m in record.measurements]
    error = f"{here.error:.2%} RMS in S" if here else "not measured at this size"
    error += f"; {max(errors):.2%} in the worst file" if len(errors) > 1 else ""
    rows.insert(1, ("error", error))
    if record.extension_names:
        rows.append(("added", ", ".join(record.extension_names)))
    if point.noise:
        temperatures = (k for k in ("tg", "td", "tin", "tout") if k in point.noise)
        rows.append(
            ("noise", ", ".join(f"{k.title()} {point.noise[k]:.0f} K" for k in temperatures))
        )
    by_file = [errors_of(model.of(m), m) for m in record.measurements]
    noise_errors = {
        key: max(own[key] for own in by_file if key in own)
        for key in NOISE_ERRORS
        if any(key in own for own in by_file)
    }
    if noise_errors:
        texts = (f"{LIMITS[key].name} {LIMITS[key].text(e)}" for key, e in noise_errors.items())
        worst = ", in the worst file of each" if sum("nf50" in own for own in by_file) > 1 else ""
        rows.append(("noise error", f"{', '.join(texts)} RMS{worst}"))
    if known := [
        k
        for k in ("leff", "overlap_length", "tox", "gate_sheet_resistance")
        if k in record.technology
    ]:
        texts = (f"{k} {format_quantity(record.technology[k], TECHNOLOGY[k][1], 3)}" for k in known)
        rows.append(("technology", ", ".join(texts)))
    rows += condition_rows(record.conditions)
    facts["conditions"] = condition_figures(record.conditions)
    facts["noise_errors"] = noise_errors
    notices = [*filter(None, [bipolar_notice(record.measurements)]), *record.notices]
    if open_elements:
        listed = [name for name in ELEMENTS if name in open_elements]
        notices.append(
            f"The data does not determine {', '.join(listed)} (marked ?). The model's S-parameters "
            "hold, but do not read these as physical; more biases or a wider band help."
        )
    notices += _noise_notices(model)
    facts |= {"error": here and here.error, "worst_error": max(errors)}
    facts |= {"uncertainty": here and here.uncertainty, "direct": here and here.direct}
    facts |= {"extensions": record.extensions, "technology": record.technology}
    return Summary("small-signal FET", rows, facts, notices, record.inputs, record.options, error)


def _noise_notices(model: FetModel) -> list[str]:
    if not any(p.noise for p in model.points):
        return [_NO_NOISE_DATA.format(where="")]
    silent = [
        str(k) for k, p in enumerate(model.points, 1) if not p.noise and p.state == "saturation"
    ]
    return [_NO_NOISE_DATA.format(where=f" for bias {', '.join(silent)}")] if silent else []
