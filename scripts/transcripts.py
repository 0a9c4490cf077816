"""The terminal sessions of the manual: reading them from a page, and running them again.

A session is a `console` block. Its commands start with `$ `, and the other lines are their output.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]

_SESSION = re.compile(r"(?ms)(?<=^```console\n).*?(?=^```)")
_STEP = re.compile(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)")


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


def with_fresh_output(page: Path, desk: Path) -> str:
    def session(found: re.Match[str]) -> str:
        again = (run(command, desk) for command, _ in _STEP.findall(found[0]))
        return "".join(f"$ {step.command}\n{step.output}" for step in again)

    return _SESSION.sub(session, page.read_text(encoding="utf-8"))
