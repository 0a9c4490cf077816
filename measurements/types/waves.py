"""Port waveforms: single signals as they were recorded, and the runs that are made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.source import Source

NAMING = "name them a1, b1, b2, ... for waves, or v1, i1, v2, i2, ... for voltages and currents"

# An excitation is a step if it ends at this share of its peak, which allows for an overshoot.
_STAYS_ON = 0.3

# The role of a signal, which is a, b, v or i, and its zero-based port.
Key = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Signal:
    """`where` names the file for messages, and `lines` say where each sample stands in it."""

    where: str
    time: RealArray
    values: RealArray
    lines: Sequence[int] | None = None

    def place(self, sample: int) -> str:
        place = f"point {sample + 1}" if self.lines is None else f"line {self.lines[sample]}"
        return f"{self.where}, {place}"


@dataclass(frozen=True, eq=False)
class Run:
    """incident and reflected: (T, P) waves in volts, every `step` seconds, starting from rest.

    driven: the zero-based port of the source. recorded: the ports whose reflected wave is known.
    """

    label: str
    step: float
    incident: RealArray
    reflected: RealArray
    driven: int
    recorded: tuple[int, ...]

    def __post_init__(self) -> None:
        ports = range(self.incident.shape[1])
        known = all(port in ports for port in (self.driven, *self.recorded))
        if self.incident.shape != self.reflected.shape or not known or not self.step > 0:
            raise ValueError("the waves of a run do not match its ports")

    @property
    def ports(self) -> int:
        return int(self.incident.shape[1])

    @property
    def time(self) -> RealArray:
        return self.step * np.arange(len(self.incident))

    @property
    def excitation(self) -> RealArray:
        return self.incident[:, self.driven]

    @property
    def is_step(self) -> bool:
        """Whether the excitation stays on."""
        late = self.excitation[-max(1, len(self.incident) // 10) :]
        return bool(abs(late.mean()) > _STAYS_ON * np.abs(self.excitation).max())


@dataclass
class Waveforms:
    """One run for each driven port, in the order of the ports."""

    name: str
    z0: float
    runs: list[Run] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    interpretations: list[Interpretation] = field(default_factory=list)
