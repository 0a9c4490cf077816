"""What the data says before any fit: which samples count, how far to trust them, and the part."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.extractor.macromodel.frequency.activity import is_plainly_active
from cardsmith.measurements.analysis.bad_samples import without_bad_samples
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.analysis.parts.view import View
from cardsmith.measurements.analysis.use import Sensitivity
from cardsmith.measurements.types.sparameters import SParameters

# Fewer points cannot determine even the smallest circuit.
_FEWEST_POINTS = 4
# This loss keeps the admittance of an ideal through finite.
_OFFSET = 1e-13
# A part is its own mirror image if no entry of S differs by more than this beyond the noise.
_SYMMETRIC = 2e-4


@dataclass(frozen=True, eq=False)
class Survey:
    """`data` holds the good samples in the band. `view` reads the part, if it was recognised."""

    data: SParameters
    view: View | None
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: SParameters, options: LumpedOptions) -> "Survey":
        inside = data if options.band is None else data.within(*options.band)
        _require_points(inside)
        good, set_aside = without_bad_samples(data.within(0, inside.frequency[-1]))
        good = good.within(inside.frequency[0], np.inf)
        _require_points(good)
        if is_plainly_active(good):
            raise InputError(
                f"{data.name}: the data has a gain of up to {good.gain.max():.3g}, which no "
                "circuit of R, L and C has; use `fet` for a transistor, or `fit --active`"
            )
        return cls(good, view_of(good), data.notices + set_aside)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self.data)

    @cached_property
    def ac(self) -> SParameters:
        """The samples above DC, made reciprocal, from which the starting values are read."""
        above = self.data.frequency > 0
        s = self.data.s[above]
        return replace(self.data, frequency=self.data.frequency[above], s=(s + s.mT) / 2)

    @property
    def omega(self) -> RealArray:
        return 2 * np.pi * self.ac.frequency

    @cached_property
    def admittance(self) -> ComplexArray:
        """Y of the samples in `ac`."""
        unit, roots = np.eye(self.data.ports), np.sqrt(self.data.z0)
        y: ComplexArray = np.linalg.solve((1 + _OFFSET) * unit + self.ac.s, unit - self.ac.s)
        return y / roots / roots[:, None]

    def is_symmetric(self, mirror: list[int]) -> bool:
        """Whether the part stays the same when each port k changes places with `mirror[k]`."""
        s = self.data.renormalised(np.full(self.data.ports, self.data.z0[0])).s
        difference = np.abs(s - s[:, mirror][:, :, mirror]) ** 2 / 2
        surplus = (difference - self.sensitivity.uncertainty.noise**2).mean(axis=0)
        allowed = _SYMMETRIC**2 + (self.sensitivity.uncertainty.noise**2).mean(axis=0) / 2
        return bool((surplus < allowed).all())


def _require_points(data: SParameters) -> None:
    if (count := np.count_nonzero(data.frequency)) < _FEWEST_POINTS:
        raise InputError(
            f"{data.name}: too few frequency points to fit: {count} above DC, "
            f"and {_FEWEST_POINTS} are needed"
        )
