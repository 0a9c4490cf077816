"""Independent pieces of numerical work, on all cores and with a progress bar."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from cardsmith.common.errors import ExtractionError
from cardsmith.common.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

# In a worker, this holds the job that it inherited. A closure cannot be sent to it.
_job: list[Callable[[int], Any]] = []


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[Item], Result], items: Sequence[Item], what: str) -> list[Result]:
    """Return the result for each item. They are the same however many cores there are.

    Threads would not help, since small matrices leave most of the time to Python. The workers are
    forked, which spares them the imports; where that is unsafe, the items are done one by one.
    """
    workers = min(cores(), len(items))
    is_worker = bool(_job) or multiprocessing.current_process().daemon
    if workers < 2 or is_worker or sys.platform != "linux" or os.getenv("OMP_NUM_THREADS") == "1":
        return _counted(map(work, items), len(items), what)
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(workers, context, _adopt, (lambda index: work(items[index]),))
    try:
        return _counted(pool.map(_do, range(len(items))), len(items), what)
    except BrokenProcessPool:
        raise ExtractionError(
            f"a process ended while {what}, perhaps for want of memory; with OMP_NUM_THREADS=1, "
            "the work stays in one"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _counted(results: Iterable[Result], count: int, what: str) -> list[Result]:
    done: list[Result] = []
    progress.info(what, extra={"share": 0.0})
    for result in results:
        done.append(result)
        progress.info("%s: %d of %d", what, len(done), count, extra={"share": len(done) / count})
    return done


def _adopt(job: Callable[[int], Any]) -> None:
    """The parent alone reports, and answers an interruption."""
    _job.append(job)
    progress.disabled = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _do(index: int) -> Any:
    return _job[0](index)
