"""A MOSFET's predicted curves, and the EKV model that is extracted from them."""

from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_BIASES
from cardsmith.common.progress import progress
from cardsmith.common.threads import one_blas_thread
from cardsmith.common.units import OXIDE_PERMITTIVITY
from cardsmith.extractor.ekv.extraction import FEWEST_POINTS, extract_ekv
from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.mesomos.structure import Structure
from cardsmith.extractor.mesomos.sweep import Point, Sweep, sweep
from cardsmith.measurements.formats.mosfets.files import of_columns
from cardsmith.measurements.types.conditions import Conditions
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.synthesis.dialects.render import from_template

PREDICTOR = "MESOMOS"
# The paper's lattice temperature of 25 mV.
_CELSIUS = 17.0
_HIGHEST_VOLTS = 25.0


@dataclass(frozen=True)
class Prediction:
    """Drain-voltage sweeps of a structure. They hold only the points that were solved."""

    structure: Structure
    curves: tuple[Sweep, ...]

    @property
    def points(self) -> list[Point]:
        """Every solved bias, with its profiles along the device."""
        return [point for curve in self.curves for point in curve.points]

    @property
    def notices(self) -> list[str]:
        return [
            f"At Vg = {c.vg:g} V, "
            + (
                f"the last solved point is Vd = {c.points[-1].vd:g} V"
                if c.points
                else "nothing is solved"
            )
            + f": {c.ending}."
            for c in self.curves
            if c.ending
        ]

    def table(self) -> dict[str, RealArray]:
        """Return the columns vg, vd, id, w, l and temp, and ib with ionisation."""
        names = ("vg", "vd", "id", "ib")[: 3 + self.structure.ionisation]
        columns = {name: np.array([getattr(p, name) for p in self.points]) for name in names}
        fixed = {"w": self.structure.width, "l": self.structure.length, "temp": _CELSIUS}
        return columns | {name: np.full(len(self.points), value) for name, value in fixed.items()}

    def to_csv(self) -> str:
        table = self.table()
        rows = np.column_stack(list(table.values())).tolist()
        return f"# Predicted by {PREDICTOR}, not measured\n" + from_template(
            "table.csv.j2", headings=table, rows=rows
        )

    @property
    def determines_ekv(self) -> bool:
        gates = [point.vg for point in self.points if point.vd > 0.005]
        return len(gates) >= FEWEST_POINTS and len(set(gates)) > 1

    def to_ekv(self) -> EkvModel:
        """Return an EKV model of these curves, marked as predicted."""
        if not self.determines_ekv:
            raise InputError(f"an EKV model needs two gate voltages and {FEWEST_POINTS} points")
        oxide = PARAMETERS["COX"]
        cox = float(np.clip(OXIDE_PERMITTIVITY / self.structure.tox, oxide.low, oxide.high))
        file = of_columns(self.table(), PREDICTOR, Conditions())
        file.notices += self.notices
        with one_blas_thread():
            model = extract_ekv([file], EkvOptions(fix={"COX": cox}, floor=0.0), PREDICTOR)
        assert model.record is not None
        options = model.record.options | asdict(self.structure)
        return replace(model, record=replace(model.record, options=options))


def predict(device: Structure, vg: ArrayLike, vd: ArrayLike) -> Prediction:
    """Solve the channel at each gate and drain voltage, against the source and the bulk."""
    gates, drains = (np.unique(np.asarray(volts, dtype=float)).tolist() for volts in (vg, vd))
    if not 0 < len(gates) * len(drains) <= MOST_BIASES:
        raise InputError(f"give from 1 to {MOST_BIASES} biases, not {len(gates) * len(drains)}")
    if not (np.abs([*gates, *drains]) <= _HIGHEST_VOLTS).all() or drains[0] < 0:
        raise InputError(f"vd must be from 0 to {_HIGHEST_VOLTS:g} V, and vg within that of 0")
    if gates[-1] - device.flat_band > device.contact_volts / 3:
        raise InputError("the gate's charge rivals the contacts'; raise contact-volts")
    curves = []
    with one_blas_thread():
        for gate in gates:
            progress.info("solving Vg = %g V", gate)
            curves.append(sweep(device, gate, drains))
    if not any(curve.points for curve in curves):
        raise InputError(f"no bias was solved: at Vg = {gates[-1]:g} V, {curves[-1].ending}")
    return Prediction(device, tuple(curves))
