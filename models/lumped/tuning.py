"""Setting values of a physical circuit after its fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import rms
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.tuning import known_values, with_user_values


def tuned(model: LumpedModel, values: Mapping[str, float], names: Mapping[str, str]) -> LumpedModel:
    """`names` gives each value's name in the netlists, by which the user knows it."""
    values, record = known_values(values, list(names.values())), model.record
    own = {name: values[emitted] for name, emitted in names.items() if emitted in values}
    model = model.with_values(own)
    assert record is not None
    misfit = model(record.frequency) - record.s
    record = replace(
        record,
        rms_error=rms(misfit),
        max_error=float(np.abs(misfit).max()),
        spreads={name: spread for name, spread in record.spreads.items() if name not in own},
        options=with_user_values(record.options, values),
    )
    return replace(model, record=record)
