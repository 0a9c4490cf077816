"""The summary, the header and the figures of a macromodel with explicit delays."""

from dataclasses import replace

from cardsmith.common.units import format_band, format_quantity, format_share
from cardsmith.extractor.delayed.fitter import gain_curve
from cardsmith.measurements.types.sparameters import entry_name
from cardsmith.models.delayed.model import DelayedModel
from cardsmith.models.delayed.noise import noise_error, noise_floor
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.report.channel import channel_blocks
from cardsmith.report.channel_summary import with_transient_rows
from cardsmith.report.content import Block, Curve, Summary, Table
from cardsmith.report.dc import DcResistances
from cardsmith.report.nport import comparison_blocks, gains_figure, transient_blocks
from cardsmith.report.nport_summary import header_lines, nport_summary
from cardsmith.report.time_step import step_header

_PROOF = (
    "its poles are stable, and its gain is below 1 from DC to infinity, by bounds that hold "
    "between the samples: on its curvature, and at high frequencies on the sum of its terms' sizes"
)


def delayed_summary(model: DelayedModel) -> Summary:
    record, symmetry = model.record, ", reciprocal" if model.reciprocal and model.ports > 1 else ""
    facts: dict[str, object] = {"order": model.order, "lines": model.lines}
    facts |= {"delay": model.main_delay, "delays": model.delays.tolist()}
    facts["noise_error"] = noise_error(model)._asdict() if model.noisy else None
    if record:
        facts["limit"] = record.limit
    summary = nport_summary(
        model,
        f"{model.ports}-port macromodel with delays",
        make_up=[("order", f"{model.order} poles{symmetry}"), ("delays", _delays(model))],
        passivity=f"passive: {_PROOF}" if model.passive else "not enforced",
        dc=DcResistances.of(model),
        facts=facts,
        after_error=[("limited by", record.limit)] if record and record.limit else [],
    )
    # Whoever asks for delays has no use for a circuit of R, L and C.
    rows = [row for row in summary.rows if row[0] not in ("noise", "see also")]
    rows.append(("noise", _noise(model)))
    return with_transient_rows(replace(summary, rows=rows), model)


def delayed_header(model: DelayedModel) -> list[str]:
    lines = [
        f"Model: rational terms behind delays, {model.ports} ports, {model.order} poles",
        f"Delays: {_delays(model)}",
        f"Pins: {' '.join(model.pins)}; port k lies between pk and ref",
        f"Valid: {format_band(*model.band)}",
        f"Passivity: {_PROOF if model.passive else 'NOT enforced'}",
        f"Noise: {_noise(model)}",
        "REL on a T line keeps ngspice from setting a breakpoint at every ripple; remove it if "
        "another simulator refuses it. ngspice cannot run the module's absdelay",
        "If a transient stalls while ref is off ground, set the option abstol=1n",
    ]
    if record := model.record:
        lines.append(f"Error in S: {record.rms_error:.2g} RMS, {record.max_error:.2g} at most")
    return [*lines, *header_lines(model, DcResistances.of(model)), step_header(model)]


def delayed_blocks(model: DelayedModel, verification: Verification) -> list[Block]:
    blocks: list[Block] = []
    frequency, gain = gain_curve(model)
    gains = [Curve(frequency, gain, "model", "after")]
    if record := model.record:
        frequency, gain = record.raw_gain
        gains.insert(0, Curve(frequency, gain, "before", "before enforcement"))
        remark = f"Before passivity enforcement, the RMS error was {record.raw_error:.2g}."
        blocks += [*comparison_blocks(model, verification, remark), *channel_blocks(model)]
    blocks += [gains_figure(model, gains), *transient_blocks(verification)]
    if dc := DcResistances.of(model):
        blocks.append(dc.table)
    return [*blocks, _terms(model)]


def _seconds(delay: float) -> str:
    return format_quantity(delay, "s") if delay else "none"


def _delays(model: DelayedModel) -> str:
    lines = f"{model.lines} lossless lines" if model.lines != 1 else "one lossless line"
    if not model.lines:
        return "none"
    return (
        f"{_seconds(model.main_delay)} for the strongest term; {lines}, "
        f"of which the shortest takes {_seconds(model.shortest_line)}"
    )


def _noise(model: DelayedModel) -> str:
    if not model.noisy:
        return "none"
    at_ports, mixed = (format_share(max(error, 1e-3)) for error in noise_error(model))
    mixture = f", and {mixed} in any mixture of ports" if model.ports > 1 else ""
    floor = f"down to {format_share(noise_floor(model))} of a matched load's"
    return f"thermal, fitted in the band {floor}: within {at_ports} at each port{mixture}"


def _terms(model: DelayedModel) -> Table:
    rows = [
        [
            ", ".join(entry_name(*entry) for entry in response.entries.tolist()),
            str(response.order),
            ", ".join(map(_seconds, response.delays.tolist())),
        ]
        for response in model.responses
    ]
    caption = "The terms of an entry share its poles. An entry that is not listed is zero."
    return Table("Delays", caption, ["Entry", "Poles", "Delays"], rows, folded=True)
