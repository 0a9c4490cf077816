"""Removing the terms, poles and delays that are not worth their elements in a netlist."""

import numpy as np
from scipy.linalg import blas, lapack

from cardsmith.common.arrays import IndexArray, RealArray
from cardsmith.extractor.delayed.terms import TermFit, Terms
from cardsmith.models.delayed.model import SOURCES_PER_LINE, SOURCES_PER_STATE


def elements(terms: Terms) -> int:
    """Return the work of simulating these terms, in controlled sources."""
    states, lines = terms.order, int(np.count_nonzero(terms.delays))
    return terms.size + SOURCES_PER_STATE * states + SOURCES_PER_LINE * lines


def pruned(fit: TermFit, price: float) -> TermFit:
    """Return the fit without whatever lowers its cost by less than `price` for each element."""
    terms = fit.terms
    if not terms.size:
        return fit
    left = _Elimination(fit)
    delay, owner = terms.columns[0], terms.owners[terms.columns[1]]
    states = np.append(1 + (terms.poles.imag > 0), 0)
    groups = [(delay == k, SOURCES_PER_LINE if lag else 0) for k, lag in enumerate(terms.delays)]
    groups += [(owner == k, SOURCES_PER_STATE * count) for k, count in enumerate(states)]
    first, second = _columns_of_terms(terms)
    # Single terms go first, since a new pole or delay is worth its overhead only with few of them.
    while True:
        while left.drop_cheapest_term(first, second, price):
            pass
        shares = [
            (left.cost(members) / (overhead + (members & left.kept).sum()), k)
            for k, (members, overhead) in enumerate(groups)
            if (members & left.kept).any()
        ]
        cheap = [groups[k] for share, k in sorted(shares) if share < price]
        if not cheap:
            break
        for members, overhead in cheap:
            if left.cost(members) < price * (overhead + (members & left.kept).sum()):
                left.drop(np.flatnonzero(members & left.kept))
    used = np.zeros_like(terms.used)
    used[owner[left.kept], delay[left.kept]] = True
    return fit if left.kept.all() else fit.with_terms(terms.only(used))


def _columns_of_terms(terms: Terms) -> tuple[IndexArray, IndexArray]:
    """Return the two coefficients of each term, which are the same one unless it has a pair."""
    delay, function = terms.columns
    keys = delay * len(terms.used) + terms.owners[function]
    first = np.unique(keys, return_index=True)[1]
    return first, len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]


class _Elimination:
    """A least-squares solution and its inverse normal matrix, as unknowns are set to zero."""

    def __init__(self, fit: TermFit) -> None:
        upper = np.triu(lapack.dpotri(fit.factor)[0])
        self._inverse: RealArray = np.asfortranarray(upper + np.triu(upper, 1).T)
        self._x, self.kept = fit.coefficients.copy(), np.ones(len(upper), bool)

    def cost(self, members: IndexArray) -> float:
        """Return how much the cost would rise without these unknowns."""
        at = np.flatnonzero(members & self.kept)
        if not len(at):
            return np.inf
        return float(self._x[at] @ np.linalg.solve(self._inverse[np.ix_(at, at)], self._x[at]))

    def drop_cheapest_term(self, first: IndexArray, second: IndexArray, price: float) -> bool:
        first, second = first[self.kept[first]], second[self.kept[first]]
        if not len(first):
            return False
        paired, inverse, x = first != second, self._inverse, self._x
        shared = np.where(paired, inverse[first, second] / inverse[first, first], 0)
        own = inverse[second, second] - shared * inverse[first, second]
        costs = x[first] ** 2 / inverse[first, first]
        costs += paired * (x[second] - shared * x[first]) ** 2 / own
        cheapest = (costs / (1 + paired)).argmin()
        if costs[cheapest] >= price * (1 + paired[cheapest]):
            return False
        self.drop(np.unique([first[cheapest], second[cheapest]]))
        return True

    def drop(self, at: IndexArray) -> None:
        coupling = self._inverse[:, at]
        solved = np.linalg.solve(coupling[at], coupling.T)
        self._x -= solved.T @ self._x[at]
        self._inverse = blas.dgemm(-1.0, coupling, solved, 1.0, self._inverse, overwrite_c=True)
        self.kept[at] = False
