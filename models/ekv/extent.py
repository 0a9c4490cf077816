"""Where a MOSFET was measured, without anything that was measured there."""

from dataclasses import dataclass

# The voltages of drain, gate, source and bulk.
Volts = tuple[float, float, float, float]


@dataclass(frozen=True)
class Sweep:
    """A curve of even steps from `start` to `stop`.

    `used` is the range of the swept voltage in which the channel's own current showed.
    """

    quantity: str
    instance: dict[str, float]
    kelvin: float
    swept: str
    start: Volts
    stop: Volts
    points: int
    used: tuple[float, float] | None = None


@dataclass(frozen=True)
class Band:
    """A `band` of frequencies at one bias: a spectrum of a `quantity`, or else S-parameters.

    `noise` is the band of their noise parameters, if they have any.
    """

    instance: dict[str, float]
    kelvin: float
    volts: Volts
    band: tuple[float, float]
    points: int
    quantity: str = ""
    z0: float = 50.0
    noise: tuple[float, float] | None = None


@dataclass(frozen=True)
class Extent:
    sweeps: tuple[Sweep, ...]
    networks: tuple[Band, ...] = ()
    spectra: tuple[Band, ...] = ()
