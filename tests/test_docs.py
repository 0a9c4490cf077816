"""The manual says what the code does."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_card_page_is_current():
    page = subprocess.check_output([sys.executable, ROOT / "scripts/write_ekv_card.py"])
    assert page == (ROOT / "docs/ekv-card.md").read_bytes()
