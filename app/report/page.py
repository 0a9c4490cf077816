"""Putting a report's parts on one page, which needs no network."""

import base64
import json
from dataclasses import dataclass
from functools import cache
from importlib import resources

from cardsmith.common.version import __version__
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.report.charts import chart_data
from cardsmith.report.content import Block, Drawing, Figure, Summary
from cardsmith.report.earlier_releases import expects_pictures, with_pictures
from cardsmith.report.instructions import Instructions
from cardsmith.synthesis.dialects.render import from_template

# The files of the page's script, each of which builds on those before it.
_SCRIPTS = ("numbers", "elements", "axis", "smith", "plot", "heatmap", "network", "report")


@dataclass(frozen=True)
class Charts:
    """What a page needs to draw its figures. Users' templates read these names.

    `groups` holds the figures with their numbers in `data`; the reader picks one of each group.
    Every page holds the `script` itself, so there is no `source` to load it from.
    """

    groups: list[list[tuple[int, Figure]]]
    data: str
    script: str
    source: str = ""


def render_report(
    name: str,
    summary: Summary,
    verification: Verification | None,
    blocks: list[Block],
    instructions: Instructions | None = None,
) -> str:
    """`instructions` say how to use the model's files, if the page stands beside any."""
    charts, pictured = None, [(block, _picture(block)) for block in blocks]
    assessment = verification.assessment if verification else None
    coarse_bands = assessment.coarse_bands if assessment and assessment.coarse else ()
    figures = [block for block in blocks if isinstance(block, Figure)]
    if expects_pictures():
        pictured = with_pictures(pictured)
    elif figures:
        charts = Charts(_groups(figures), chart_data(figures, coarse_bands), script())
    return from_template(
        "report.html.j2",
        name=name,
        summary=summary,
        verification=verification,
        blocks=pictured,
        charts=charts,
        coarse_bands=[*coarse_bands, *(band for one in figures for band in one.coarse_bands)],
        instructions=instructions,
        version=__version__,
    )


def _picture(block: Block) -> str:
    return base64.b64encode(block.svg.encode()).decode() if isinstance(block, Drawing) else ""


def _groups(figures: list[Figure]) -> list[list[tuple[int, Figure]]]:
    groups: dict[str | int, list[tuple[int, Figure]]] = {}
    for number, figure in enumerate(figures):
        groups.setdefault(figure.group or number, []).append((number, figure))
    return list(groups.values())


@cache
def script() -> str:
    """Return the script that draws the figures. It brings its style, so any template can use it."""
    folder = resources.files("cardsmith.templates") / "report"
    style = json.dumps((folder / "plots.css").read_text("utf-8"))
    styling = f'document.head.appendChild(document.createElement("style")).textContent = {style};'
    parts = [(folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
    return "\n".join(["(() => {", '"use strict";', styling, *parts, "})();"])
