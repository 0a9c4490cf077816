"""What moved since an earlier release."""

import json
from pathlib import Path
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.kinds.registry import stored_kinds
from cardsmith.publishing.files import load_stored
from cardsmith.releases.ownership import PROVENANCE, released_models
from cardsmith.report.content import Summary
from cardsmith.report.page import render_report
from cardsmith.synthesis.dialects.render import using_templates


class Change(NamedTuple):
    """`page` lays the model over the earlier one, if it moved."""

    text: str
    fails: bool = False
    page: str = ""


def earlier_models(release: Path) -> dict[str, Path]:
    """Return the stored models of a release by label."""
    if not (release / PROVENANCE).is_file():
        raise InputError(f"{release}: not a release: it has no {PROVENANCE}")
    if (labels := released_models(release)) is None:
        raise InputError(f"{release / PROVENANCE}: this is damaged, or it is not cardsmith's")
    paths = {label: release / "models" / f"{label}.json" for label in labels}
    # A damaged model is found before the work, not after it.
    for path in paths.values():
        load_stored(path)
    return paths


def change(earlier: Path | None, stored: str, limit: float) -> Change:
    if earlier is None:
        return Change("new")
    if earlier.read_bytes() == stored.encode():
        return Change("unchanged")
    document = json.loads(stored)
    kind = stored_kinds()[document["kind"]]
    old, new = load_stored(earlier).model, kind.from_document(document)
    if (old.kind, old.pins) != (new.kind, new.pins):
        before, after = (f"{model.kind} ({' '.join(model.pins)})" for model in (old, new))
        return Change(f"the pins changed from {before} to {after}", True)
    try:
        drift = kind.drift(old, new)
    except InputError as error:
        return Change(f"no longer covers the earlier model: {error}", True)
    fails = not drift <= limit
    text = f"moved by {drift:.2g}" + f", past the limit of {limit:g}" * fails
    summary = Summary(f"{text}, against the earlier release", [("change", text)], {})
    # A user's template of the report may rely on a model's checks, which this page has not.
    with using_templates({}):
        page = render_report(document["name"], summary, None, kind.overlay(old, new))
    return Change(text, fails, page)
