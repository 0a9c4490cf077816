"""Setting elements of a FET after its extraction."""

from collections.abc import Mapping
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.models.fet.circuit import relative_error
from cardsmith.models.fet.model import FetModel, FetPoint, least_value
from cardsmith.models.tuning import known_values, with_user_values


def tuned(model: FetModel, values: Mapping[str, float]) -> FetModel:
    """Each value holds at the default bias and size. Elsewhere it changes in proportion."""
    values, present = known_values(values, model.element_names), model.parameters
    for name, value in values.items():
        if (least := least_value(name)) is not None and value < least:
            raise InputError(f"set: {name} must be at least {least:g}, not {value:g}")

    def changed(point: FetPoint) -> FetPoint:
        laws = dict(point.laws)
        for name, value in values.items():
            if model.is_series and present[name] != (least_value(name) or 0):
                terms = laws.get(name, ())
                laws[name] = tuple((x * value / present[name], i, j) for x, i, j in terms)
            elif model.is_series or point is model.point:
                laws[name] = ((value, 0, 0),)
        return replace(point, laws=laws)

    model, record = replace(model, points=tuple(map(changed, model.points))), model.record
    assert record is not None
    measurements = tuple(
        replace(
            one,
            error=relative_error(model.of(one)(one.frequency), one.s),
            uncertainty={name: x for name, x in one.uncertainty.items() if name not in values},
        )
        for one in record.measurements
    )
    options = with_user_values(record.options, values)
    return replace(model, record=replace(record, measurements=measurements, options=options))
