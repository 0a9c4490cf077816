"""A test bench, described once for every simulator."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray


@dataclass(frozen=True)
class Burst:
    """A Gaussian of unit height and standard deviation `width`, on a cosine carrier."""

    delay: float
    width: float
    carrier: float = 0.0

    def __call__(self, time: RealArray) -> RealArray:
        t = time - self.delay
        return np.exp(-0.5 * (t / self.width) ** 2) * np.cos(2 * np.pi * self.carrier * t)


@dataclass(frozen=True)
class Bits:
    """Levels of 0 and 1 that last for `unit` each, from 0 and back to it, on a cosine carrier.

    Each edge is a hyperbolic tangent, which takes `rise` from 10 to 90 %.
    """

    pattern: tuple[int, ...]
    unit: float
    rise: float
    carrier: float = 0.0

    @property
    def width(self) -> float:
        """The time scale of the tangent."""
        return self.rise / math.log(9)

    @property
    def start(self) -> float:
        """The time of the first edge, which is then 2e-6 of the way up at time zero."""
        return 3 * self.rise

    @property
    def end(self) -> float:
        return 2 * self.start + len(self.pattern) * self.unit

    @property
    def edges(self) -> list[tuple[float, int]]:
        """The time and the sign of each edge."""
        changes = enumerate(np.diff([0, *self.pattern, 0]).tolist())
        return [(self.start + k * self.unit, sign) for k, sign in changes if sign]

    def __call__(self, time: RealArray) -> RealArray:
        level = sum(sign / 2 * np.tanh((time - at) / self.width) for at, sign in self.edges)
        return level * np.cos(2 * np.pi * self.carrier * time)

    def spectrum(self, s: ComplexArray) -> ComplexArray:
        """Return the Laplace transform of the levels, without the carrier."""
        one_bit = self.unit * np.sinc(s * self.unit / (2j * np.pi)) / np.sinc(s * self.width / 2)
        all_bits = np.polyval(self.pattern[::-1], np.exp(-s * self.unit))
        spectrum: ComplexArray = one_bit * all_bits * np.exp(-s * (self.start + self.unit / 2))
        return spectrum


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Straight lines between corners, which may be `sampled` from a smooth wave."""

    time: RealArray
    values: RealArray
    sampled: bool = False


@dataclass(frozen=True)
class VoltageSource:
    name: str
    plus: str
    minus: str = "0"
    dc: float = 0.0
    wave: Burst | Bits | Piecewise | None = None


@dataclass(frozen=True)
class CurrentSource:
    """A source that drives `dc` from ground into `node`."""

    name: str
    node: str
    dc: float


@dataclass(frozen=True)
class Load:
    """A noiseless resistor."""

    name: str
    plus: str
    minus: str
    ohms: float


@dataclass(frozen=True)
class Capacitor:
    name: str
    plus: str
    minus: str
    farads: float


@dataclass(frozen=True)
class Inductor:
    name: str
    plus: str
    minus: str
    henries: float


@dataclass(frozen=True)
class Mirror:
    """A source that holds `node` at minus the voltage of `source`."""

    name: str
    node: str
    source: str


@dataclass(frozen=True)
class Diode:
    name: str
    anode: str
    cathode: str


@dataclass(frozen=True)
class Device:
    """An instance of the model under test."""

    name: str
    nodes: tuple[str, ...]
    parameters: dict[str, float] = field(default_factory=dict)


Part = VoltageSource | CurrentSource | Load | Capacitor | Inductor | Mirror | Diode | Device


@dataclass(frozen=True)
class OperatingPoint:
    """A nonlinear circuit may pass through a singular matrix on its way, and a `linear` one not."""

    linear: bool = True


@dataclass(frozen=True, eq=False)
class DcSweep:
    """`bias` sets other voltage sources first; they keep those values afterwards."""

    source: str
    values: RealArray
    bias: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class AcSweep:
    """A small-signal sweep, with one volt from the voltage source `drive`."""

    drive: str
    frequency: RealArray
    bias: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of `node` against `minus` in V^2/Hz, as the one column of `Result.volts`."""

    drive: str
    node: str
    frequency: RealArray
    minus: str = "0"


@dataclass(frozen=True)
class Transient:
    stop: float
    max_step: float


Analysis = OperatingPoint | DcSweep | AcSweep | Noise | Transient


@dataclass(frozen=True)
class Bench:
    """A circuit, the analyses to run on it, and what to keep of them.

    The voltages of `nodes` are kept, and the currents into the plus terminals of the voltage
    sources in `currents`. `precise` tightens the tolerances, which are otherwise the defaults.
    The `outputs` of the device "dut" follow the voltages. `seed` starts the netlist's random draws.
    `abstol` is the tolerance for currents, where a file's header asks for its own.
    """

    parts: list[Part]
    analyses: list[Analysis]
    nodes: list[str]
    currents: list[str] = field(default_factory=list)
    kelvin: float = 300.15
    precise: bool = False
    outputs: tuple[str, ...] = ()
    seed: int | None = None
    abstol: float | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """One analysis, with `scale` (K,) as its axis, `volts` (K, nodes) and `amps` (K, currents)."""

    scale: RealArray
    volts: ComplexArray
    amps: ComplexArray


class Simulator(Protocol):
    """A simulator with one emitted file loaded."""

    @property
    def label(self) -> str: ...

    @property
    def outputs(self) -> frozenset[str]:
        """The operating-point outputs that the file declares."""
        ...

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters that the file declares, in lower case."""
        ...

    @property
    def is_slow(self) -> bool:
        """Whether the file computes its device with behavioural sources."""
        ...

    def run(self, bench: Bench) -> list[Result]:
        """Return one result for each analysis, or raise SimulationError."""
        ...
