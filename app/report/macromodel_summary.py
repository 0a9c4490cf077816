"""What the terminal, `--json` and the report say of a macromodel."""

from cardsmith.models.rational.model import RationalModel
from cardsmith.report.channel_summary import with_transient_rows
from cardsmith.report.content import Summary
from cardsmith.report.dc import DcResistances
from cardsmith.report.nport_summary import nport_summary


def macromodel_summary(model: RationalModel) -> Summary:
    record, error = model.record, ""
    symmetry = ", reciprocal" if model.reciprocal and model.ports > 1 else ""
    facts: dict[str, object] = {"order": model.order}
    if record:
        facts["limit"] = record.limit
    if record and record.runs:
        error = (
            f"{record.rms_error:.2g} RMS in the waves, {record.tail_error:.2g} in a held-back tail"
        )
        facts["tail_error"] = record.tail_error
    summary = nport_summary(
        model,
        f"{model.ports}-port macromodel",
        make_up=[("order", f"{model.order} poles{symmetry}")],
        passivity="passive, certified from DC to infinity" if model.passive else "not enforced",
        dc=dc_resistances(model),
        facts=facts,
        after_error=[("limited by", record.limit)] if record and record.limit else [],
        error=error,
    )
    return with_transient_rows(summary, model)


def dc_resistances(model: RationalModel) -> DcResistances | None:
    runs = model.record.runs if model.record else ()
    return DcResistances.of(model, min((run.time[-1] for run in runs), default=0.0))
