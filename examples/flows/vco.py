"""An LC VCO, against its tank's resonance: python vco.py [RELEASE]

A mirror feeds the cross-coupled pair, and two more transistors serve as varactors. The deck has no
option, no .nodeset and no initial condition.
"""

import sys
import tempfile

import numpy as np
from deck import fastest_form, release, simulate
from scipy.optimize import brentq

import cardsmith

SUPPLY, REFERENCE_AMPS, FARADS, TUNING_VOLTS = 1.5, 0.3e-3, 0.8e-12, (0.0, 1.8)
PAIR, VARACTOR = {"w": 20e-6, "l": 0.25e-6, "nf": 2}, {"w": 80e-6, "l": 0.5e-6, "nf": 8}
CIRCUIT = """vdd vdd 0 {supply}\nvtune tune 0 {tune}\niref vdd bias {amps}
xref bias bias 0 0 mos w=10u l=0.25u\nxtail tail bias 0 0 mos w=80u l=0.25u nf=8
xla a vdd 0 coil\nxlb b vdd 0 coil\nca a 0 {farads}\ncb b 0 {farads}
xa a b tail 0 mos {pair}\nxb b a tail 0 mos {pair}
xva tune a tune 0 mos {varactor}\nxvb tune b tune 0 mos {varactor}
ikick a 0 pulse(0 1m 0.05n 10p 10p 50p 1)"""

coil, nmos = (cardsmith.load(release() / "models" / f"{name}.json") for name in ("coil", "nch"))


def stated(size: dict[str, float]) -> str:
    return " ".join(f"{name}={value}" for name, value in size.items())


def resonance(top: float, tail: float, tune: float) -> float:
    """Gate and drain swing against each other; a node has one's drain and the other's gate."""
    pair = nmos.linearised(top, top, tail, 0, **PAIR)
    varactor = nmos.linearised(tune, top, tune, 0, **VARACTOR)

    def susceptance(f: float) -> float:
        (drain, gate), odd = pair.admittance(f)[0, :2, :2], np.array([1, -1])
        tank = coil.to_network(f).y[0, 0, 0] + 2j * np.pi * f * FARADS
        return (tank + varactor.admittance(f)[0, 1, 1] + (drain - gate) @ odd).imag

    return brentq(susceptance, 1e9, 8e9)


def oscillation(library: str, tune: float) -> tuple[float, bool]:
    sizes = {"pair": stated(PAIR), "varactor": stated(VARACTOR)}
    deck = CIRCUIT.format(supply=SUPPLY, tune=tune, amps=REFERENCE_AMPS, farads=FARADS, **sizes)
    time, swing, top, tail = simulate(library + deck, "tran 8p 3n", "v(a,b) v(a) v(tail)")
    late = time > 2e-9
    rising = np.flatnonzero(late[:-1] & (swing[:-1] < 0) & (swing[1:] >= 0))
    crossings = time[rising] - swing[rising] * np.diff(time)[rising] / np.diff(swing)[rising]
    found, growth = 1 / np.diff(crossings).mean(), swing[late].max() / swing[time < 4e-10].max()
    predicted = resonance(top[0], tail[0], tune)
    print(f"At {tune} V: predicted {predicted / 1e9:.3f} GHz, simulated {found / 1e9:.3f} GHz;")
    print(f"  the swing grew {growth:.1f} times, to {swing[late].max():.2f} V")
    return found, abs(found / predicted - 1) < 0.02 and growth > 2


with tempfile.TemporaryDirectory() as folder:
    models = f'.include "{release() / "models/coil.cir"}"\n{fastest_form(nmos, "mos", folder)}'
    (low, high), agree = zip(*(oscillation(models, tune) for tune in TUNING_VOLTS), strict=True)
sys.exit(not (all(agree) and high > 1.03 * low))
