"""The rational macromodel: S(s) = D + sum of R / (s - p), with conjugate terms implied."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, frozen
from cardsmith.common.errors import InputError
from cardsmith.models.nport import Dynamics, as_network, port_pins, require_references_and_band
from cardsmith.models.rational.record import FitRecord
from cardsmith.models.rational.state_space import Mode, StateSpace, assemble, sections

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True, eq=False)
class PoleGroup:
    """Entries of S that share poles.

    `entries` is (M, 2), with zero-based rows and columns. `poles` is (N,) in rad/s, and holds of
    each conjugate pair the one with Im >= 0. `residues` is (N, M) in rad/s.
    """

    entries: IndexArray
    poles: ComplexArray
    residues: ComplexArray

    def __post_init__(self) -> None:
        for name, dtype in (("entries", int), ("poles", complex), ("residues", complex)):
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        if self.entries.ndim != 2 or self.entries.shape[1] != 2 or self.poles.ndim != 1:
            raise InputError("entries must be pairs of row and column, and poles a list")
        if self.residues.shape != (len(self.poles), len(self.entries)):
            raise InputError("there must be one residue for each pole and entry")
        if not (np.isfinite(self.poles).all() and np.isfinite(self.residues).all()):
            raise InputError("poles and residues must be finite")
        if (self.poles.real >= 0).any() or (self.poles.imag < 0).any():
            raise InputError("poles must be stable, and given with Im >= 0")
        if self.residues[self.poles.imag == 0].imag.any():
            raise InputError("a real pole must have real residues")

    @property
    def order(self) -> int:
        return len(self.poles) + int(np.count_nonzero(self.poles.imag))

    def positions(self, ports: int) -> IndexArray:
        """Return where the entries stand in a flattened matrix."""
        return self.entries[:, 0] * ports + self.entries[:, 1]

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        """Return the (K, M) sum of partial fractions at K complex frequencies."""
        paired = self.poles.imag > 0
        poles = np.concatenate([self.poles, self.poles[paired].conj()])
        residues = np.concatenate([self.residues, self.residues[paired].conj()])
        return (1 / (s[:, None] - poles)) @ residues


@dataclass(frozen=True, eq=False)
class RationalModel:
    """A stable scattering model of P ports. Call it with frequencies in Hz to get S.

    `constant` is the (P, P) value of S at infinity, and `z0` holds the P real reference impedances.
    The model is valid within `band`, in Hz. `passive` says whether the Hamiltonian test certified
    it. With `noise` false, the emitted files are noiseless.
    """

    kind: ClassVar[str] = "fit"
    groups: tuple[PoleGroup, ...]
    constant: RealArray
    z0: RealArray
    band: tuple[float, float]
    passive: bool = False
    record: FitRecord | None = field(default=None, repr=False)
    noise: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "constant", frozen(self.constant, float))
        object.__setattr__(self, "z0", frozen(self.z0, float))
        require_references_and_band(self.z0, self.band)
        if self.constant.shape != (self.ports,) * 2 or not np.isfinite(self.constant).all():
            raise InputError(f"the constant term must be a finite {self.ports} x {self.ports}")
        entries = np.concatenate([np.empty((0, 2), int), *(g.entries for g in self.groups)])
        inside = ((entries >= 0) & (entries < self.ports)).all()
        if not inside or len(np.unique(entries, axis=0)) < len(entries):
            raise InputError("each entry of S belongs to at most one group of poles")

    def __repr__(self) -> str:
        return f"RationalModel(ports={self.ports}, order={self.order}, passive={self.passive})"

    def __call__(self, frequency: ArrayLike) -> ComplexArray:
        """Return S, shaped (..., P, P), at frequencies in Hz; infinity is allowed."""
        hertz = np.asarray(frequency, dtype=float)
        flat = hertz.ravel()
        finite = ~np.isinf(flat)
        s = np.empty((len(flat), self.ports, self.ports), complex)
        s[finite] = self.evaluate(2j * np.pi * flat[finite])
        s[~finite] = self.constant
        return s.reshape(*hertz.shape, self.ports, self.ports)

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        """Return the (K, P, P) matrices at K complex frequencies in rad/s."""
        values = np.zeros((len(s), self.ports**2), complex)
        for group in self.groups:
            values[:, group.positions(self.ports)] = group.evaluate(s)
        values += self.constant.ravel()
        return values.reshape(len(s), self.ports, self.ports)

    @property
    def ports(self) -> int:
        return len(self.z0)

    @property
    def pins(self) -> tuple[str, ...]:
        return port_pins(self.ports)

    @property
    def order(self) -> int:
        """The number of poles, conjugates counted."""
        return sum(group.order for group in self.groups)

    @property
    def poles(self) -> ComplexArray:
        """All poles in rad/s, one of each conjugate pair."""
        return np.concatenate([np.empty(0, complex), *(group.poles for group in self.groups)])

    @property
    def residues(self) -> ComplexArray:
        """The (N, P, P) residue matrices of `poles`."""
        matrices = np.zeros((len(self.poles), self.ports, self.ports), complex)
        start = 0
        for group in self.groups:
            rows, columns = group.entries.T
            matrices[start : start + len(group.poles), rows, columns] = group.residues
            start += len(group.poles)
        return matrices

    @property
    def rms_error(self) -> float | None:
        """RMS of the complex S error over all entries and fitted frequencies."""
        return self.record.rms_error if self.record else None

    @cached_property
    def reciprocal(self) -> bool:
        """Whether S is symmetric."""
        residues = self.residues
        symmetric = np.array_equal(residues, residues.mT)
        return symmetric and np.array_equal(self.constant, self.constant.T)

    @cached_property
    def modes(self) -> list[Mode]:
        """The first-order sections of a sparse realisation."""
        pairs = zip(self.poles, self.residues, strict=True)
        return [mode for pole, residue in pairs for mode in sections(complex(pole), residue)]

    @property
    def states(self) -> int:
        """The number of real states of that realisation."""
        return sum(2 if mode.pole.imag else 1 for mode in self.modes)

    @cached_property
    def dynamics(self) -> Dynamics:
        """What the benches need to know. A pole counts once for each of its sections."""
        elements = 10 * self.ports + len(self.modes) * 2 * (self.ports * (1 + self.noisy) + 4)
        return Dynamics(elements, self.order, np.array([m.pole for m in self.modes], complex))

    @property
    def noisy(self) -> bool:
        """Whether the emitted files have thermal noise, which only a passive model defines."""
        return self.passive and self.noise

    def with_joined_groups(self) -> "RationalModel":
        """Return the same model, with the groups that have the same poles as one."""
        alike: dict[bytes, list[PoleGroup]] = {}
        for group in self.groups:
            alike.setdefault(group.poles.tobytes(), []).append(group)
        groups = [
            PoleGroup(
                np.concatenate([group.entries for group in same]),
                same[0].poles,
                np.hstack([group.residues for group in same]),
            )
            for same in alike.values()
        ]
        return replace(self, groups=tuple(groups))

    def state_space(self, time_scale: float = 1.0) -> StateSpace:
        """Return (A, B, C, D) from incident to reflected waves, s in units of `time_scale`."""
        return assemble(self.modes, self.constant, time_scale)

    def to_network(self, frequency: ArrayLike) -> "skrf.Network":
        """Return the model's S-parameters as a `skrf.Network`."""
        return as_network(self, frequency)
