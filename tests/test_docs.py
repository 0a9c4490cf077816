"""The manual says what the code does: its commands and snippets are run.

`make docs` checks its links.
"""

import ast
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf

import cardsmith
import transcripts
import write_reference
from fet_support import SATURATED, SWEEP, admittance
from support import ROOT, network, nodal, save
from wave_support import to_csv, waves

PAGES = {path.relative_to(ROOT).as_posix(): path for path in transcripts.PAGES}
SESSIONS = [page for page, path in PAGES.items() if transcripts.steps(path)]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page].read_text())


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    # `make` is what runs this test, and the packaging check runs the demo.
    return [shlex.split(line, comments=True) for line in lines if not line.startswith("make")]


def line_between_pads(metres):
    pad = network(
        SWEEP,
        nodal(SWEEP, [(1, 2, lambda s: 1 + 0 * s), (1, 0, lambda s: s * 1e-15)], (50.0, 50.0)),
    )
    line = np.exp(-2j * np.pi * SWEEP * metres / 2e8)[:, None, None] * [[0, 1], [1, 0]]
    return pad ** network(SWEEP, line) ** pad.flipped()


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder with the files that the manual names."""
    monkeypatch.chdir(tmp_path)
    transcripts.prepare(tmp_path)
    (tmp_path / "runs").mkdir()
    for port in (1, 2):
        to_csv(waves(port), tmp_path / f"runs/{port}.csv")
    pads = 2j * np.pi * SWEEP[:, None, None] * 1e-16 * np.eye(2)
    made = {"thru": line_between_pads(2e-4), "line": line_between_pads(1.3e-3)}
    for name, y in {
        "dut": admittance(SATURATED),
        "open": 0,
        "short": 1e3 * np.eye(2),
        "load": np.eye(2) / 50,
    }.items():
        made[name] = network(SWEEP, skrf.network.y2s(y + pads))
    for name, data in made.items():
        save(data, tmp_path / f"{name}.s2p")
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands(page, desk, cli, request, monkeypatch):
    if page.endswith("flows.md"):
        request.getfixturevalue("example_release")
        monkeypatch.setenv("XDG_CACHE_HOME", str(request.getfixturevalue("shared_cache")))
    for program, *arguments in commands(page):
        if program == "cardsmith":
            done = cli(*arguments)
            assert done.status == 0, done.out + done.err
        else:
            assert (program, subprocess.call([sys.executable, *arguments])) == ("python", 0)


def figures(output):
    """Return what ngspice printed as `name = value`."""
    return {name: float(value) for name, value in re.findall(r"(?m)^(\w+) *= *(\S+)", output)}


def verdicts(output):
    return re.findall(r"(?m)^ +(\S+) +(verified|coarse|FAILED)|^(\(exit status .*)", output)


@pytest.mark.parametrize("page", SESSIONS)
def test_a_session_gives_the_output_that_is_shown(page, tmp_path):
    """The last digits of a fit depend on the machine, so results are compared, and not text."""
    transcripts.prepare(tmp_path)
    for command, shown in transcripts.steps(PAGES[page]):
        output = transcripts.run(command, tmp_path).output
        if command.startswith("cardsmith"):
            assert output and verdicts(output) == verdicts(shown), output
            assert "exit status" not in output or "--against" in command, output
        elif command.startswith("ngspice"):
            assert figures(shown) and figures(output) == pytest.approx(figures(shown), rel=0.03)
        else:
            assert output == shown


def test_a_renewed_excerpt_keeps_its_rows():
    shown = "coil: part\n...\n  in use  1 %\ngain = 2\n"
    output = "coil: part\n  band    1 GHz\n  in use  3 %\n          at DC\ngain    = 4\ndone\n"
    renewed = "coil: part\n...\n  in use  3 %\n          at DC\ngain    = 4\n...\n"
    assert transcripts.abridged(output, shown) == renewed
    assert transcripts.abridged(output, shown.replace("...\n", "")) == output


def test_troubleshooting_quotes_real_messages():
    sources = (path for path in Path(cardsmith.__file__).parent.rglob("*.py"))
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text())))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quoted = re.findall(r"(?m)^\| `(.*?)` \|", PAGES["docs/guides/troubleshooting.md"].read_text())
    assert len(quoted) > 10 and [message for message in quoted if message not in texts] == []


def test_python_snippets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in PAGES:
        exec("".join(blocks(page, "python")), names)
    assert ".subckt ring" in str(names["circuit"])


def test_every_page_is_in_the_navigation():
    listed = set(re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text())) - {"index.md"}
    docs = ROOT / "docs"
    assert listed == {path.relative_to(docs).as_posix() for path in docs.rglob("*.md")}


def test_the_reference_is_current():
    stale = [
        path.name for path, text in write_reference.pages().items() if path.read_text() != text
    ]
    assert stale == [], "run scripts/write_reference.py"
