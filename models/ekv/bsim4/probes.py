"""What the extraction of a card asks of a simulator."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.mos_rf import Biased
from cardsmith.models.ekv.bsim4.card import Bsim4Card

# Besides the quantities of measured curves, a curve to simulate may hold the gate's current.
GATE_CURRENT = "ig"
# A simulator takes sweeps of this many points most quickly.
STEPS = 12
# Returns one row of values for each card, or raises a SimulationError.
Measure = Callable[[Sequence[Bsim4Card]], RealArray]


def within_supply(curve: MosCurve, supply: float) -> MosCurve:
    """Return a MOS capacitor's curve with its source and drain at no more than the supply.

    Such a structure has neither, which the curve states by a reverse bias far beyond any other.
    BSIM4's overlaps would tunnel there, and the supply keeps the channel empty just as well.
    """
    if curve.quantity != "cgb":
        return curve
    volts = curve.volts.copy()
    volts[[0, 2]] = volts[[0, 2]].clip(-supply, supply)
    return replace(curve, volts=volts)


class CardSimulator(Protocol):
    """Each method prepares a measurement, which is then made on many cards."""

    def curves(self, curves: Sequence[MosCurve]) -> Measure:
        """Measure the values of all the curves, in a row. They are currents or capacitances."""
        ...

    def admittances(
        self, points: Sequence[Biased]
    ) -> Callable[[Sequence[Bsim4Card]], ComplexArray]:
        """Measure the (2, 2) common-source admittance at each frequency of each point, in a row."""
        ...

    def noise(self, points: Sequence[Biased], source_ohms: float) -> Measure:
        """Measure the noise of the shorted drain in A^2/Hz, with this resistance at the gate."""
        ...
