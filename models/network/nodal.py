"""S-parameters and noise of a linear circuit, and their derivatives, by modified nodal analysis.

With the ports terminated in their references, the circuit is A x = B, and S = 2 B^T x - I. By the
adjoint y of A^T y = B, any change of the matrix moves S by -2 y^T dA x (Director and Rohrer 1969).
So all derivatives together cost about as much as the solve. The matrices of all frequencies stand
along one band, which LAPACK factors in one call.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.models.network.branches import Immittances
from cardsmith.models.network.circuit import Circuit, Element
from cardsmith.models.network.formulas import Formulas
from cardsmith.models.network.stamps import Stamps

# A long sweep of a large circuit is solved in pieces of this many entries, which is 32 MB.
_MOST_ENTRIES = 2_000_000


class Network:
    """A circuit that is ready to be solved for any values of the parameters `names`.

    Each port lies between one of the `pins` and the last of them.
    """

    def __init__(
        self, elements: Sequence[Element], pins: Sequence[str], names: Sequence[str]
    ) -> None:
        self.names = tuple(names)
        stamps = Stamps(elements, pins[:-1], pins[-1])
        trees, factors = list(stamps.branches), list(stamps.factors)
        self.immittances = Immittances(trees, [tree.has("inductor") for tree in trees])
        self.branches, leaves = len(trees), self.immittances.leaves
        self.powers = np.array([factor.power for factor in factors], int)
        self.delayed = np.flatnonzero([factor.delay != 0 for factor in factors])
        values = [*leaves, *(f.value for f in factors), *(factors[k].delay for k in self.delayed)]
        self.formulas = Formulas(values, names)
        self.leaves = slice(len(leaves))
        self.factors = slice(len(leaves), len(leaves) + len(factors))
        self.delays = slice(self.factors.stop, None)
        # Each value belongs to one term of the matrix.
        others = self.branches + np.concatenate([np.arange(len(factors)), self.delayed])
        self.terms = np.concatenate([self.immittances.roots, others])

        # The reference comes last, where solutions get a row of zeros.
        self.size = len(stamps.unknowns)
        index = {unknown: k for k, unknown in enumerate([*stamps.unknowns, pins[-1]])}
        self.ports = np.array([index[pin] for pin in pins[:-1]])
        self.at_dc = np.array([index[unknown] for unknown in stamps.at_dc], int)
        counts = [len(places) for places in stamps.places]
        self.term_of_place = np.repeat(np.arange(len(counts)), counts)
        self.first_places = np.cumsum([0, *counts])[:-1]
        corners = [index[u] for places in stamps.places for p in places for u in p.rows + p.columns]
        self.rows, self.columns = np.array(corners, int).reshape(-1, 2, 2).transpose(1, 2, 0)
        self._lay_out_band(len(counts))

    def _lay_out_band(self, terms: int) -> None:
        rows, columns = self.rows[[0, 1, 0, 1]], self.columns[[0, 1, 1, 0]]
        inside = (rows < self.size) & (columns < self.size)
        corner, place = np.nonzero(inside)
        rows, columns = rows[inside], columns[inside]
        self.width = int(np.abs(rows - columns).max(initial=0))
        # LAPACK keeps each column with room for the rows that pivoting moves up.
        self.height = 3 * self.width + 1
        flat = columns * self.height + 2 * self.width + rows - columns
        self.entries, entry = np.unique(flat, return_inverse=True)
        self.signs = np.zeros((len(self.entries), terms))
        np.add.at(self.signs, (entry, self.term_of_place[place]), np.where(corner < 2, 1.0, -1.0))

    @classmethod
    def of(cls, circuit: Circuit) -> "Network":
        return cls(circuit.elements, circuit.pins, [one.name for one in circuit.parameters])

    def solve(self, values: RealArray, s: ComplexArray, z0: RealArray) -> "Solution":
        """Solve at K complex frequencies in rad/s, with the values in the order of `names`."""
        return Solution(self, values, s, z0)

    def scattering(self, values: RealArray, s: ArrayLike, z0: RealArray) -> ComplexArray:
        """Return S, shaped (..., P, P), at complex frequencies of any shape and number."""
        flat = np.asarray(s, complex).ravel()
        found = np.empty((len(flat), len(z0), len(z0)), complex)
        step = max(1, _MOST_ENTRIES // (self.size * self.height))
        for start in range(0, len(flat), step):
            found[start : start + step] = self.solve(values, flat[start : start + step], z0).s
        return found.reshape(*np.shape(s), len(z0), len(z0))


class Solution:
    """A solved network. `s` is its (K, P, P) scattering matrix, or NaN if it has none."""

    def __init__(self, network: Network, values: RealArray, s: ComplexArray, z0: RealArray) -> None:
        self._network, self._parameters, self._frequencies = network, values, s
        self._values = network.formulas(values)
        self._rows = network.immittances.rows(self._values[network.leaves], s)
        self._shapes = np.array([np.ones(len(s)), s], complex)[network.powers]
        if len(network.delayed):
            self._shapes[network.delayed] *= np.exp(-self._values[network.delays, None] * s)
        factors = self._shapes * self._values[network.factors, None]
        self._terms = np.concatenate([self._rows[: network.branches], factors])

        band = np.zeros((len(s), network.size, network.height), complex)
        entries = (network.signs @ self._terms.view(float)).view(complex)
        band.reshape(len(s), -1)[:, network.entries] = entries.T
        diagonal = band[:, :, 2 * network.width]
        diagonal[:, network.ports] += 1 / z0
        if len(network.at_dc) and not s.all():
            diagonal[np.ix_(s == 0, network.at_dc)] += 1
        self._factored, self._pivots, _ = lapack.zgbtrf(
            band.reshape(-1, network.height).T, network.width, network.width, overwrite_ab=True
        )
        self._drive = np.zeros((len(z0), len(s), network.size), complex)
        self._drive[np.arange(len(z0)), :, network.ports] = z0[:, None] ** -0.5
        self._direct = self._solved(self._drive)
        at_ports = self._direct[:, :, network.ports].transpose(1, 2, 0)
        self.s: ComplexArray = at_ports * (2 * z0[:, None] ** -0.5) - np.eye(len(z0))

    def slopes(self) -> ComplexArray:
        """Return the derivatives of S by the parameters, shaped (N, K, P, P)."""
        by_term = self._products(self._adjoint, self._across(self._direct, self._network.columns))
        return -2 * self._by_parameter(by_term[self._network.terms] * self._term_slopes)

    def noise(self) -> ComplexArray:
        """Return the (K, P, P) correlation of the outgoing noise waves, in units of k T.

        Resistors make the noise. For a passive circuit it is I - S S^H.
        """
        losses = self._terms[: self._network.branches, None, None].real
        return 4 * (self._noise_paths[: len(losses)] * losses).sum(axis=0).transpose(2, 0, 1)

    def noise_slopes(self) -> ComplexArray:
        """Return the derivatives of `noise` by the parameters, shaped (N, K, P, P)."""
        network = self._network
        # The sources move, and so do the paths from them to the ports. One solve finds the latter.
        losses = self._terms.real * (np.arange(len(self._terms)) < network.branches)[:, None]
        sources = self._adjoint.conj() * losses[network.term_of_place, None]
        drive = np.zeros((network.size + 1, *sources.shape[1:]), complex)
        np.add.at(drive, network.rows[0], sources)
        np.subtract.at(drive, network.rows[1], sources)
        moved = self._across(self._solved(drive[:-1].transpose(1, 2, 0)), network.columns)
        half = -self._products(self._adjoint, moved)[network.terms] * self._term_slopes
        own = self._noise_paths[network.terms[network.leaves]]
        half[network.leaves] += own * self._term_slopes[network.leaves].real / 2
        slopes = 4 * self._by_parameter(half)
        both: ComplexArray = slopes + slopes.conj().mT
        return both

    def _solved(self, drive: ComplexArray, transposed: bool = False) -> ComplexArray:
        width, columns = self._network.width, drive.reshape(len(drive), -1).T
        found, _ = lapack.zgbtrs(self._factored, width, width, columns, self._pivots, transposed)
        solved: ComplexArray = found.T.reshape(drive.shape)
        return solved

    def _across(self, solved: ComplexArray, pairs: RealArray) -> ComplexArray:
        """Return the differences of these pairs of unknowns, shaped (places, P, K)."""
        padded = np.zeros((self._network.size + 1, *solved.shape[:2]), complex)
        padded[:-1] = solved.transpose(2, 0, 1)
        differences: ComplexArray = padded[pairs[0]] - padded[pairs[1]]
        return differences

    def _products(self, left: ComplexArray, right: ComplexArray) -> ComplexArray:
        """Return the outer products summed over each term's places, shaped (terms, P, P, K)."""
        return np.add.reduceat(left[:, :, None] * right[:, None], self._network.first_places)

    def _by_parameter(self, by_value: ComplexArray) -> ComplexArray:
        chain = self._network.formulas.slopes(self._parameters).T
        flat = np.ascontiguousarray(by_value).reshape(len(by_value), -1).view(float)
        slopes: ComplexArray = (chain @ flat).view(complex).reshape(-1, *by_value.shape[1:])
        return slopes.transpose(0, 3, 1, 2)

    @cached_property
    def _adjoint(self) -> ComplexArray:
        return self._across(self._solved(self._drive, transposed=True), self._network.rows)

    @cached_property
    def _noise_paths(self) -> ComplexArray:
        return self._products(self._adjoint, self._adjoint.conj())

    @cached_property
    def _term_slopes(self) -> ComplexArray:
        """The derivative of each value's term by that value, shaped (values, 1, 1, K)."""
        network = self._network
        of_leaves = network.immittances.slopes(self._values[network.leaves], self._rows)
        of_delays = -self._frequencies * self._terms[network.branches + network.delayed]
        return np.concatenate([of_leaves, self._shapes, of_delays])[:, None, None]
