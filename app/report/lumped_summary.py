"""What the terminal, `--json`, the report and a header say of a physical circuit."""

from collections import Counter
from dataclasses import replace

from cardsmith.common.units import format_band
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.lumped.topology import LETTERS
from cardsmith.ngspice_tests.in_use import figure_text, in_use
from cardsmith.ngspice_tests.lumped_verdict import judge
from cardsmith.report.content import Summary
from cardsmith.report.dc import DcResistances
from cardsmith.report.in_use import reading_text
from cardsmith.report.nport_summary import nport_summary
from cardsmith.report.parts import figure_rows, shown_figures
from cardsmith.synthesis.circuits.lumped import parameter_names

# The terminal lists so many values. The report and the netlists have them all.
_MOST_VALUES = 12


def lumped_summary(model: LumpedModel) -> Summary:
    topology, judged, names = model.topology, in_use(model), parameter_names(model)
    counts = Counter(LETTERS[element.kind] for element in topology.elements)
    make_up = ", ".join(f"{counts[letter]} {letter}" for letter in "RLCKT" if counts[letter])
    undetermined = [names[name] for name in model.record.undetermined] if model.record else []
    facts: dict[str, object] = {"topology": topology.name, "elements": len(topology.elements)}
    facts["parameters"] = {names[name]: value for name, value in model.values.items()}
    facts["undetermined"] = undetermined
    rows = [("circuit", f"{topology.name}: {make_up}")]
    if len(names) <= _MOST_VALUES:
        rows.append(("values", ", ".join(_value_texts(model))))
    if judged:
        holds = judge(model, judged).holds
        facts["holds"] = list(holds) if holds else None
    return nport_summary(
        model,
        f"physical circuit of {model.ports} port{'s' if model.ports > 1 else ''}",
        make_up=rows,
        passivity="passive by construction",
        dc=dc_resistances(model),
        facts=facts,
        physical=True,
    )


def dc_resistances(model: LumpedModel) -> DcResistances | None:
    dc = DcResistances.of(model)
    return dc and replace(dc, can_be_stated=False)


def header_lines(model: LumpedModel) -> list[str]:
    """Return what the header of the emitted files says of the circuit against its data."""
    lines = []
    if judged := in_use(model):
        holds = judge(model, judged).holds
        lines.append(f"Valid: {format_band(*holds) if holds else 'in no part of that band'}")
        lines += [f"Figures, {text}" for _, text in figure_rows(shown_figures(model, True))]
        readings = judged.shown_readings(physical=True)
        lines += [f"Worst {reading.name}: {reading_text(reading)}" for reading in readings]
    if dc := dc_resistances(model):
        lines.append(f"At DC: {dc.text}")
    lines.append("Parameters, each of which an instance may set:")
    return lines + [
        f"{text}: {one.meaning}" if one.meaning else text
        for text, one in zip(_value_texts(model), model.parameters, strict=True)
    ]


def _value_texts(model: LumpedModel) -> list[str]:
    names = parameter_names(model)
    undetermined = model.record.undetermined if model.record else []
    return [
        f"{names[one.name]} {figure_text(model.values[one.name], one.unit)}"
        + (" (not determined)" if one.name in undetermined else "")
        for one in model.parameters
    ]
