"""Fitting the values of one circuit, by Levenberg-Marquardt on unknowns that keep it passive."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cardsmith.common.arrays import TINY, RealArray
from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.objective import Objective
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, minimise
from cardsmith.models.lumped.topology import Topology
from cardsmith.models.network.nodal import Solution

# Within one polish, a value moves by at most this factor.
_REACH = 1e4
# A value leaves its estimate by a factor of e only if that lowers the cost by this share. So one
# that the data hardly sees stays plausible, and does not serve to hide some other error.
_PULL = 0.01
# A cell acts within these factors of the band, or else it stands for what the data does not show.
# A resonance below the band could mimic data that is not causal, and would be wrong in a circuit.
_BELOW_THE_BAND, _ABOVE_THE_BAND = 10.0, 3.0
_CORNER_PULL, _RESONANCE_PULL = 0.3, 30.0
# With less Q, a resonant cell only does the work of a simpler one under a wrong name.
_LEAST_Q = 0.3
# No data is more exact than this.
_EXACT = 1e-8
# Couplings stay this far from an ideal transformer, whose inductance matrix is singular.
_TIGHTEST = 1 - 1e-7
_LARGEST_COUPLING_UNKNOWN = 8.0
# Somewhere in the band, each element's impedance lies within these multiples of the reference. A
# smaller one would drown a simulator's other entries in rounding.
_LEAST_IMPEDANCE, _MOST_IMPEDANCE = 1e-6, 1e10


class Unknowns:
    """The logarithms of the positive values, and free numbers for the coupling factors.

    Those numbers make a matrix N with a zero diagonal, whose least eigenvalue is -m. The factors
    are N tanh(m) / m, so the inductance matrix is positive definite for any N.
    """

    def __init__(self, topology: Topology) -> None:
        patterns = topology.coupling_patterns
        self.coupled = np.array([topology.names.index(name) for name in patterns], int)
        self._patterns = np.array(list(patterns.values()))

    def of(self, values: RealArray) -> RealArray:
        with np.errstate(all="ignore"):
            x: RealArray = np.log(values)
        if len(self.coupled):
            tightness = self._tightness(values)[0]
            stretch = np.arctanh(min(tightness / _TIGHTEST, _TIGHTEST)) / tightness
            x[self.coupled] = values[self.coupled] * stretch
        return x

    def values(self, x: RealArray) -> RealArray:
        values: RealArray = np.exp(x)
        if len(self.coupled):
            m = self._tightness(x)[0]
            values[self.coupled] = x[self.coupled] * _TIGHTEST * np.tanh(m) / m
        return values

    def slopes(self, x: RealArray) -> RealArray:
        """Return the derivatives of the values by the unknowns."""
        slopes = np.diag(np.exp(x))
        if len(self.coupled):
            m, gradient = self._tightness(x)
            ratio = np.tanh(m) / m
            change = np.outer(x[self.coupled], gradient) * (1 - np.tanh(m) ** 2 - ratio) / m
            block = _TIGHTEST * (ratio * np.eye(len(gradient)) + change)
            slopes[np.ix_(self.coupled, self.coupled)] = block
        return slopes

    def _tightness(self, x: RealArray) -> tuple[float, RealArray]:
        levels, axes = np.linalg.eigh(self._patterns.transpose(1, 2, 0) @ x[self.coupled])
        return max(-levels[0], 1e-12), -(self._patterns @ axes[:, 0] @ axes[:, 0])


@dataclass(frozen=True, eq=False)
class Fit:
    """A draft with its polished values, and the sum of its squared residuals."""

    draft: Draft
    topology: Topology
    objective: Objective
    cost: float

    @property
    def values(self) -> RealArray:
        return np.array([self.draft.values[name] for name in self.topology.names])

    @property
    def beyond_noise(self) -> float:
        """The RMS error that the data's own faults do not explain."""
        return math.sqrt(max(self.cost - self.objective.noise @ self.objective.shares, 0))

    @cached_property
    def linearised(self) -> tuple[RealArray, RealArray]:
        """The residuals, and their derivatives by each value's logarithm or coupling factor."""
        residual, jacobian = self.objective.on(self.topology).linearised(self.values)
        free = [name not in self.draft.fixed for name in self.topology.names]
        return residual, jacobian * self.scales * free

    @property
    def scales(self) -> RealArray:
        patterns = self.topology.coupling_patterns
        return np.where([name in patterns for name in self.topology.names], 1, self.values)

    def errors(self, objective: Objective) -> RealArray:
        """Return the errors in another objective, shaped (K, R)."""
        return objective.errors(objective.on(self.topology).response(self.values))


