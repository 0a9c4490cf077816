"""Making a library from many files, each of which gives one model."""

from dataclasses import replace
from pathlib import Path

from cardsmith.cli.flags import Given
from cardsmith.cli.output import showing_progress
from cardsmith.cli.release import present_release
from cardsmith.common.errors import InputError
from cardsmith.kinds.base import AnyKind
from cardsmith.measurements.formats.folders import unread_in_folders
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery
from cardsmith.releases.build import release_plan
from cardsmith.releases.manifest import manifest_of_files


def make_library(
    kind: AnyKind,
    given: list[Path],
    files: list[Path],
    output: Path,
    name: str | None,
    options: Given,
    dummies: Given,
    delivery: Delivery,
    settings: Settings,
    library: Given,
    as_json: bool,
) -> int:
    """Return the exit status. A library always has its symbols and its form for HSPICE."""
    if delivery.osdi:
        raise InputError("--osdi is for a single model, since its wrapper names a whole path")
    # A wrong option is reported once, and not as the failure of every file.
    kind.options_from(options, dummies)
    title = name or (given[0] if given[0].is_dir() else given[0].parent).resolve().name
    plan = manifest_of_files(kind, files, title, options, dummies, settings)
    with showing_progress():
        result = release_plan(plan, files[0], output, force=delivery.force, **library)
    result = replace(result, notices=(*unread_in_folders(given, files), *result.notices))
    return present_release(result, as_json, "the library lacks some models")
