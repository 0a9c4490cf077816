"""A BSIM4 card as a subcircuit round one built-in transistor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from cardsmith.common.scale import size_unit
from cardsmith.common.units import format_quantity, format_share
from cardsmith.models.ekv.bsim4.card import INSTANCE, Bsim4Card
from cardsmith.models.ekv.bsim4.heating import heated
from cardsmith.models.ekv.bsim4.parameters import VERSION
from cardsmith.models.ekv.bsim4.shell import Layout, layout
from cardsmith.models.ekv.functions import Quantity
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.expression import Expression
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.ekv import spread_line, valid_range
from cardsmith.synthesis.circuits.linear import Parameter
from cardsmith.synthesis.circuits.scaled import scale_line

SUFFIX = ".bsim4.cir"

# Returns the card of an instance, given the instance's parameters in SI units.
Variation = Callable[[Mapping[str, Quantity]], Bsim4Card]


@dataclass(frozen=True)
class Native:
    """`model` holds the `.model` line's values by effect. Users' templates read these names."""

    name: str
    pins: tuple[str, ...]
    header: list[str]
    instance: list[Parameter]
    layout: Layout
    polarity: str
    model: dict[str, dict[str, Quantity]]


def corner_suffix(corner: str) -> str:
    return f".bsim4_{corner}.cir"


def native(
    model: EkvModel,
    device: Behavioural,
    variation: Variation | None = None,
    remark: str = "",
    more: Sequence[str] = (),
) -> Native:
    """Return the model's card with the origin, the defaults and the scale of the device.

    A `variation` has a `remark` for the header, and may read `more` of the device's parameters.
    """
    assert model.bsim4 is not None
    instance = [p for p in device.instance if p.name in (*INSTANCE, *more)]
    units = {p.name: size_unit(p.name, device.scale) for p in instance}
    in_metres = {
        name: Expression("name", name) if unit == 1 else Expression("name", name) * unit
        for name, unit in units.items()
    }
    card = heated(variation(in_metres) if variation else model.bsim4, in_metres["dtemp"])
    placed = layout(card.shell, in_metres)
    # The simulator scales the transistor's sizes, and no other element.
    size = {n: value if units[n] == 1 else value / units[n] for n, value in placed.size.items()}
    groups = card.statement()
    selectors = groups["Selectors"]
    groups["Selectors"] = {"level": selectors["level"], "version": card.version} | selectors
    title, *origin = device.header[: device.header.index("Pins: d g s b")]
    header = [f"{title}; this is its BSIM4 card", *([remark] if remark else []), *origin]
    header += [*_header(model, model.bsim4), spread_line(model), scale_line(device.scale)]
    placed = replace(placed, size=size)
    return Native(device.name, device.pins, header, instance, placed, card.polarity, groups)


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
    if card.version != VERSION:
        lines.append(
            f"Fitted as version {card.version}, in which ngspice's gmb is off. With so low a "
            f"threshold, {VERSION} would change its currents, so fit the card again"
        )
    lines.append(
        "dtemp is approximate: it moves the card's parameters, leaves thermal noise as it is, and "
        "grows with the circuit's absolute temperature over tnom"
    )
    return [*lines, "PSpice calls this model level=8"]
