"""The timing and the printing that the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from cardsmith.kinds.base import Model

Value = TypeVar("Value")
SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def data_folder() -> Path:
    folder = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else SHARED
    if not folder.is_dir():
        sys.exit(f"{folder} is missing; give the data folder as the argument")
    return folder


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(model: "Model") -> str:
    """Write a model, simulate its files, and return the first word of the result."""
    import cardsmith

    with tempfile.TemporaryDirectory() as folder:
        return cardsmith.verify(cardsmith.write(model, folder, "measured")).verdict.split(":")[0]


def processor_seconds() -> float:
    """This counts the child processes too, once they have ended."""
    return sum(os.times()[:4])


def timed(
    job: Callable[[], Value], budget: float = 1.5, clock: Callable[[], float] = time.perf_counter
) -> tuple[Value, float]:
    """Return the result and the least time of as many runs as fit in the budget."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 20:
        start = clock()
        value = job()
        times.append(clock() - start)
    return value, min(times)


def in_own_process(setup: str, job: str) -> tuple[float, float]:
    """Return the seconds that `job` takes, and the process's peak memory in MB."""
    # getrusage would report the peak of the parent, if that is higher.
    peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024"
    report = f"print(time.perf_counter() - start, {peak})"
    code = f"import time\n{setup}\nstart = time.perf_counter()\n{job}\n{report}"
    output = subprocess.check_output(
        [sys.executable, "-W", "ignore", "-c", code], text=True, cwd=Path(__file__).parent
    )
    seconds, megabytes = map(float, output.splitlines()[-1].split())
    return seconds, megabytes
