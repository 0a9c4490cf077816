"""Running a simulator or compiler as a batch process with a time limit."""

import contextlib
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

from cardsmith.common.errors import SimulationError, SimulatorTimeout
from cardsmith.common.processes import cores

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_COMPLAINT = re.compile(
    r"error|singular|too small|abort|fail|unknown \w|not found|can't|cannot", re.IGNORECASE
)

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_running: set[subprocess.Popen[bytes]] = set()
_stopping = threading.Event()


def run(label: str, command: Sequence[str], folder: Path, timeout: float) -> str:
    """Return what the program printed. Raise unless it ended by itself and with success."""
    # Spinning OpenMP threads slow ngspice a hundredfold when another process shares the cores.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OMP_WAIT_POLICY": "passive"}
    log = folder / "output.log"
    if _stopping.is_set():
        raise SimulationError(f"{label} was not started, because the run was interrupted")
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise SimulationError(f"{label} cannot be started: {error.strerror}") from None
        _running.add(process)
        # A wait with a time limit would poll, and so waste up to 50 ms of every run.
        alarm, start = threading.Timer(timeout, _kill, [process]), time.monotonic()
        try:
            alarm.start()
            status = process.wait()
        finally:
            alarm.cancel()
            _kill(process)
            _running.discard(process)
    if status < 0 and time.monotonic() - start >= timeout:
        raise SimulatorTimeout(f"{label} did not finish in {timeout:g} s")
    text = _COLOUR.sub("", log.read_text(errors="replace"))
    if status < 0:
        raise SimulationError(f"{label} crashed ({signal.strsignal(-status)})")
    if status:
        raise SimulationError(f"{label} ended with status {status}: {complaint(text)}")
    return text


def complaint(output: str) -> str:
    """Return the lines of a log that say what went wrong, as one short line."""
    lines = [" ".join(line.split()) for line in output.splitlines() if line.strip()]
    relevant = [line for line in lines if _COMPLAINT.search(line)] or lines[-1:]
    return " / ".join(list(dict.fromkeys(relevant))[:2])[:240] or "it printed nothing"


def run_side_by_side(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> list[Outcome]:
    """Do jobs that wait for programs, one for each core. An interruption ends all the programs."""
    with ThreadPoolExecutor(cores()) as pool:
        futures = [pool.submit(work, job) for job in jobs]
        try:
            wait(futures)
        except BaseException:
            _stopping.set()
            for process in list(_running):
                _kill(process)
            pool.shutdown(cancel_futures=True)
            _stopping.clear()
            raise
    return [future.result() for future in futures]


def _kill(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError):
            if hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
        process.wait()
