"""The figures and tables of a physical circuit's report."""

import numpy as np

from cardsmith.common.arrays import largest_gain
from cardsmith.common.units import format_share
from cardsmith.models.lumped.model import DETERMINED, LumpedModel
from cardsmith.models.lumped.topology import label, values_of
from cardsmith.models.network.formulas import names_in
from cardsmith.models.tuning import SET_BY_USER, user_values
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.in_use import figure_text
from cardsmith.report.content import Block, Curve, Drawing, Table
from cardsmith.report.lumped_summary import dc_resistances
from cardsmith.report.nport import comparison_blocks, gains_figure, transient_blocks
from cardsmith.report.schematic import schematic
from cardsmith.synthesis.circuits.lumped import parameter_names
from cardsmith.synthesis.circuits.renaming import renamed

# The gain is drawn at so many frequencies, up to this factor beyond each end of the band.
_GAIN_POINTS, _BEYOND = 300, 1e3


def lumped_blocks(model: LumpedModel, verification: Verification) -> list[Block]:
    low, high = model.band
    frequency = np.geomspace((low or high / _BEYOND) / _BEYOND, high * _BEYOND, _GAIN_POINTS)
    gain = Curve(frequency, largest_gain(model(frequency)), "model", "model")
    blocks: list[Block] = [circuit_drawing(model)]
    blocks += comparison_blocks(model, verification, physical=True)
    blocks += [gains_figure(model, [gain]), *transient_blocks(verification), _values(model)]
    if dc := dc_resistances(model):
        blocks.append(dc.table)
    if model.record and len(model.record.trials) > 1:
        rows = [[name, str(count), f"{error:.2g}"] for name, count, error in model.record.trials]
        caption = "The first was chosen. --topology chooses another."
        headings = ["Topology", "Elements", "Weighted RMS error"]
        blocks.append(Table("Topologies that were tried", caption, headings, rows, folded=True))
    return blocks


def circuit_drawing(model: LumpedModel) -> Drawing:
    elements, numbers = model.topology.elements, model.topology.numbers(model.values)
    undetermined = set(model.record.undetermined if model.record else ())
    doubtful = [
        label(element)
        for element in elements
        if any(undetermined.intersection(names_in(value)) for value in values_of(element))
    ]
    valued = renamed(model.circuit("", []), {}, numbers.__getitem__)
    return schematic(valued.elements, model.pins, doubtful)


def _values(model: LumpedModel) -> Table:
    names, spreads = parameter_names(model), model.record.spreads if model.record else {}
    given = user_values(model.record.options) if model.record else {}
    rows = [
        [
            names[one.name],
            figure_text(model.values[one.name], one.unit),
            SET_BY_USER if names[one.name] in given else _spread_text(spreads.get(one.name)),
            one.meaning,
        ]
        for one in model.topology.quantities
    ]
    caption = "Each value is a parameter of the subcircuit and of the module."
    return Table("Values", caption, ["Parameter", "Value", "Standard error", "Meaning"], rows)


def _spread_text(spread: float | None) -> str:
    if spread is None:
        return ""
    return "not determined" if spread > DETERMINED else format_share(spread)
