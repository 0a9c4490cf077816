"""A size for a discrete transistor, whose data states none or one that cannot be real.

The equations need a width and a length. So the transistor gets a usual length, and the width at
which a usual process would carry its current. The card holds that size, whatever an instance asks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.units import format_quantity
from cardsmith.extractor.ekv.direct import estimate
from cardsmith.extractor.ekv.starting_card import usual_oxide
from cardsmith.measurements.types.mos_curve import MosCurve, grouped, supply_of

# The channel of a small discrete MOSFET is about this long in metres, and has about this mobility
# in m^2/(V s).
_USUAL_LENGTH, _USUAL_MOBILITY = 1e-6, 0.03
# These keep a size in metres within the card's range.
_WIDEST, _LONGEST = 1e3, 0.1
# No silicon channel comes near this mobility, even if its oxide is half as thick as assumed.
_IMPOSSIBLE_MOBILITY = 0.3


def mobility(currents: Sequence[MosCurve], sign: int) -> float | None:
    """Return the mobility that the stated size implies, with the supply's usual oxide."""
    devices = grouped(currents, lambda curve: curve.specimen).values()
    found = [one.kp for own in devices if (one := estimate(own, sign))]
    return float(np.median(found)) / usual_oxide(supply_of(currents)) if found else None


def has_unreal_size(curves: Sequence[MosCurve], sign: int) -> bool:
    """Whether these are the currents of one size, which could not carry them."""
    if any(curve.quantity != "id" for curve in curves) or len({c.device[:3] for c in curves}) > 1:
        return False
    return (mobility(curves, sign) or 0) > _IMPOSSIBLE_MOBILITY


def discrete_size(currents: Sequence[MosCurve], sign: int) -> dict[str, float]:
    """Return the instance parameters w, l and nf. They have one digit, being guesses."""
    first = currents[0].instance
    ratio = (mobility(currents, sign) or _USUAL_MOBILITY) / _USUAL_MOBILITY
    squares = ratio * first["w"] / first["l"]
    # A weak transistor is taken as long, since no channel is much narrower than this one is short.
    width, length = (float(f"{_USUAL_LENGTH * max(x, 1):.0e}") for x in (squares, 1 / squares))
    return {"w": min(width, _WIDEST), "l": min(length, _LONGEST), "nf": 1.0}


def fixed_size(card: Mapping[str, float]) -> dict[str, float] | None:
    """Return the size that a discrete transistor's card holds, or None for a scalable card."""
    return {"w": card["WFIX"], "l": card["LFIX"], "nf": 1.0} if card.get("WFIX") else None


def resized(curves: Sequence[MosCurve], size: dict[str, float]) -> list[MosCurve]:
    return [replace(curve, instance=curve.instance | size) for curve in curves]


def discrete_notice(stated: MosCurve | None) -> str:
    """Say that a transistor was taken as discrete, despite a stated size or for lack of one."""
    why = "No size is stated"
    if stated:
        width, length = (format_quantity(stated.instance[key], "m", 3) for key in "wl")
        why = f"A transistor of the stated W {width} and L {length} could not carry these currents"
    return (
        f"{why}, so this was taken as a discrete transistor. The model ignores w and l, and its "
        "capacitances and noise are guesses unless they were measured. For a model that scales, "
        "give --width and --length."
    )
