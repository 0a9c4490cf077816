"""The macromodel with explicit delays: each entry of S is a sum of delayed rational terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, frozen
from cardsmith.common.errors import InputError
from cardsmith.models.nport import Dynamics, as_network, port_pins, require_references_and_band
from cardsmith.models.rational.record import FitRecord

if TYPE_CHECKING:
    import skrf

# A coefficient is one controlled source. A state and a line take a simulator as long as so many.
SOURCES_PER_STATE, SOURCES_PER_LINE = 6, 50
# So many frequencies are evaluated at once, to bound the memory.
_BLOCK = 4000
# So many frequencies tell which term is strongest, down to this share of the band. Each decade
# counts alike, or a connector's echo would outweigh the path through a lossy cable.
_PROBES, _LOWEST_PROBE = 50, 1e-3


@dataclass(frozen=True, eq=False)
class Response:
    """The sum over k of exp(-s delays[k]) (constants[k] + sum of residues[n, k] / (s - poles[n])).

    Conjugate terms are implied. It is the value of all `entries`, (M, 2), which are zero-based rows
    and columns. `delays` is (D,) in seconds, `poles` (N,) in rad/s, and `residues` (N, D) in rad/s.
    """

    entries: IndexArray
    delays: RealArray
    constants: RealArray
    poles: ComplexArray
    residues: ComplexArray

    def __post_init__(self) -> None:
        types = {"entries": int, "delays": float, "constants": float}
        for name, dtype in (types | {"poles": complex, "residues": complex}).items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
            if not np.isfinite(getattr(self, name)).all():
                raise InputError(f"the {name} must be finite")
        if self.entries.shape[1:] != (2,) or self.poles.ndim != 1 or self.delays.ndim != 1:
            raise InputError("entries must be pairs of row and column, and poles and delays lists")
        shape = len(self.poles), len(self.delays)
        if self.residues.shape != shape or self.constants.shape != shape[1:]:
            raise InputError("each delay needs a constant, and a residue for each pole")
        if (self.delays < 0).any():
            raise InputError("a delay must not be negative")
        if (self.poles.real >= 0).any() or (self.poles.imag < 0).any():
            raise InputError("poles must be stable, and given with Im >= 0")
        if self.residues[self.poles.imag == 0].imag.any():
            raise InputError("a real pole must have real residues")

    @property
    def order(self) -> int:
        return len(self.fractions[0])

    @property
    def lines(self) -> int:
        """The number of lines in the netlist, where each entry has its own."""
        return len(self.entries) * int(np.count_nonzero(self.delays))

    @property
    def elements(self) -> int:
        """The work of simulating all entries, in controlled sources."""
        gains = np.count_nonzero(self.fractions[1]) + np.count_nonzero(self.constants)
        each = int(gains) + SOURCES_PER_STATE * self.order
        return len(self.entries) * each + SOURCES_PER_LINE * self.lines

    @cached_property
    def fractions(self) -> tuple[ComplexArray, ComplexArray]:
        """The poles and the residues, with their conjugates."""
        paired = self.poles.imag > 0
        poles = np.concatenate([self.poles, self.poles[paired].conj()])
        return poles, np.concatenate([self.residues, self.residues[paired].conj()])

    def terms(self, s: ComplexArray) -> ComplexArray:
        """Return the (K, D) rational terms, without their delays."""
        poles, residues = self.fractions
        terms: ComplexArray = (1 / (s[:, None] - poles)) @ residues + self.constants
        return terms

    def lags(self, s: ComplexArray) -> ComplexArray:
        """Return the (K, D) factors of the delays."""
        lags: ComplexArray = np.exp(-s[:, None] * self.delays)
        return lags

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        values: ComplexArray = (self.terms(s) * self.lags(s)).sum(axis=1)
        return values


def as_matrices(responses: Sequence[Response], values: ArrayLike, ports: int) -> ComplexArray:
    """Return the (K, P, P) matrices that hold the (responses, K) values at their entries."""
    rows = np.asarray(values)
    matrices = np.zeros((rows.shape[1], ports, ports), rows.dtype)
    for response, row in zip(responses, rows, strict=True):
        matrices[:, response.entries[:, 0], response.entries[:, 1]] = row[:, None]
    return matrices


def evaluate_all(responses: Sequence[Response], s: ComplexArray, ports: int) -> ComplexArray:
    blocks = np.array_split(s, len(s) // _BLOCK + 1)
    values = [np.concatenate([one.evaluate(block) for block in blocks]) for one in responses]
    return as_matrices(responses, values, ports)


@dataclass(frozen=True, eq=False)
class DelayedModel:
    """A stable scattering model of P ports with explicit delays. Call it with Hz to get S.

    `responses` hold the entries of S, and `z0` the P real reference impedances. The model is valid
    within `band`, in Hz. `passive` says whether its gain was proven to stay below 1. `noise` holds
    the entries of a matrix G, with G G^H close to I - S S^H; without any, the model is noiseless.
    """

    kind: ClassVar[str] = "delayed"
    responses: tuple[Response, ...]
    z0: RealArray
    band: tuple[float, float]
    passive: bool = False
    record: FitRecord | None = field(default=None, repr=False)
    noise: tuple[Response, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "z0", frozen(self.z0, float))
        require_references_and_band(self.z0, self.band)
        if not self.responses:
            raise InputError("the model needs at least one response")
        for responses in filter(None, (self.responses, self.noise)):
            entries = np.concatenate([response.entries for response in responses])
            inside = ((entries >= 0) & (entries < self.ports)).all()
            if not inside or len(np.unique(entries, axis=0)) < len(entries):
                raise InputError("each entry of the matrix belongs to at most one response")

    def __repr__(self) -> str:
        sizes = f"ports={self.ports}, order={self.order}, lines={self.lines}"
        return f"DelayedModel({sizes}, passive={self.passive})"

    def __call__(self, frequency: ArrayLike) -> ComplexArray:
        """Return S, shaped (..., P, P), at finite frequencies in Hz."""
        hertz = np.asarray(frequency, dtype=float)
        if np.isinf(hertz).any():
            raise InputError("a model with delays has no value at an infinite frequency")
        s = self.evaluate(2j * np.pi * hertz.ravel())
        return s.reshape(*hertz.shape, self.ports, self.ports)

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        """Return the (K, P, P) matrices at K complex frequencies in rad/s."""
        return evaluate_all(self.responses, s, self.ports)

    @property
    def ports(self) -> int:
        return len(self.z0)

    @property
    def pins(self) -> tuple[str, ...]:
        return port_pins(self.ports)

    @property
    def order(self) -> int:
        """The number of poles of S, conjugates counted."""
        return sum(response.order for response in self.responses)

    @property
    def delays(self) -> RealArray:
        """The different delays of S in seconds, in rising order and without zero."""
        return np.setdiff1d(np.concatenate([one.delays for one in self.responses]), 0.0)

    @cached_property
    def main_delay(self) -> float:
        """The delay of the delayed term that is strongest in the band, in seconds."""
        s = (
            2j
            * np.pi
            * np.geomspace(max(self.band[0], _LOWEST_PROBE * self.band[1]), self.band[1], _PROBES)
        )
        sizes = np.concatenate([np.abs(one.terms(s)).mean(axis=0) for one in self.responses])
        delays = np.concatenate([one.delays for one in self.responses])
        return float(delays[(sizes * (delays > 0)).argmax()])

    @property
    def shortest_line(self) -> float:
        """The delay of the shortest line in the netlist, which a time step should not pass."""
        delays = np.concatenate([one.delays for one in (*self.responses, *self.noise)])
        return float(delays[delays > 0].min(initial=math.inf))

    @property
    def lines(self) -> int:
        """The number of lossless lines in the netlist."""
        return sum(response.lines for response in (*self.responses, *self.noise))

    @property
    def rms_error(self) -> float | None:
        """RMS of the complex S error over all entries and fitted frequencies."""
        return self.record.rms_error if self.record else None

    @cached_property
    def reciprocal(self) -> bool:
        """Whether S is symmetric."""
        owned = ({(row, column) for row, column in one.entries.tolist()} for one in self.responses)
        return all(entries == {(b, a) for a, b in entries} for entries in owned)

    @property
    def noisy(self) -> bool:
        """Whether the emitted files have thermal noise."""
        return bool(self.noise)

    @cached_property
    def dynamics(self) -> Dynamics:
        """What the benches need to know. No entry turns more often than its own poles allow."""
        elements = 10 * self.ports + sum(one.elements for one in (*self.responses, *self.noise))
        poles = np.concatenate([response.poles for response in self.responses])
        order = max(response.order for response in self.responses)
        return Dynamics(elements, order, poles, float(self.delays.max(initial=0)))

    def to_network(self, frequency: ArrayLike) -> "skrf.Network":
        """Return the model's S-parameters as a `skrf.Network`."""
        return as_network(self, frequency)
