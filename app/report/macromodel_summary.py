"""What the terminal, `--json` and the report say of a macromodel."""

from dataclasses import replace

from cardsmith.common.units import format_quantity
from cardsmith.models.nport import stored_data
from cardsmith.models.rational.model import RationalModel
from cardsmith.report.channel_summary import with_transient_rows
from cardsmith.report.content import Summary
from cardsmith.report.dc import DcResistances
from cardsmith.report.nport_summary import nport_summary

# A delay of so many cycles over the band takes twice as many poles, and is better made of lines.
_LONG_CYCLES = 15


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
    summary = with_transient_rows(summary, model)
    return replace(summary, rows=[*summary.rows, *_advice(model)])


def _advice(model: RationalModel) -> list[tuple[str, str]]:
    """Recommend explicit delays for a long model, unless they were asked for and did not help."""
    if model.order < 2 * _LONG_CYCLES or (data := stored_data(model)) is None:
        return []
    from cardsmith.extractor.delayed.reach import Reach

    reach = Reach.of(data)
    delay, was_tried = (
        reach.seconds(reach.main),
        model.record and model.record.options.get("delays"),
    )
    if was_tried or delay * (model.band[1] - model.band[0]) < _LONG_CYCLES:
        return []
    text = (
        f"many of these poles only imitate a delay of {format_quantity(delay, 's', 2)}; "
        "--delays emits lines for it, which allows longer time steps"
    )
    return [("advice", text)]


def dc_resistances(model: RationalModel) -> DcResistances | None:
    runs = model.record.runs if model.record else ()
    return DcResistances.of(model, min((run.time[-1] for run in runs), default=0.0))
