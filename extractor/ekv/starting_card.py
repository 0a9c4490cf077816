"""The card before any fit, from the direct estimates and from rules of thumb."""

from collections.abc import Collection, Sequence

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.units import OXIDE_PERMITTIVITY, ZERO_CELSIUS
from cardsmith.extractor.ekv.direct import Estimate, estimate
from cardsmith.extractor.ekv.parameter_fit import Card
from cardsmith.measurements.types.mos_curve import MosCurve, grouped, supply_of
from cardsmith.models.ekv.equations import SCALING, at_rest, run
from cardsmith.models.ekv.parameters import DEFAULTS

# Curves within this many kelvin of the commonest temperature are nominal. Of two equally common
# temperatures, the one nearer to the room's is taken.
NOMINAL_KELVIN_RANGE = 8
_ROOM_KELVIN = 300
# Narrow-width effects have faded at this finger width in metres, so more width makes no device a
# better reference.
WIDE_ENOUGH = 3e-6
# This ridge keeps the regression over size solvable where the sizes leave a trend open.
_TREND_RIDGE = 1e-3
# Each direct estimate has its long-device parameter, and terms for pockets, length and width.
_TRENDS = {"vto": ("VTO", "VTLR", "VTL", "VTW"), "gamma": ("GAMMA", "NLR", "NL", "NWR")}

# Processes keep the oxide's field about constant, so its thickness in metres follows the supply,
# down to the thinnest usable oxide.
_OXIDE_PER_VOLT = 2.2e-9
_SUPPLY_OF_THINNEST_OXIDE = 0.7
# The slope factor is about 1 + GAMMA / (2 sqrt(PHI)), so it gives GAMMA without a body bias.
_GAMMA_PER_SLOPE = 1.6
_LEAST_GAMMA = 0.1
# The direct KP includes the fall of the mobility with the field, which the card models apart.
_LOW_FIELD_KP_RATIO = 1.3
# The reverse short-channel effect and the overlap scale with the process's shortest gate.
_LR_PER_LENGTH = 4
_OVERLAP_PER_LENGTH = 0.08
_LONGEST_OVERLAP = 2e-7
# Barrier lowering starts as the first length over the shortest gate, softened by the second.
_DIBL_LENGTH, _DIBL_OFFSET = 2e-9, 5e-8
# In volts, this floor keeps the current rising through flat band, and hardly shows above it.
_LEAST_SURFACE_POTENTIAL = 0.05
# Holes feel the vertical field differently, saturate later, and meet more series resistance.
_PMOS_DEFAULTS = {"ETA": 1 / 3, "UCRIT": 1.5e7, "RLX": 3e-4}


def usual_oxide(supply: float) -> float:
    """Return COX of a usual process for this supply."""
    return OXIDE_PERMITTIVITY / (_OXIDE_PER_VOLT * max(supply, _SUPPLY_OF_THINNEST_OXIDE))


class Start:
    """The direct estimates at the nominal temperature. `long` is the long, wide device."""

    def __init__(self, currents: Sequence[MosCurve], cox: float | None, sign: int) -> None:
        self._currents, self._sign, self._cox = currents, sign, cox
        by_device = grouped(currents, lambda curve: curve.device)
        kelvins = [device[3] for device in by_device]
        self.kelvin = max(set(kelvins), key=lambda t: (kelvins.count(t), -abs(t - _ROOM_KELVIN)))
        found = {d: estimate(own, sign) for d, own in by_device.items() if self.is_nominal(own[0])}
        self.estimates: dict[tuple[float, float, float, float], Estimate] = {
            device: one for device, one in found.items() if one is not None
        }
        if not self.estimates:
            raise InputError(
                f"{currents[0].label}: the drain current must be measured at two or more gate "
                "voltages, above the noise, with the drain biased"
            )
        self.long = max(self.estimates, key=lambda d: (min(d[0], WIDE_ENOUGH) * d[1], d[0]))

    def is_nominal(self, curve: MosCurve) -> bool:
        return abs(curve.kelvin - self.kelvin) < NOMINAL_KELVIN_RANGE

    @property
    def direct(self) -> dict[str, float]:
        """The direct estimates of the long, wide device, for the report."""
        one = self.estimates[self.long]
        found = {"ISPEC": one.ispec, "N": one.slope, "KP": one.kp, "VTO": self._sign * one.vto}
        found |= {} if one.gamma is None else {"GAMMA": one.gamma, "PHI": one.phi}
        found |= {"COX": self._cox} if self._cox else {}
        return {name: float(value) for name, value in found.items()}

    @property
    def card(self) -> Card:
        """Without C-V, the oxide is the supply's usual one."""
        long, supply = self.estimates[self.long], supply_of(self._currents)
        shortest = min(curve.instance["l"] for curve in self._currents)
        card = DEFAULTS | {
            "SIGN": self._sign,
            "TNOM": self.kelvin - ZERO_CELSIUS,
            "LREF": shortest,
            "SHIELD": 1.0,
            "PSIMIN": _LEAST_SURFACE_POTENTIAL,
            "VMAX": max(supply, 1.0),
            "VTO": self._sign * long.vto,
            "GAMMA": long.gamma or max(_LEAST_GAMMA, _GAMMA_PER_SLOPE * (long.slope - 1)),
            "PHI": long.phi,
            "KP": _LOW_FIELD_KP_RATIO * long.kp,
            "COX": self._cox or usual_oxide(supply),
            "LR": _LR_PER_LENGTH * shortest,
            "LOV": min(_OVERLAP_PER_LENGTH * shortest, _LONGEST_OVERLAP),
            "ETAD": _DIBL_LENGTH / (shortest + _DIBL_OFFSET),
        }
        return card | (_PMOS_DEFAULTS if self._sign < 0 else {})

    def trends(self, card: Card, free: Collection[str]) -> Card:
        """Return first values of the scaling, from how the estimates vary with size."""
        devices = list(self.estimates)
        widths, lengths = np.array(devices).T[:2]
        e = run(SCALING[:1], card | at_rest({"w": widths, "l": lengths}))
        long = devices.index(self.long)
        changed: Card = {}
        for quantity, (base, *terms) in _TRENDS.items():
            values = [getattr(self.estimates[device], quantity) for device in devices]
            if None in values:
                continue
            y = np.array(values) if quantity == "vto" else np.log(values)
            shapes = np.column_stack([e.pocket, e.short, e.narrow]) * [n in free for n in terms]
            design = shapes - shapes[long]
            found = np.linalg.solve(
                design.T @ design + _TREND_RIDGE * np.eye(3), design.T @ (y - y[long])
            )
            changed |= dict(zip(terms, map(float, found), strict=True))
            moved = float(shapes[long] @ found)
            changed[base] = (
                card[base] - self._sign * moved if base == "VTO" else card[base] / np.exp(moved)
            )
        return changed
