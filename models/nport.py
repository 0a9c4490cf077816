"""What any linear model of P ports offers. Its reading, benches and report need nothing more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.errors import InputError
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.sparameters import SParameters

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What the benches must know to choose their frequencies, their times and their effort.

    `elements` counts the lines of the netlist. A response can turn about once for each of its
    `order` poles or states, and lasts for the longest explicit `delay`, in seconds, besides.
    `poles` holds, in rad/s, those natural frequencies that are known, one of each pair.
    """

    elements: int
    order: int
    poles: ComplexArray = field(default_factory=lambda: np.empty(0, complex))
    delay: float = 0.0

    @property
    def pole_sizes(self) -> RealArray:
        """The poles' distances from the origin, in Hz."""
        return np.abs(self.poles) / (2 * np.pi)


class PortRecord(Protocol):
    """The data of a fit: `frequency` (K,), and `s` (K, P, P) at the model's own references.

    A fit of waveforms has no frequencies. `coarse` says why the model is not good in use, if the
    fit knows.
    """

    @property
    def frequency(self) -> RealArray: ...
    @property
    def s(self) -> ComplexArray: ...
    @property
    def rms_error(self) -> float: ...
    @property
    def max_error(self) -> float: ...
    @property
    def notices(self) -> Sequence[str]: ...
    @property
    def options(self) -> Mapping[str, Any]: ...
    @property
    def inputs(self) -> Sequence[Source]: ...
    @property
    def data_check(self) -> DataCheck | None: ...
    @property
    def coarse(self) -> str: ...


class NPort(Protocol):
    """A linear model with the pins p1 ... pP and ref, which is hashed by its identity.

    `z0` holds the real reference impedances, and `band` the range of validity in Hz. A `noisy`
    model is emitted with the thermal noise k T (I - S S^H).
    """

    @property
    def z0(self) -> RealArray: ...
    @property
    def band(self) -> tuple[float, float]: ...
    @property
    def passive(self) -> bool: ...
    @property
    def noisy(self) -> bool: ...
    @property
    def reciprocal(self) -> bool: ...
    @property
    def ports(self) -> int: ...
    @property
    def pins(self) -> tuple[str, ...]: ...
    @property
    def record(self) -> PortRecord | None: ...
    @property
    def dynamics(self) -> Dynamics: ...

    def __call__(self, frequency: ArrayLike) -> ComplexArray:
        """Return S, shaped (..., P, P), at frequencies in Hz, from DC to far above the band."""

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        """Return S, shaped (K, P, P), at complex frequencies in rad/s, with Re s >= 0."""


def port_pins(ports: int) -> tuple[str, ...]:
    return (*(f"p{k + 1}" for k in range(ports)), "ref")


def require_references_and_band(z0: RealArray, band: tuple[float, float]) -> None:
    if z0.ndim != 1 or not (np.isfinite(z0) & (z0 > 0)).all():
        raise InputError("each port needs one positive reference impedance")
    if not 0 <= band[0] < band[1] < np.inf:
        raise InputError("the band must rise from zero or more to a finite frequency")


def stored_data(model: NPort) -> SParameters | None:
    """Return the S-parameters that a model was fitted to, if it holds any."""
    record = model.record
    if record is None or not len(record.frequency):
        return None
    return SParameters(record.frequency, record.s, model.z0)


def as_network(model: NPort, frequency: ArrayLike) -> "skrf.Network":
    import skrf

    hertz = np.atleast_1d(np.asarray(frequency, dtype=float))
    z0 = np.tile(model.z0, (len(hertz), 1))
    return skrf.Network(frequency=skrf.Frequency.from_f(hertz, "Hz"), s=model(hertz), z0=z0)
