"""What exists only for users' report templates from before the pages drew their own figures.

Those templates expect each figure as a picture, which Matplotlib draws.
"""

import base64

from cardsmith.report.content import Block, Figure
from cardsmith.synthesis.dialects.render import chosen_templates


def expects_pictures() -> bool:
    """Whether a user's template knows no charts, or its page forbids scripts."""
    own = chosen_templates()
    report, page = own.get("report.html.j2", "charts"), own.get("page.html.j2", "")
    forbids_scripts = "Content-Security-Policy" in page and "script-src" not in page
    return forbids_scripts or not ("charts" in report or "built-in/report.html.j2" in report)


def with_pictures(blocks: list[tuple[Block, str]]) -> list[tuple[Block, str]]:
    """Give each figure its picture in base 64. A reader cannot choose, so optional ones go."""
    from cardsmith.report.earlier_releases.drawing import draw

    def picture(figure: Figure) -> str:
        return base64.b64encode(draw(figure).encode()).decode()

    return [
        (block, picture(block) if isinstance(block, Figure) else own)
        for block, own in blocks
        if not (isinstance(block, Figure) and block.optional)
    ]
