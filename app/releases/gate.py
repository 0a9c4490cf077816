"""Holding a whole release against its baseline."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from cardsmith.common.wording import joined
from cardsmith.kinds.registry import kind_of
from cardsmith.publishing.files import Stored, stored_of
from cardsmith.releases import decks, library
from cardsmith.releases.baseline import Baseline
from cardsmith.releases.changes import Change, Changes, Status
from cardsmith.releases.drift import UNCHANGED, drift_between
from cardsmith.releases.library import Built
from cardsmith.releases.manifest import TYPICAL, Entry, Manifest
from cardsmith.releases.outcome import failure
from cardsmith.releases.ownership import LIBRARY
from cardsmith.releases.waivers import Waiver

REMOVED, VERDICT, NEW = "removed", "verdict", "new"
_GONE = "in the earlier release, and missing from this one"
# A notice names this many files, and counts the others.
_MOST_NAMED = 4


def compared(
    plan: Manifest, models: list[Built], baseline: Baseline
) -> tuple[list[Built], Changes]:
    """Return the models with their changes, and one that has failed for whatever else is amiss."""
    entries = {entry.label: entry for entry in plan.entries}
    by_label = {model.label: model for model in models}
    figures: list[Change] = []
    for label, entry in entries.items():
        if by_label[label].passed:
            by_label[label], own = _of_model(entry, by_label, baseline)
            figures += own
    is_whole = all(model.passed for model in models)
    known = by_label.keys() | {label for entry in plan.entries for label in entry.former_labels}
    lost = sorted(baseline.models.keys() - known)
    figures += [Change(label, REMOVED, "failed", _GONE) for label in lost]
    if is_whole:
        figures += _of_libraries(plan, models, baseline)
    figures, spent, unspent = _with_waivers(figures, plan.waivers, baseline, is_whole)
    is_changed = bool(lost) or any(m.change not in ("", UNCHANGED) for m in by_label.values())
    notices = [*_of_baseline(baseline), *_of_version(plan, baseline, is_changed), *unspent]
    notices += [
        f"{one.model}: {one.text}; {one.remark}." for one in figures if one.status == "notice"
    ]
    about = {"title": baseline.title, "version": baseline.version, "id": baseline.id}
    changes = Changes(about, figures, spent, notices)
    judged = [_judged(model, changes.of_model(model.label)) for model in by_label.values()]
    for label in (*lost, LIBRARY):
        if failed := [one.text for one in changes.of_model(label) if one.status == "failed"]:
            judged.append(Built(label, TYPICAL, label, failure("; ".join(failed))))
    return judged, changes


def _of_model(
    entry: Entry, built: Mapping[str, Built], baseline: Baseline
) -> tuple[Built, list[Change]]:
    """Compare a model with what each of its names stood for in the baseline."""
    model, labels = built[entry.label], [entry.label, *entry.former_labels]
    earlier = [label for label in labels if label in baseline.models]
    # A name that already stood for another of these is the same model again.
    names = {label.rpartition("/")[2] for label in earlier}
    earlier = [x for x in earlier if baseline.models[x].get("renamed_to") not in list(names)]
    texts, figures = [], []
    for label in earlier:
        now = built[label]
        old, new = baseline.stored(label), stored_of(now.outcome["files"][f"{now.name}.json"])
        drift = drift_between(entry.label, old, new, entry.max_drift)
        figures += [*_deck_changes(entry, now, old, new, baseline), *drift.figures]
        if now.coarse and not baseline.was_coarse(label, old):
            text = f"it was verified, and is now {now.outcome['verdict'].partition('. ')[0]}"
            change = Change(entry.label, VERDICT, "failed", text)
            lenient = replace(change, status="notice", remark="with strict = true, that fails")
            figures.append(change if entry.settings.strict else lenient)
        texts += [drift.text] if label == entry.label else [f"renamed from {now.name}", drift.text]
        model = replace(model, overlay=model.overlay or drift.page)
    return replace(model, change="; ".join(texts) or NEW), figures


def _deck_changes(
    entry: Entry, now: Built, old: Stored, new: Stored, baseline: Baseline
) -> Iterator[Change]:
    netlists = {name.removeprefix(now.name): text for name, text in now.outcome["files"].items()}
    kind, earlier = kind_of(old.model), baseline.netlists(now.label)
    is_refit = old.model.kind == new.model.kind and _has_same_options(now, baseline)
    optional = kind.optional_parameters(old.model, new.model) if is_refit else ()
    fitted = kind.fitted_parameters(old.model)
    for found in decks.netlist_breaks(now.name, earlier, netlists, fitted, optional):
        status: Status = "notice" if found.notice else "failed"
        yield Change(entry.label, found.figure, status, found.text, remark=found.notice)


def _has_same_options(now: Built, baseline: Baseline) -> bool:
    """Earlier versions recorded no fingerprint, and fewer options."""
    about = baseline.models[now.label]
    if isinstance(hashes := about.get("fingerprint"), dict):
        return hashes.get("options") == now.fingerprint["options"]
    before, after = about.get("options"), json.loads(json.dumps(now.outcome["options"]))
    return isinstance(before, dict) and all(after.get(key, x) == x for key, x in before.items())


def _of_libraries(plan: Manifest, models: list[Built], baseline: Baseline) -> Iterator[Change]:
    names = [name for name in baseline.files if re.fullmatch(r"((corners|hspice)/)?\w+\.lib", name)]
    old = dict.fromkeys(names, "") | {LIBRARY: baseline.text(LIBRARY) or ""}
    for found in decks.library_breaks(old, library.libraries(plan, models)):
        yield Change(LIBRARY, found.figure, "failed", found.text)


def _with_waivers(
    figures: list[Change], waivers: tuple[Waiver, ...], baseline: Baseline, is_whole: bool
) -> tuple[list[Change], list[Waiver], list[str]]:
    """Return the changes, the waivers that were spent, and notices of the others.

    The baseline's own waivers have lapsed too, in case that it kept its version.
    """
    valid = [
        one
        for one in waivers
        if one.baseline in (baseline.version, baseline.id) and one.to_dict() not in baseline.waivers
    ]
    judged, spent = [], []
    for change in figures:
        waiver = next((one for one in valid if one.covers(change.model, change.figure)), None)
        if waiver and change.status in ("failed", "notice"):
            change = replace(change, status="waived", remark=waiver.reason)
            spent.append(waiver)
        judged.append(change)
    notices = [
        f"{one} has lapsed: it was for a release against {one.baseline}, and the baseline is "
        f"now {baseline.name}."
        if one.baseline not in (baseline.version, baseline.id)
        else f"{one} has lapsed: the baseline itself was released with it."
        for one in waivers
        if one not in valid
    ]
    if is_whole:
        unused = (one for one in valid if one not in spent)
        notices += [f"{one} was not used, as no such figure is past its limit." for one in unused]
    return judged, list(dict.fromkeys(spent)), notices


def _judged(model: Built, changes: list[Change]) -> Built:
    if failed := [one.text for one in changes if one.status == "failed"]:
        return replace(model, change="; ".join(failed), drifted=True)
    if waived := dict.fromkeys(one.figure for one in changes if one.status == "waived"):
        return replace(model, change=f"{model.change}; waived: {', '.join(waived)}")
    return model


def _of_baseline(baseline: Baseline) -> Iterator[str]:
    def some(names: list[str]) -> str:
        more = len(names) - _MOST_NAMED
        return joined([*names[:_MOST_NAMED], *([f"{more} more"] if more > 0 else [])])

    if baseline.edited:
        yield (
            f"The baseline was edited after its release: the checksum fails for "
            f"{some(baseline.edited)}. So it may not be what customers have."
        )
    if baseline.missing:
        yield f"The baseline lacks {some(baseline.missing)}, so it could be checked only in part."


def _of_version(plan: Manifest, baseline: Baseline, is_changed: bool) -> Iterator[str]:
    now, before = _numbers(plan.version), _numbers(baseline.version)
    if now and before and now < before:
        yield f"The version {plan.version} is lower than the baseline's, {baseline.version}."
    elif is_changed and not plan.version:
        yield "Models have changed, but the manifest states no version to tell the releases apart."
    elif is_changed and (plan.version == baseline.version or _is_respelled(plan, baseline)):
        yield f"Models have changed, but the version is still {plan.version}."


def _is_respelled(plan: Manifest, baseline: Baseline) -> bool:
    """Whether the versions are one number, as 1.0 and 1.0.0 are."""
    versions = plan.version, baseline.version
    is_numeric = all(re.fullmatch(r"v?[\d.]+", one) for one in versions)
    return is_numeric and _numbers(versions[0]) == _numbers(versions[1])


def _numbers(version: str) -> list[int]:
    """Return the first dotted number in a version, without the zeros at its end."""
    found = re.search(r"\d{1,18}(?:[.-]\d{1,18})*", version)
    return [int(x) for x in re.split(r"[.-]", re.sub(r"(\.0+)+$", "", found[0]))] if found else []
