"""A CMOS driver into a package lead and its load: python driver.py [RELEASE]"""

import sys

import numpy as np
from deck import library, simulate

DRIVER = """vdd vdd 0 1.8\nvin in 0 pulse(1.8 0 0.2n 0.1n 0.1n 1.5n 10n)
xp pad in vdd vdd pch w=120u l=0.25u nf=12\nxn pad in 0 0 nch w=50u l=0.25u nf=6\ncload pin 0 1p
"""
# The circuit that the lead's data came from.
LUMPED = (
    "c1 pad 0 .15p\nl1 pad a 1.2n\nr1 a b .2\ncb b 0 .25p\nl2 b c .8n\nr2 c pin .1\nc2 pin 0 .1p"
)

time, pin = simulate(library() + DRIVER + "xlead pad pin 0 lead", "tran 4p 3n", "v(pin)")
reference = np.interp(time, *simulate(library() + DRIVER + LUMPED, "tran 4p 3n", "v(pin)"))
difference = np.abs(pin - reference).max()
print(f"overshoot to {pin.max():.2f} V, undershoot to {pin.min():.2f} V")
print(f"within {1e3 * difference:.1f} mV of the same driver with the lead's own circuit")
sys.exit(not (difference < 0.02 and pin.max() > 1.7))
