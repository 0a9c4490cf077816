"""One measurement's residuals in S and in noise, with their derivatives by the elements."""

from collections.abc import Sequence

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.fet.noise_data import NoiseData
from cardsmith.models.fet.circuit import Values
from cardsmith.models.fet.response import Noise, Signal


class SignalMisfit:
    """The errors in S, times `weights` for its four entries, as a flat array entry by entry."""

    def __init__(
        self,
        names: Sequence[str],
        frequency: RealArray,
        s: ComplexArray,
        z0: float,
        weights: RealArray,
        fixed: Values,
    ) -> None:
        self._signal = Signal(names, 2j * np.pi * frequency, z0, fixed)
        self._data, self._weights = s, weights

    def __call__(self, values: RealArray) -> ComplexArray:
        misfit: ComplexArray = (self._signal(values) - self._data) * self._weights
        return misfit.transpose(1, 2, 0).ravel()

    def slopes(self, values: RealArray) -> ComplexArray:
        """Return a row of derivatives for each value."""
        slopes: ComplexArray = self._signal.slopes(values) * self._weights
        return slopes.transpose(0, 2, 3, 1).reshape(len(values), self._data.size)


class NoiseMisfit:
    """The errors in the noise figures, in dB times `weight`."""

    def __init__(self, names: Sequence[str], data: NoiseData, weight: float, fixed: Values) -> None:
        self._noise, self._data, self._weight = Noise(names, data.frequency, fixed), data, weight

    def __call__(self, values: RealArray) -> RealArray:
        return self._weight * self._data.misfit_of(*self._noise(values))

    def slopes(self, values: RealArray, steps: RealArray) -> RealArray:
        """Return a row of derivatives for each value, from differences over these small steps."""
        rows = self._weight * self._data.misfit_of(*self._noise.stepped(values, steps))
        slopes: RealArray = (rows[:-1] - rows[-1]) / steps[:, None]
        return slopes
