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
from cardsmith.report.parts import figure_rows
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
        values = (
            f"{names[p.name]} {figure_text(float(p.value), p.unit)}" for p in model.parameters
        )
        rows.append(("values", ", ".join(values)))
    if judged:
        holds = judge(judged).holds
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
        holds = judge(judged).holds
        lines.append(f"Valid: {format_band(*holds) if holds else 'in no part of that band'}")
        part = judged.shown_part(physical=True)
        lines += [f"Of {text}" for _, text in figure_rows(part.figures if part else [])]
        readings = judged.shown_readings(physical=True)
        lines += [f"Worst {reading.name}: {reading_text(reading)}" for reading in readings]
    dc = dc_resistances(model)
    return [*lines, f"At DC: {dc.text}"] if dc else lines
