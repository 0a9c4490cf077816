"""The entry point that makes a release."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from cardsmith.common.errors import InputError
from cardsmith.releases import cache as stored
from cardsmith.releases import gate, library, ownership, swap
from cardsmith.releases.baseline import read_baseline
from cardsmith.releases.building import Builder
from cardsmith.releases.changes import Changes
from cardsmith.releases.library import Built
from cardsmith.releases.manifest import TYPICAL, Manifest, read_manifest
from cardsmith.synthesis.dialects.render import (
    chosen_templates,
    read_templates,
    template_files,
    using_templates,
)

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Release:
    """The outcome of building a manifest.

    folder: where this run's index is. A failed run never replaces an earlier release.
    notices: what was left unread or left in place, which the user may want to look at.
    changes: what changed since the baseline, figure by figure, if one was given.
    """

    folder: Path
    models: list[Built]
    notices: tuple[str, ...] = ()
    changes: Changes | None = None
    dry_run: bool = False

    @property
    def passed(self) -> bool:
        """Whether every model passed its checks and the comparison with the baseline."""
        return all(model.passed for model in self.models)

    @property
    def exit_status(self) -> int:
        """The status with which the command would exit."""
        return max(int(not self.passed), *(model.outcome["status"] for model in self.models))


def release(
    manifest: PathLike,
    directory: PathLike,
    *,
    against: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    force: bool = False,
    ship_data: bool | None = None,
    dry_run: bool = False,
) -> Release:
    """Build and prove every model of a manifest, and write the library if all pass.

    against: an earlier release, which may be `directory` itself.
    jobs: local processes; one for each core by default.
    scheduler: the address of a Dask cluster, to build there instead.
    cache: a folder; True for the user's cache folder, or False for none.
    force: replace files that were edited or that cardsmith did not write, and keep them as copies.
    ship_data: whether the measurements are shipped, in place of what the manifest says.
    dry_run: only say which models would be built, and why.
    """
    plan = read_manifest(Path(manifest))
    plan = plan if ship_data is None else replace(plan, ship_data=ship_data)
    return release_plan(
        plan, Path(manifest), directory, against, jobs, scheduler, cache, force, dry_run
    )


def release_plan(
    plan: Manifest,
    origin: Path,
    directory: PathLike,
    against: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    force: bool = False,
    dry_run: bool = False,
) -> Release:
    """`origin` is the file that the plan came from."""
    target = Path(os.path.realpath(directory))
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    readme = ownership.readme_name(target)
    if not dry_run:
        swap.prepare(target, _foreseen_names(plan, readme, against is not None), origin, force)
    baseline = None if against is None else read_baseline(Path(against), plan.name)
    templates = chosen_templates() | (read_templates(plan.templates) if plan.templates else {})
    folder = None if cache is False else stored.default_folder() if cache is True else Path(cache)
    builder = Builder(plan, templates, folder, scheduler)
    if dry_run:
        released = ownership.released_models(target) or (baseline.models if baseline else None)
        notice = "This was a dry run: nothing was built, compared or written."
        return Release(target, builder.foreseen(released), (*builder.unread, notice), dry_run=True)
    models, changes = _with_equal_pins(builder.built(jobs)), None
    with using_templates(templates):
        if baseline:
            models, changes = gate.compared(plan, models, baseline)
        files = library.contents(plan, models, builder.simulators, changes, readme)
    inputs = [*builder.inputs, origin, *template_files(plan.templates)]
    delivered = _deliver(models, files, target, inputs, force)
    notices = [*builder.unread, *(changes.notices if changes else ())]
    if plan.waivers and not baseline:
        notices.append("The waivers were neither used nor recorded, since --against was not given.")
    if delivered.passed:
        notices += library.symbol_notices(models)
    return replace(delivered, notices=(*notices, *delivered.notices), changes=changes)


def _foreseen_names(plan: Manifest, readme: str, has_baseline: bool) -> set[str]:
    suffixes = {
        label: entry.kind.extra_suffixes
        for entry in plan.entries
        for label in (entry.label, *entry.former_labels)
    }
    pages = {readme, ownership.CHANGES} if has_baseline else {readme}
    return ownership.release_names(suffixes) | pages


def _deliver(
    models: list[Built], files: dict[str, str], target: Path, inputs: list[Path], force: bool
) -> Release:
    beside = target.with_name(f"{target.name}.failed")
    failed = ", ".join(model.label for model in models if not model.passed)
    with swap.locked(target):
        notices = [*swap.recover(target), *swap.recover(beside)]
        if failed and swap.holds_release(target):
            target = Path(os.path.realpath(beside))
            notices += swap.recover(target)
        try:
            if failed and swap.holds_release(target):
                raise InputError(f"{beside}: this holds a release; move it away")
            notices += swap.replace_files(target, files, inputs, force)
        except InputError as error:
            if not failed:
                raise
            raise InputError(f"failed: {failed}; no report was written: {error}") from None
        if not failed and not swap.holds_release(beside):
            swap.discard(beside, inputs)
    return Release(target, models, tuple(dict.fromkeys(notices)))


def _with_equal_pins(models: list[Built]) -> list[Built]:
    usual = {m.name: m.outcome.get("pins") for m in models if m.corner == TYPICAL}
    return [
        replace(m, change=f"its pins differ from those at the corner {TYPICAL}", drifted=True)
        if m.passed and usual[m.name] not in (None, m.outcome["pins"])
        else m
        for m in models
    ]
