"""The small-signal FET's S-parameters and noise, with their derivatives, by nodal analysis."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.models.fet.circuit import BASIC_ELEMENTS, TwoPort, Values, admittance_of
from cardsmith.models.fet.netlist import fet_sections
from cardsmith.models.network.nodal import Network, Solution

# Y and the noise currents do not depend on the reference, which only has to be a usual one.
_REFERENCE = 50.0
# The netlist divides by Rgsi, and takes the root of each noise source. These stand in for zero.
_LEAST = {"rgsi": 1e-6, "rgn": 1e-12, "gdn": 1e-18, "gln": 1e-18, "ggn": 1e-24}
_NOISE_ONLY = frozenset(("rgn", "gdn", "rho", "gln", "tauln", "ggn"))


class _Response:
    """The circuit at the complex frequencies `s`, for any values of the elements `names`.

    The other elements are as `fixed` says, or else zero.
    """

    def __init__(
        self, names: Sequence[str], s: ComplexArray, z0: float, fixed: Values, noisy: bool
    ) -> None:
        present = frozenset([*names, *fixed])
        self._network = _network(present if noisy else present - _NOISE_ONLY, noisy)
        self._s, self._z0, own = s, np.full(2, z0), self._network.names
        self._choice = (np.array(own)[:, None] == np.array(names, str)).astype(float)
        self._fixed = np.array([0.0 if name in names else fixed.get(name, 0.0) for name in own])
        self._least = np.array([_LEAST.get(name, 0.0) for name in own])
        self._last: tuple[bytes, Solution] | None = None

    def _solved(self, values: RealArray) -> Solution:
        """A fit asks for the derivatives where it has just tried a step, so that solve is kept."""
        if self._last is None or self._last[0] != values.tobytes():
            own = self._fixed + self._choice @ values
            solution = self._network.solve(np.where(own, own, self._least), self._s, self._z0)
            self._last = values.tobytes(), solution
        return self._last[1]

    def _by_name(self, slopes: ComplexArray, factors: RealArray) -> ComplexArray:
        """Return sums of the derivatives, with a row of `factors` over the names for each."""
        flat = np.ascontiguousarray(slopes).reshape(len(slopes), -1).view(float)
        sums: ComplexArray = ((factors @ self._choice.T) @ flat).view(complex)
        return sums.reshape(len(factors), *slopes.shape[1:])


class Signal(_Response):
    """S is shaped (K, 2, 2), with the gate on port 1 and the drain on port 2."""

    def __init__(self, names: Sequence[str], s: ComplexArray, z0: float, fixed: Values) -> None:
        super().__init__(names, s, z0, fixed, noisy=False)

    def __call__(self, values: RealArray) -> ComplexArray:
        return self._solved(values).s

    def slopes(self, values: RealArray) -> ComplexArray:
        """Return the derivatives of S by the values, shaped (N, K, 2, 2)."""
        return self._by_name(self._solved(values).slopes(), np.eye(len(values)))


class Noise(_Response):
    """Gives the admittance matrix, and the correlation of the short-circuit currents in 4 k T."""

    def __init__(self, names: Sequence[str], frequency: RealArray, fixed: Values) -> None:
        hertz, self._at = np.unique(frequency, return_inverse=True)
        super().__init__(names, 2j * np.pi * hertz, _REFERENCE, fixed, noisy=True)

    def __call__(self, values: RealArray) -> tuple[TwoPort, TwoPort]:
        solution = self._solved(values)
        return self._currents(solution.s, solution.noise())

    def stepped(self, values: RealArray, steps: RealArray) -> tuple[TwoPort, TwoPort]:
        """Return N + 1 rows: one after each value's small step, to first order, and one before.

        Any figure that is read off them can so be differenced at the cost of one solve.
        """
        solution, moves = self._solved(values), np.eye(len(steps) + 1, len(steps)) * steps
        s = solution.s + self._by_name(solution.slopes(), moves)
        return self._currents(s, solution.noise() + self._by_name(solution.noise_slopes(), moves))

    def _currents(self, s: ComplexArray, waves: ComplexArray) -> tuple[TwoPort, TwoPort]:
        y = admittance_of(s, _REFERENCE)
        a, b, c, d = loaded = y.plus(TwoPort(1 / _REFERENCE, 0, 0, 1 / _REFERENCE))
        volts = TwoPort.of(waves * (_REFERENCE / 4))
        currents = loaded.times(volts).times(TwoPort(*np.conj([a, c, b, d])))
        y, currents = (TwoPort(*(entry[..., self._at] for entry in two)) for two in (y, currents))
        return y, currents


def scattering(values: Values, s: ComplexArray, z0: float) -> TwoPort:
    """Return S, with the gate on port 1 and the drain on port 2. A missing element is zero."""
    return TwoPort.of(_scattering(values, s, z0))


def admittance(values: Values, s: ComplexArray) -> TwoPort:
    return admittance_of(_scattering(values, s, _REFERENCE), _REFERENCE)


def _scattering(values: Values, s: ComplexArray, z0: float) -> ComplexArray:
    network = _network(frozenset(values) - _NOISE_ONLY, noisy=False)
    own = np.array([values.get(name) or _LEAST.get(name, 0.0) for name in network.names])
    return network.scattering(own, s, np.full(2, z0))


def current_correlation(values: Values, frequency: RealArray) -> tuple[TwoPort, TwoPort]:
    """Return the admittance matrix, and the correlation of the short-circuit currents in 4 k T."""
    return Noise((), frequency, values)(np.empty(0))


@lru_cache(maxsize=256)
def _network(present: frozenset[str], noisy: bool) -> Network:
    names = sorted({*BASIC_ELEMENTS, *present, *(("rgn", "gdn") if noisy else ())})
    elements = [one for section in fet_sections(set(names), noisy) for one in section.elements]
    return Network(elements, ("g", "d", "s"), names)
