"""Running jobs in local processes, or on a Dask cluster. Both yield (key, outcome) when done."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed

from cardsmith.common.errors import InputError
from cardsmith.releases.outcome import Outcome, failure
from cardsmith.releases.packing import Job
from cardsmith.releases.worker import build

Results = Generator[tuple[str, Outcome], None, None]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_TO_CONNECT, _SECONDS_WITHOUT_WORKERS = 10, 60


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


def on_cluster(jobs: dict[str, Job], address: str) -> Results:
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
    with client:
        pending = {key: client.submit(build, job, pure=False) for key, job in jobs.items()}
        manned = time.monotonic()
        while pending:
            for key in [key for key, future in pending.items() if future.done()]:
                try:
                    outcome = pending.pop(key).result()
                except BaseException as error:
                    if isinstance(error, KeyboardInterrupt):
                        raise
                    outcome = failure(f"the cluster lost this job: {type(error).__name__}: {error}")
                yield key, outcome
            if client.nthreads():
                manned = time.monotonic()
            elif time.monotonic() - manned > _SECONDS_WITHOUT_WORKERS:
                raise InputError(f"{address}: the scheduler has no workers")
            time.sleep(0.1)
