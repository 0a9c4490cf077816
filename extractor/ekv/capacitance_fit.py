"""The fit of the capacitances, and their cross-check against the currents.

A capacitance counts by its relative error. It is fitted after the drain current, on which it has
little effect. Nothing in a C-V curve shows a wrongly stated size by itself, so each short structure
is held against the oxide of the longest one and the lengths of the measured transistors.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import RealArray, spread
from cardsmith.common.units import format_quantity, format_share
from cardsmith.extractor.ekv.coverage import capacitance_coverage, determined_by
from cardsmith.extractor.ekv.parameter_fit import Cards, Objective
from cardsmith.extractor.ekv.working_card import WorkingCard
from cardsmith.measurements.types.mos_curve import MosCurve, grouped
from cardsmith.models.ekv.figures import capacitance_error
from cardsmith.models.ekv.model import EkvModel, capacitance, point_inputs

# This fit has few parameters, and converges well within this many steps.
_ITERATIONS = 40
# C-V curves are smooth, so this many points of each are enough.
_POINTS_OF_A_CURVE = 40
# These shape the current too, so only a fit before the polish may move them.
OXIDE = ("COX", "GAMMAG", "AQMI")
# A thinner oxide trades against a more depleted gate at almost no cost. This weight holds COX near
# its direct estimate, so that a departure of 20 % must save an error of 1 %.
_OXIDE_WEIGHT = 0.05
# A gate this many times longer than another shows the oxide, whatever its edges do.
_REFERENCE_RATIO = 5
# A gate's electrical length is within these shares of the shortest transistor and of its own drawn
# length. That allows for the largest offset that the card may have, and for an unfitted overlap.
_OFFSET_SHARE, _OWN_SHARE = 0.6, 0.15
# The implied length is read from a tangent over this share of the stated one.
_TANGENT_SHARE = 0.1
# The equations follow a sound C-V curve to a few percent, and a shifted threshold costs about ten.
_GROSS_ERROR = 0.2
# The low-field mobility of a silicon channel lies within these, in m^2/(V s), with room to spare.
_MOBILITIES = (0.002, 0.2)


def fit_capacitances(
    card: WorkingCard, capacitances: Sequence[MosCurve], held: Collection[str]
) -> None:
    """Fit the gates' curves, and apart from them the junctions'."""
    for curves in grouped(capacitances, lambda curve: curve.quantity == "cj").values():
        names = determined_by(capacitance_coverage(curves, int(card.model.sign)))
        free = [name for name in names if name not in held]
        card.fit(free, capacitance_objective(curves, card.usual["COX"]), _ITERATIONS)


def uninterpretable(model: EkvModel, curves: Sequence[MosCurve]) -> tuple[MosCurve, str] | None:
    """Return the curve that a fitted card misses most, with the cause, if it misses it grossly."""
    errors = list(map(capacitance_error, curves, model.along_all(curves)))
    if max(errors, default=0) < _GROSS_ERROR:
        return None
    cause = (
        f"the card that fits the other data misses its capacitance by {format_share(max(errors))}, "
        "so it may not have the size or the connection that its file states"
    )
    return curves[int(np.argmax(errors))], cause


def capacitance_objective(curves: Sequence[MosCurve], usual_oxide: float) -> Objective:
    thinned = [curve.thinned(spread(len(curve.values), _POINTS_OF_A_CURVE)) for curve in curves]
    parts = [
        (
            quantity,
            point_inputs(own),
            np.hstack([curve.volts for curve in own]),
            np.hstack([curve.values for curve in own]),
            np.hstack([c.capacitance_scale * np.sqrt(len(curves) * len(c.values)) for c in own]),
        )
        for quantity, own in grouped(thinned, lambda curve: curve.quantity).items()
    ]

    def residuals(card: Cards) -> RealArray:
        rows = [
            (capacitance({**card, **inputs}, volts, quantity) - measured) / scale
            for quantity, inputs, volts, measured, scale in parts
        ]
        oxide = _OXIDE_WEIGHT * np.log(card["COX"] / usual_oxide) + 0 * rows[0][..., :1]
        return np.concatenate([*rows, oxide], axis=-1)

    return Objective(residuals, residuals)


def wrong_lengths(
    model: EkvModel, capacitances: Sequence[MosCurve], lengths: Sequence[float]
) -> dict[MosCurve, tuple[float | None, str]]:
    """Return the curves whose stated length cannot be right, each with the cause.

    If one of the transistors' `lengths` explains such a curve, that length comes with it.
    """
    gates = [curve for curve in capacitances if curve.quantity != "cj"]
    longest = max((curve.instance["l"] for curve in gates), default=0)
    shortest, found = model.parameters["LREF"], {}

    def agree(drawn: float, implied: float) -> bool:
        return abs(implied - drawn) < _OFFSET_SHARE * shortest + _OWN_SHARE * drawn

    for curve in gates:
        stated = curve.instance["l"]
        is_judged = curve.quantity in ("cgg", "cgc") and stated < longest / _REFERENCE_RATIO
        if is_judged and not agree(stated, implied := _implied_length(model, curve)):
            nearest = min(lengths, key=lambda length: abs(length - implied))
            ratio = curve.values.max() / model.along(curve).max()
            cause = (
                f"its capacitance is {ratio:.2g} times what the oxide gives a gate of the stated "
                f"L {format_quantity(stated, 'm', 3)}"
            )
            found[curve] = (nearest if agree(nearest, implied) else None, cause)
    return found


def _implied_length(model: EkvModel, curve: MosCurve) -> float:
    stated = curve.instance["l"]
    longer = replace(curve, instance=curve.instance | {"l": (1 + _TANGENT_SHARE) * stated})
    here, there = (model.along(one).max() for one in (curve, longer))
    return float(stated * (1 + _TANGENT_SHARE * (curve.values.max() - here) / (there - here)))


def mobility_notices(card: WorkingCard) -> list[str]:
    """Say if the gain of the I-V data and the oxide of the C-V data cannot both be right."""
    mobility = card.values["KP"] / card.values["COX"]
    if "COX" not in card.extracted or _MOBILITIES[0] < mobility < _MOBILITIES[1]:
        return []
    return [
        f"The I-V and the C-V data together imply a mobility of {mobility * 1e4:.3g} cm^2/Vs, "
        "which no silicon channel has. Check the sizes and multipliers that the files state."
    ]
