"""Draw the schematics of docs/pictures: python write_schematics.py"""

from itertools import pairwise
from pathlib import Path

import schemdraw
from schemdraw import elements

FOLDER = Path(__file__).resolve().parents[1] / "docs/pictures"
R, L, C, WIRE = elements.Resistor, elements.Inductor, elements.Capacitor, elements.Line
Point = tuple[float, float]


class Sheet:
    """A drawing in which every part lies between two given points."""

    def __init__(self) -> None:
        self.drawing = schemdraw.Drawing(canvas="svg", show=False)
        self.drawing.config(fontsize=13, bgcolor="white", margin=0.4, lw=1.5, inches_per_unit=0.5)

    def part(self, kind: type, start: Point, end: Point, name: str = "", side: str = "top") -> None:
        self.drawing.add(kind().endpoints(start, end).label(name, loc=side))

    def wire(self, *points: Point) -> None:
        for start, end in pairwise(points):
            self.part(WIRE, start, end)

    def dots(self, *points: Point) -> None:
        for point in points:
            self.drawing.add(elements.Dot().at(point))

    def pin(self, point: Point, name: str, side: str) -> None:
        self.drawing.add(elements.Dot(open=True).at(point).label(name, loc=side))

    def text(self, point: Point, words: str) -> None:
        self.drawing.add(elements.Label().at(point).label(words))


def small_signal_fet() -> Sheet:
    sheet = Sheet()
    for kind, start, end, name in (
        (L, (0, 0), (2, 0), "Lge"),
        (R, (2, 0), (4, 0), "Rge"),
        (C, (6.5, 0), (11, 0), "Cgde"),
        (R, (13.5, 0), (16, 0), "Rde"),
        (L, (16, 0), (18, 0), "Lde"),
        (C, (4.3, -4), (4.3, 0), "Cgse"),
        (C, (6.5, -2), (6.5, 0), "Cgsi"),
        (R, (6.5, -4), (6.5, -2), "Rgsi"),
        (R, (13.5, -4), (13.5, 0), "Gds"),
        (R, (9, -6), (9, -4), "Rse"),
        (L, (9, -8), (9, -6), "Lse"),
        (C, (18.5, -8), (18.5, 0), "Cdse"),
    ):
        sheet.part(kind, start, end, name)
    sheet.part(elements.SourceControlledI, (11, 0), (11, -4))
    sheet.text((9.3, -2.1), "Gmi v\nafter τ")
    sheet.text((7.2, -1.1), "v")
    sheet.wire((4, 0), (6.5, 0))
    sheet.wire((11, 0), (13.5, 0))
    sheet.wire((4.3, -4), (13.5, -4))
    sheet.wire((18, 0), (19.5, 0))
    sheet.wire((18.5, -8), (9, -8), (9, -8.7))
    sheet.dots((4.3, 0), (6.5, 0), (11, 0), (13.5, 0), (18.5, 0))
    sheet.dots((6.5, -4), (9, -4), (11, -4), (9, -8))
    for point, name, side in (((0, 0), "g", "left"), ((19.5, 0), "d", "right")):
        sheet.pin(point, name, side)
    sheet.pin((9, -8.7), "s", "bottom")
    return sheet


def rf_shell() -> Sheet:
    sheet = Sheet()
    for kind, start, end, name, side in (
        (L, (0, 0), (2.5, 0), "LGATE", "top"),
        (R, (2.5, 0), (6.5, 0), "gate resistance", "top"),
        (R, (8, 1), (8, 3.5), "RACC / W", "top"),
        (R, (8, -3.5), (8, -1), "RACC / W", "top"),
        (L, (8, 3.5), (8, 6), "LDRAIN", "top"),
        (L, (8, -6), (8, -3.5), "LSOURCE", "top"),
        (R, (9.5, 0), (12.5, 0), "RSUB / W", "top"),
        (C, (2.5, -3.5), (2.5, 0), "CGPAD", "top"),
        (C, (14.5, -3.5), (14.5, 3.5), "CDPAD +\nCMDS · W", "bottom"),
    ):
        sheet.part(kind, start, end, name, side)
    sheet.wire((6.5, -1), (9.5, -1), (9.5, 1), (6.5, 1), (6.5, -1))
    sheet.text((8, -0.1), "EKV core,\noverlaps,\njunctions")
    sheet.wire((8, 3.5), (14.5, 3.5))
    sheet.wire((2.5, -3.5), (14.5, -3.5))
    sheet.dots((2.5, 0), (8, 3.5), (8, -3.5))
    pins = {"g": ((0, 0), "left"), "d": ((8, 6), "top"), "s": ((8, -6), "bottom")}
    for name, (point, side) in (pins | {"b": ((12.5, 0), "right")}).items():
        sheet.pin(point, name, side)
    return sheet


for draw in (small_signal_fet, rf_shell):
    draw().drawing.save(str(FOLDER / f"{draw.__name__.replace('_', '-')}.svg"))
