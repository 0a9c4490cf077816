"""Drawing one group of elements, lying or upright. Lengths are in pixels, and y points down."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from cardsmith.common.units import format_quantity
from cardsmith.models.lumped.topology import label
from cardsmith.models.network.circuit import Element, Line
from cardsmith.report.series_parallel import Group

_UNITS = {"resistor": "\N{GREEK CAPITAL LETTER OMEGA}", "inductor": "H", "capacitor": "F"}
# The symbols of the template reach this far to either side of their middle.
_HALF_SYMBOL = 18
# No common font has wider letters, on average, at the template's size.
_LETTER_WIDTH = 7.4
# A lying element has its name above and its value below, within this distance.
TEXT_HEIGHT = 27
_UPRIGHT_LENGTH, _UPRIGHT_MARGIN = 52, 14
# The wire before and after parallel branches.
_LEAD = 8


class Point(NamedTuple):
    x: int
    y: int


class Extent(NamedTuple):
    """A group's length, and its reach from its wire: `behind`, and `ahead`, where branches go.

    Ahead is upwards for a lying group, and to the right for an upright one.
    """

    length: int
    behind: int
    ahead: int


def value_text(element: Element) -> str:
    if isinstance(element, Line):
        ohms = format_quantity(float(element.impedance), _UNITS["resistor"], 3)
        return f"{ohms}, {format_quantity(float(element.delay), 's', 3)}"
    if element.kind == "coupling":
        return f"{float(element.value):.4g}"
    return format_quantity(float(element.value), _UNITS[element.kind])


def text_width(*texts: str) -> int:
    return round(_LETTER_WIDTH * max(map(len, texts)))


def extent(group: Group, upright: bool) -> Extent:
    if group.element:
        width = text_width(label(group.element), value_text(group.element))
        if upright:
            return Extent(_UPRIGHT_LENGTH, _UPRIGHT_MARGIN, _UPRIGHT_MARGIN + width)
        return Extent(max(width, 2 * _HALF_SYMBOL) + 2 * _LEAD, TEXT_HEIGHT, TEXT_HEIGHT)
    lengths, behind, ahead = zip(*(extent(part, upright) for part in group.parts), strict=True)
    if group.form == "series":
        return Extent(sum(lengths), max(behind), max(ahead))
    return Extent(max(lengths) + 2 * _LEAD, behind[0], sum(behind[1:]) + sum(ahead))


@dataclass
class Sheet:
    """What the template draws. Inductors that are `dotted` are coupled; both sets hold labels."""

    dotted: Collection[str] = ()
    doubtful: Collection[str] = ()
    wires: list[tuple[Point, Point]] = field(default_factory=list)
    symbols: list[tuple[str, Point, bool]] = field(default_factory=list)
    dots: list[tuple[Point, bool]] = field(default_factory=list)
    texts: list[tuple[str, Point, str, str]] = field(default_factory=list)

    def draw(self, group: Group, start: Point, length: int, upright: bool) -> None:
        """Draw a group from `start`, to the right or downwards, with wires to fill the `length`."""

        def at(along: int, ahead: int = 0) -> Point:
            if upright:
                return Point(start.x + ahead, start.y + along)
            return Point(start.x + along, start.y - ahead)

        sizes = [extent(part, upright) for part in group.parts]
        if group.element:
            first, last = length // 2 - _HALF_SYMBOL, length // 2 + _HALF_SYMBOL
            self.wires += [(start, at(first)), (at(last), at(length))]
            self._element(group.element, at(length // 2), upright)
            if label(group.element) in self.dotted:
                is_forward = group.element.nodes[:1] == (group.start,)
                self.dots.append((at(first - 2 if is_forward else last + 2, 7), False))
        elif group.form == "series":
            spare, along = (length - sum(size.length for size in sizes)) // 2, 0
            self.wires.append((start, at(spare)))
            for part, size in zip(group.parts, sizes, strict=True):
                self.draw(part, at(spare + along), size.length, upright)
                along += size.length
            self.wires.append((at(spare + along), at(length)))
        else:
            inner = max(size.length for size in sizes)
            first = (length - inner) // 2
            offsets = [0]
            for lower, upper in pairwise(sizes):
                offsets.append(offsets[-1] + lower.ahead + upper.behind)
            for part, offset in zip(group.parts, offsets, strict=True):
                self.draw(part, at(first, offset), inner, upright)
            for outer, side in ((0, first), (length, first + inner)):
                self.wires += [(at(outer), at(side)), (at(side), at(side, offsets[-1]))]
                self.dots += [(at(side, offset), False) for offset in offsets[:-1]]

    def _element(self, element: Element, middle: Point, upright: bool) -> None:
        x, y = middle
        self.symbols.append((element.kind, middle, upright))
        above, below = Point(x, y - 13), Point(x, y + 21)
        if upright:
            above, below = Point(x + 13, y - 3), Point(x + 13, y + 11)
        anchor = "start" if upright else "middle"
        self.texts.append((label(element), above, anchor, "name"))
        self.texts.append((value_text(element), below, anchor, self.value_style(element)))

    def value_style(self, element: Element) -> str:
        return "doubtful" if label(element) in self.doubtful else "value"
