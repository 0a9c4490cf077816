"""The options of a macromodel fit."""

import math
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.errors import InputError

LARGEST_ORDER = 2000
WEIGHTINGS = ("uniform", "relative", "log")
ENFORCEMENTS = ("in-band", "hamiltonian")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """See `cardsmith.fit` for their meaning."""

    order: int | None = None
    max_order: int = 800
    tolerance: float = 1e-4
    band: tuple[float, float] | None = None
    weighting: str | ArrayLike = "uniform"
    enforcement: str = "in-band"
    reciprocal: bool | None = None
    active: bool = False
    force_passive: bool = False

    def __post_init__(self) -> None:
        for name, order in (("order", self.order), ("largest order", self.max_order)):
            whole = isinstance(order, Integral)
            if order is not None and not (whole and 1 <= order <= LARGEST_ORDER):
                raise InputError(f"the {name} must be from 1 to {LARGEST_ORDER}, not {order}")
        if not 1e-10 <= self.tolerance < 1:
            raise InputError(f"the tolerance must be from 1e-10 to below 1, not {self.tolerance}")
        if self.band is not None and not 0 <= self.band[0] < self.band[1]:
            raise InputError(f"the band must rise from zero or more, not {self.band}")
        if isinstance(self.weighting, str):
            require_choice("weighting", self.weighting, WEIGHTINGS)
        require_choice("enforcement", self.enforcement, ENFORCEMENTS)
        if self.active and self.force_passive:
            raise InputError("--active and --force-passive exclude each other")

    def to_dict(self) -> dict[str, Any]:
        """Return the options as JSON can hold them."""
        values = {k: v.item() if isinstance(v, np.generic) else v for k, v in asdict(self).items()}
        if self.band is not None:
            values["band"] = [float(edge) if math.isfinite(edge) else None for edge in self.band]
        if not isinstance(self.weighting, str):
            values["weighting"] = "custom"
        return values


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"the {name} must be one of {', '.join(choices)}, not {value!r}")
