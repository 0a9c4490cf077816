"""The further forms in which a model's files can be delivered."""

from dataclasses import dataclass
from typing import Annotated

from cardsmith.common.option_forms import LENGTH
from cardsmith.common.options import Declared, Option, writable
from cardsmith.common.scale import check_scale

FORCE_HELP = "Replace files that cardsmith did not write, and keep them as copies."


@dataclass(frozen=True, kw_only=True)
class Delivery:
    symbols: Annotated[bool, Option("Also write symbols for KiCad, LTspice and xschem.")] = False
    osdi: Annotated[
        bool | None,
        Option(
            "Also compile the module, and write a subcircuit that runs it in ngspice. By default, "
            "for a MOSFET where that can be checked."
        ),
    ] = None
    hspice: Annotated[bool, Option("Also write the netlists in HSPICE's spelling.")] = False
    scale: Annotated[
        float, Option("Write for decks that set this .option scale, as in 1u.", LENGTH)
    ] = 1.0
    force: Annotated[bool, Option(FORCE_HELP)] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", check_scale(self.scale))


def delivery_flags(with_scale: bool) -> list[Declared]:
    return [option for option in writable(Delivery) if with_scale or option.name != "scale"]
