"""The JSON form of a BSIM4 card, under the key `bsim4` of its EKV model."""

from dataclasses import replace
from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import asdict

from cardsmith.common.schema import missing_key
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.models.ekv.bsim4.card import FIGURES, SHELL, Bsim4Card, Figure
from cardsmith.models.ekv.bsim4.parameters import EARLIER_VERSION, NAMES, SETTINGS, TERMS, VERSION
from cardsmith.models.ekv.record import CORNERS
from cardsmith.models.storage import Document
from cardsmith.models.stored_fields import Metres, NonNegative, Number, require

# mypy cannot read choices that come from a table.
_Parameter: TypeAlias = Literal[*NAMES]  # type: ignore[valid-type]
_ShellValue: TypeAlias = Literal[*SHELL]  # type: ignore[valid-type]
_Corner: TypeAlias = Literal[*CORNERS]  # type: ignore[valid-type]
_Quantity: TypeAlias = Literal[*FIGURES]  # type: ignore[valid-type]
_Version: TypeAlias = Literal[VERSION, EARLIER_VERSION]  # type: ignore[valid-type]
# The two versions differ in ud's term, where the later one takes sqrt(Vth^2 + (10 mV)^2) for Vth.
# Above this many volts, that is no more than half a percent of Vth.
_LEAST_THRESHOLD = 0.1
# The netlists compute with these.
_NEEDED = ("toxe", "vth0", "ndep", "k1", "lpe0")


class StoredFigure(Struct, forbid_unknown_fields=True):
    pooled: NonNegative
    worst: NonNegative
    where: str


class StoredBsim4(Struct, forbid_unknown_fields=True):
    parameters: dict[_Parameter, float]
    shell: dict[_ShellValue, Number]
    smallest: tuple[Metres, Metres]
    corners: dict[_Corner, dict[_Parameter, float]]
    errors: dict[_Quantity, StoredFigure]
    version: _Version | None = None

    def __post_init__(self) -> None:
        for place, needed in (("parameters", (*SETTINGS, *_NEEDED)), ("shell", SHELL)):
            if lost := [name for name in needed if name not in getattr(self, place)]:
                raise missing_key(lost[0], place)
        for name in ("toxe", "ndep"):
            require(self.parameters[name] > 0, f"parameters.{name}", "must be positive")
        require(self.parameters["tnom"] > -ZERO_CELSIUS, "parameters.tnom", "must be above 0 K")

    def card(self, sign: float) -> Bsim4Card:
        errors = {key: Figure(**asdict(figure)) for key, figure in self.errors.items()}
        card = Bsim4Card(sign, self.parameters, self.shell, self.smallest, self.corners, errors)
        return replace(card, version=self.version or _latest_version(card))


def _latest_version(card: Bsim4Card) -> str:
    """Return the version in which a card that was fitted in the earlier one keeps its currents."""
    plain, by_length, by_width, by_area = (card.parameters.get(t + "vth0", 0.0) for t in TERMS)
    thresholds = (
        card.sign * (plain + by_length * short + (by_width + by_area * short) * narrow)
        for narrow in (0, 1 / card.smallest[0])
        for short in (0, 1 / card.smallest[1])
    )
    return EARLIER_VERSION if card.terms("ud") and min(thresholds) < _LEAST_THRESHOLD else VERSION


def card_document(card: Bsim4Card) -> Document:
    return {
        "version": card.version,
        "parameters": dict(card.parameters),
        "shell": dict(card.shell),
        "smallest": list(card.smallest),
        "corners": {name: dict(values) for name, values in card.corners.items()},
        "errors": {key: figure._asdict() for key, figure in card.errors.items()},
    }
