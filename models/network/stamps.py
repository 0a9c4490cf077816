"""Where each element stands in the matrix of modified nodal analysis.

The unknowns are the voltages of the nodes, and the currents of the branches that hold an inductor
or a line. The matrix is a sum of terms. Each is one coefficient, which depends on frequency, at one
or more places; so the like cells of a line cost little more than one.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, product
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.models.network.branches import Tree, joined
from cardsmith.models.network.circuit import (
    Capacitor,
    Coupling,
    Element,
    Inductor,
    Line,
    Nodes,
    Resistor,
    Transconductance,
    Value,
)
from cardsmith.models.network.graph import Islands

# An unknown is a node by its name, or a current by its number.
Unknown = str | int
Pair = tuple[Unknown, Unknown]


class Place(NamedTuple):
    """A coefficient times the difference of two unknowns adds to one row, and leaves another."""

    rows: Pair
    columns: Pair


class Factor(NamedTuple):
    """The coefficient value * s^power * exp(-s delay)."""

    value: Value
    power: int = 0
    delay: Value = 0.0


class Stamps:
    """The places of the terms: `branches` by their trees, and `factors` for all other elements.

    `at_dc` lists the unknowns that DC leaves open: one node of each floating island, and one
    current of each loop of shorts. A 1 on their diagonal settles them, and changes nothing else.
    """

    def __init__(self, elements: Sequence[Element], kept: Sequence[str], reference: str) -> None:
        self.reference = reference
        self.branches: dict[Tree, list[Place]] = defaultdict(list)
        self.factors: dict[Factor, list[Place]] = defaultdict(list)
        self.at_dc: list[Unknown] = []
        self._currents = 0
        self._conducting, self._shorted = Islands(), Islands()

        couplings = [one for one in elements if isinstance(one, Coupling)]
        coupled = {name for coupling in couplings for name in coupling.inductors}
        inductors: dict[str, tuple[Pair, Value]] = {}
        plain, needed = [], {reference, *kept}
        for element in elements:
            if isinstance(element, Inductor) and element.name in coupled:
                current = self._branch(element.nodes, Tree(element.kind, element.value))
                inductors[element.name] = current, element.value
            elif isinstance(element, Resistor | Inductor | Capacitor):
                plain.append(element)
                continue
            elif isinstance(element, Transconductance):
                self._transconductance(element)
                needed.update(element.control)
            elif isinstance(element, Line):
                self._line(element)
            needed.update(element.nodes)
        for nodes, tree in joined(plain, needed):
            self._branch(nodes, tree)
        for coupling in couplings:
            if not set(coupling.inductors) <= inductors.keys():
                raise InputError(f"K{coupling.name} couples an inductor that is not there")
            (one, first), (other, second) = (inductors[name] for name in coupling.inductors)
            mutual = Factor(f"({coupling.value})*sqrt(({first})*({second}))", 1)
            self.factors[mutual] += [Place(one, other), Place(other, one)]

        for node in kept:
            self._conducting.join(node, reference)
        self.unknowns = self._in_order(kept)
        for unknown in self.unknowns:
            if isinstance(unknown, str) and self._conducting.join(unknown, reference):
                self.at_dc.append(unknown)

    @property
    def places(self) -> list[list[Place]]:
        """The places of each term, the branches first."""
        return [*self.branches.values(), *self.factors.values()]

    def _branch(self, nodes: Nodes, tree: Tree) -> Pair:
        """Stamp a branch, and return what its coefficient multiplies."""
        if tree.at_dc_is_made_of("resistor", "inductor"):
            self._conducting.join(*nodes)
        pair: Pair = nodes
        if tree.has("inductor"):
            pair = self._current(nodes)
            if tree.at_dc_is_made_of("inductor") and not self._shorted.join(*nodes):
                self.at_dc.append(pair[0])
        self.branches[tree].append(Place(pair, pair))
        return pair

    def _current(self, nodes: Nodes) -> Pair:
        """Add a current from nodes[1] to nodes[0], with the row V + Z I = 0 but for its Z."""
        self._currents += 1
        current = (self._currents, self.reference)
        self.factors[Factor(1.0)] += [Place(nodes[::-1], current), Place(current, nodes)]
        return current

    def _transconductance(self, source: Transconductance) -> None:
        self.factors[Factor(source.value)].append(Place(source.nodes, source.control))
        # Feedback may settle a node that only sources drive, as it does in a gyrator.
        self._conducting.join(*source.nodes)

    def _line(self, line: Line) -> None:
        """The wave that leaves each end is the one that entered the other, delayed."""
        ends = [(nodes, self._current(nodes)) for nodes in (line.near, line.far)]
        for (_, current), (far_nodes, far_current) in (ends, ends[::-1]):
            self.factors[Factor(line.impedance)].append(Place(current, current))
            self.factors[Factor(-1.0, 0, line.delay)].append(Place(current, far_nodes))
            self.factors[Factor(line.impedance, 0, line.delay)].append(Place(current, far_current))
        self._conducting.join(line.near[0], line.far[0])
        if not self._shorted.join(line.near[0], line.far[0]):
            self.at_dc.append(ends[0][1][0])

    def _in_order(self, first: Sequence[str]) -> list[Unknown]:
        """Return the unknowns breadth first (Cuthill and McKee), which keeps the matrix banded."""
        neighbours = defaultdict[Unknown, dict[Unknown, None]](dict, {node: {} for node in first})
        for rows, columns in chain.from_iterable(self.places):
            for row, column in product(rows, columns):
                neighbours[row][column] = neighbours[column][row] = None
        order: list[Unknown] = []
        seen: set[Unknown] = {self.reference}
        for start in neighbours:
            queue = [] if start in seen else [start]
            seen.add(start)
            for unknown in queue:
                found = [other for other in neighbours[unknown] if other not in seen]
                seen.update(found)
                queue += found
            order += queue
        return order
