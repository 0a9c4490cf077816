"""Noise data as a target of the fit, and the temperatures and coefficients that follow from it.

Both kinds of data become noise figures at known source admittances, so that the misfit is in dB.
An F50 table has one source, and four noise parameters are evaluated at six. The temperatures Tin
and Tout and the line of F50 over frequency squared are those of section 5 of Raskin et al. (2000).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from cardsmith.common.arrays import ComplexArray, RealArray, rms
from cardsmith.measurements.types.transistor import Measurement
from cardsmith.models.fet.circuit import TwoPort, Values
from cardsmith.models.fet.noise import (
    NoiseParameters,
    noise_figure_db,
    port_correlation,
    van_der_ziel,
)
from cardsmith.models.fet.response import current_correlation

# An LNA's source lies between 50 ohm and the optimum. Four reflections on a circle about the middle
# of the two cover that region, and make Rn count.
_SOURCE_CIRCLE = 0.4 * np.exp(0.5j * np.pi * np.arange(4))
# These are the shares of the 50 ohm source, the optimum and the circle in the squared misfit.
# The first is the largest, because that figure is the one that is measured most directly.
_SOURCE_SHARES = np.array([0.5, 0.2, 0.075, 0.075, 0.075, 0.075])
# Where Rn is small, the noise figure hardly shows the optimum source, but an LNA is matched to it.
# So an error in its reflection counts too, as this many dB.
_OPTIMUM_WEIGHT = 0.7
# A temperature above this, in kelvin, only says that the fit left no resistance to be hot.
_LARGEST_TEMPERATURE = 1e6
# In units of the ambient, Tout starts at a usual value, and both temperatures are bounded loosely.
_FIRST_TOUT = 3.0
_TEMPERATURE_BOUNDS = (0, 1e4)
# A second unknown always helps a little, so a free Tin must lower the misfit to this share.
_FREE_TIN_MISFIT = 0.8


@dataclass(frozen=True, eq=False)
class NoiseData:
    """This holds noise figures in dB at given source admittances. Those at 50 ohm come first."""

    frequency: RealArray
    sources: ComplexArray
    figures: RealArray
    weights: RealArray
    kelvin: float
    stated: NoiseParameters | None = None

    @classmethod
    def of(cls, measurement: Measurement, kelvin: float) -> "NoiseData | None":
        """Return a measurement's noise data, or None if it has none."""
        if measurement.f50 is not None:
            frequency, figures = measurement.f50.T
            ones = np.ones(len(frequency))
            return cls(frequency, ones / 50, figures, ones / np.sqrt(len(ones)), kelvin)
        if measurement.noise is None:
            return None
        z0 = measurement.noise_z0
        stated = NoiseParameters.from_table(measurement.noise, z0)
        best, count = stated.gamma_opt, len(stated.frequency)
        gamma = np.array(
            [np.full(count, (50 - z0) / (50 + z0)), best, *(best / 2 + _SOURCE_CIRCLE[:, None])]
        )
        sources, figures = (1 - gamma) / (1 + gamma) / z0, 10 * np.log10(stated.factor(gamma))
        weights = np.repeat(np.sqrt(_SOURCE_SHARES / count), count)
        frequency = np.tile(stated.frequency, len(_SOURCE_SHARES))
        return cls(frequency, sources.ravel(), figures.ravel(), weights, kelvin, stated)

    @property
    def is_complete(self) -> bool:
        """Return whether the data holds all four noise parameters."""
        return self.stated is not None

    def misfit(self, values: Values) -> RealArray:
        """Return the weighted misfit of a circuit; its norm is an RMS in dB."""
        return self.misfit_of(*current_correlation(values, self.frequency))

    def misfit_of(self, y: TwoPort, currents: TwoPort) -> RealArray:
        figures = noise_figure_db(y, currents, self.sources, self.kelvin)
        misfit = (figures - self.figures) * self.weights
        if (stated := self.stated) is None:
            return misfit
        count = len(stated.frequency)
        y, currents = (TwoPort(*(m[..., :count] for m in two)) for two in (y, currents))
        own = NoiseParameters.of(stated.frequency, y, currents, self.kelvin, stated.z0)
        optimum = (own.gamma_opt - stated.gamma_opt) * _OPTIMUM_WEIGHT / np.sqrt(count)
        return np.concatenate([misfit, optimum.real, optimum.imag], axis=-1)


def noise_figures(values: Values, data: NoiseData) -> dict[str, float]:
    """Return Pospieszalski's Tg and Td, the papers' Tin and Tout, and Van der Ziel's set."""
    figures = {}
    for name, noise, element in (("tg", "rgn", "rgsi"), ("td", "gdn", "gds")):
        if data.kelvin * values[noise] < _LARGEST_TEMPERATURE * values.get(element, 0.0):
            figures[name] = data.kelvin * values[noise] / values[element]
    figures |= _port_temperatures(values, data) | _f50_line(data)
    return figures | (van_der_ziel(values, float(data.frequency[0])) if values["gmi"] else {})


def _port_temperatures(values: Values, data: NoiseData) -> dict[str, float]:
    """Return Tin and Tout. Tin is the ambient, as in the paper, unless the data differs."""
    y, _ = current_correlation(values, data.frequency)

    def misfit(x: RealArray) -> RealArray:
        return data.misfit_of(y, port_correlation(y, x[1] if len(x) > 1 else 1.0, x[0]))

    ambient = least_squares(misfit, [_FIRST_TOUT], bounds=_TEMPERATURE_BOUNDS)
    free = least_squares(misfit, [_FIRST_TOUT, 1.0], bounds=_TEMPERATURE_BOUNDS)
    is_tin_free = rms(free.fun) < _FREE_TIN_MISFIT * rms(ambient.fun)
    tout, tin = free.x if is_tin_free else (ambient.x[0], 1.0)
    return {"tin": float(data.kelvin * tin), "tout": float(data.kelvin * tout)}


def _f50_line(data: NoiseData) -> dict[str, float]:
    """Return the F50 method's straight line of noise factor over frequency squared."""
    count = len(data.frequency) // (len(_SOURCE_SHARES) if data.is_complete else 1)
    if len(set(data.frequency)) < 2:
        return {}
    squares, factors = data.frequency[:count] ** 2, 10 ** (data.figures[:count] / 10)
    line = np.polynomial.Polynomial.fit(squares, factors, 1)
    return {"f50_intercept": float(line(0)), "f50_slope": float(line.deriv()(0))}
