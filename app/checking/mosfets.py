"""What a MOSFET's curves and noise say of themselves."""

from pathlib import Path

import numpy as np

from cardsmith.checking.findings import Findings
from cardsmith.common.units import format_band, format_quantity
from cardsmith.extractor.ekv.screening import noise_floor, polarity, with_signed_current
from cardsmith.measurements.formats.mosfets.sweeps import UNKNOWN_SIZE, MosFile
from cardsmith.measurements.formats.noise_figures import NoiseFigureTable
from cardsmith.measurements.types.condition_record import merged
from cardsmith.measurements.types.mos_curve import MosCurve, grouped

_POLARITIES = {1: "nMOS", -1: "pMOS", 0: "unknown"}


def of_mosfet(path: Path, file: MosFile) -> Findings:
    groups = grouped(file.curves, lambda curve: (curve.quantity, curve.swept))
    described = [_of_sweeps(*key, curves) for key, curves in groups.items()]
    rows = [row for row, _ in described]
    figures: dict[str, object] = {"sweeps": [own for _, own in described]}
    figures["points"] = sum(len(curve.values) for curve in file.curves)
    figures["devices"] = len({curve.specimen for curve in file.curves})
    figures |= {"spectra": len(file.spectra), "compliance": file.compliance}
    notices = [*file.notices] if file.sized else [*file.notices, f"{path.name}: {UNKNOWN_SIZE}."]
    if file.spectra:
        hertz = np.concatenate([one.frequency for one in file.spectra])
        band = format_band(hertz.min(), hertz.max())
        rows.append(("noise", f"{len(file.spectra)} spectra, {band}"))
    if currents := [curve for curve in file.curves if curve.quantity == "id"]:
        signed, reversals = with_signed_current(currents)
        channel, floor = _POLARITIES[polarity(signed)], noise_floor(signed)
        figures |= {"polarity": channel, "noise_floor": floor or None}
        rows.append(("polarity", channel))
        rows.append(("noise floor", format_quantity(floor, "A", 2) if floor else "none is visible"))
        notices += reversals
    if file.compliance:
        rows.append(("compliance", format_quantity(file.compliance, "A")))
    conditions = list(merged(file.conditions))
    return Findings(
        str(path), "MOSFET data", "ekv", file.interpretation, rows, figures, notices, conditions
    )


def _of_sweeps(
    quantity: str, swept: str, curves: list[MosCurve]
) -> tuple[tuple[str, str], dict[str, object]]:
    values = np.concatenate([curve.values for curve in curves])
    low, high, unit = float(values.min()), float(values.max()), "A" if quantity[0] == "i" else "F"
    text = (
        f"{len(curves)} {'sweep' if len(curves) == 1 else 'sweeps'}, {len(values)} points, "
        f"{format_quantity(low, unit, 5)} to {format_quantity(high, unit, 5)}"
    )
    figures: dict[str, object] = {"quantity": quantity, "swept": swept, "count": len(curves)}
    figures |= {"points": len(values), "low": low, "high": high}
    return (f"{quantity.title()} over {swept.title()}", text), figures


def of_noise_figure(path: Path, table: NoiseFigureTable) -> Findings:
    (low, best), (high, worst) = table.rows.min(axis=0).tolist(), table.rows.max(axis=0).tolist()
    rows = [
        ("sweep", f"{len(table.rows)} points, {format_band(low, high)}"),
        ("NF50", f"{best:.3g} to {worst:.3g} dB"),
    ]
    figures: dict[str, object] = {"points": len(table.rows), "band": [low, high]}
    figures["nf50_db"] = [best, worst]
    return Findings(
        str(path), "a noise figure", "fet --f50", table.interpretation, rows, figures, table.notices
    )
