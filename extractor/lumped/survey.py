"""What the data says before any fit: which samples count, how far to trust them, and the part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.extractor.macromodel.frequency.activity import is_plainly_active
from cardsmith.measurements.analysis.bad_samples import without_bad_samples
from cardsmith.measurements.analysis.parts.recognition import view_for
from cardsmith.measurements.analysis.parts.view import View
from cardsmith.measurements.analysis.use import Sensitivity
from cardsmith.measurements.types.sparameters import SParameters

# Fewer points cannot determine even the smallest circuit.
_FEWEST_POINTS = 4
# This keeps the admittance of an ideal through finite. No real gain in the data can cancel it.
_OFFSET = 1e-13 + 1e-13j
# A part is its own mirror image, or nearly so, up to these RMS differences in S beyond the noise.
_SYMMETRIC, _NEARLY_SYMMETRIC = 1e-4, 1e-2
# The estimate of the noise's power may be this many times too low.
_NOISE_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class Survey:
    """`data` holds the good samples in the band. `view` reads the part, if it was recognised.

    If the user has `insisted` on a topology, that is fitted even where the data speaks against it.
    """

    data: SParameters
    view: View | None
    notices: tuple[str, ...] = ()
    insisted: bool = False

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
        return cls(
            good,
            view_for(good, options.topology),
            data.notices + set_aside,
            options.topology is not None,
        )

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

    def mirrorings(self, mirror: Sequence[int] = (1, 0)) -> tuple[bool, ...]:
        """Return whether a circuit should stay the same when port k becomes port `mirror[k]`.

        Where the data is nearly but not quite symmetric, both answers are worth a try.
        """
        s = self.data.renormalised(np.full(self.data.ports, self.data.z0[0])).s
        squares = np.abs(s - s[:, mirror][:, :, mirror]) ** 2 / 2
        surplus = (squares - _NOISE_MARGIN * self.sensitivity.uncertainty.noise**2).mean(axis=0)
        if surplus.max() < _SYMMETRIC**2:
            return (True,)
        return (True, False) if surplus.max() < _NEARLY_SYMMETRIC**2 else (False,)


def _require_points(data: SParameters) -> None:
    if (count := np.count_nonzero(data.frequency)) < _FEWEST_POINTS:
        raise InputError(
            f"{data.name}: too few frequency points to fit: {count} above DC, "
            f"and {_FEWEST_POINTS} are needed"
        )
