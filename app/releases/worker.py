"""Building one job. As a program, it answers each line of JSON with one."""

import json
import os
import signal
import sys
import tempfile
from pathlib import Path
from typing import cast

from cardsmith.common.errors import CardsmithError, SimulatorMissing
from cardsmith.common.threads import one_blas_thread
from cardsmith.kinds.registry import all_kinds, kind_of
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.steps import publish
from cardsmith.releases.outcome import CheckOutcome, Outcome, failure
from cardsmith.releases.packing import Job, tool_versions
from cardsmith.synthesis.dialects.render import using_templates

# Stands in messages for the folder that the job's files are relative to.
ROOT = "$root/"


def build(job: Job) -> Outcome:
    """A fault of one model must not cost the others their reports, so nothing is raised."""
    if job.tool["source"] != tool_versions()["source"]:
        return failure("the worker has another cardsmith than this release; install the same")
    folder = ROOT
    try:
        with (
            tempfile.TemporaryDirectory(prefix="cardsmith-") as folder,
            using_templates(job.templates),
        ):
            return _build_in(Path(folder), job)
    except CardsmithError as error:
        message = str(error).replace(f"{Path(folder, 'in')}{os.sep}", ROOT)
        return failure(message, error.exit_status if isinstance(error, SimulatorMissing) else 1)
    except Exception as error:
        return failure(f"{type(error).__name__}: {error}")


def _build_in(folder: Path, job: Job) -> Outcome:
    kind, (data, options, standards) = all_kinds()[job.kind], job.unpack(folder / "in")
    with one_blas_thread():
        model, extras = kind.extract_with_extras(data, kind.options_from(options, standards))
    settings, delivery = Settings(**job.settings), Delivery(osdi=False)
    files, more, verification, *_ = publish(
        model, extras, folder / "out", job.name, settings, delivery
    )
    paths = sorted([*vars(files).values(), *more.values()])
    kind = kind_of(model)
    summary, failed = kind.summary(model), verification.failures
    checks = [check.to_dict() | {"fails": check in failed} for check in verification.checks]
    return Outcome(
        status=verification.exit_status,
        verdict=verification.verdict,
        coarse=bool(verification.coarse),
        checks=cast(list[CheckOutcome], checks),
        files={path.name: path.read_text("utf-8") for path in paths},
        notices=[*summary.notices, *verification.notices],
        title=summary.title,
        error=summary.error,
        pins=list(model.pins),
        instance=kind.instance(model),
        inputs=[source._asdict() for source in summary.inputs],
        options=dict(summary.options),
        tool=tool_versions(),
    )


def serve() -> None:
    # Interrupting, unlike dying, also ends the simulators.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    answers, sys.stdout = sys.stdout, sys.stderr
    try:
        for line in sys.stdin:
            print(json.dumps(build(Job(**json.loads(line)))), file=answers, flush=True)
    except (KeyboardInterrupt, BrokenPipeError):
        os._exit(1)


if __name__ == "__main__":
    serve()
