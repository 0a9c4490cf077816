"""An LNA from the FET and two coils, against a network calculation: python lna.py [RELEASE]"""

import sys

import numpy as np
import skrf
from deck import library, release, simulate

import cardsmith

KT = 1.380649e-23 * 290
CIRCUIT = """vs s 0 dc 0 ac 1\nrs s in 50
xgate in g 0 coil\nxfet d g 0 rf_fet\nxdrain d out 0 coil
rl out 0 50 noisy=0\n.temp 16.85"""

f, real, imaginary = simulate(library() + CIRCUIT, "ac lin 9 2g 10g", "v(out)")
_, noise = simulate(
    library() + CIRCUIT, "noise v(out) vs lin 9 2g 10g\nsetplot noise1", "inoise_spectrum"
)
gain, figure = 20 * np.log10(2 * np.hypot(real, imaginary)), 10 * np.log10(noise**2 / (4 * KT * 50))


def available(s: np.ndarray, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a stage's available gain and its output reflection."""
    inner = 1 - s[:, 0, 0] * source
    output = s[:, 1, 1] + s[:, 0, 1] * s[:, 1, 0] * source / inner
    return np.abs(s[:, 1, 0] / inner) ** 2 * (1 - np.abs(source) ** 2) / (
        1 - np.abs(output) ** 2
    ), output


# Friis's formula; a passive stage at 290 K has the noise factor 1 / gain.
coil, fet = (cardsmith.load(release() / "models" / f"{name}.json") for name in ("coil", "rf_fet"))
first, at_gate = available(coil(f), 0 * f)
second, at_drain = available(fet(f), at_gate)
third, _ = available(coil(f), at_drain)
own = fet.noise(f)
mismatch = np.abs(at_gate - own.gamma_opt) ** 2 / (
    (1 - np.abs(at_gate) ** 2) * np.abs(1 + own.gamma_opt) ** 2
)
factor = (own.fmin + 4 * own.rn / 50 * mismatch) / first + (1 / third - 1) / (first * second)
stages = [skrf.Network(f=f, f_unit="Hz", s=model(f)) for model in (coil, fet, coil)]
expected = np.array([skrf.network.cascade_list(stages).s_db[:, 1, 0], 10 * np.log10(factor)])

print("  GHz   gain  calculated     NF  calculated")
for row in zip(f / 1e9, gain, expected[0], figure, expected[1], strict=True):
    print("{:5.0f} {:6.2f} {:11.2f} {:6.2f} {:11.2f}".format(*row))
difference = np.abs(expected - [gain, figure]).max()
print(f"largest difference: {difference:.4f} dB")
sys.exit(not difference < 0.1)
