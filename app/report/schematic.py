"""The schematic of any physical circuit, laid out from its netlist alone.

Each path from pin to pin is a strip, with what leads to `ref` hanging below it and what bypasses a
part of it above. A group between two strips is drawn on its own, between the names of its nodes.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from cardsmith.models.lumped.topology import label
from cardsmith.models.network.circuit import Coupling, Element
from cardsmith.report.content import Drawing
from cardsmith.report.schematic_sheet import (
    TEXT_HEIGHT,
    Point,
    Sheet,
    extent,
    text_width,
    value_text,
)
from cardsmith.report.series_parallel import Group, grouped, main_paths
from cardsmith.synthesis.dialects.render import from_template

# The width of the report's page, and the space around each strip.
_PAGE_WIDTH, _MARGIN = 1120, 12
# A taller group to ref is drawn lying, as a strip of its own.
_TALLEST = 330
# A circuit of up to so many elements is drawn whole, however it repeats itself.
_MOST_DRAWN = 80
# The wire on each side of a node, and the height of the sign for ref.
_CLEARANCE, _REF_HEIGHT = 12, 12


class _Tile(NamedTuple):
    """A finished part of the picture, whose sheet has its origin `top` below the upper edge."""

    sheet: Sheet
    width: int
    top: int
    bottom: int


@dataclass
class _Strip:
    """A `path`, the groups `hanging` from its nodes to ref, and those `bridging` its nodes."""

    path: list[Group]
    hanging: dict[str, Group] = field(default_factory=dict)
    bridging: list[Group] = field(default_factory=list)

    @property
    def nodes(self) -> list[str]:
        return [self.path[0].start, *(group.end for group in self.path)]

    @property
    def groups(self) -> list[Group]:
        return [*self.path, *self.hanging.values(), *self.bridging]


def schematic(
    elements: Sequence[Element], pins: Sequence[str], doubtful: Collection[str] = ()
) -> Drawing:
    """Draw elements whose values are numbers. `doubtful` holds names to mark, such as Rsub1."""
    couplings = [element for element in elements if isinstance(element, Coupling)]
    dotted = {f"L{name}" for coupling in couplings for name in coupling.inductors}
    strips, repeated = _without_repeats(_strips(grouped(elements, pins), pins), pins)
    uses = Counter(node for strip in strips for node in strip.nodes)
    named = {node for strip in strips for node in (strip.nodes[0], strip.nodes[-1])}
    named |= {node for node, count in uses.items() if count > 1}
    tiles = [_tile(strip, Sheet(dotted, doubtful), pins, named) for strip in strips]
    notes = [_note(coupling, Sheet(dotted, doubtful)) for coupling in couplings]
    sheets, width, height = _arranged([tiles, notes])
    sentences = [f"Each triangle is the pin {pins[-1]}, and nodes of the same name are joined."]
    if couplings:
        sentences.append("A dot marks the positive end of a coupled inductor.")
    if repeated:
        sentences.append(f"{repeated} more elements repeat these cells, and are not drawn.")
    if doubtful:
        sentences.append("The data does not determine the values in brown italics.")
    svg = from_template("schematic.svg.j2", sheets=sheets, width=width, height=height)
    return Drawing("Schematic", " ".join(sentences), svg, width)


def _strips(groups: list[Group], pins: Sequence[str]) -> list[_Strip]:
    reference, paths = pins[-1], main_paths(groups, pins)
    on_paths = {frozenset((group.start, group.end)) for path in paths for group in path}
    others = [group for group in groups if frozenset((group.start, group.end)) not in on_paths]
    others = [g.starting_at(g.end) if g.start == reference else g for g in others]
    hanging = {
        group.start: group
        for group in others
        if group.end == reference and extent(group, upright=True).length <= _TALLEST
    }
    strips = [strip for path in paths for strip in _wrapped(path, hanging)]
    for group in others:
        if any(group is strip.hanging.get(group.start) for strip in strips):
            continue
        host = next((s for s in strips if {group.start, group.end} <= {*s.nodes}), None)
        if host and reference not in host.nodes:
            host.bridging.append(
                group.starting_at(min(group.start, group.end, key=host.nodes.index))
            )
        else:
            strips += _wrapped([group], {})
    return strips


def _wrapped(path: list[Group], hanging: dict[str, Group]) -> Iterator[_Strip]:
    """Cut a path into strips that fit the page."""
    strip, width = _Strip([]), 0
    for group in (part for whole in path for part in whole.members("series")):
        below = hanging.get(group.start)
        step = max(extent(group, False).length, extent(below, True).ahead if below else 0)
        # What hangs from the strip's last node needs room too.
        last = hanging.get(group.end)
        end = max(extent(last, True).ahead if last else 0, text_width(group.end))
        if strip.path and width + step + end > _PAGE_WIDTH:
            yield strip
            strip, width = _Strip([]), 0
        strip.path.append(group)
        width += step + (2 * _CLEARANCE if below else 0)
        if below:
            strip.hanging[group.start] = below
    if below := hanging.get(path[-1].end):
        strip.hanging[path[-1].end] = below
    yield strip


def _without_repeats(strips: list[_Strip], pins: Sequence[str]) -> tuple[list[_Strip], int]:
    """Leave out the inner strips of a long line that hold only values already shown."""
    if sum(1 for strip in strips for group in strip.groups for _ in group.elements) <= _MOST_DRAWN:
        return strips, 0
    kept, repeated, before = [], 0, set[tuple[str, str]]()
    for strip in strips:
        elements = [element for group in strip.groups for element in group.elements]
        values = {(element.kind, value_text(element)) for element in elements}
        if set(pins).isdisjoint(strip.nodes) and values <= before:
            repeated += len(elements)
        else:
            kept.append(strip)
            before |= values
    return kept, repeated


def _tile(strip: _Strip, sheet: Sheet, pins: Sequence[str], named: Collection[str]) -> _Tile:
    nodes = strip.nodes
    spans = [(nodes.index(g.start), nodes.index(g.end), g) for g in strip.bridging]
    branching = {*strip.hanging, *(nodes[k] for first, last, _ in spans for k in (first, last))}
    # An inner node's name stands above the wire, after the node.
    before = [_CLEARANCE if node in branching else 0 for node in nodes]
    after = [
        _CLEARANCE + text_width(node) if k and (node in named or node in pins) else before[k]
        for k, node in enumerate(nodes)
    ]
    steps = []
    for k, group in enumerate(strip.path):
        lying = [group, *(bridge for first, _, bridge in spans if first == k)]
        step = after[k] + max(extent(one, False).length for one in lying) + before[k + 1]
        below = strip.hanging.get(nodes[k])
        steps.append(max(step, extent(below, True).ahead + 2 * _CLEARANCE if below else 0))
    xs = list(accumulate(steps, initial=text_width(nodes[0]) + 3 * _CLEARANCE))
    for k, group in enumerate(strip.path):
        sheet.wires.append((Point(xs[k], 0), Point(xs[k] + after[k], 0)))
        sheet.draw(group, Point(xs[k] + after[k], 0), steps[k] - after[k], upright=False)
    sheet.dots += [(Point(x, 0), False) for x, n in zip(xs, nodes, strict=True) if n in branching]

    # The shortest bridges lie lowest, so that wires cross only where they must.
    heights = [extent(group, False).ahead for group in strip.path]
    for first, last, group in sorted(spans, key=lambda span: span[1] - span[0]):
        size = extent(group, False)
        level = max(heights[first:last]) + size.behind
        heights[first:last] = [level + size.ahead] * (last - first)
        left, middle, right = (Point(xs[k], -level) for k in (first, first + 1, last))
        sheet.draw(group, left, steps[first], upright=False)
        sheet.wires += [(Point(left.x, 0), left), (middle, right), (right, Point(right.x, 0))]

    width, bottom = _name_nodes(sheet, nodes, xs, pins, named), TEXT_HEIGHT
    for node, group in strip.hanging.items():
        x, size = xs[nodes.index(node)], extent(group, True)
        foot = TEXT_HEIGHT + size.length
        sheet.wires.append((Point(x, 0), Point(x, TEXT_HEIGHT)))
        sheet.draw(group, Point(x, TEXT_HEIGHT), size.length, upright=True)
        sheet.symbols.append(("ref", Point(x, foot), False))
        width, bottom = max(width, x + size.ahead), max(bottom, foot + _REF_HEIGHT)
    return _Tile(sheet, width, max(heights), bottom)


def _name_nodes(
    sheet: Sheet, nodes: list[str], xs: list[int], pins: Sequence[str], named: Collection[str]
) -> int:
    """Mark the strip's ends and its named nodes, and return where the last name ends."""
    for k, (node, x) in enumerate(zip(nodes, xs, strict=True)):
        style = "pin" if node in pins else "node"
        side = -1 if k == 0 else 1 if k == len(nodes) - 1 else 0
        if side:
            tip = Point(x + side * _CLEARANCE, 0)
            sheet.wires.append((Point(x, 0), tip))
            sheet.dots += [(tip, True)] if node in pins else []
            anchor = "start" if side > 0 else "end"
            sheet.texts.append((node, Point(tip.x + 7 * side, 4), anchor, style))
        elif node in named or node in pins:
            sheet.dots.append((Point(x, 0), node in pins))
            sheet.texts.append((node, Point(x + 5, -6), "start", style))
    return xs[-1] + 3 * _CLEARANCE + text_width(nodes[-1])


