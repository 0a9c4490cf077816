"""A card for one die, one mismatch or one corner, with the spreads of the EKV model.

The EKV model's three shifts move vth0, k1, and u0 together with vsat. The instance parameters may
be numbers or expressions.
"""

from collections.abc import Mapping

from numpy import exp, maximum, sqrt

from cardsmith.models.ekv.bsim4.card import INSTANCE, Bsim4Card, rounded
from cardsmith.models.ekv.functions import Quantity
from cardsmith.models.ekv.record import CORNERS, MISMATCH_DRAWS, SHIFTS
from cardsmith.models.ekv.scaling import LEAST_SHARE_OF_DRAWN

# The direction of each shift towards the fast corner.
_TOWARDS_FAST = {"dvt": -1, "dkp": 1, "dgamma": -1}

Instance = Mapping[str, Quantity]


def drawn(card: Bsim4Card, ekv: Mapping[str, float], instance: Instance) -> Bsim4Card:
    """Return the card with an instance's SHIFTS and MISMATCH_DRAWS."""
    shifts = {}
    for (shift, (_, mismatch)), draw in zip(SHIFTS.items(), MISMATCH_DRAWS, strict=True):
        shifts[shift] = instance[shift]
        if ekv[mismatch]:
            scatter = rounded(ekv[mismatch]) / sqrt(_area(ekv, instance))
            shifts[shift] = instance[shift] + instance[draw] * scatter
    return _shifted(card, ekv, instance, shifts)


def at_corner(
    card: Bsim4Card, ekv: Mapping[str, float], instance: Instance, corner: str
) -> Bsim4Card:
    """A corner that was not fitted with the card is made of the shifts."""
    if corner in card.corners:
        return card.changed(card.corners[corner])
    shifts = {}
    for shift, (between_dies, mismatch) in SHIFTS.items():
        sigma: Quantity = rounded(ekv[between_dies])
        if ekv[mismatch]:
            sigma = sqrt(rounded(sigma**2) + rounded(ekv[mismatch] ** 2) / _area(ekv, instance))
        if ekv[between_dies] or ekv[mismatch]:
            shifts[shift] = _TOWARDS_FAST[shift] * CORNERS[corner] * sigma
    return _shifted(card, ekv, instance, shifts)


def _area(ekv: Mapping[str, float], instance: Instance) -> Quantity:
    """Return the effective area of the gate, by which the EKV model's mismatch scales."""
    size = INSTANCE | dict(instance)
    width, length = ekv["WFIX"] or size["w"], ekv["LFIX"] or size["l"]
    if ekv["DW"]:
        width = maximum(width + rounded(ekv["DW"]) * size["nf"], LEAST_SHARE_OF_DRAWN * width)
    if ekv["DL"]:
        length = maximum(length + rounded(ekv["DL"]), LEAST_SHARE_OF_DRAWN * length)
    return width * length * size["mult"]


def _shifted(
    card: Bsim4Card, ekv: Mapping[str, float], instance: Instance, shifts: Instance
) -> Bsim4Card:
    own, changes = card.parameters, {"vth0": card.parameters["vth0"]}
    if "dvt" in shifts:
        changes["vth0"] = changes["vth0"] + card.sign * shifts["dvt"]
    if "dkp" in shifts:
        # The critical field stays as it is, so the current follows in saturation too.
        changes |= {n: value * exp(shifts["dkp"]) for n, value in card.terms("u0", "vsat").items()}
    if "dgamma" in shifts:
        changes["k1"] = own["k1"] + shifts["dgamma"]
        # BSIM4's pockets make k1 raise the threshold even without body bias, which is undone.
        pockets = sqrt(1 + own["lpe0"] / (ekv["LFIX"] or instance["l"])) - 1
        root = rounded(card.sign * ekv["PHI"] ** 0.5)
        changes["vth0"] = changes["vth0"] - root * pockets * shifts["dgamma"]
    return card.changed(changes)
