"""Running jobs in local processes, or on a Dask cluster. Both yield each outcome when done."""

import contextlib
import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.releases.outcome import Outcome, failure
from cardsmith.releases.packing import Job
from cardsmith.releases.worker import build_remotely

Results = Generator[tuple[str, Outcome], None, None]
# From a cluster, each outcome comes with the versions of its worker's simulators.
RemoteResults = Generator[tuple[str, Outcome, dict[str, str]], None, None]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_TO_CONNECT, _SECONDS_WITHOUT_WORKERS = 10, 60


class SchedulerLost(InputError):
    """The cluster stopped before it had built every job."""


def locally(jobs: dict[str, Job], count: int) -> Results:
    """Plain child programs: a crash costs one job, and they end when this process is gone."""
    own, stopped = threading.local(), threading.Event()
    workers: list[subprocess.Popen[str]] = []

    def ask(job: Job) -> Outcome:
        for _ in range(0 if stopped.is_set() else 2):
            if not hasattr(own, "worker"):
                command = [sys.executable, "-P", "-m", "cardsmith.releases.worker"]
                pipe, environment = subprocess.PIPE, os.environ | _ONE_THREAD
                own.worker = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, env=environment, text=True
                )
                workers.append(own.worker)
            with contextlib.suppress(OSError, ValueError):
                print(json.dumps(vars(job)), file=own.worker.stdin, flush=True)
                outcome: Outcome = json.loads(own.worker.stdout.readline())
                return outcome
            del own.worker
            if stopped.is_set():
                break
        return failure("the process that built this model died twice; memory may have run out")

    pool = ThreadPoolExecutor(count)
    try:
        # The largest first, so that no long job is left for the end.
        order = sorted(jobs, key=lambda key: -sum(map(len, jobs[key].files.values())))
        pending = {pool.submit(ask, jobs[key]): key for key in order}
        for future in as_completed(pending):
            yield pending[future], future.result()
    finally:
        stopped.set()
        for worker in workers:
            worker.terminate()
        pool.shutdown(cancel_futures=True)
        for worker in workers:
            with contextlib.suppress(OSError, ValueError):
                worker.communicate()


def on_cluster(jobs: dict[str, Job], address: str) -> RemoteResults:
    """The scheduler gives a lost worker's jobs to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs cardsmith's extra 'dask' (pip install distributed)"
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers: {error}") from None
    lost = SchedulerLost(f"{address}: the connection to the Dask scheduler was lost")
    # The client logs a traceback for each attempt to reconnect, which the error makes needless.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        pending = {key: client.submit(build_remotely, job, pure=False) for key, job in jobs.items()}
        manned = time.monotonic()
        while pending:
            for key in [key for key, future in pending.items() if future.done()]:
                try:
                    outcome, simulators = pending.pop(key).result()
                except KeyboardInterrupt:
                    raise
                except BaseException as error:
                    # A client that loses its scheduler cancels every job, so look for that first.
                    _workers(client, lost)
                    cause = f"{type(error).__name__}: {error}"
                    outcome, simulators = failure(f"the cluster lost this job: {cause}"), {}
                yield key, outcome, simulators
            if not pending or _workers(client, lost):
                manned = time.monotonic()
            elif time.monotonic() - manned > _SECONDS_WITHOUT_WORKERS:
                raise SchedulerLost(f"{address}: the scheduler has no workers")
            time.sleep(0.1)
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_SECONDS_TO_CONNECT)
        log.disabled = was_disabled


def _workers(client: Any, lost: SchedulerLost) -> int:
    """Count the workers. A client that has lost its scheduler fails in many ways."""
    if client.status != "running":
        raise lost
    try:
        return len(client.sync(client.scheduler.ncores, callback_timeout=_SECONDS_WITHOUT_WORKERS))
    except Exception:
        raise lost from None
