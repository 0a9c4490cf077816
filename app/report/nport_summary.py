"""What the terminal, `--json`, the report and a header say of any linear model of P ports."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from cardsmith.common.units import format_band, format_quantity
from cardsmith.measurements.analysis.lumped import impedance
from cardsmith.models.nport import NPort
from cardsmith.ngspice_tests.in_use import InUse, in_use
from cardsmith.report.content import Summary
from cardsmith.report.dc import DcResistances
from cardsmith.report.in_use import reading_text
from cardsmith.report.parts import figure_rows, shown_figures

Rows = Sequence[tuple[str, str]]


def nport_summary(
    model: NPort,
    title: str,
    *,
    make_up: Rows,
    passivity: str,
    dc: DcResistances | None,
    facts: Mapping[str, object],
    after_error: Rows = (),
    error: str = "",
    physical: bool = False,
) -> Summary:
    """Return the summary around what only the model's kind knows.

    The rows of `make_up` say what the model consists of, and `passivity` what is proven of it.
    `facts` are further figures for scripts. `error` replaces the words on the error in S.
    A `physical` circuit is described in the figures of its part.
    """
    record = model.record
    ohms = ", ".join(format_quantity(z, "ohm") for z in dict.fromkeys(model.z0))
    rows = [("band", f"{format_band(*model.band)}, {ohms}"), *make_up]
    figures: dict[str, object] = {"ports": model.ports, **facts, "passive": model.passive}
    figures |= {"reciprocal": model.reciprocal, "band": list(model.band), "z0": model.z0.tolist()}
    if record:
        error = error or f"{record.rms_error:.2g} RMS in S, {record.max_error:.2g} at most"
        rows += [("error", error), *after_error]
        figures |= {"rms_error": record.rms_error, "max_error": record.max_error}
        if check := record.data_check:
            rows.insert(0, ("data", str(check)))
            figures["data_check"] = asdict(check) | {"floor": check.floor}
    if judged := in_use(model):
        readings, shown = judged.shown_readings(physical), judged.shown_part(physical)
        if judged.as_part and (of_part := shown_figures(model, physical)):
            rows += figure_rows(of_part)
            figures |= {
                "part": judged.as_part.view.part,
                "figures": [asdict(one) for one in of_part],
            }
        worst = [(reading.name, reading_text(reading)) for reading in readings]
        if physical and shown:
            rows += [*worst, ("any load", judged.summary)]
        else:
            rows += [("in use", judged.summary), *worst]
        figures["use_error"] = asdict(judged.error) | {"good": judged.error.good}
        figures["readings"] = [asdict(reading) for reading in readings]
        if part := judged.part:
            figures[part.kind] = part.errors(impedance(judged.s, model.z0, part.connection))
    rows.append(("passivity", passivity))
    notices = list(record.notices) if record else []
    if dc:
        rows.append(("at DC", dc.text))
        figures["dc"] = dc.figures
        notices += dc.notices
    rows.append(("noise", "thermal" if model.noisy else "none"))
    if judged and not physical and (part_name := _lumped_part(judged)):
        hint = "cardsmith lumped gives a small circuit of R, L and C that you can read and tune"
        rows.append(("see also", f"for a {part_name} like this, {hint}"))
    if record is None:
        return Summary(title, rows, figures, notices)
    return Summary(title, rows, figures, notices, record.inputs, record.options, error)


def _lumped_part(judged: InUse) -> str:
    """Name the part, if it has a physical circuit. Any one-port is an impedance."""
    name = judged.as_part.view.part if judged.as_part else ""
    return name if name != "impedance" else "part" if judged.data.ports > 1 else ""


def header_lines(model: NPort, dc: DcResistances | None) -> list[str]:
    """Return what the header of the emitted files says of the model in use."""
    judged = in_use(model)
    lines = [f"Error in use: {judged.summary}"] if judged else []
    return [*lines, f"At DC: {dc.text}"] if dc else lines
