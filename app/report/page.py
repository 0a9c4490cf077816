"""Putting a report's parts on one page, which needs no network."""

import base64
from dataclasses import dataclass
from functools import cache
from importlib import resources, util
from pathlib import Path

from cardsmith.common.version import __version__
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.report.charts import chart_data
from cardsmith.report.content import Block, Drawing, Figure, Summary
from cardsmith.synthesis.dialects.render import chosen_templates, from_template

# The pages of a release share one script. This stands for its place until that is known.
SHARED_SCRIPT = "$assets/report.js"


@dataclass(frozen=True)
class Charts:
    """What a page needs to draw its figures. Users' templates read these names.

    `groups` holds the figures with their numbers in `data`; the reader picks one of each group.
    The page holds the `script` itself, or else loads it from `source`.
    """

    groups: list[list[tuple[int, Figure]]]
    data: str
    script: str = ""
    source: str = ""


def render_report(
    name: str,
    summary: Summary,
    verification: Verification | None,
    blocks: list[Block],
    shares_script: bool = False,
) -> str:
    charts = None
    if _templates_draw_charts():
        charts = _charts([block for block in blocks if isinstance(block, Figure)], shares_script)
    else:
        blocks = [block for block in blocks if not getattr(block, "optional", False)]
    images = [_picture(block, with_figures=charts is None) for block in blocks]
    return from_template(
        "report.html.j2",
        name=name,
        summary=summary,
        verification=verification,
        blocks=list(zip(blocks, images, strict=True)),
        charts=charts,
        version=__version__,
    )


def _templates_draw_charts() -> bool:
    """A user's template from before the charts expects pictures, or its page forbids scripts."""
    own = chosen_templates()
    report, page = own.get("report.html.j2", "charts"), own.get("page.html.j2", "")
    forbids_scripts = "Content-Security-Policy" in page and "script-src" not in page
    return ("charts" in report or "built-in/report.html.j2" in report) and not forbids_scripts


def _picture(block: Block, with_figures: bool) -> str:
    svg = block.svg if isinstance(block, Drawing) else ""
    if with_figures and isinstance(block, Figure):
        from cardsmith.report.drawing import draw

        svg = draw(block)
    return base64.b64encode(svg.encode()).decode()


def _charts(figures: list[Figure], shares_script: bool) -> Charts | None:
    groups: dict[str | int, list[tuple[int, Figure]]] = {}
    for number, figure in enumerate(figures):
        groups.setdefault(figure.group or number, []).append((number, figure))
    if not figures:
        return None
    if shares_script:
        return Charts(list(groups.values()), chart_data(figures), source=SHARED_SCRIPT)
    return Charts(list(groups.values()), chart_data(figures), script=script())


@cache
def script() -> str:
    """Return plotly.js, as its Python package ships it, followed by the reports' own script."""
    plotly = util.find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    library = (Path(plotly.origin).parent / "package_data/plotly.min.js").read_bytes()
    own = (resources.files("cardsmith.templates") / "report/report.js").read_bytes()
    return (library + b"\n;" + own).replace(b"</script", b"<\\/script").decode()
