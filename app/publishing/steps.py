"""From a model to its text, from the text to a verdict, and from both to the files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.common.progress import progress
from cardsmith.common.threads import one_blas_thread
from cardsmith.common.version import __version__
from cardsmith.kinds.base import Extras, Model
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.checks import Verification
from cardsmith.ngspice_tests.loading import Emitted
from cardsmith.ngspice_tests.runner import run_suite
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing import reordering
from cardsmith.publishing.delivery import Delivery
from cardsmith.publishing.files import ModelFiles, to_json
from cardsmith.publishing.forms import (
    DERIVED_SUFFIXES,
    FURTHER_SUFFIXES,
    Draft,
    foreseen_names,
    original_suffix,
)
from cardsmith.publishing.instructions import instructions_for
from cardsmith.publishing.marks import holds_unfailed_model, result_line
from cardsmith.publishing.ownership import replace_files, require_replaceable
from cardsmith.publishing.withheld import (
    Withheld,
    not_compared,
    origin_rows,
    summary_of,
    without_details,
)
from cardsmith.report.page import render_report
from cardsmith.synthesis.circuits.behavioural import Behavioural
from cardsmith.synthesis.circuits.linear import Circuit
from cardsmith.synthesis.circuits.scaled import scaled
from cardsmith.synthesis.dialects.comments import with_comment
from cardsmith.synthesis.dialects.names import check_name
from cardsmith.synthesis.dialects.render import chosen_templates

_FAILED = "failed"
# A header names this many sources, each with so many digits of its hash. The JSON has them all.
_MOST_SOURCES, _HASH_DIGITS = 4, 16

# The files beyond a model's four, by their suffixes.
MoreFiles = Mapping[str, Path]


class Published(NamedTuple):
    """`usage` says which file to use for what, if there is a choice. `deck` is what to paste."""

    files: ModelFiles
    more: MoreFiles
    verification: Verification
    usage: str
    deck: list[str]


def publish(
    model: Model,
    extras: Extras,
    directory: Path,
    name: str,
    settings: Settings,
    delivery: Delivery,
    withheld: Withheld | None = None,
) -> Published:
    """Check the text that is then written, with the result as one more comment in its header.

    With `withheld`, the files are made from the model without its data. They are still checked
    against whatever data it holds.
    """
    kind, files = kind_of(model), ModelFiles.at(directory, name)
    names = foreseen_names(kind, name, [*extras.files, *kind.companion_suffixes(model)], delivery)
    require_replaceable(directory, names, kind.summary(model).inputs, delivery.force)
    draft, emitted, verification = _checked_draft(
        model, name, directory, settings, delivery, withheld
    )
    notices = draft.notices(emitted)
    if verification.exit_status == 1 and holds_unfailed_model(files):
        notices.append(
            f"The earlier files of {name} were kept, and these went to the folder {_FAILED}."
        )
        directory /= _FAILED
    verification = replace(verification, notices=(*verification.notices, *notices))
    if withheld:
        public = without_details(verification, withheld)
        files, more, replaced = store(draft, Extras(), directory, public, emitted)
    else:
        files, more, replaced = store(draft, extras, directory, verification, emitted)
    verification = replace(verification, notices=(*verification.notices, *replaced))
    deck = instructions_for(draft, more).lines(directory)
    return Published(files, more, verification, draft.usage(emitted), deck)


def _checked_draft(
    model: Model,
    name: str,
    directory: Path,
    settings: Settings,
    delivery: Delivery,
    withheld: Withheld | None,
) -> tuple[Draft, Emitted, Verification]:
    """Another order of the statements is taken only if it passes every check."""
    shipped = kind_of(model).without_data(model) if withheld else model

    def checked(circuit: Circuit | Behavioural) -> tuple[Draft, Emitted, Verification]:
        draft = replace(
            Draft.of(shipped, circuit, delivery, settings, directory), withheld=withheld
        )
        emitted = draft.emitted(directory)
        return draft, emitted, check(model, emitted, None, settings, withheld)

    circuit = circuit_of(shipped, name, delivery.scale, withheld)
    usual = checked(circuit)
    if reordering.looks_miscompiled(usual[2]):
        for draft, emitted, again in map(checked, reordering.other_orders(circuit)):
            if again.passed:
                return draft, emitted, replace(again, notices=(*again.notices, reordering.NOTICE))
    return usual


def circuit_of(
    model: Model, name: str, scale: float = 1.0, withheld: Withheld | None = None
) -> Circuit | Behavioural:
    kind = kind_of(model)
    summary = kind.summary(model)
    origin = [f"{check_name(name)}: {summary.title}, written by cardsmith {__version__}"]
    for source in summary.inputs[:_MOST_SOURCES]:
        origin.append(f"Source: {source.name} (SHA-256 {source.sha256[:_HASH_DIGITS]})")
    if (more := len(summary.inputs) - _MOST_SOURCES) > 0:
        origin.append(f"Source: {more} more files, listed in {name}.json")
    origin += [f"{label.capitalize()}: {text}" for label, text in origin_rows(summary, withheld)]
    with one_blas_thread():
        return scaled(kind.circuit(model, name, origin), scale)


def emit(model: Model, name: str, scale: float = 1.0) -> Emitted:
    return Draft(model, circuit_of(model, name, scale), Delivery(scale=scale)).emitted(Path())


def check(
    model: Model,
    emitted: Emitted,
    data: object,
    settings: Settings,
    withheld: Withheld | None = None,
) -> Verification:
    """Simulate a model's text. Without `data`, it is held against the data that it stores."""
    kind = kind_of(model)
    if settings.max_use_error and not kind.has_use_error:
        raise InputError(
            "--max-use-error applies to the models of fit and lumped only; use --max-error"
        )
    with one_blas_thread():
        other, notices = (None, ()) if data is None else kind.compared_data(model, data)
        checks, suite = kind.checks(model, other, settings)
        own = {".cir": suite, **kind.companion_suites(model, other, settings)}
        companions = {suffix: own[original_suffix(suffix)] for suffix in emitted.companions}
        verification = run_suite(emitted, suite, settings, checks, companions)
        notices = (*notices, *verification.notices)
        verification = replace(verification, notices=notices).assessed(kind.assess(model, other))
    if data is None and not kind.holds_data(model):
        return not_compared(verification, withheld)
    return verification


