"""Build the manual as a site in out/manual, and fail on a broken link.

The README is its first page, so the sources are gathered in a folder of their own first.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "out/manual"


def with_unbroken_shares(page: str) -> str:
    """Keep a number and its per cent sign on one line, but leave code as it can be copied."""
    return re.sub(r"(?s)(```.*?```|`.*?`)|(?<=\d) %", lambda m: m[1] or "&nbsp;%", page)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    pages = shutil.copytree(ROOT / "docs", folder / "docs")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (pages / "index.md").write_text(readme.replace("](docs/", "]("), encoding="utf-8")
    for page in pages.rglob("*.md"):
        page.write_text(with_unbroken_shares(page.read_text(encoding="utf-8")), encoding="utf-8")
    shutil.copy(ROOT / "mkdocs.yml", folder)
    if subprocess.call([sys.executable, "-m", "zensical", "build", "--strict"], cwd=folder):
        sys.exit("The manual was not built.")
    shutil.rmtree(SITE, ignore_errors=True)
    shutil.copytree(folder / "site", SITE)
