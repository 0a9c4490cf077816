"""Naming what keeps a model's RMS error above the tolerance, for either fitter."""

from dataclasses import dataclass

from cardsmith.extractor.macromodel.options import FitOptions

# Errors add in squares, so a fault of 0.6 times the error makes over a third of it.
_MAIN_SHARE = 0.6
# Asymmetry shows only the part of a calibration error that differs between the two directions.
_MAIN_SHARE_OF_ASYMMETRY = 0.4
# Passivity is the cause if it doubled the squared error.
_SHARE_BEFORE_ENFORCEMENT = 0.7


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """The errors of a model after and before enforcement, and what may have caused them.

    `noise`, `gain_error`, `asymmetry` and the `rounding` of frequencies are RMS faults of the data.
    """

    error: float
    raw_error: float
    noise: float
    at_order_limit: bool
    gain_error: float = 0.0
    asymmetry: float = 0.0
    rounding: float = 0.0
    out_of_points: bool = False
    weighted: bool = False

    def cause(self, options: FitOptions) -> str:
        """Return the words that follow "limited by", or none if the tolerance is met."""
        if self.error <= options.aim:
            return ""
        if options.enforcement == "hamiltonian":
            return "the data, or eigenvalue displacement; the default enforcement may come closer"
        if not options.active and self.gain_error > _MAIN_SHARE * self.error:
            return f"the data's own gain, which keeps any passive model {self.gain_error:.2g} away"
        if self.rounding > _MAIN_SHARE * self.error:
            return "the rounding of the data's frequencies"
        if options.order or self.at_order_limit:
            return "the order that was allowed"
        if self.noise > _MAIN_SHARE * self.error:
            return f"noise of about {self.noise:.2g} in the data, or detail finer than its step"
        if self.out_of_points:
            return "the number of points in the data, which supports no more poles"
        if self.raw_error < _SHARE_BEFORE_ENFORCEMENT * self.error:
            return f"passivity, without which the error would be {self.raw_error:.2g}"
        if self.asymmetry > _MAIN_SHARE_OF_ASYMMETRY * self.error:
            return f"the data's calibration, going by its asymmetry of {self.asymmetry:.2g}"
        if self.weighted:
            return "the weights, which put the accuracy where it counts most"
        return "a part of the data that more poles do not explain"
