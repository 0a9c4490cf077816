"""How far below 1 enforcement aims, so that the result is strictly passive."""

from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import RealArray

# Seen from a 50 ohm port, an open circuit with this margin is 100 Gohm and a short 25 nohm.
DC_MARGIN = 1e-9
_CORNER = 0.05


@dataclass(frozen=True)
class Margin:
    """`size` everywhere, or, for a model that is lossless at DC, fading to DC_MARGIN there."""

    size: float
    fades_at_dc: bool = False

    @classmethod
    def for_error(cls, error: float) -> "Margin":
        """Return a margin that adds nothing noticeable to this error."""
        return cls(float(np.clip(0.01 * error, 1e-9, 1e-4)))

    def __call__(self, omega: RealArray) -> RealArray:
        if not self.fades_at_dc:
            return np.full(len(omega), self.size)
        return DC_MARGIN + self.size * (1 - 1 / (1 + (omega / _CORNER) ** 2))
