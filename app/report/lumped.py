"""The figure of an inductor or a capacitor: its value, resistance and Q."""

import numpy as np

from cardsmith.measurements.lumped import LumpedPart, impedance, recognise
from cardsmith.measurements.sparameters import SParameters
from cardsmith.models.fit_record import FitRecord
from cardsmith.models.rational import RationalModel
from cardsmith.report.content import Curve, Figure, Heatmap, Panel, Role
from cardsmith.report.scattering import frequency_panel

_FORMULAS = {"one-port": "Z11", "series": "-1 / Y21", "shunt": "Z21"}


def lumped_part(model: RationalModel) -> LumpedPart | None:
    record = model.record
    if record is None or record.runs:
        return None
    return recognise(SParameters(record.frequency, record.s, model.z0))


def lumped_figure(model: RationalModel, record: FitRecord, part: LumpedPart) -> Figure:
    shown = slice(part.useful.start, min(2 * part.useful.stop, len(record.frequency)))
    frequency = record.frequency[shown]
    omega, coil = 2 * np.pi * frequency, part.kind == "inductor"
    sources: dict[Role, np.ndarray] = {"data": part.ohms[shown]}
    sources["model"] = impedance(model(frequency), model.z0, part.connection)
    quantities = {
        ("Inductance", "nH") if coil else ("Capacitance", "pF"): (
            lambda z: 1e9 * z.imag / omega if coil else -1e12 / (z.imag * omega)
        ),
        ("Series resistance", "ohm"): lambda z: z.real,
        ("Q", ""): lambda z: (z.imag if coil else -z.imag) / z.real.clip(1e-12),
    }
    panels: list[Panel | Heatmap] = [
        frequency_panel(
            title, [Curve(frequency, of(z), role, role) for role, z in sources.items()], unit
        )
        for (title, unit), of in quantities.items()
    ]
    return Figure(
        f"As {'an' if coil else 'a'} {part.kind}", f"From Z = {_FORMULAS[part.connection]}.", panels
    )
