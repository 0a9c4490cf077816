"""What the connections of a circuit say, whatever its values."""

from collections.abc import Sequence

from cardsmith.models.network.circuit import Element, Inductor, Line, Resistor


class Islands:
    """Sets of nodes that are joined to each other."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def of(self, node: str) -> str:
        """Return the node that stands for the island of this one."""
        path = []
        while node in self._parents:
            path.append(node)
            node = self._parents[node]
        self._parents.update(dict.fromkeys(path, node))
        return node

    def join(self, one: str, other: str) -> bool:
        """Join two islands, and return whether they were apart."""
        one, other = self.of(one), self.of(other)
        if one != other:
            self._parents[one] = other
        return one != other


def conducting_islands(elements: Sequence[Element]) -> Islands:
    """Return the sets of nodes between which a direct current can flow."""
    islands = Islands()
    for element in elements:
        if isinstance(element, Resistor | Inductor):
            islands.join(*element.nodes)
        elif isinstance(element, Line):
            islands.join(element.near[0], element.far[0])
    return islands


def floating_nodes(elements: Sequence[Element], pins: Sequence[str]) -> list[str]:
    """Return the nodes with no DC path to any pin, for which SPICE finds no operating point."""
    islands = conducting_islands(elements)
    for pin in pins:
        islands.join(pin, pins[0])
    nodes = dict.fromkeys(node for element in elements for node in element.nodes)
    return [node for node in nodes if islands.of(node) != islands.of(pins[0])]


def looped_inductors(elements: Sequence[Element]) -> list[Inductor]:
    """Return the inductors that close a loop without resistance, whose DC current is open."""
    islands = Islands()
    return [one for one in elements if isinstance(one, Inductor) and not islands.join(*one.nodes)]
