"""A BSIM4 card as a subcircuit round one built-in transistor."""

from dataclasses import dataclass

from cardsmith.common.units import format_quantity, format_share
from cardsmith.models.ekv.bsim4.card import INSTANCE, Bsim4Card
from cardsmith.models.ekv.bsim4.shell import Layout, layout
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.expression import Expression
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.ekv import valid_range
from cardsmith.synthesis.circuits.linear import Parameter

SUFFIX = ".bsim4.cir"


@dataclass(frozen=True)
class Native:
    """`model` holds the `.model` line's values by effect. Users' templates read these names."""

    name: str
    pins: tuple[str, ...]
    header: list[str]
    instance: list[Parameter]
    layout: Layout
    polarity: str
    model: dict[str, dict[str, float]]


def corner_suffix(corner: str) -> str:
    return f".bsim4_{corner}.cir"


def native_forms(model: EkvModel, device: Behavioural) -> dict[str, Native]:
    """Return the card and its corners by their suffixes. They share the device's origin."""
    if (card := model.bsim4) is None:
        return {}
    title, *origin = device.header[: device.header.index("Pins: d g s b")]
    header = [f"{title}; this is its BSIM4 card", *origin, *_header(model, card)]
    forms = {SUFFIX: _native(device, card, header)}
    for corner in card.corners:
        remark = f"The {corner} corner, which follows that of the EKV model"
        own = [header[0], remark, *header[1:]]
        forms[corner_suffix(corner)] = _native(device, card.at_corner(corner), own)
    return forms


def _native(device: Behavioural, card: Bsim4Card, header: list[str]) -> Native:
    instance = [Parameter(name, value) for name, value in INSTANCE.items()]
    placed = layout(card.shell, {name: Expression("name", name) for name in INSTANCE})
    return Native(
        device.name, device.pins, header, instance, placed, card.polarity, card.statement()
    )


def _header(model: EkvModel, card: Bsim4Card) -> list[str]:
    lines = ["Pins: d g s b", f"Valid: {valid_range(model)}"]
    sizes = zip(("wvth0", "lvth0"), ("W/nf", "L"), card.smallest, strict=True)
    least = [
        f"{n} {format_quantity(size, 'm', 3)}" for term, n, size in sizes if term in card.parameters
    ]
    if least:
        lines.append(f"Below {' or '.join(least)}, the simulator may refuse the card")
    for key, name in (("id", "Id"), ("gds", "gds"), ("s", "S")):
        if error := card.errors.get(key):
            pooled, worst = format_share(error.pooled), format_share(error.worst)
            lines.append(f"Error in {name}: {pooled} RMS, {worst} at worst")
    return [*lines, "PSpice calls this model level=8"]
