"""A way to read a part's figures off its S-parameters."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cardsmith.common.arrays import BoolArray, ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class Trace:
    """One figure over frequency, as read `where`, and the points at which it is `useful`.

    An error is a share of `scale`, which by default is the figure's own size. That of an `absolute`
    figure, in dB or in degrees, is the difference itself.
    """

    name: str
    where: str
    unit: str
    values: RealArray | ComplexArray
    useful: BoolArray
    scale: RealArray | None = None
    absolute: bool = False

    @property
    def shown(self) -> RealArray:
        """The values as they are printed and drawn; of an impedance, its size."""
        return np.abs(self.values) if np.iscomplexobj(self.values) else self.values.real

    def distance(self, other: "Trace") -> RealArray:
        scale = 1 if self.absolute else np.abs(self.values) if self.scale is None else self.scale
        with np.errstate(all="ignore"):
            distance: RealArray = np.abs(other.values - self.values) / scale
        return distance


class KeyFigure(NamedTuple):
    """A number from a data sheet, such as the peak Q. `frequency` is where it is read, if any."""

    name: str
    where: str
    value: float
    unit: str
    frequency: float | None = None


class DcPath(NamedTuple):
    """Two pins, with 0 for ref, that a coil joins, and its impedance at the lowest frequency."""

    pins: tuple[int, int]
    ohms: float


class View(Protocol):
    """Frequencies are above DC, and S is at the references that the view was made for."""

    @property
    def part(self) -> str:
        """What the part is called, such as "coil"."""

    @property
    def method(self) -> str:
        """How the figures are read, in a sentence or two for the report."""

    def traces(self, frequency: RealArray, s: ComplexArray) -> list[Trace]: ...

    def key_figures(self, frequency: RealArray, s: ComplexArray) -> list[KeyFigure]: ...

    def dc_paths(self, s: ComplexArray) -> list[DcPath]: ...
