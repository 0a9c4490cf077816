"""Why a model would be built again, going by the provenance of the last release."""

from collections.abc import Mapping
from typing import Any

from cardsmith.common.wording import joined
from cardsmith.releases.packing import Job, digest

# This many digits of a hash tell two inputs apart.
_DIGITS = 16
_CAUSES = {
    "data": "its data",
    "options": "its options",
    "set": "the values that are set",
    "limits": "the limits of its checks",
    "names": "its former names",
    "ship_data": "ship_data",
    "templates": "the templates",
    "cardsmith": "cardsmith or its libraries",
    "simulators": "the simulators",
}


def fingerprint(job: Job, simulators: Mapping[str, str]) -> dict[str, str]:
    """Return a short hash of each thing that a model depends on."""
    parts = {
        "data": [job.data, job.stored, job.files],
        "options": [job.kind, job.options, job.standards],
        "set": job.values,
        "limits": job.settings,
        "names": job.former_names,
        "ship_data": job.ship_data,
        "templates": job.templates,
        "cardsmith": job.tool,
        "simulators": simulators,
    }
    return {key: digest(value)[:_DIGITS] for key, value in parts.items()}


def reason(label: str, now: Mapping[str, str], released: Mapping[str, Any] | None) -> str:
    """`released` holds the provenance of each model of the last release, if there is one."""
    if released is None:
        return "it is not in the cache, and there is no earlier release to compare with"
    if label not in released:
        return "it is new"
    before = released[label].get("fingerprint") if isinstance(released[label], dict) else None
    if not isinstance(before, dict):
        return "an earlier version of cardsmith made the last release"
    if changed := [_CAUSES[key] for key, value in now.items() if before.get(key) != value]:
        return f"{joined(changed)} changed"
    return "nothing changed, but it is not in the cache"
