"""The sizes, temperatures and biases that a card has to cover, measured or not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import RealArray
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.mos_curve import MosCurve, supply_of
from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.record import EkvRecord

# Sizes within this factor count as one.
_SAME_SIZE = 1.05
# The grid has lengths and widths about these factors apart, and at most so many of each.
_LENGTH_FACTOR, _MOST_LENGTHS = 2.2, 6
_WIDTH_FACTOR, _MOST_WIDTHS = 4.0, 3
# The card stays within BSIM4's ranges down to this share of the shortest length. The same holds for
# the width, and a width that is still far above that length may shrink by the second share.
_MARGIN, _WIDE_MARGIN = 0.9, 0.25

Size = dict[str, float]


@dataclass(frozen=True, eq=False)
class Coverage:
    """Voltages here are against the source, and positive for a pMOS too."""

    model: EkvModel
    record: EkvRecord

    @cached_property
    def currents(self) -> list[MosCurve]:
        return [curve for curve in self.record.curves if curve.quantity == "id"]

    @cached_property
    def _measured_sizes(self) -> RealArray:
        over_frequency = (*self.record.networks, *self.record.spectra)
        sizes = [one.instance for one in self.currents] + [one.instance for one in over_frequency]
        return np.array([(size["w"] / size["nf"], size["l"]) for size in sizes]).T

    @cached_property
    def widths(self) -> RealArray:
        return _grid(self._measured_sizes[0], _WIDTH_FACTOR, _MOST_WIDTHS)

    @cached_property
    def lengths(self) -> RealArray:
        return _grid(self._measured_sizes[1], _LENGTH_FACTOR, _MOST_LENGTHS)

    @property
    def scaling(self) -> str:
        return ("L" if len(self.lengths) > 1 else "") + ("W" if len(self.widths) > 1 else "")

    @property
    def smallest(self) -> tuple[float, float]:
        width, length = float(self.widths[0]), float(self.lengths[0])
        return max(_WIDE_MARGIN * width, min(_MARGIN * width, length)), _MARGIN * length

    @property
    def sizes(self) -> list[Size]:
        return [size_of(width, length) for width in self.widths for length in self.lengths]

    @property
    def extreme_sizes(self) -> list[Size]:
        """Both ends of the lengths and one between them, at both ends of the widths."""
        widths, lengths = np.unique(self.widths[[0, -1]]), self.lengths
        lengths = np.unique(lengths[[0, (len(lengths) - 1) // 2, -1]])
        return [size_of(width, length) for width in widths for length in lengths]

    @property
    def nominal_kelvin(self) -> float:
        return self.model.parameters["TNOM"] + ZERO_CELSIUS

    @property
    def kelvins(self) -> list[float]:
        """The card's temperature, and the two ends of the measured ones."""
        measured = [curve.kelvin for curve in self.record.curves]
        ends = (k for k in (min(measured), max(measured)) if abs(k - self.nominal_kelvin) > 1)
        return [self.nominal_kelvin, *dict.fromkeys(ends)]

    @cached_property
    def supply(self) -> float:
        return supply_of(self.currents)

    def span(self, pin: str) -> tuple[float, float]:
        """Return the least and the greatest measured voltage of "d", "g" or "b"."""
        volts = np.hstack([c.volts["dgsb".index(pin)] - c.volts[2] for c in self.currents])
        return float(np.min(self.model.sign * volts)), float(np.max(self.model.sign * volts))

    def threshold(self, size: Size, kelvin: float, vb: float = 0.0) -> float:
        sign, celsius = self.model.sign, kelvin - ZERO_CELSIUS
        e = self.model.evaluate(0.0, 0.0, 0.0, sign * vb, celsius=celsius, **size)
        return float(e.vg - e.drive + e.psi0 + e.vsb + e.gamma_eff * e.root_body + vb)

    def sweep(
        self,
        quantity: str,
        size: Size,
        kelvin: float,
        vd: ArrayLike,
        vg: ArrayLike,
        vb: float = 0.0,
    ) -> MosCurve:
        """Return a curve without values."""
        volts = self.model.sign * np.array(np.broadcast_arrays(vd, vg, 0.0, vb), float) + 0.0
        swept = "vd" if np.ndim(vd) else "vg"
        return MosCurve("", quantity, size, kelvin, swept, volts, np.zeros(volts.shape[1]))

    def at_temperatures(self, nominal: Sequence[Size]) -> Iterator[tuple[Size, float]]:
        """Yield these sizes at the card's temperature, and the extreme ones at the others."""
        for kelvin in self.kelvins:
            for size in nominal if kelvin == self.nominal_kelvin else self.extreme_sizes:
                yield size, kelvin


def size_of(width: float, length: float) -> Size:
    return {"w": float(width), "l": float(length), "nf": 1.0, "mult": 1.0}


def _grid(measured: RealArray, factor: float, most: int) -> RealArray:
    least, greatest = measured.min(), measured.max()
    if greatest < _SAME_SIZE * least:
        return np.array([least])
    count = min(most, 1 + int(np.ceil(np.log(greatest / least) / np.log(factor))))
    return np.geomspace(least, greatest, count)
