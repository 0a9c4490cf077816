"""Building one job. As a program, it answers each line of JSON with one."""

import json
import os
import signal
import sys
import tempfile
from pathlib import Path
from typing import cast

from cardsmith.common.errors import CardsmithError, InputError, SimulatorMissing
from cardsmith.common.scale import scale_option
from cardsmith.common.threads import one_blas_thread
from cardsmith.kinds.base import Extras, Model
from cardsmith.kinds.registry import all_kinds, kind_of
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.files import load_stored
from cardsmith.publishing.steps import publish
from cardsmith.publishing.withheld import Withheld, set_values, summary_of, without_details
from cardsmith.releases.outcome import CheckOutcome, Outcome, failure
from cardsmith.releases.packing import Job, simulator_versions, tool_versions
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


def build_remotely(job: Job) -> tuple[Outcome, dict[str, str]]:
    """The worker's simulators say for which machines the outcome may be cached."""
    return build(job), simulator_versions()


def _build_in(folder: Path, job: Job) -> Outcome:
    with one_blas_thread():
        model, extras, withheld = _model_of(job, folder / "in")
        if not (job.ship_data or withheld):
            withheld = Withheld.of(model)
    outcome, *others = (
        _published(model, extras, withheld, folder / "out", name, Settings(**job.settings))
        for name in (job.name, *job.former_names)
    )
    if others:
        outcome["former"] = dict(zip(job.former_names, others, strict=True))
    return outcome


def _model_of(job: Job, folder: Path) -> tuple[Model, Extras, Withheld | None]:
    """Return the model with the values that are set, and what was withheld from a stored one."""
    data, options, standards = job.unpack(folder)
    if job.stored:
        stored = load_stored(folder / job.stored)
        model, extras, withheld = stored.model, Extras(), stored.withheld
        if stored.scale != 1:
            raise InputError(
                f"{folder / job.stored}: this was written for {scale_option(stored.scale)}, and a "
                "release is for decks without it; cardsmith write --scale 1 gives such a model"
            )
    else:
        kind, withheld = all_kinds()[job.kind], None
        model, extras = kind.extract_with_extras(data, kind.options_from(options, standards))
    if job.values:
        if not kind_of(model).holds_data(model):
            raise InputError("set: a tuned model is checked against its data, and this holds none")
        model = kind_of(model).tuned(model, job.values)
    return model, extras, withheld


def _published(
    model: Model,
    extras: Extras,
    withheld: Withheld | None,
    folder: Path,
    name: str,
    settings: Settings,
) -> Outcome:
    """A model that passed is cached and shipped, so it says only what its files say.

    One that failed is neither, and its reasons may name the data.
    """
    delivery, kind = Delivery(osdi=False), kind_of(model)
    files, more, verification, *_ = publish(
        model, extras, folder, name, settings, delivery, withheld
    )
    # The hashes alone let the data's owner trace a release without data.
    inputs = [one._replace(name="") if withheld else one for one in kind.summary(model).inputs]
    if withheld and not verification.exit_status:
        verification = without_details(verification, withheld)
    summary = summary_of(kind.without_data(model) if withheld else model, withheld)
    paths, failed = sorted([*vars(files).values(), *more.values()]), verification.failures
    checks = [check.to_dict() | {"fails": check in failed} for check in verification.checks]
    values = dict(set_values(summary, withheld))
    tuned = [f"Set by the user, and not extracted: {', '.join(values)}."] if values else []
    return Outcome(
        status=verification.exit_status,
        verdict=verification.verdict,
        coarse=bool(verification.coarse),
        checks=cast(list[CheckOutcome], checks),
        files={path.name: path.read_text("utf-8") for path in paths},
        notices=[*tuned, *summary.notices, *verification.notices],
        title=summary.title,
        error=summary.error,
        pins=list(model.pins),
        instance=kind.instance(model),
        inputs=[source._asdict() for source in inputs],
        options=dict(summary.options),
        tool=tool_versions(),
        set=values,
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
