"""First values of the RF parameters, from the direct extraction of the small-signal papers."""

from collections.abc import Sequence

import numpy as np

from cardsmith.extractor.ekv.coverage import distinct
from cardsmith.extractor.ekv.parameter_fit import Card
from cardsmith.extractor.ekv.rf_data import RfData
from cardsmith.extractor.fet.direct import DirectExtraction
from cardsmith.measurements.types.mos_rf import Biased, BiasedNetwork
from cardsmith.models.ekv.model import EkvModel

# A gate is inverted from this share of the largest gate voltage on, and then has 2/3 of its oxide's
# capacitance in saturation and all of it otherwise. Depletion of the gate and quantisation keep
# both below COX by about the last factor.
_INVERTED_SHARE, _SATURATED_SHARE, _COX_OVER_PEAK = 0.6, 2 / 3, 1.15
# The oxide is read only from a gate whose channel has this many times its overlap's capacitance.
_LEAST_CHANNEL_RATIO = 1.0
# A bulk transistor's substrate resistance, and a usual access resistance, in ohm metres.
_USUAL_SUBSTRATE, _USUAL_ACCESS = 3e-3, 1e-4
# A direct value is believed within these multiples of the usual one.
_PLAUSIBLE = (0.1, 20)
# Sizes and inversion charges count as different from these ratios on.
_SIZE_RATIO, _CHARGE_RATIO = 1.3, 1.3
# A spectrum shows flicker noise if it falls by this ratio, and its floor if its last step does not.
_FLICKER_RATIO, _FLAT_RATIO = 3, 1.3


def rf_oxide(data: RfData) -> float | None:
    """Return COX from the capacitance of the longest inverted gate, less its overlaps."""
    if not data.networks:
        return None
    top = max(abs(one.volts[1]) for one in data.networks)
    inverted = [one for one in data.networks if abs(one.volts[1]) >= _INVERTED_SHARE * top]
    gate = max(inverted, key=lambda one: (one.instance["l"], abs(one.volts[1])))
    seen = data.inspected[gate]
    overlaps = 2 * _overlap(data) * _width(gate)
    channel = seen.at_low_frequency(seen.y.m11.imag / (2 * np.pi * seen.frequency)) - overlaps
    if not channel > _LEAST_CHANNEL_RATIO * overlaps > 0:
        return None
    share = _SATURATED_SHARE if seen.state == "saturation" else 1.0
    return float(_COX_OVER_PEAK * channel / share / (_width(gate) * gate.instance["l"]))


def _width(one: Biased) -> float:
    return one.instance["w"] * one.instance["mult"]


def _overlap(data: RfData) -> float:
    """Return the least gate-drain capacitance over the width, which has no part of the channel."""
    return min(data.inspected[one].capacitances["gd"] / _width(one) for one in data.networks)


def first_shell(data: RfData, model: EkvModel) -> tuple[Card, dict[str, float]]:
    """Return the values to start the fit from, and those of them that the direct step gave."""
    card = model.parameters
    anchor = max(data.networks, key=lambda one: _merit(data, one))
    seen, width = data.inspected[anchor], _width(anchor)
    usual = {"RACC": _USUAL_ACCESS, "RGC": card["RGC"]}
    direct = {"CFR": max(_overlap(data) - card["COX"] * card["LOV"], 0.0)}
    if seen.state == "saturation":
        # Data that the papers' circuit does not describe drives the algebra through its poles.
        with np.errstate(all="ignore"):
            values = DirectExtraction(seen.frequency, seen.y, seen.z0, {}).non_quasi_static().values
        size = anchor.instance
        sheet = card["RGSH"] * size["w"] / size["nf"] / (3 * size["l"])
        found = {
            "RACC": (values["rse"] + values["rde"]) / 2 * width,
            "RGC": values["rge"] * size["nf"] * size["mult"] - sheet,
        }
        low, high = _PLAUSIBLE
        direct |= {n: v for n, v in found.items() if low * usual[n] < v < high * usual[n]}
    return usual | {"RSUB": _USUAL_SUBSTRATE} | direct, {n: float(v) for n, v in direct.items()}


def _merit(data: RfData, one: BiasedNetwork) -> tuple[bool, float]:
    seen = data.inspected[one]
    return seen.state == "saturation", seen.gm


def rf_coverage(data: RfData, model: EkvModel) -> set[str]:
    """Return the keys of `parameters.NEEDS` that the data over frequency supplies."""

    def has_lengths(some: Sequence[Biased]) -> bool:
        return distinct((one.instance["l"] for one in some), _SIZE_RATIO) > 1

    def has_biases(some: Sequence[Biased]) -> bool:
        levels = (float(model.evaluate(*one.volts, **one.instance).qs) for one in some)
        return distinct(levels, _CHARGE_RATIO) > 2

    networks = data.networks
    blocks = [one for one in networks if one.noise is not None]
    figures = [*blocks, *(one for one in data.spectra if one.quantity == "nf50")]
    spectra = [one for one in data.spectra if one.quantity != "nf50"]
    falling = [one for one in spectra if one.values[0] > _FLICKER_RATIO * one.values.min()]
    flat = [one for one in spectra if one.values[-2:][0] < _FLAT_RATIO * one.values[-1]]
    facts = dict.fromkeys(("Y", "C", "CO", "J"), bool(networks))
    facts |= dict.fromkeys(("YL", "CL"), has_lengths(networks))
    facts |= {
        "YW": distinct((one.instance["w"] / one.instance["nf"] for one in networks), _SIZE_RATIO)
        > 1,
        "N": bool(figures or flat),
        "NL": has_lengths([*figures, *flat]),
        "NB": has_biases([*figures, *flat]),
        "NG": bool(blocks),
        "NGL": has_lengths(blocks),
        "K1": bool(falling),
        "KB": has_biases(falling),
        "KL": has_lengths(falling),
    }
    return {key for key, holds in facts.items() if holds}
