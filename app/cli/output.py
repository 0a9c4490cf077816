"""What the commands print: progress, summaries and errors."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cardsmith.common.progress import progress
from cardsmith.common.units import printable
from cardsmith.kinds.base import Model
from cardsmith.kinds.registry import kind_of

if TYPE_CHECKING:
    from cardsmith.ngspice_tests.checks import Verification
    from cardsmith.publishing.files import ModelFiles

_SECONDS_BETWEEN_LOG_LINES = 5.0


def fail(message: str, status: int, as_json: bool) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    if as_json:
        print(json.dumps({"exit_status": status, "error": message}))
    return status


class _Relay(logging.Handler):
    """Shows each message, with the `share` of the work that is done if the message states it."""

    def __init__(self, show: Callable[[str, float | None], None], pause: float) -> None:
        super().__init__()
        self._show, self._pause, self._last = show, pause, time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() - self._last >= self._pause:
            self._last = time.monotonic()
            self._show(printable(record.getMessage()), getattr(record, "share", None))


@contextmanager
def showing_progress() -> Iterator[None]:
    """A status line on a terminal; elsewhere a line now and then, once the work gets long."""
    with ExitStack() as stack:
        if sys.stderr.isatty():
            relay = _Relay(_status_line(stack), 0)
        else:
            relay = _Relay(lambda text, _: print(text, file=sys.stderr), _SECONDS_BETWEEN_LOG_LINES)
        progress.addHandler(relay)
        progress.setLevel(logging.INFO)
        stack.callback(progress.removeHandler, relay)
        yield


def _status_line(stack: ExitStack) -> Callable[[str, float | None], None]:
    """The bar pulses until the share of the work is known."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(20), TextColumn("{task.description}", markup=False)
    bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
    task = bar.add_task("reading", total=None)
    return lambda text, share: bar.update(
        task, description=text, total=None if share is None else 1.0, completed=share
    )


def print_rows(rows: list[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in rows)
    for label, text in rows:
        print(f"  {label:<{width}}  {printable(text)}")


def present(
    name: str,
    model: Model,
    files: "ModelFiles",
    verification: "Verification",
    as_json: bool,
    usage: str = "",
    deck: Sequence[str] = (),
    /,
    **more: Path,
) -> int:
    """Print the outcome for one model, and return the exit status."""
    from cardsmith.publishing.withheld import summary_of

    kind = kind_of(model)
    summary, status = summary_of(model), verification.exit_status
    notices = [*summary.notices, *verification.notices]
    paths = {role: str(path) for role, path in (vars(files) | more).items()}
    if as_json:
        result: dict[str, object] = {"name": name, "kind": kind.name, "exit_status": status}
        result |= {"verified": verification.verified, "passed": verification.passed}
        result |= {"result": verification.verdict, **summary.figures, "notices": notices}
        checks = [check.to_dict() for check in verification.checks]
        if verification.assessment:
            result["assessment"] = verification.assessment.to_dict()
        result |= {"use": usage} if usage else {}
        result |= {"deck": deck} if deck else {}
        print(json.dumps(result | {"checks": checks, "files": paths}, indent=2))
    else:
        print(f"{name}: {summary.title}")
        rows = [*(summary.brief or summary.rows), *(("notice", notice) for notice in notices)]
        rows += [*_check_rows(verification), ("files", " ".join(paths.values()))]
        if status != 1:
            rows += [("use", usage)] if usage else []
            rows += [("" if k else "in a deck", line) for k, line in enumerate(deck)]
        print_rows([*rows, ("result", verification.verdict)])
    if status:
        print(f"error: {printable(verification.verdict)}", file=sys.stderr)
    return status


def _check_rows(verification: "Verification") -> list[tuple[str, str]]:
    """One row for the passes of each file, and one for each distinct problem."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for check in verification.checks:
        said = check.simulator if check.status == "passed" else check.detail
        groups.setdefault((check.subject, check.status, said), []).append(check.name)
    rows = []
    for (subject, status, said), names in groups.items():
        is_listed = len(names) <= 2 or status == "failed"
        which = ", ".join(names) if is_listed else f"{len(names)} checks"
        if status == "passed":
            rows.append((subject, f"{which} passed" + (f" in {said}" if said else "")))
        else:
            rows.append((subject, f"{which} {'FAILED' if status == 'failed' else status}: {said}"))
    return rows