def store(
    draft: Draft,
    extras: Extras,
    directory: Path,
    verification: Verification,
    checked: Emitted | None = None,
) -> tuple[ModelFiles, MoreFiles, list[str]]:
    """Write all of a model's files, or none. The notices are about what the folder held."""
    progress.info("writing the report")
    model, name, kind = draft.model, draft.circuit.name, kind_of(draft.model)
    emitted = _marked(draft, checked, directory, result_line(verification))
    more = {**emitted.companions, **extras.files, **draft.attachments(emitted)}
    with one_blas_thread():
        summary = summary_of(model, draft.withheld)
        blocks = [*extras.blocks, *kind.report(model, verification)]
        page = render_report(name, summary, verification, blocks, instructions_for(draft, more))
    files = ModelFiles.at(directory, name)
    stored = to_json(model, name, emitted.scale, draft.withheld)
    contents = {
        files.spice.name: emitted.spice,
        files.veriloga.name: emitted.veriloga,
        files.json.name: stored,
        files.report.name: page,
        **{name + suffix: content for suffix, content in more.items()},
    }
    others = [name + suffix for suffix in FURTHER_SUFFIXES]
    force = draft.delivery.force
    notices = replace_files(directory, contents, summary.inputs, force, stored, others)
    return files, {suffix: directory / (name + suffix) for suffix in more}, notices


def _marked(draft: Draft, checked: Emitted | None, directory: Path, result: str) -> Emitted:
    """Return the text with the result as the second entry of each header.

    Rendering a large linear circuit again takes seconds, and the built-in templates start with the
    header. So the result is put into the `checked` text, where that is all there is.
    """
    title, *rest = draft.circuit.header
    is_plain = isinstance(draft.circuit, Circuit) and not chosen_templates()
    if checked is None or checked.companions or not is_plain:
        marked = replace(draft.circuit, header=[title, result, *rest])
        return replace(draft, circuit=marked).emitted(directory)
    spice = with_comment(checked.spice, "*", result, after=title)
    veriloga = with_comment(checked.veriloga, "//", result, after=title)
    return replace(checked, spice=spice, veriloga=veriloga)


def companion_paths(model: Model, files: ModelFiles) -> dict[str, Path]:
    """Return the model's further netlists by suffix, with those derived ones that are there."""
    own = kind_of(model).companion_suffixes(model)
    derived = [suffix for suffix in DERIVED_SUFFIXES if original_suffix(suffix) in (".cir", *own)]
    paths = {suffix: files.json.with_name(files.json.stem + suffix) for suffix in (*own, *derived)}
    return {suffix: path for suffix, path in paths.items() if suffix in own or path.exists()}
