"""Seeded random EKV cards, within the ranges that the extractor keeps to."""

import numpy as np

from cardsmith import EkvModel
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.models.ekv.parameters import PARAMETERS

SIZES = [(1e-5, 0.2e-6), (0.5e-6, 4e-6)]
# The drain current of a transistor determines these.
CHANNEL = [
    name
    for name, about in PARAMETERS.items()
    if about.needs and about.needs <= set("I S B V D L L3 L5 W W3 WL WL3 T TL Z".split())
]
LEAKS = {"IBA": 1.0, "KG": 10.0, "KGOV": 1e-6, "AGIDL": 1e-6, "JG": 1e-3, "JGG": 1e-9}


def random_card(seed, spreads, names=CHANNEL):
    """Each parameter lies about `spreads` times its usual spread from its default."""
    rng = np.random.default_rng(seed)
    sign, supply = rng.choice([1, -1]), rng.choice([1.2, 3.3, 10.0])
    card = {"SIGN": sign, "SHIELD": 1, "LREF": SIZES[0][1], "VMAX": supply, "VGMAX": supply}
    card["PSIMIN"] = 0.05
    for name in names:
        about, draw = PARAMETERS[name], spreads * rng.normal()
        usual = LEAKS.get(name, about.default)
        value = usual * about.spread**draw if about.logarithmic else usual + about.spread * draw
        card[name] = np.clip(value, about.low, about.high)
    return EkvModel(card | {"VTO": sign * supply * rng.uniform(0.15, 0.35)})


def own_curves(model):
    """Return gate and drain sweeps of a card, as if they had been measured."""
    steps = model.sign * model.parameters["VMAX"] * np.linspace(0.04, 1, 25)
    sweeps = [("vg", vd, steps) for vd in steps[[0, -1]]]
    sweeps += [("vd", steps, vg) for vg in steps[[12, -1]]]
    curves = []
    for w, length in SIZES:
        size = {"w": w, "l": length, "nf": 1.0, "mult": 1.0}
        for swept, vd, vg in sweeps:
            volts = np.array(np.broadcast_arrays(vd, vg, 0.0, 0.0))
            values = model(*volts, **size)
            used = (np.abs(values) > 1e-12).astype(float)
            curves.append(MosCurve("made", "id", size, 300.15, swept, volts, values, used=used))
    return curves


def wild_volts(seed, count, decades):
    """Return (4, count) voltages of either sign, from millivolts to 10^decades."""
    rng = np.random.default_rng(seed)
    return rng.choice([1, -1], (4, count)) * 10 ** rng.uniform(-3, decades, (4, count))
