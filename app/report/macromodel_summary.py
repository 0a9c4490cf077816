"""What the terminal, `--json` and the report say of a macromodel."""

from dataclasses import asdict

from cardsmith.common.units import format_band, format_quantity
from cardsmith.measurements.analysis.lumped import impedance
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.in_use import in_use
from cardsmith.report.content import Summary
from cardsmith.report.dc import DcResistances
from cardsmith.report.in_use import reading_text


def macromodel_summary(model: RationalModel) -> Summary:
    record = model.record
    ohms = ", ".join(format_quantity(z, "ohm") for z in dict.fromkeys(model.z0))
    symmetry = ", reciprocal" if model.reciprocal and model.ports > 1 else ""
    passive = "passive, certified from DC to infinity" if model.passive else "not enforced"
    rows = [
        ("band", f"{format_band(*model.band)}, {ohms}"),
        ("order", f"{model.order} poles{symmetry}"),
        ("passivity", passive),
        ("noise", "thermal" if model.noisy else "none"),
    ]
    title = f"{model.ports}-port macromodel"
    facts: dict[str, object] = {
        "ports": model.ports,
        "order": model.order,
        "passive": model.passive,
    }
    facts |= {"reciprocal": model.reciprocal, "band": list(model.band), "z0": model.z0.tolist()}
    notices = list(record.notices) if record else []
    if dc := DcResistances.of(model):
        rows.insert(-1, ("at DC", dc.text))
        facts["dc"] = dc.figures
        notices += dc.notices
    if record is None:
        return Summary(title, rows, facts, notices)
    error = f"{record.rms_error:.2g} RMS in S, {record.max_error:.2g} at most"
    if record.runs:
        error = (
            f"{record.rms_error:.2g} RMS in the waves, {record.tail_error:.2g} in a held-back tail"
        )
        facts["tail_error"] = record.tail_error
    rows.insert(2, ("error", error))
    if record.limit:
        rows.insert(3, ("limited by", record.limit))
    facts |= {"rms_error": record.rms_error, "max_error": record.max_error, "limit": record.limit}
    if record.data_check:
        rows.insert(0, ("data", str(record.data_check)))
        facts["data_check"] = asdict(record.data_check) | {"floor": record.data_check.floor}
    if judged := in_use(model):
        figures = [
            ("in use", judged.summary),
            *((r.name, reading_text(r)) for r in judged.readings),
        ]
        place = [label for label, _ in rows].index("passivity")
        rows[place:place] = figures
        facts["use_error"] = asdict(judged.error) | {"good": judged.error.good}
        facts["readings"] = [asdict(reading) for reading in judged.readings]
        if part := judged.part:
            facts[part.kind] = part.errors(impedance(judged.s, model.z0, part.connection))
    return Summary(title, rows, facts, notices, record.inputs, record.options, error)
