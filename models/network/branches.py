"""Joining resistors, inductors and capacitors in series and in parallel, ahead of a nodal solve.

Sums of impedances or of admittances lose no digits, and they leave few nodes to solve for.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray
from cardsmith.models.network.circuit import Capacitor, Inductor, Nodes, Resistor, Value

# This stands in for a value or a frequency of zero, so that shorts and opens stay finite.
_NEARLY_ZERO = 1e-50


class Tree(NamedTuple):
    """One element with its `value`, or `parts` that are joined in "series" or in "parallel"."""

    kind: str
    value: Value = 0.0
    parts: tuple["Tree", ...] = ()

    def has(self, kind: str) -> bool:
        return self.kind == kind or any(part.has(kind) for part in self.parts)

    def at_dc_is_made_of(self, *kinds: str) -> bool:
        """Whether elements of these kinds alone make a path from end to end."""
        if not self.parts:
            return self.kind in kinds
        through = all if self.kind == "series" else any
        return through(part.at_dc_is_made_of(*kinds) for part in self.parts)


def joined(
    elements: Iterable[Resistor | Inductor | Capacitor], kept: Collection[str]
) -> list[tuple[Nodes, Tree]]:
    """Return the branches that remain when no node but the `kept` ones can be taken out."""
    around: dict[str, dict[str, Tree]] = defaultdict(dict)

    def add(a: str, b: str, tree: Tree) -> None:
        if a != b:
            both = _join("parallel", around[a][b], tree) if b in around[a] else tree
            around[a][b] = around[b][a] = both

    for element in elements:
        add(*element.nodes, Tree(element.kind, element.value))
    waiting = list(reversed(around))
    while waiting:
        node = waiting.pop()
        if node in kept or len(around.get(node, ())) not in (1, 2):
            continue
        ends = around.pop(node)
        for end in ends:
            del around[end][node]
        if len(ends) == 2:
            a, b = ends
            add(a, b, _join("series", *ends.values()))
        waiting += ends
    return [((a, b), tree) for a, ends in around.items() for b, tree in ends.items() if a < b]


def _join(kind: str, *trees: Tree) -> Tree:
    parts = [part for tree in trees for part in (tree.parts if tree.kind == kind else [tree])]
    return Tree(kind, parts=tuple(parts))


class Immittances:
    """Computes the impedance or the admittance of each of several trees, level by level.

    `leaves` lists the value of each element, and `roots` the tree that it belongs to.
    """

    def __init__(self, trees: Sequence[Tree], as_impedance: Sequence[bool]) -> None:
        # Each row is a tree or a part of one: whether it is wanted as an impedance, and its root.
        rows = [(*pair, root) for root, pair in enumerate(zip(trees, as_impedance, strict=True))]
        self._levels: list[_Level] = []
        start = 0
        while groups := [k for k in range(start, len(rows)) if rows[k][0].parts]:
            start, firsts, parents, inverted = len(rows), [], [], []
            for number, k in enumerate(groups):
                tree, impedance, root = rows[k]
                firsts.append(len(rows) - start)
                inverted.append(impedance != (tree.kind == "series"))
                parents += [number] * len(tree.parts)
                rows += [(part, tree.kind == "series", root) for part in tree.parts]
            arrays = map(np.array, (groups, firsts, parents, inverted))
            self._levels.append(_Level(slice(start, len(rows)), *arrays))
        leaves = [(k, *row) for k, row in enumerate(rows) if not row[0].parts]
        self._size, self._rows = len(rows), np.array([k for k, *_ in leaves], int)
        self.leaves = [tree.value for _, tree, _, _ in leaves]
        self.roots = np.array([root for *_, root in leaves], int)
        # An element's row is its value, or s times that, to the power of 1 or -1.
        self._powers = np.array(
            [
                1 if impedance != (tree.kind == "capacitor") else -1
                for _, tree, impedance, _ in leaves
            ]
        )
        self._of_s = self._powers * [tree.kind != "resistor" for _, tree, _, _ in leaves]
        self._of_s = self._of_s.astype(int)

    def rows(self, values: RealArray, s: ComplexArray) -> ComplexArray:
        """Return the immittances of all parts, (rows, K). The first rows are those of the trees."""
        s = s + _NEARLY_ZERO
        rows = np.empty((self._size, len(s)), complex)
        factors = np.array([np.ones(len(s)), s, 1 / s])[self._of_s]
        rows[self._rows] = factors * ((values + _NEARLY_ZERO) ** self._powers)[:, None]
        for level in reversed(self._levels):
            sums = np.add.reduceat(rows[level.parts], level.firsts)
            # Lossless parts may cancel exactly, at their resonance.
            np.divide(1, sums + _NEARLY_ZERO**3, out=sums, where=level.inverted[:, None])
            rows[level.groups] = sums
        return rows

    def slopes(self, values: RealArray, rows: ComplexArray) -> ComplexArray:
        """Return the derivative of each leaf's tree by the leaf's value, (leaves, K)."""
        # These are the derivatives by the logarithm of each row.
        slopes = rows.copy()
        for level in self._levels:
            own = rows[level.groups]
            shares = slopes[level.groups] * np.where(level.inverted[:, None], -own, 1 / own)
            slopes[level.parts] *= shares[level.parents]
        found: ComplexArray = slopes[self._rows] * (self._powers / (values + _NEARLY_ZERO))[:, None]
        return found


class _Level(NamedTuple):
    """The rows `parts` add up to the rows `groups`, or where `inverted` to their reciprocals."""

    parts: slice
    groups: IndexArray
    firsts: IndexArray
    parents: IndexArray
    inverted: IndexArray
