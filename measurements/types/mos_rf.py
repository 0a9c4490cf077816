"""A MOSFET's S-parameters and noise spectra at one bias: read by one layer, kept by another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import format_quantity

# The drain's noise in A^2/Hz, that noise referred to the gate in V^2/Hz, and the 50 ohm noise
# figure in dB.
SPECTRA = ("sid", "svg", "nf50")


@dataclass(frozen=True, eq=False)
class Biased:
    """A measurement over frequency, at (4,) `volts` of drain, gate, source and bulk.

    `label` names the file, and `instance` holds w, l, nf and mult.
    """

    label: str
    instance: dict[str, float]
    kelvin: float
    volts: RealArray
    frequency: RealArray

    @property
    def name(self) -> str:
        return self.label

    @property
    def bias_text(self) -> str:
        vd, vg, _, vb = self.volts - self.volts[2] + 0.0
        return f"Vgs {vg:g} V, Vds {vd:g} V" + (f", Vbs {vb:g} V" if vb else "")


@dataclass(frozen=True, eq=False)
class BiasedNetwork(Biased):
    """Common-source S-parameters (K, 2, 2) against `z0`, with the gate on port 1.

    `noise` is a Touchstone noise block (N, 5), with Rn in ohm and Gamma_opt against `z0`.
    """

    s: ComplexArray
    z0: float
    noise: RealArray | None = None


@dataclass(frozen=True, eq=False)
class NoiseSpectrum(Biased):
    """The (K,) `values` of one `quantity` of SPECTRA."""

    quantity: str
    values: RealArray

    @property
    def name(self) -> str:
        """One table holds many spectra."""
        return f"{self.label} at L {format_quantity(self.instance['l'], 'm', 3)}, {self.bias_text}"


One = TypeVar("One", bound=Biased)


def some_of(measurements: Sequence[One], most: int) -> list[One]:
    """Choose by a seed, since every n-th measurement might always be that of the same bias."""
    order = np.random.default_rng(0).permutation(len(measurements))
    return [measurements[k] for k in np.sort(order[:most])]
