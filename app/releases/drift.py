"""How one model differs from its earlier release."""

from dataclasses import replace
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.common.threads import one_blas_thread
from cardsmith.kinds.base import Model
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.moves.move import Outline, Outlines
from cardsmith.publishing.files import Stored
from cardsmith.releases.changes import Change
from cardsmith.releases.decks import PINS
from cardsmith.releases.manifest import DEFAULT_DRIFT
from cardsmith.report.content import Summary
from cardsmith.report.page import render_report
from cardsmith.synthesis.dialects.render import using_templates

UNCHANGED, DRIFT, KIND = "unchanged", "drift", "kind"


class Drift(NamedTuple):
    """`text` sums up the `figures`, and `page` lays the model over the earlier one."""

    text: str
    figures: list[Change]
    page: str = ""


def drift_between(label: str, old: Stored, new: Stored, max_drift: float | None) -> Drift:
    """A stated `max_drift` takes the place of the limits of those figures that the drift covers."""
    before, after, kind = old.model, new.model, kind_of(old.model)
    if before.pins != after.pins:
        was, now = (" ".join(model.pins) for model in (before, after))
        return _incomparable(label, PINS, f"the pins changed from ({was}) to ({now})")
    if not kind.is_comparable(before, after):
        was, now = (kind_of(model).summary(model).title for model in (before, after))
        return _incomparable(label, KIND, f"the {was} became a {now}, which cannot be compared")
    with one_blas_thread():
        if _circuit_of(before) == _circuit_of(after):
            return Drift(UNCHANGED, [])
        try:
            moves = kind.moves(before, after, Outlines(_outline(old), _outline(new)))
        except InputError as error:
            return _incomparable(label, DRIFT, f"it cannot be compared: {error}")
        figures = []
        for move in moves:
            change = Change.of(label, move)
            if change.status == "failed" and max_drift and move.in_drift:
                change = replace(change, status="notice", remark="max_drift is stated instead")
            figures.append(change)
        return _with_drift(label, old, new, figures, max_drift or (0 if moves else DEFAULT_DRIFT))


def _with_drift(label: str, old: Stored, new: Stored, figures: list[Change], limit: float) -> Drift:
    """Add the drift as one number, which is judged only if it has a limit."""
    kind = kind_of(old.model)
    try:
        drift = kind.drift(old.model, new.model)
    except InputError as error:
        text = f"no longer covers the earlier model: {error}"
        return Drift(
            "changed", [*figures, *([Change(label, DRIFT, "failed", text)] if limit else [])]
        )
    text = f"moved by {drift:.2g}"
    if limit and not drift <= limit:
        figures = [*figures, Change(label, DRIFT, "failed", f"{text}, past the limit of {limit:g}")]
    elif limit:
        figures = [*figures, Change(label, DRIFT, "passed", f"{text}, within {limit:g}")]
    # The page is shipped, so it must not tell of the earlier release's data either.
    earlier = kind.without_data(old.model) if new.withheld else old.model
    rows = [(one.figure, one.text) for one in figures] or [("change", text)]
    summary = Summary("against the earlier release", rows, {})
    # A user's template of the report may rely on a model's checks, which this page has not.
    with using_templates({}):
        page = render_report(new.name, summary, None, kind.overlay(earlier, new.model))
    return Drift(text, figures, page)


def _incomparable(label: str, figure: str, text: str) -> Drift:
    return Drift("changed", [Change(label, figure, "failed", text)])


def _outline(stored: Stored) -> Outline:
    withheld, model = stored.withheld, stored.model
    return withheld.outline if withheld else kind_of(model).outline(model)


def _circuit_of(model: Model) -> object:
    """Return what is equal for two models that differ only in the data that they hold."""
    kind = kind_of(model)
    try:
        return kind.name, kind.to_document(kind.without_data(model))
    except InputError:
        return kind.name, kind.to_document(model)
