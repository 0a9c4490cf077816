"""One measured curve of a MOSFET: read by one layer, and kept in a model by another."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray

Key = TypeVar("Key", bound=Hashable)

TERMINALS = ("vd", "vg", "vs", "vb")
# Of a square device; above it the transistor counts as on.
ON_CURRENT = 1e-6
# Below this, gm / Id rightly rises with the gate voltage, as the slope factor falls.
PEAK_EFFICIENCY_CURRENT = 2e-8
# The terminal that is driven, and those whose current is counted.
CAPACITANCES = {
    "cgg": ("vg", ("vg",)),
    "cgc": ("vg", ("vd", "vs")),
    "cgd": ("vd", ("vg",)),
    "cgs": ("vs", ("vg",)),
    "cgb": ("vg", ("vb",)),
    "cj": ("vd", ("vb",)),
}
# The current into the drain, and that out of the bulk of a diode which stands for a drain junction.
CURRENTS = ("id", "ij")
# A capacitance that all but vanishes is judged against this share of its curve's peak.
_LEAST_CAPACITANCE_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class MosCurve:
    """One sweep of a `quantity` of CURRENTS or CAPACITANCES, at (4, K) `volts` as in TERMINALS.

    `label` names the file. `instance` holds w, l, nf, mult and perhaps ad and pd. `ig` and `ib` are
    the currents of gate and bulk, if they were measured. `used` marks the points that show the
    channel's own current. `die` tells apart transistors of one size.
    """

    label: str
    quantity: str
    instance: dict[str, float]
    kelvin: float
    swept: str
    volts: RealArray
    values: RealArray
    ig: RealArray | None = None
    used: RealArray | None = field(default=None, repr=False)
    ib: RealArray | None = None
    die: str = ""

    @property
    def is_capacitance(self) -> bool:
        return self.quantity in CAPACITANCES

    @property
    def x(self) -> RealArray:
        x: RealArray = self.volts[TERMINALS.index(self.swept)]
        return x

    @property
    def device(self) -> tuple[float, float, float, float]:
        """Finger width, length, fingers and temperature."""
        size = self.instance
        return size["w"] / size["nf"], size["l"], size["nf"], self.kelvin

    @property
    def specimen(self) -> tuple[str, tuple[float, float, float, float]]:
        """This is equal for the curves of one transistor at one temperature."""
        return self.die, self.device

    @property
    def area(self) -> float:
        return self.instance["w"] * self.instance["mult"] * self.instance["l"]

    @property
    def squares(self) -> float:
        return self.instance["w"] * self.instance["mult"] / self.instance["l"]

    @property
    def kept(self) -> IndexArray:
        return np.arange(len(self.values)) if self.used is None else np.flatnonzero(self.used)

    @property
    def is_on(self) -> RealArray:
        return np.abs(self.values) > ON_CURRENT * self.squares

    @property
    def capacitance_scale(self) -> RealArray:
        """What an error is relative to: the value, unless that all but vanishes."""
        scale: RealArray = np.maximum(self.values, _LEAST_CAPACITANCE_SHARE * self.values.max())
        return scale

    def thinned(self, keep: IndexArray | slice) -> "MosCurve":
        ig, ib, used = (None if p is None else p[keep] for p in (self.ig, self.ib, self.used))
        volts, values = self.volts[:, keep], self.values[keep]
        return replace(self, volts=volts, values=values, ig=ig, ib=ib, used=used)

    @property
    def forward(self) -> RealArray:
        """The drain current along the drain voltage, which is positive but for noise."""
        along: RealArray = self.values * np.sign(self.volts[0] - self.volts[2])
        return along

    @property
    def bias_text(self) -> str:
        fixed = zip(TERMINALS, self.volts[:, 0], strict=True)
        parts = (
            f"{n.title()} {v + 0:g} V" for n, v in fixed if n != self.swept and (v or n != "vs")
        )
        return ", ".join(parts)

    @property
    def name(self) -> str:
        """The curve as an engineer would look it up: its file and its bias."""
        return f"the sweep of {self.swept.title()} at {self.bias_text} in {self.label}"


def supply_of(curves: Sequence[MosCurve]) -> float:
    """Return the largest gate or drain voltage that was measured, against the source."""
    currents = [curve for curve in curves if curve.quantity == "id"]
    return float(max(np.abs(curve.volts[:2] - curve.volts[2]).max() for curve in currents))


def grouped(
    curves: Iterable[MosCurve], key: Callable[[MosCurve], Key]
) -> dict[Key, list[MosCurve]]:
    """Return the curves that share each value of the key, in their order."""
    groups: dict[Key, list[MosCurve]] = {}
    for curve in curves:
        groups.setdefault(key(curve), []).append(curve)
    return groups