def polished(
    start: Draft | Fit, objective: Objective, iterations: int, least_gain: float = 1e-2
) -> Fit:
    """Return the fit after at most so many steps. With none, that is the cost as it stands."""
    draft = (start.draft if isinstance(start, Fit) else start).copy()
    topology = start.topology if isinstance(start, Fit) else draft.topology()
    unknowns, solved = Unknowns(topology), dict[bytes, tuple[Solution, RealArray]]()

    def solve(x: RealArray) -> tuple[Solution, RealArray]:
        # The step that lowered the cost is linearised next, from the same factors.
        if x.tobytes() not in solved:
            solution = topology.network.solve(unknowns.values(x), objective.s, objective.z0)
            solved.clear()
            solved[x.tobytes()] = solution, objective.residual(solution.s)
        return solved[x.tobytes()]

    def cost_of(x: RealArray) -> float:
        residual = solve(x)[1]
        cost = float(residual @ residual) * (1 + preferences.linearised(x).cost)
        return cost if cost >= 0 else math.inf

    def linearise(x: RealArray) -> Linearisation:
        solution, residual = solve(x)
        jacobian = objective.changes(solution.s, solution.slopes()).real.reshape(-1, len(x))
        jacobian = np.ascontiguousarray(jacobian) @ unknowns.slopes(x)
        plain, (penalty, gradient, hessian) = residual @ residual, preferences.linearised(x)
        return Linearisation(
            (1 + penalty) * plain,
            (1 + penalty) * (jacobian.T @ residual) + plain * gradient,
            (1 + penalty) * (jacobian.T @ jacobian) + plain * hessian,
        )

    with np.errstate(all="ignore"):
        x = unknowns.of(np.array([draft.values[name] for name in topology.names]))
        preferences = _Preferences(draft, unknowns, objective.s.imag)
        bounds = _bounds(draft, x, unknowns, objective)
        x, cost = minimise(cost_of, linearise, x, bounds, iterations, least_gain, _EXACT**2)
    cost /= 1 + preferences.linearised(x).cost
    found = dict(zip(topology.names, unknowns.values(x).tolist(), strict=True))
    draft.values = found | {name: draft.values[name] for name in draft.fixed}
    return Fit(draft, topology, objective, cost)


class _Preferences:
    """A penalty on implausible values, as a share of the cost, so that an exact fit overrules it.

    Each row is a sum of unknowns that should lie within a range.
    """

    def __init__(self, draft: Draft, unknowns: Unknowns, omega: RealArray) -> None:
        names = list(draft.values)
        unit = dict(zip(names, np.eye(len(names)), strict=True))
        estimates = unknowns.of(np.array([draft.estimates.get(n, draft.values[n]) for n in names]))
        rows = [
            (unit[n], x, x, _PULL)
            for n, x in zip(names, estimates, strict=True)
            if n in draft.estimates
        ]
        low, high = np.log(max(omega[0], omega[1] / _BELOW_THE_BAND)), np.log(omega[-1])
        for stem in draft.cells:
            own = {letter: unit[letter + stem] for letter in draft.letters(stem)}
            if len(own) == 3:
                lowest = max(low, np.log(draft.cells[stem].lowest + TINY))
                rows.append((-(own["l"] + own["c"]) / 2, lowest, np.inf, _RESONANCE_PULL))
                quality = (own["l"] - own["c"]) / 2 - own["r"]
                quality *= -1 if draft.cells[stem].after else 1
                rows.append((quality, np.log(_LEAST_Q), np.inf, _CORNER_PULL))
            elif own.keys() == {"r", "l"}:
                ends = low - np.log(_BELOW_THE_BAND), high + np.log(_ABOVE_THE_BAND)
                rows.append((own["r"] - own["l"], *ends, _CORNER_PULL))
            elif own.keys() == {"r", "c"}:
                ends = low - np.log(_BELOW_THE_BAND), np.log(draft.cells[stem].highest)
                rows.append((-own["r"] - own["c"], *ends, _CORNER_PULL))
        self._sums = np.array([row[0] for row in rows]).reshape(-1, len(names))
        self._low, self._high, self._pulls = np.array([row[1:] for row in rows]).reshape(-1, 3).T

    def linearised(self, x: RealArray) -> Linearisation:
        sums = self._sums @ x
        excess = sums - sums.clip(self._low, self._high)
        pulled = self._sums.T * (self._pulls * ((excess != 0) | (self._low == self._high)))
        return Linearisation(self._pulls @ excess**2, pulled @ excess, pulled @ self._sums)


def _bounds(
    draft: Draft, x: RealArray, unknowns: Unknowns, objective: Objective
) -> tuple[RealArray, RealArray]:
    lowest, highest = objective.s.imag[[1, -1]]
    least, most = _LEAST_IMPEDANCE * objective.z0.min(), _MOST_IMPEDANCE * objective.z0.max()
    ranges = {
        "ohm": (least, most),
        "H": (least / highest, most / lowest),
        "F": (1 / (most * highest), 1 / (least * lowest)),
    }
    floor, ceiling = np.log(
        [ranges.get(q.unit, (TINY, np.inf)) for q in draft.quantities.values()]
    ).T
    low, high = (np.clip(x + sign * np.log(_REACH), floor, ceiling) for sign in (-1, 1))
    low[unknowns.coupled] = -_LARGEST_COUPLING_UNKNOWN
    high[unknowns.coupled] = _LARGEST_COUPLING_UNKNOWN
    fixed = [name in draft.fixed for name in draft.values]
    return np.where(fixed, x, low), np.where(fixed, x, high)
