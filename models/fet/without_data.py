"""A FET model without its measurements, and without the names of their files."""

from dataclasses import replace

from cardsmith.common.units import format_quantity
from cardsmith.models.fet.model import FetModel, FetPoint


def bias_text(point: FetPoint) -> str:
    """Name a bias by its conditions alone. Its label may hold the name of a file."""
    conditions = (("Vgs", point.vgs, "V"), ("Vds", point.vds, "V"), ("L", point.length, "m"))
    known = [
        f"{name} {format_quantity(x, unit, 3)}" for name, x, unit in conditions if x is not None
    ]
    return ", ".join(known) or "as measured"


def without_data(model: FetModel) -> FetModel:
    points = tuple(replace(point, label=bias_text(point)) for point in model.points)
    return replace(model, points=points, record=None)
