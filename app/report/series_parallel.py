"""Any circuit as paths of series and parallel groups, which is how a schematic is read."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from cardsmith.models.network.circuit import Capacitor, Coupling, Element, Inductor, Line


@dataclass(frozen=True, eq=False)
class Group:
    """One element, or `parts` in series or in parallel, from the node `start` to the node `end`."""

    start: str
    end: str
    form: Literal["element", "series", "parallel"]
    parts: tuple["Group", ...] = ()
    element: Element | None = None

    def starting_at(self, node: str) -> "Group":
        if node == self.start:
            return self
        parts = tuple(part.starting_at(part.end) for part in self.parts)
        parts = parts[::-1] if self.form == "series" else parts
        return replace(self, start=self.end, end=self.start, parts=parts)

    def members(self, form: str) -> tuple["Group", ...]:
        """Return the parts if the group has this form, and else the group itself."""
        return self.parts if self.form == form else (self,)

    @property
    def elements(self) -> Iterator[Element]:
        if self.element:
            yield self.element
        for part in self.parts:
            yield from part.elements

    @property
    def conducts(self) -> bool:
        """Whether direct current passes."""
        if self.element:
            return not isinstance(self.element, Capacitor)
        return (all if self.form == "series" else any)(part.conducts for part in self.parts)


def grouped(elements: Sequence[Element], pins: Collection[str]) -> list[Group]:
    """Join elements in series and in parallel, until only pins and junctions lie between groups."""
    groups = [_alone(element) for element in elements if not isinstance(element, Coupling)]
    while True:
        count = len(groups)
        groups = _in_series(_in_parallel(groups), pins)
        if len(groups) == count:
            return groups


def _alone(element: Element) -> Group:
    ends: Sequence[str] = element.nodes[::2] if isinstance(element, Line) else element.nodes
    return Group(ends[0], ends[1], "element", element=element)


def _in_parallel(groups: list[Group]) -> list[Group]:
    between: dict[frozenset[str], list[Group]] = {}
    for group in groups:
        between.setdefault(frozenset((group.start, group.end)), []).append(group)
    joined = []
    for first, *others in between.values():
        parts = [
            p for g in (first, *others) for p in g.starting_at(first.start).members("parallel")
        ]
        # The path of the current comes first, and is drawn in line.
        parts.sort(key=lambda part: (not part.conducts, not _has_inductor(part)))
        joined.append(Group(first.start, first.end, "parallel", tuple(parts)) if others else first)
    return joined


def _has_inductor(group: Group) -> bool:
    return any(isinstance(element, Inductor) for element in group.elements)


def _in_series(groups: list[Group], pins: Collection[str]) -> list[Group]:
    groups = list(groups)
    for node in dict.fromkeys(n for g in groups for n in (g.start, g.end) if n not in pins):
        meeting = [group for group in groups if node in (group.start, group.end)]
        if len(meeting) != 2:
            continue
        before, after = (group.starting_at(node) for group in meeting)
        if before.end != after.end:
            parts = before.starting_at(before.end).members("series") + after.members("series")
            groups[groups.index(meeting[0])] = Group(before.end, after.end, "series", parts)
            groups.remove(meeting[1])
    return groups


def main_paths(groups: Sequence[Group], pins: Sequence[str]) -> list[list[Group]]:
    """Return paths that share no node and avoid the last pin: the windings first, then the rest."""
    taken, paths = {pins[-1]}, []
    junctions = [node for group in groups for node in (group.start, group.end)]
    for usable in ([group for group in groups if group.conducts], groups):
        for start in dict.fromkeys([*pins, *junctions]):
            routes = {} if start in taken else _routes(start, usable, taken)
            ends = [node for node in routes if node in pins]
            # A network in the substrate must not claim its nodes before the pins have their paths.
            if ends or (routes and usable is groups):
                path = max((routes[node] for node in ends or routes), key=_element_count)
                taken |= {node for group in path for node in (group.start, group.end)}
                paths.append(path)
    return paths


def _element_count(path: Sequence[Group]) -> int:
    """The longest path runs through a whole winding, and not out at its tap."""
    return sum(1 for group in path for _ in group.elements)


def _routes(start: str, groups: Sequence[Group], taken: Collection[str]) -> dict[str, list[Group]]:
    """Return the shortest route to each free node that can be reached, in its own direction."""
    routes: dict[str, list[Group]] = {start: []}
    waiting = deque([start])
    while waiting:
        here = waiting.popleft()
        for group in (g.starting_at(here) for g in groups if here in (g.start, g.end)):
            if group.end not in routes and group.end not in taken:
                routes[group.end] = [*routes[here], group]
                waiting.append(group.end)
    del routes[start]
    return routes
