"""How far below a gain of 1 enforcement aims, so that the result is strictly passive.

The margin is a loss that the part does not have. It is therefore kept to a small share of the fit's
error, and fades towards DC where the part is lossless there.
"""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray

# The leak of an open circuit, in siemens. Simulators take a smaller one for a singular matrix.
_LEAK = 1e-11
# At DC the margin stays below this even at a high reference impedance, to keep a short a short.
_LARGEST_AT_DC = 1e-8
# The margin is this share of the error, so that it adds nothing noticeable.
_SHARE_OF_ERROR = 0.01
# A smaller margin drowns in the rounding of the test, and a larger one shows as loss (0.001 dB).
_SMALLEST, _LARGEST = 2e-11, 1e-4
# Below this share of the band, the margin of a model that is lossless at DC fades.
_CORNER = 0.05
# With a loss of under this many margins at DC, the margin would change the DC resistance visibly.
_MARGINS_OF_LOSS = 10


def dc_margin(z0: RealArray) -> float:
    """Return the margin that makes an open circuit 100 Gohm; at 50 ohm, a short is 25 nohm."""
    return float(np.clip(2 * _LEAK * z0.max(), _SMALLEST, _LARGEST_AT_DC))


@dataclass(frozen=True, eq=False)
class Margin:
    """The margin as a function of frequency, in units of the band.

    It is `size`, or has the sizes of an array at the frequencies `omega`. It fades to `at_dc` if
    that is given.
    """

    size: float | RealArray
    omega: RealArray | None = None
    at_dc: float | None = None

    @classmethod
    def for_error(cls, allowed: float | RealArray, omega: RealArray | None = None) -> "Margin":
        return cls(np.clip(_SHARE_OF_ERROR * allowed, _SMALLEST, _LARGEST), omega)

    def sparing(self, dc: RealArray, z0: RealArray) -> "Margin":
        """Return a margin that fades, if it would visibly change the resistances of S at DC."""
        least_loss = _MARGINS_OF_LOSS * self.nominal(np.zeros(1))[0] + 2 * dc_margin(z0)
        return (
            replace(self, at_dc=dc_margin(z0)) if np.linalg.norm(dc, 2) > 1 - least_loss else self
        )

    def nominal(self, omega: RealArray) -> RealArray:
        """Return the margin without its fading at DC."""
        if self.omega is None:
            return np.full(len(omega), self.size)
        sizes: RealArray = np.interp(omega, self.omega, self.size)
        return sizes

    def __call__(self, omega: RealArray) -> RealArray:
        if self.at_dc is None:
            return self.nominal(omega)
        return self.at_dc + self.nominal(omega) * (1 - 1 / (1 + (omega / _CORNER) ** 2))
