"""A table of the 50 ohm noise figure over frequency."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.wording import listed
from cardsmith.measurements.formats.networks.table_traces import FREQUENCY_KEYS
from cardsmith.measurements.formats.tables.blocks import NoTable
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.tables.opening import read_table
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.source import Source

FIGURE_KEYS = ("nf50", "f50", "nf", "noisefigure", "nf50db", "nfdb")


@dataclass(frozen=True, eq=False)
class NoiseFigureTable:
    """rows: (N, 2) of Hz and dB."""

    source: Source
    rows: RealArray
    notices: list[str]
    interpretation: Interpretation


def read_noise_figure(path: Path, names: ColumnNames) -> NoiseFigureTable:
    table = names.apply(read_table(path, names.by_number))
    frequency, figure = table.find(*FREQUENCY_KEYS), table.find(*FIGURE_KEYS)
    if frequency is None or figure is None:
        advice = "'f (GHz)' and one 'NF50 (dB)', or use --column"
        raise NoTable(str(table.lacks("the frequency or the noise figure", advice)))
    rows = np.column_stack([table.values(frequency, "Hz"), table.values(figure, "dB")])
    whole = np.isfinite(rows).all(axis=1)
    if not whole.any():
        raise table.file.error(None, "rows of frequency and noise figure in dB are needed")
    notices = [*table.notices, *table.unused([frequency, figure])]
    if not whole.all():
        where = listed(table.file.row_word, np.array(table.lines)[~whole].tolist())
        notices.append(table.file.notice(f"left out for lack of a reading: {where}"))
    quantities = table.quantity("f", frequency, "Hz"), table.quantity("NF50", figure, "dB")
    read = Interpretation(table.format, quantities)
    return NoiseFigureTable(table.file.source, rows[whole], notices, read)
