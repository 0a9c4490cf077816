"""A circuit under construction: its elements, their values, and the sites where it may grow."""

import math
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import chain, combinations, count, islice, pairwise

from cardsmith.models.lumped.topology import Quantity, Topology, label, values_of
from cardsmith.models.network.circuit import (
    Capacitor,
    Coupling,
    Element,
    Inductor,
    Line,
    Nodes,
    Resistor,
    Section,
)
from cardsmith.models.network.formulas import names_in
from cardsmith.models.network.graph import conducting_islands, floating_nodes, looped_inductors
from cardsmith.models.nport import port_pins

TWO_POLES: dict[str, type[Resistor | Inductor | Capacitor]] = {
    "r": Resistor,
    "l": Inductor,
    "c": Capacitor,
}
UNITS = {"r": "ohm", "l": "H", "c": "F", "k": ""}
_NOUNS = {"r": "resistance", "l": "inductance", "c": "capacitance"}


@dataclass(frozen=True)
class Site:
    """A place where cells of one `shape`, such as "rl", may be added for one physical effect.

    A cell goes in series, `after` each of some elements, and then its own elements are in parallel.
    Or it lies `across` each of some pairs of nodes, and then they are in series. The values are
    named as in rskin1, for the `stem` skin. Each place holds one of so many equal `parts`.
    No cell resonates below `lowest`, and no RC cell has its corner above `highest`, in rad/s.
    """

    stem: str
    meaning: str
    shape: str
    title: str
    after: tuple[str, ...] = ()
    across: tuple[Nodes, ...] = ()
    parts: int = 1
    metal: bool = False
    lowest: float = 0.0
    highest: float = math.inf

    def meaning_of(self, letter: str) -> str:
        return f"{self.meaning}, {_NOUNS[letter]}" if self.shape[1:] else self.meaning