def _note(coupling: Coupling, sheet: Sheet) -> _Tile:
    one, other = coupling.inductors
    words, value = f"{label(coupling)} (L{one}, L{other})", value_text(coupling)
    sheet.texts.append((words, Point(text_width(words), 0), "end", "name"))
    start = text_width(f"{words} ")
    sheet.texts.append((value, Point(start, 0), "start", sheet.value_style(coupling)))
    return _Tile(sheet, start + text_width(value), _CLEARANCE, 0)


def _arranged(paragraphs: list[list[_Tile]]) -> tuple[list[tuple[int, int, Sheet]], int, int]:
    """Set tiles like words on a page. Return their origins, and the page's width and height."""
    lines: list[list[_Tile]] = []
    for tiles in filter(None, paragraphs):
        lines.append([])
        for tile in tiles:
            if lines[-1] and sum(t.width + _MARGIN for t in (*lines[-1], tile)) > _PAGE_WIDTH:
                lines.append([])
            lines[-1].append(tile)
    placed, width, y = [], 0, _MARGIN
    for line in lines:
        x, y = 0, y + max(tile.top for tile in line)
        for tile in line:
            placed.append((x, y, tile.sheet))
            x += tile.width + _MARGIN
        width, y = max(width, x), y + max(tile.bottom for tile in line) + _MARGIN
    return placed, width, y
