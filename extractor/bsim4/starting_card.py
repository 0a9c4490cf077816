"""A first BSIM4 card from the physical quantities of the EKV model."""

import numpy as np

from cardsmith.common.arrays import RealArray, rms
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.extractor.bsim4.coverage import Coverage, size_of
from cardsmith.extractor.bsim4.scaled_card import ScaledCard
from cardsmith.models.ekv.bsim4.card import SHELL
from cardsmith.models.ekv.bsim4.parameters import PARAMETERS
from cardsmith.models.ekv.functions import SILICON_PERMITTIVITY

_OXIDE_PERMITTIVITY, _CHARGE = 3.453e-11, 1.602e-19
_PER_CUBIC_CENTIMETRE, _PER_MICROMETRE = 1e-6, 1e6
# BSIM4's short-channel terms fall as exp(-k L / lt). At these values of the exponent in the
# shortest device they are small but not negligible, so that a fit can move them either way.
_ROLL_OFF_EXPONENT, _DIBL_EXPONENT = 3.0, 2.0
# The starts of the tunnelling's exponents suit an oxide of this thickness, for electrons and holes.
_TUNNELLING_OXIDE = {1.0: 2.6e-9, -1.0: 1.7e-9}
# The shell's resistors take at most this share of the series resistance that the I-V data shows.
_MOST_EXTERNAL_SHARE = 0.5
# Rounding in a smaller resistor for each finger would prevent convergence at tight tolerances.
_LEAST_GATE_OHMS = 1.0
# The pockets are tried with these reaches, in shortest lengths.
_POCKET_REACHES = np.geomspace(0.1, 30, 12)
# These BSIM4 parameters mean what their EKV twins do.
_SAME = {"cjs": "CJ", "mjs": "MJ", "pbs": "PB", "cjsws": "CJSW", "mjsws": "MJSW", "pbsws": "PBSW"}
_SAME |= {"tcj": "TCJ", "tcjsw": "TCJSW", "jss": "JS", "njs": "NJ", "ef": "EF"}


def starting_card(coverage: Coverage) -> ScaledCard:
    ekv = coverage.model.parameters
    settings = {"tnom": ekv["TNOM"], "igcmod": 0.0}
    # Mode 3 puts the channel's own resistance in series with the gate, behind a resistor that takes
    # half of the contact's. In mode 2, version 4.5 makes that resistor's noise far too large.
    contact = ekv["RGC"] / (1 + ekv["NQSON"])
    settings |= {"rgatemod": 3 * ekv["NQSON"], "rshg": max(contact, _LEAST_GATE_OHMS)}
    unused = {"Generation in the junctions", "Gate-induced drain leakage", "Impact ionisation"}
    unused |= set() if ekv["KG"] + ekv["KGOV"] else {"Gate current"}
    unused |= set() if settings["rgatemod"] else {"Non-quasi-static gate"}
    values = {name: p.start for name, p in PARAMETERS.items() if p.effect not in unused}
    values |= {name: ekv[twin] for name, twin in _SAME.items()}
    values |= _process(coverage) | _leakage(coverage) | {name: ekv[name] for name in SHELL}
    values["RGC"] = contact
    values["RACC"] = min(ekv["RACC"], _MOST_EXTERNAL_SHARE * ekv["RLX"])
    values["rdsw"] = max(2 * _PER_MICROMETRE * (ekv["RLX"] - values["RACC"]), 1.0)
    card = ScaledCard(coverage.model.sign, settings, {}, coverage.smallest, coverage.scaling)
    return _with_channel(card.with_values(values), coverage)


def _oxide(coverage: Coverage) -> float:
    return _OXIDE_PERMITTIVITY / coverage.model.parameters["COX"]


