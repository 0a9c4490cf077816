"""An EKV transistor as a common-source two-port, with the gate on port 1, and its noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import BOLTZMANN
from cardsmith.measurements.types.mos_rf import Biased
from cardsmith.models.ekv.equations import at_rest
from cardsmith.models.ekv.small_signal import SmallSignal, linearised
from cardsmith.models.fet.circuit import TwoPort, scattering_of
from cardsmith.models.fet.noise import STANDARD_KELVIN, NoiseParameters, noise_figure_db

_DRAIN, _GATE = 0, 1
_SOURCE_OHMS = 50.0


@dataclass(frozen=True, eq=False)
class CommonSource:
    """`y` is the admittance, and `currents` the noise's correlation in units of 4 k T0."""

    frequency: RealArray
    y: TwoPort
    currents: TwoPort

    @classmethod
    def of(cls, point: SmallSignal, frequency: RealArray) -> "CommonSource":
        ports = [_GATE, _DRAIN]
        y, noise = (m[..., ports, :][..., ports] for m in point.admittance_and_noise(frequency))
        return cls(frequency, TwoPort.of(y), TwoPort.of(noise / (4 * BOLTZMANN * STANDARD_KELVIN)))

    def scattering(self, z0: ArrayLike) -> ComplexArray:
        return scattering_of(self.y, z0)

    def figure_db(self, source: ComplexArray | complex = 1 / _SOURCE_OHMS) -> RealArray:
        """Return the noise figure for a source of this admittance."""
        return noise_figure_db(self.y, self.currents, source, STANDARD_KELVIN)

    def noise_parameters(self, z0: float) -> NoiseParameters:
        return NoiseParameters.of(self.frequency, self.y, self.currents, STANDARD_KELVIN, z0)

    def spectrum_db(self, quantity: str) -> RealArray:
        """Return one of SPECTRA in dB."""
        if quantity == "nf50":
            return self.figure_db()
        density = 4 * BOLTZMANN * STANDARD_KELVIN * self.currents.m22.real
        return in_db(quantity, density / np.abs(self.y.m21) ** 2 if quantity == "svg" else density)


def in_db(quantity: str, values: RealArray) -> RealArray:
    return values if quantity == "nf50" else 10 * np.log10(values)


def at_biases(
    card: Mapping[str, ArrayLike], measurements: Sequence[Biased], with_shell: bool
) -> SmallSignal:
    """Linearise a card, or a batch of cards, at the size and the bias of each measurement."""
    sizes = {n: np.array([m.instance[n] for m in measurements]) for n in ("w", "l", "nf", "mult")}
    settings = {"nqs": card["NQSON"], "ambient": np.array([m.kelvin for m in measurements])}
    volts = np.column_stack([m.volts for m in measurements])
    return linearised({**card, **at_rest(sizes), **settings}, volts, with_shell)
