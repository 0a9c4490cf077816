"""A physical circuit with its values, and the record of its fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, RealArray, frozen
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.source import Source
from cardsmith.models.lumped.topology import Topology
from cardsmith.models.network.circuit import Circuit, Line, Parameter
from cardsmith.models.network.poles import natural_frequencies
from cardsmith.models.nport import Dynamics, as_network

if TYPE_CHECKING:
    import skrf

# The data determines a value whose standard error is below this share of it.
DETERMINED = 0.5
# A larger circuit is a line of many cells, whose poles are too close together to matter singly.
_MOST_ELEMENTS_FOR_POLES = 200


class Trial(NamedTuple):
    """A topology that was fitted, with its number of elements and its weighted RMS error."""

    topology: str
    elements: int
    error: float


@dataclass(frozen=True, eq=False)
class LumpedRecord:
    """The fitted data, as `frequency` (K,) and `s` (K, P, P) at the model's own references.

    Very large data is thinned; the errors are still those over all of it. `spreads` holds each
    value's standard error as a share of it, and that of a coupling factor as it is. `trials` lists
    the topologies that were fitted, the chosen one first.
    """

    frequency: RealArray
    s: ComplexArray
    rms_error: float
    max_error: float
    spreads: dict[str, float] = field(default_factory=dict)
    trials: tuple[Trial, ...] = ()
    notices: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[Source, ...] = ()
    data_check: DataCheck | None = None
    coarse: str = ""

    @property
    def undetermined(self) -> list[str]:
        return [name for name, spread in self.spreads.items() if spread > DETERMINED]


@dataclass(frozen=True, eq=False)
class LumpedModel:
    """A circuit of positive R, L and C, with couplings and lines. Call it with Hz to get S.

    `values` holds the named values in SI units, `z0` the reference impedances of S, and `band` the
    range of the data in Hz. A circuit that is not passive cannot be made.
    """

    kind: ClassVar[str] = "lumped"
    passive: ClassVar[bool] = True
    noisy: ClassVar[bool] = True
    reciprocal: ClassVar[bool] = True
    topology: Topology = field(repr=False)
    values: Mapping[str, float]
    z0: RealArray
    band: tuple[float, float]
    record: LumpedRecord | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.topology.require_sound(self.values)
        ordered = {name: float(self.values[name]) for name in self.topology.names}
        object.__setattr__(self, "values", MappingProxyType(ordered))
        object.__setattr__(self, "z0", frozen(self.z0, float))

    def __reduce__(self) -> tuple[Any, ...]:
        # The read-only view of the values cannot be pickled.
        return type(self), (self.topology, dict(self.values), self.z0, self.band, self.record)

    @property
    def ports(self) -> int:
        return self.topology.ports

    @property
    def pins(self) -> tuple[str, ...]:
        return self.topology.pins

    @property
    def parameters(self) -> list[Parameter]:
        """Each value with its unit and its meaning."""
        quantities = self.topology.quantities
        return [Parameter(q.name, self.values[q.name], q.unit, q.meaning) for q in quantities]

    def __call__(self, frequency: ArrayLike) -> ComplexArray:
        """Return S, shaped (..., P, P), at frequencies in Hz."""
        return self.evaluate(2j * np.pi * np.asarray(frequency, float))

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        """Return S at complex frequencies in rad/s."""
        return self.topology.network.scattering(np.array(list(self.values.values())), s, self.z0)

    def to_network(self, frequency: ArrayLike) -> "skrf.Network":
        """Return the response at these frequencies in Hz as a scikit-rf network."""
        return as_network(self, frequency)

    def with_values(
        self,
        values: Mapping[str, float],
        band: tuple[float, float] | None = None,
        celsius: float | None = None,
    ) -> "LumpedModel":
        """Return the circuit with some values changed, and without data.

        The values hold at any temperature, so `celsius` changes nothing.
        """
        return LumpedModel(self.topology, {**self.values, **values}, self.z0, band or self.band)

    def circuit(self, name: str, header: list[str]) -> Circuit:
        """Return the circuit for a netlist, in which each value is a parameter."""
        return Circuit(name, self.pins, header, list(self.topology.sections), self.parameters)

    @cached_property
    def dynamics(self) -> Dynamics:
        elements, numbers = self.topology.elements, self.topology.numbers(self.values)
        order = sum(one.kind in ("inductor", "capacitor") for one in elements)
        delay = sum(numbers[one.delay] for one in elements if isinstance(one, Line))
        if delay or len(elements) > _MOST_ELEMENTS_FOR_POLES:
            return Dynamics(len(elements), order, delay=delay)
        low, high = self.band
        middle = 2 * math.pi * (math.sqrt(low * high) or high)
        poles = natural_frequencies(elements, numbers, self.pins, self.z0, middle)
        return Dynamics(len(elements), order, poles)