def _process(coverage: Coverage) -> dict[str, float]:
    ekv, oxide, shortest = coverage.model.parameters, _oxide(coverage), coverage.lengths[0]

    def doping(gamma: float, name: str) -> float:
        density = (gamma * ekv["COX"]) ** 2 / (2 * _CHARGE * SILICON_PERMITTIVITY)
        return float(
            np.clip(density * _PER_CUBIC_CENTIMETRE, PARAMETERS[name].low, PARAMETERS[name].high)
        )

    ndep = doping(ekv["GAMMA"], "ndep")
    depth = np.sqrt(
        2 * SILICON_PERMITTIVITY * ekv["PHI"] / (_CHARGE * ndep / _PER_CUBIC_CENTIMETRE)
    )
    reach = float(np.sqrt(SILICON_PERMITTIVITY / ekv["COX"] * depth) / shortest)
    overlap, kelvin = ekv["COX"] * ekv["LOV"], ekv["TNOM"] + ZERO_CELSIUS
    return {
        "toxe": oxide,
        "ndep": ndep,
        "ngate": doping(ekv["GAMMAG"], "ngate"),
        "dvt1": _ROLL_OFF_EXPONENT * reach,
        "dsub": _DIBL_EXPONENT * reach,
        "drout": _DIBL_EXPONENT * reach,
        "eta0": ekv["ETAD"] * 2 * (float(np.cosh(_DIBL_EXPONENT)) - 1),
        "kt1": -ekv["TCV"] * kelvin,
        "ute": ekv["BEX"],
        "dlc": -ekv["DLC"] / 2,
        "cgso": ekv["CFR"] + overlap / 2,
        "cgdo": max(ekv["CFR"] + overlap / 2 + ekv["CMGD"], 0.0),
        "cgsl": overlap / 2,
        "tpb": -ekv["PB"] * ekv["TPB"] / kelvin,
        "tpbsw": -ekv["PBSW"] * ekv["TPB"] / kelvin,
    }


def _leakage(coverage: Coverage) -> dict[str, float]:
    """Return the parameters of those currents that the EKV model has."""
    ekv, oxide = coverage.model.parameters, _oxide(coverage)
    twins = {"jsws": "JSSW", "jtss": "JG", "jtssws": "JGSW", "jtsswgs": "JGG", "alpha1": "IBA"}
    values = {name: ekv[twin] for name, twin in twins.items() if ekv[twin]}
    if ekv["JG"] + ekv["JGSW"] + ekv["JGG"]:
        values |= {"njts": PARAMETERS["njts"].start, "xtss": ekv["EGG"] / ekv["EG"]}
    if ekv["IBA"]:
        values["beta0"] = ekv["IBB"]
    if ekv["AGIDL"]:
        at_supply = ekv["AGIDL"] / ekv["VMAX"] * float(np.exp(ekv["BGIDL"] / ekv["VMAX"]))
        values |= {"agidl": 3 * oxide * at_supply, "bgidl": ekv["BGIDL"] / (3 * oxide)}
        values |= {"egidl": ekv["EGIDL"], "cgidl": PARAMETERS["cgidl"].start}
    return values


def tunnelling(sign: float, oxide: float) -> dict[str, float]:
    """Return exponents of the gate current that are near enough for a fit to feel them."""
    names, thinner = ("aigc", "bigc", "aigsd", "bigsd"), _TUNNELLING_OXIDE[sign] / oxide
    return {name: PARAMETERS[name].start * thinner for name in names}


def _with_channel(card: ScaledCard, coverage: Coverage) -> ScaledCard:
    """Take the threshold, the body effect and the mobility from the extreme sizes.

    Pocket implants raise the threshold by K1 sqrt(PHI) (sqrt(1 + LPE0 / L) - 1). That is BSIM4's
    only term which can bend the threshold's course over 1 / L, so it is chosen with the others.
    """
    ekv, kelvin = coverage.model.parameters, coverage.nominal_kelvin
    sizes = [size_of(w, length) for w in coverage.widths for length in coverage.lengths]
    widths, lengths = (np.array([size[key] for size in sizes]) for key in "wl")
    e, shares = coverage.model.evaluate(0.0, 0.0, w=widths, l=lengths), card.shares(widths, lengths)
    thresholds = np.array([coverage.threshold(size, kelvin) for size in sizes])

    def extremes(name: str, values: RealArray) -> tuple[RealArray, float]:
        spread = card.extremes_of(name)
        found = spread @ np.linalg.lstsq(shares @ spread, values)[0]
        return found.clip(PARAMETERS[name].low, PARAMETERS[name].high), rms(shares @ found - values)

    k1 = extremes("k1", e.gamma_eff)[0]
    reaches = coverage.lengths[0] * (
        _POCKET_REACHES if len(coverage.lengths) > 2 else _POCKET_REACHES[:1]
    )
    raised = [shares @ k1 * np.sqrt(ekv["PHI"]) * (np.sqrt(1 + r / lengths) - 1) for r in reaches]
    fits = [extremes("vth0", thresholds - rise) for rise in raised]
    best = int(np.argmin([misfit for _, misfit in fits]))
    u0 = extremes("u0", e.beta * lengths / widths / ekv["COX"])[0]
    return card.with_values({"vth0": fits[best][0], "k1": k1, "lpe0": reaches[best], "u0": u0})
