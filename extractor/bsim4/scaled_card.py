"""A card under extraction, with each parameter given by its values at the extreme sizes.

BSIM4's scaling terms interpolate a parameter in 1 / L and 1 / W. With its values at the four
extremes as the unknowns, it stays within its range at every size between them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.models.ekv.bsim4.card import Bsim4Card
from cardsmith.models.ekv.bsim4.parameters import PARAMETERS, TERMS, Parameter
from cardsmith.models.ekv.parameters import PARAMETERS as EKV_PARAMETERS

# The extremes are long and wide, short and wide, long and narrow, and short and narrow.
_IS_SHORT, _IS_NARROW = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])
# A fitted element of the shell stays above this share of its usual size, so that it stays there.
_LEAST_SHARE = 1e-4


def about(name: str) -> Parameter:
    """Describe a parameter of BSIM4, or one of the shell, whose name is in capitals."""
    if name in PARAMETERS:
        return PARAMETERS[name]
    own = EKV_PARAMETERS[name]
    low = own.low or _LEAST_SHARE * own.spread
    return Parameter(name, own.default, low, own.high, own.spread, False, "", "Shell")


@dataclass(frozen=True, eq=False)
class ScaledCard:
    """`values` holds each parameter at the four extremes, with thresholds positive for a pMOS too.

    The extremes lie at infinity and at the `smallest` finger width and length. `scaling` holds L
    and W if the data has several lengths and widths.
    """

    sign: float
    settings: Mapping[str, float]
    values: Mapping[str, RealArray]
    smallest: tuple[float, float]
    scaling: str

    def __getitem__(self, name: str) -> float:
        """Return a parameter's value for a long and wide transistor."""
        return float(self.values[name][0])

    def with_values(self, values: Mapping[str, RealArray | float]) -> "ScaledCard":
        spread = {name: np.broadcast_to(value, 4).astype(float) for name, value in values.items()}
        return replace(self, values={**self.values, **spread})

    def extremes_of(self, name: str) -> RealArray:
        """Return a (4, N) matrix that spreads a parameter's N unknowns over the four extremes."""
        scaling = [axis for axis in about(name).scaling if axis in self.scaling]
        labels = _IS_SHORT * ("L" in scaling) + 2 * _IS_NARROW * ("W" in scaling)
        return (labels[:, None] == np.unique(labels)).astype(float)

    def shares(self, width: RealArray, length: RealArray) -> RealArray:
        """Return (K, 4) weights of the extremes in a parameter's value at these sizes."""
        narrow, short = (self.smallest[0] / width)[:, None], (self.smallest[1] / length)[:, None]
        weights = np.where(_IS_SHORT, short, 1 - short) * np.where(_IS_NARROW, narrow, 1 - narrow)
        return np.asarray(weights)

    def card(self) -> Bsim4Card:
        width, length = self.smallest
        parameters = dict(self.settings)
        for name in (name for name in PARAMETERS if name in self.values):
            plain, short, narrow, both = self.values[name] * (self.sign if name == "vth0" else 1)
            cross = (both - short) - (narrow - plain)
            terms = (
                plain,
                (short - plain) * length,
                (narrow - plain) * width,
                cross * length * width,
            )
            scaling = {axis for axis in PARAMETERS[name].scaling if axis in self.scaling}
            for prefix, needs, term in zip(TERMS, ("", "L", "W", "LW"), terms, strict=True):
                if set(needs) <= scaling:
                    parameters[prefix + name] = float(term)
        shell = {name: self[name] for name in self.values if name.isupper()}
        return Bsim4Card(self.sign, parameters, shell, self.smallest)
