"""A mirror-biased LNA, against the transistor of its data: python mirror_lna.py [RELEASE]

Only a current source sets the bias. The deck has no option and no .nodeset.
"""

import sys

import numpy as np
from deck import library, simulate
from reference import RF_NMOS

KT, SPOT = 1.380649e-23 * 290, "lin 1 5e9 5e9"
CIRCUIT = """vdd vdd 0 1.8\niref vdd bias 0.8m\nxref bias bias 0 0 {model} w=10u l=0.25u
cbias bias 0 5p\nrbias bias g 5k\nvs source 0 dc 0 ac 1\nrs source in 50\ncin in block 10p
xg1 block mid 0 coil\nxg2 mid g 0 coil\nls s 0 0.3n
x1 cascode g s s {model} w=80u l=0.25u nf=8\nx2 d vdd cascode cascode {model} w=80u l=0.25u nf=8
xd1 vdd tap 0 coil\nxd2 tap d 0 coil\ncout d out 0.13p\nrl out 0 50 noisy=0"""
# How far each figure may lie from that of the reference.
LIMITS = {"bias in V": 0.01, "supply in mA": 0.3, "gain in dB": 0.5, "NF in dB": 0.3}


def figures(model: str) -> list[float]:
    deck = library() + RF_NMOS + CIRCUIT.format(model=model)
    _, bias, amps = simulate(deck, "op", "v(bias) i(vdd)")[:, 0]
    _, *out = simulate(deck, f"ac {SPOT}", "v(out)")[:, 0]
    noise = simulate(deck, f"noise v(out) vs {SPOT}", "inoise_spectrum")[1, 0]
    # The source resistor is at the circuit's 27 C, and a noise figure refers to 290 K.
    figure = 10 * np.log10(1 + noise**2 / (4 * KT * 50) - 300.15 / 290)
    return [bias, -1e3 * amps, 20 * np.log10(2 * np.hypot(*out)), figure]


found, expected = figures("nch"), figures("reference")
print("At 5 GHz        model  reference")
for row in zip(LIMITS, found, expected, strict=True):
    print("{:12} {:8.3f} {:10.3f}".format(*row))
sys.exit(not (np.abs(np.subtract(found, expected)) < [*LIMITS.values()]).all())
