"""The figures of a macromodel's report."""

import numpy as np

from cardsmith.common.units import format_quantity
from cardsmith.extractor.macromodel.finish import gain_curve
from cardsmith.models.rational.model import RationalModel
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.report.channel import channel_blocks
from cardsmith.report.content import Block, Curve, Table
from cardsmith.report.macromodel_summary import dc_resistances
from cardsmith.report.nport import comparison_blocks, gains_figure, transient_blocks


def macromodel_blocks(model: RationalModel, verification: Verification) -> list[Block]:
    record = model.record
    blocks: list[Block] = []
    frequency, gain = gain_curve(model)
    gains = [Curve(frequency, gain, "model", "after")]
    if record:
        frequency, gain = record.raw_gain
        gains.insert(0, Curve(frequency, gain, "before", "before enforcement"))
    if record and record.runs:
        from cardsmith.report.waveforms import waveform_blocks

        blocks += waveform_blocks(model, record.runs, verification)
    elif record:
        remark = f"Before passivity enforcement, the RMS error was {record.raw_error:.2g}."
        blocks += comparison_blocks(model, verification, remark)
        blocks += channel_blocks(model)
    else:
        blocks += comparison_blocks(model, verification)
    blocks += [gains_figure(model, gains), *transient_blocks(verification)]
    if dc := dc_resistances(model):
        blocks.append(dc.table)
    return [*blocks, _poles(model)]


def _poles(model: RationalModel) -> Table:
    rows = [
        [
            format_quantity(abs(pole) / (2 * np.pi), "Hz"),
            f"{abs(pole) / -pole.real / 2:.3g}" if pole.imag else "real",
        ]
        for pole in sorted(model.poles, key=abs)
    ]
    return Table("Poles", "A complex pair is one row.", ["Frequency", "Q"], rows, folded=True)
