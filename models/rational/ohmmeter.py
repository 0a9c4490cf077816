"""What an ohmmeter reads between two pins of a passive part, while all its other pins float.

Z does not exist where a pin is open, nor Y where one is shorted. The singular vectors of I - S are
modes with a resistance each, and a reading is a sum over those, in which nothing large cancels.
"""

import numpy as np

from cardsmith.common.arrays import RealArray

# A reading above this is an open. The margin of passivity leaves an open pin with 50 Gohm, which
# joined pins share, and which falls with the reference below 1 ohm.
_OPEN_OHMS, _LEAST_INSULATION = 1e9, 2e10
# A reading below this share of the reference is a short: ten times what that margin can leave.
_SHORT_SHARE = 2e-7
# A fit's error steers up to this share of the meter's current into a mode where none belongs.
_STRAY_SHARE = 0.03
# This loss is above the rounding of S, and so keeps an exact open finite and positive.
_ADDED_LOSS = 1e-12


def ohmmeter_readings(s: RealArray, z0: RealArray) -> RealArray:
    """Return the resistances between all pins, (P + 1, P + 1), from S at DC. Pin 0 is ref.

    An ideal open reads infinity, and an ideal short zero.
    """
    ports, reference = len(z0), float(np.exp(np.log(z0).mean()))
    s = (1 - _ADDED_LOSS) * _renormalised(s, z0, reference)
    left, losses, right = np.linalg.svd(np.eye(ports) - s)
    currents, shapes = (np.vstack([np.zeros(ports), modes]) for modes in (left, right.T))
    ohms = np.zeros((ports + 1, ports + 1))
    for pin in range(1, ports + 1):
        current, shape = currents[pin] - currents[:pin], shapes[pin] - shapes[:pin]
        volts = 2 * current / losses
        terms = volts * shape - current**2
        # Among resistors, no pin gets more than the meter's voltage. A mode that does, from a stray
        # current alone, shows the fit's error magnified by floating pins, and is left out.
        is_driven = np.maximum(np.abs(current), np.abs(shape)) > _STRAY_SHARE
        most_volts = np.sqrt(ports) * (terms * is_driven).sum(axis=1, keepdims=True)
        is_stray = ~is_driven & (np.abs(volts - current) > 2 * most_volts) & (losses < 1)
        ohms[pin, :pin] = reference * (terms * ~is_stray).sum(axis=1)
    # Rounding can give an exact open a trace of gain, and so a huge negative resistance.
    ohms[np.abs(ohms) > min(_OPEN_OHMS, _LEAST_INSULATION / ports) * min(1.0, z0.min())] = np.inf
    ohms[ohms < _SHORT_SHARE * z0.max()] = 0
    return ohms + ohms.T


def _renormalised(s: RealArray, z0: RealArray, reference: float) -> RealArray:
    """Change the references without a detour through Z."""
    step = (reference - z0) / (reference + z0)
    scale = np.sqrt(1 - step**2)
    moved: RealArray = (s - np.diag(step)) @ np.linalg.inv(np.eye(len(s)) - step[:, None] * s)
    return moved * scale / scale[:, None]
