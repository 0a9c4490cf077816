"""The card as it improves, with its limits and a record of what the data has determined."""

from collections.abc import Iterable, Mapping

import numpy as np

from cardsmith.extractor.ekv.options import EkvOptions
from cardsmith.extractor.ekv.parameter_fit import TOLERANCE, Card, Objective, fit_card
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.parameters import PARAMETERS

# The data determines a parameter only if one spread of it changes the fitted curves by this share.
_LEAST_SENSITIVITY = 1e-4
# Values within this share of a parameter's spread, or of each other, are the same.
_SAME = 1e-6
# The gate's electrical length differs from the drawn one, and the diffusions reach under it, by no
# more than these shares of the shortest gate. Otherwise that gate would have no channel.
_LENGTH_OFFSET_SHARES = (-0.6, 0.3)
_OVERLAP_SHARE = 0.35
# The low-field gain is within this ratio of the best that the long device shows. Beyond it, KP
# would only trade against the scattering terms.
_GAIN_RATIO = 2.5
# Theory gives the depth of the inversion layer within this factor. A larger depth would only trade
# against a thinner oxide than the process has.
_QUANTUM_DEPTHS = (0.5, 1.5)


def physical_limits(usual: Card, narrowest: float) -> dict[str, tuple[float, float]]:
    """Return the limits of physics, given the first card and the smallest finger width."""
    shortest = usual["LREF"]
    low, high = _LENGTH_OFFSET_SHARES
    return {
        "DLC": (low * shortest, high * shortest),
        "LOV": (0.0, _OVERLAP_SHARE * shortest),
        "KP": (usual["KP"] / _GAIN_RATIO, usual["KP"] * _GAIN_RATIO),
        "AQMI": _QUANTUM_DEPTHS,
        "WEDGE": (0.0, narrowest / 2),
    }


class WorkingCard:
    """`values` is the card, and `usual` what the fits draw it to. The user's bounds come first."""

    def __init__(
        self, usual: Card, physical: Mapping[str, tuple[float, float]], options: EkvOptions
    ) -> None:
        self.limits = {name: (about.low, about.high) for name, about in PARAMETERS.items()}
        for name, (low, high) in physical.items():
            self.limits[name] = (max(low, self.limits[name][0]), min(high, self.limits[name][1]))
        self.limits |= options.bounds
        self.fixed = dict(options.fix)
        self.usual, self.values = dict(usual), dict(usual)
        self._first = dict(usual)
        self._determined: set[str] = set()
        self.update(usual)

    @property
    def model(self) -> EkvModel:
        return EkvModel(self.values)

    def update(self, values: Mapping[str, float]) -> None:
        """Set parameters, as far as their limits and the user allow."""
        limited = {name: float(np.clip(v, *self.limits[name])) for name, v in values.items()}
        self.values = self.values | limited | self.fixed

    def start_from(self, values: Mapping[str, float]) -> None:
        """Set parameters to first estimates, to which the fits then draw them."""
        self.update(values)
        self.usual |= {name: self.values[name] for name in values}

    def measure(self, values: Mapping[str, float]) -> None:
        """Set parameters that the data determined without a fit."""
        self.update(values)
        self._determined |= values.keys() - self.fixed.keys()

    def forget(self, names: Iterable[str]) -> None:
        """Take parameters back to where they began, since the data does not show their effect."""
        first = {name: self._first[name] for name in names}
        self.start_from(first)
        self._determined -= first.keys()

    def state(self) -> tuple[Card, set[str]]:
        """Return what `restore` needs to undo later fits."""
        return dict(self.values), set(self._determined)

    def restore(self, state: tuple[Card, set[str]]) -> None:
        self.values, self._determined = dict(state[0]), set(state[1])

    def fit(
        self,
        names: Iterable[str],
        objective: Objective,
        iterations: int,
        tolerance: float = TOLERANCE,
        scatter: float = 0.0,
    ) -> None:
        free = [name for name in names if name not in self.fixed]
        self.values, sensitivities = fit_card(
            self.values, free, objective, self.usual, self.limits, iterations, tolerance, scatter
        )
        self._determined |= {
            n for n, change in sensitivities.items() if change > _LEAST_SENSITIVITY
        }

    @property
    def extracted(self) -> tuple[str, ...]:
        """The parameters to which the data responds, and which it moved."""
        return tuple(
            name
            for name in PARAMETERS
            if name in self._determined and not self._is_at(name, self._first[name])
        )

    @property
    def on_bound(self) -> tuple[str, ...]:
        return tuple(
            name
            for name in self.extracted
            if PARAMETERS[name].needs and any(self._is_at(name, end) for end in self.limits[name])
        )

    def _is_at(self, name: str, value: float) -> bool:
        about = PARAMETERS[name]
        return abs(self.values[name] - value) <= _SAME * (
            value if about.logarithmic else about.spread
        )
