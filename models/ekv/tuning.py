"""Setting parameters of a MOSFET's cards after their extraction."""

from collections.abc import Mapping
from dataclasses import replace

from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.models.ekv.record import SPREADS
from cardsmith.models.ekv.spreads import with_spreads
from cardsmith.models.tuning import known_values, with_user_values

# The names of a BSIM4 card's parameters start with this.
CARD_PREFIX = "bsim4."
_CARD_UNCHANGED = (
    "The values that were set in the EKV model do not change its BSIM4 card. "
    f"A name such as {CARD_PREFIX}vth0 sets a parameter of the card."
)


def tuned(model: EkvModel, values: Mapping[str, float]) -> EkvModel:
    """The card's errors are left to the caller, since they need a simulator."""
    card_names = model.bsim4.parameters if model.bsim4 else ()
    values = known_values(values, [*PARAMETERS, *(CARD_PREFIX + name for name in card_names)])
    own = {name: value for name, value in values.items() if name in PARAMETERS}
    of_card = {name.removeprefix(CARD_PREFIX): x for name, x in values.items() if name not in own}
    model = with_spreads(model, {name: own[name] for name in SPREADS if name in own})
    record, card = model.record, model.bsim4
    assert record is not None
    is_card_behind = card and not of_card and own.keys() - set(SPREADS)
    record = replace(
        record,
        options=with_user_values(record.options, values) | {"fix": record.options["fix"] | own},
        extracted=tuple(name for name in record.extracted if name not in own),
        on_bound=tuple(name for name in record.on_bound if name not in own),
        notices=(*record.notices, *([_CARD_UNCHANGED] if is_card_behind else [])),
    )
    card = card.changed(of_card) if card and of_card else card
    return EkvModel({**model.parameters, **own}, record, card)
