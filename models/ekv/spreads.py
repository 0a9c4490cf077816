"""The spreads of a model: where each comes from, and setting them afterwards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import DEFAULTS
from cardsmith.models.ekv.record import SPREADS


class Origins(NamedTuple):
    """The names of SPREADS by where their values come from."""

    measured: list[str]
    given: list[str]
    defaults: list[str]


def spread_origins(model: EkvModel) -> Origins:
    if model.record:
        measured, given = model.record.measured_spreads, model.record.given_spreads
    else:
        measured, given = [], [n for n in SPREADS if model.parameters[n] != DEFAULTS[n]]
    return Origins(measured, given, [name for name in SPREADS if name not in (*measured, *given)])


def with_spreads(model: EkvModel, given: Mapping[str, float]) -> EkvModel:
    """Return the model as if it had been extracted with these spreads given."""
    if (record := model.record) is None:
        raise InputError("spreads are checked at the measured sizes, and this model holds no data")
    fixed = record.options.get("fix", {}) | dict(given)
    record = replace(
        record,
        options=record.options | {"fix": fixed},
        extracted=tuple(name for name in record.extracted if name not in given),
        on_bound=tuple(name for name in record.on_bound if name not in given),
    )
    card, parameters = model.bsim4, {**model.parameters, **given}
    if card and parameters != model.parameters:
        # These corners were fitted to the earlier spreads.
        card = replace(card, corners={})
    return EkvModel(parameters, record, card)