class Draft:
    """A value's name begins with the letter of its element: r, l, c or k.

    The `essential` values are never dropped, the `fixed` ones never changed, and the `oxides` not
    taken for shorts. A fit stays near the `estimates` where it is free to. `hidden` holds, for a DC
    resistance, the core's loss at the lowest frequency. `cells` holds the site of each cell, by
    the stem of its names. The circuit grows to `most_elements` at most.
    """

    def __init__(self, name: str, ports: int, most_elements: int = 0) -> None:
        self.name, self.ports, self.most_elements = name, ports, most_elements
        self.placed: list[tuple[str, Element]] = []
        self.quantities: dict[str, Quantity] = {}
        self.values: dict[str, float] = {}
        self.estimates: dict[str, float] = {}
        self.sites: list[Site] = []
        self.cells: dict[str, Site] = {}
        self.essential: set[str] = set()
        self.fixed: set[str] = set()
        self.oxides: set[str] = set()
        self.hidden: dict[str, float] = {}
        self._made_nodes = 0

    @classmethod
    def of(cls, topology: Topology, values: dict[str, float]) -> "Draft":
        """Return a draft that keeps this circuit as it is."""
        draft = cls(topology.name, topology.ports)
        draft.placed = [(s.title, one) for s in topology.sections for one in s.elements]
        draft.quantities = {one.name: one for one in topology.quantities}
        draft.values, draft.essential = dict(values), set(values)
        return draft

    def copy(self) -> "Draft":
        other = copy(self)
        vars(other).update({key: copy(value) for key, value in vars(self).items()})
        return other

    @property
    def elements(self) -> list[Element]:
        return [element for _, element in self.placed]

    def topology(self) -> Topology:
        titled: dict[str, list[Element]] = {}
        for title, element in self.placed:
            titled.setdefault(title, []).append(element)
        sections = tuple(Section(title, elements) for title, elements in titled.items())
        return Topology(self.name, self.ports, sections, tuple(self.quantities.values()))

    def declare(self, name: str, start: float, meaning: str, unit: str | None = None) -> None:
        """Name a value, unless that is done."""
        if name not in self.values:
            self.quantities[name] = Quantity(
                name, UNITS[name[0]] if unit is None else unit, meaning
            )
            self.values[name] = float(start)

    def mark_as_metal(self, name: str) -> None:
        self.quantities[name] = replace(self.quantities[name], metal=True)

    def add(
        self,
        title: str,
        name: str,
        places: Sequence[Nodes],
        start: float,
        meaning: str,
        share: str = "",
    ) -> tuple[str, ...]:
        """Put an element in each place, with the value `name` and then `share`, such as "/2".

        Return the elements' names in SPICE.
        """
        self.declare(name, start, meaning)
        tags = [""] if len(places) == 1 else [f"_{k + 1}" for k in range(len(places))]
        added = [
            TWO_POLES[name[0]](name[1:] + tag, nodes, name + share)
            for tag, nodes in zip(tags, places, strict=True)
        ]
        self.placed += [(title, element) for element in added]
        return tuple(map(label, added))

    def couple(
        self, name: str, pairs: Sequence[tuple[str, str]], start: float, meaning: str
    ) -> None:
        """Couple each pair of inductors, which are named as in SPICE, by the factor `name`."""
        self.declare(name, start, meaning)
        for k, (one, other) in enumerate(pairs):
            tag = f"_{k + 1}" if len(pairs) > 1 else ""
            self.placed.append(("Coupling", Coupling(name[1:] + tag, (one[1:], other[1:]), name)))

    def add_cell(self, site: Site, values: dict[str, float]) -> None:
        """Add one cell at a site, with these values by their letters."""
        stem = self.free_stem(site)
        # The node of a cell that was dropped may live on, so its name is not used again.
        nodes = (f"x{k}" for k in count(self._made_nodes + 1))
        if site.after:
            ends = [self.opened(name, next(nodes)) for name in site.after]
            places = dict.fromkeys(site.shape, ends)
        else:
            paths = [pairwise([a, *islice(nodes, len(site.shape) - 1), b]) for a, b in site.across]
            places = dict(zip(site.shape, map(list, zip(*paths, strict=True)), strict=True))
        self._made_nodes += len(site.after) + len(site.across) * (len(site.shape) - 1)
        for letter in site.shape:
            divided = (letter == "c") != bool(site.after)
            share = "" if site.parts == 1 else f"{'/' if divided else '*'}{site.parts}"
            meaning = site.meaning_of(letter)
            self.add(site.title, letter + stem, places[letter], values[letter], meaning, share)
        self.cells[stem] = site
        if site.metal and "r" in site.shape:
            self.mark_as_metal("r" + stem)

    def free_stem(self, site: Site) -> str:
        """Return the first stem that no value has, such as skin2. One element needs no number."""
        gap = "_" if site.stem[-1].isdigit() else ""
        stems = chain(
            [] if site.shape[1:] else [site.stem], (f"{site.stem}{gap}{k}" for k in count(1))
        )
        return next(s for s in stems if not any(letter + s in self.values for letter in TWO_POLES))

    def letters(self, stem: str) -> str:
        """Return the letters of the elements that a cell still has."""
        return "".join(one for one in self.cells[stem].shape if one + stem in self.values)

    def site_of(self, stem: str) -> Site | None:
        """Return the site for the shape that a cell has now, which may have lost an element."""
        own, letters = self.cells[stem], set(self.letters(stem))
        alike = (
            site for site in self.sites if (site.after, site.across) == (own.after, own.across)
        )
        return next((site for site in (own, *alike) if set(site.shape) == letters), None)

    def opened(self, name: str, node: str) -> Nodes:
        """Move an element's second end to a new node, and return the gap that this leaves."""
        at = next(k for k, (_, one) in enumerate(self.placed) if label(one) == name)
        title, element = self.placed[at]
        assert isinstance(element, Resistor | Inductor | Capacitor)
        self.placed[at] = title, replace(element, nodes=(element.nodes[0], node))
        return node, element.nodes[1]

    def without(self, name: str, shorted: bool) -> "Draft | None":
        """Return the draft with one value's elements opened or shorted, if it stays sound."""
        other, pins = self.copy(), port_pins(self.ports)
        gone = {label(one) for one in self.elements if name in _names_in(one)}
        for _ in range(len(gone) if shorted else 0):
            element = next(one for one in other.elements if label(one) in gone)
            gone.remove(label(element))
            lost, kept = sorted(element.nodes, key=lambda node: node in pins)
            if lost in pins and lost != kept:
                return None
            other._merge(lost, kept)
        other.placed = [(title, one) for title, one in other.placed if label(one) not in gone]
        other._drop_idle_elements()
        elements = other.elements
        touched = {node for one in elements for node in one.nodes}
        is_whole = self.essential <= set(other.values) and touched >= set(pins[:-1])
        if not is_whole or floating_nodes(elements, pins) or looped_inductors(elements):
            return None
        # What was left of a resonance would ring for ever, or be a rung under a wrong name.
        if any(len(other.letters(stem)) == 2 and not other.site_of(stem) for stem in other.cells):
            return None
        return other._folded()

    def _folded(self) -> "Draft | None":
        """What is left of a cell in series adds to the element before it, if that is its like."""
        for stem, site in self.cells.items():
            letter = self.letters(stem)
            for before in (one for one in self.elements if (label(one),) == site.after[:1]):
                if letter == label(before)[0].lower() != "c":
                    self.values[_names_in(before)[0]] += self.values[letter + stem]
                    return self.without(letter + stem, shorted=True)
        return self

    def has_usable_values(self) -> bool:
        return all(
            math.isfinite(value) and (value > 0 or not self.quantities[name].unit)
            for name, value in self.values.items()
        )

    def insulated_pins(self) -> set[frozenset[str]]:
        """Return the pairs of pins between which no direct current flows."""
        islands = conducting_islands(self.elements)
        pairs = combinations(port_pins(self.ports), 2)
        return {frozenset((a, b)) for a, b in pairs if islands.of(a) != islands.of(b)}

    def _merge(self, lost: str, kept: str) -> None:
        def moved(nodes: Nodes) -> Nodes:
            a, b = (kept if node == lost else node for node in nodes)
            return a, b

        for k, (title, one) in enumerate(self.placed):
            if lost in one.nodes and isinstance(one, Line):
                self.placed[k] = title, replace(one, near=moved(one.near), far=moved(one.far))
            elif lost in one.nodes and isinstance(one, Resistor | Inductor | Capacitor):
                self.placed[k] = title, replace(one, nodes=moved(one.nodes))
        self.sites = [replace(site, across=tuple(map(moved, site.across))) for site in self.sites]

    def _drop_idle_elements(self) -> None:
        """Remove what carries no current, and then the values and the sites that are left over."""
        pins, before = port_pins(self.ports), None
        while before != len(self.placed):
            before, labels = len(self.placed), {label(one) for one in self.elements}
            ends = Counter([*pins, *(node for one in self.elements for node in one.nodes)])
            self.placed = [
                (title, one)
                for title, one in self.placed
                if (
                    all(f"L{name}" in labels for name in one.inductors)
                    if isinstance(one, Coupling)
                    else _joins(one.nodes[:2], ends)
                )
            ]
        used = {name for one in self.elements for name in _names_in(one)}
        self.values = {name: value for name, value in self.values.items() if name in used}
        self.quantities = {name: self.quantities[name] for name in self.values}
        self.cells = {stem: site for stem, site in self.cells.items() if self.letters(stem)}
        self.sites = [
            site
            for site in self.sites
            if labels >= set(site.after) and all(_joins(pair, ends) for pair in site.across)
        ]


def _joins(pair: Sequence[str], ends: Counter[str]) -> bool:
    return pair[0] != pair[1] and all(ends[node] > 1 or node == "ref" for node in pair)


def _names_in(element: Element) -> list[str]:
    return [name for value in values_of(element) for name in names_in(value)]
