"""The terminal sessions of the manual: reading them from a page, and running them again.

A session is a `console` block. Its commands start with `$ `, and the other lines are their output.
An output with a line `...` is an excerpt. When it is renewed, only the rows that it shows are kept.
"""

import os
import re
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

_SESSION = re.compile(r"(?ms)(?<=^```console\n).*?(?=^```)")
_STEP = re.compile(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)")
# A row goes on over the lines that are indented further. Its label ends at two spaces or at " =".
_ROW = re.compile(r"(?m)^ *(.*?)(?:  .*| =.*)?\n(?:   .*\n)*")
_OMISSION = "...\n"


class Step(NamedTuple):
    command: str
    output: str


def steps(page: Path) -> list[Step]:
    sessions = _SESSION.findall(page.read_text(encoding="utf-8"))
    return [Step(*found) for session in sessions for found in _STEP.findall(session)]


def prepare(desk: Path) -> None:
    """Give a folder what the guides use of a fresh clone."""
    shutil.copytree(ROOT / "examples", desk / "examples")


def run(command: str, desk: Path) -> Step:
    """Progress and blank lines are left out, and a failure ends with its exit status."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "XDG_CACHE_HOME": str(desk / ".cache")}
    done = subprocess.run(
        command, shell=True, cwd=desk, env=environment, capture_output=True, text=True
    )
    errors = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    lines = [line.rstrip() for line in done.stdout.splitlines() if line.strip()] + errors
    lines += [f"(exit status {done.returncode})"] if done.returncode else []
    return Step(command, "".join(f"{line}\n" for line in lines).replace(f"{desk.resolve()}/", ""))


def abridged(output: str, shown: str) -> str:
    """Leave out of a command's output the rows that its earlier excerpt left out."""
    if _OMISSION not in shown.splitlines(keepends=True):
        return output
    labels = set(_ROW.findall(shown))
    runs = groupby(_ROW.finditer(output), lambda row: row[1] in labels)
    return "".join("".join(row[0] for row in rows) if kept else _OMISSION for kept, rows in runs)


def with_fresh_output(page: Path, desk: Path) -> str:
    def session(found: re.Match[str]) -> str:
        return "".join(
            f"$ {command}\n{abridged(run(command, desk).output, shown)}"
            for command, shown in _STEP.findall(found[0])
        )

    return _SESSION.sub(session, page.read_text(encoding="utf-8"))
