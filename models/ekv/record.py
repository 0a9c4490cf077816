"""What an EKV model remembers of its extraction."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.measurements.types.condition_record import ConditionRecord
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import BiasedNetwork, NoiseSpectrum
from cardsmith.measurements.types.source import Source
from cardsmith.models.ekv.extent import Extent

# The instance parameters by which dies differ. Each has the card's parameters for its spread
# between dies and for its mismatch.
SHIFTS = {"dvt": ("SVT", "AVT"), "dkp": ("SKP", "AKP"), "dgamma": ("SGAMMA", "AGAMMA")}
SPREADS = tuple(pair[index] for index in (1, 0) for pair in SHIFTS.values())
MISMATCH_DRAWS = ("mm_vt", "mm_kp", "mm_gamma")
# The names of the statistical forms, and the instance parameter `corner` of each corner.
CORNERS = {"slow": -3.0, "fast": 3.0}
MONTE_CARLO = "mc"
# Each die's shifts, by its name and temperature.
Shifts = dict[tuple[str, float], dict[str, float]]


@dataclass(frozen=True)
class DeviceRecord:
    """One transistor or test structure at one temperature.

    `cause` says why it was set aside, `doubt` what is odd about one that was kept, and `mended`
    what was taken otherwise than stated. `shift` holds the instance parameters that turn the
    typical device into this one, if its size was measured on several dies.
    """

    name: str
    kelvin: float
    files: tuple[str, ...]
    cause: str = ""
    doubt: str = ""
    mended: str = ""
    shift: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class SpreadRecord:
    """How one `shift` varies, from so many `dies` of so many `sizes`.

    Its variance is `between_dies` squared, plus `mismatch` squared over the gate's area. The two
    are `separated` only if the areas differed. `uncertainty` is the relative sampling error.
    `correlations` are those with the other shifts.
    """

    shift: str
    between_dies: float
    mismatch: float
    dies: int
    sizes: int
    separated: bool
    uncertainty: float
    correlations: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class EkvRecord:
    """This is what a model's summary, report and checks need besides the card.

    `extracted` names the parameters that the data determined, `on_bound` those among them that
    ended on a limit, and `direct` holds the estimates before any fit. `floor` is the noise of the
    current in amperes. `predicted` names what computed the curves, if they were not measured.

    A record with an `extent` was shipped without its data. Its curves, networks and spectra are
    then the model's own, and so prove nothing.
    """

    curves: tuple[MosCurve, ...]
    extracted: tuple[str, ...] = ()
    direct: dict[str, float] = field(default_factory=dict)
    floor: float = 0.0
    predicted: str = ""
    notices: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[Source, ...] = ()
    conditions: tuple[ConditionRecord, ...] = ()
    devices: tuple[DeviceRecord, ...] = ()
    spreads: tuple[SpreadRecord, ...] = ()
    on_bound: tuple[str, ...] = ()
    networks: tuple[BiasedNetwork, ...] = ()
    spectra: tuple[NoiseSpectrum, ...] = ()
    extent: Extent | None = None

    @property
    def given_spreads(self) -> list[str]:
        """Those of SPREADS that the user set."""
        return [name for name in SPREADS if name in self.options.get("fix", ())]

    @property
    def measured_spreads(self) -> list[str]:
        """Those of SPREADS that come from repeated dies."""
        shown = {name for one in self.spreads for name in SHIFTS[one.shift]}
        return [name for name in SPREADS if name in shown and name not in self.given_spreads]

    @property
    def has_spreads(self) -> bool:
        """Whether anything but defaults stands behind corners and Monte Carlo runs."""
        return bool(self.spreads or self.given_spreads)

    def mixing(self) -> RealArray:
        """Return the matrix that turns independent normal draws into correlated ones of SHIFTS."""
        known = {one.shift: one.correlations for one in self.spreads}
        matrix = [[known.get(a, {}).get(b, float(a == b)) for b in SHIFTS] for a in SHIFTS]
        return np.linalg.cholesky(np.array(matrix))

    def own_dies(self) -> list[MosCurve]:
        """Return the curves, each with the shift of its own die among its instance parameters."""
        shifts = {
            (device.name, device.kelvin): device.shift for device in self.devices if device.shift
        }
        return as_own_dies(self.curves, shifts)


def as_own_dies(curves: Sequence[MosCurve], shifts: Shifts) -> list[MosCurve]:
    return [replace(c, instance=c.instance | shifts.get((c.die, c.kelvin), {})) for c in curves]
