"""Run the manual's sessions, and renew their output and pictures: python write_guides.py [PAGE...]

The pictures are screenshots of the reports that the sessions write, so this needs Chromium.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from playwright.sync_api import sync_playwright

from transcripts import PAGES, ROOT, prepare, steps, with_fresh_output

# A plot has few colours, and a palette makes its file a third as large.
_COLOURS = 128
_WINDOW = {"width": 1100, "height": 900}


class Picture(NamedTuple):
    """The drawing or section of a report with this heading, and the `view` of its first plot."""

    report: str
    heading: str
    view: str = ""


PICTURES = {
    "README": Picture("out/coil.html", "As an impedance"),
    "capacitor": Picture("out/cap.html", "As an impedance"),
    "coil": Picture("out/coil.html", "Schematic"),
    "family": Picture("out/coil.html", "Over d"),
    "channel": Picture("out/cable.html", "Eye"),
    "lna": Picture("out/rf_fet.html", "Noise"),
    "wafer": Picture("out/nch.html", "Transistors"),
    "release": Picture("out/kit/changes/spiral.html", "The coil over frequency"),
}


def photograph(picture: Picture, desk: Path, target: Path) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport=_WINDOW)
        tab.goto((desk / picture.report).as_uri())
        heading = tab.locator("h2", has_text=picture.heading)
        drawing = tab.get_by_alt_text(picture.heading, exact=True)
        section = tab.locator("section.figure", has=heading).or_(drawing).first
        section.scroll_into_view_if_needed()
        if picture.view:
            section.get_by_label("View").first.select_option(picture.view)
        section.screenshot(path=target)
    Image.open(target).convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(target)


for page in [Path(name) for name in sys.argv[1:]] or filter(steps, PAGES):
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder))
        page.write_text(with_fresh_output(page, Path(folder)), encoding="utf-8")
        if page.stem in PICTURES:
            target = ROOT / f"docs/pictures/{page.stem.lower()}.png"
            photograph(PICTURES[page.stem], Path(folder), target)
