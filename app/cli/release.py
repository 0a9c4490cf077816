"""cardsmith release"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from cardsmith.cli.flags import AsJson, Force, Output
from cardsmith.cli.output import fail, print_rows, showing_progress
from cardsmith.common.units import printable

if TYPE_CHECKING:
    from cardsmith.releases.build import Release
    from cardsmith.releases.changes import Changes


def release(
    manifest: Annotated[Path, Argument(help="The models to release, as TOML.")],
    output: Output = Path("release"),
    against: Annotated[
        Path | None,
        Option(
            metavar="OLD", help="Fail if a figure moved, or a deck would break, since this release."
        ),
    ] = None,
    jobs: Annotated[
        int | None, Option("--jobs", "-j", help="Processes; one per core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Build on a Dask cluster.")
    ] = None,
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Where built models are kept.")
    ] = None,
    no_cache: Annotated[bool, Option("--no-cache", help="Build everything again.")] = False,
    ship_data: Annotated[
        bool | None,
        Option("--ship-data/--no-ship-data", help="Override the manifest's ship_data."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only say which models would be built, and why.")
    ] = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Build and prove every model of a manifest, and write a library to ship."""
    with showing_progress():
        from cardsmith.releases.build import release as make_release

        kept = False if no_cache else cache or True
        result = make_release(
            manifest,
            output,
            against=against,
            jobs=jobs,
            scheduler=scheduler,
            cache=kept,
            force=force,
            ship_data=ship_data,
            dry_run=dry_run,
        )
    raise Exit(
        present_release(
            result, as_json, "nothing would be released" if dry_run else "nothing was released"
        )
    )


def present_release(result: "Release", as_json: bool, consequence: str) -> int:
    """Print a line for each model, and return the exit status."""
    index, changes = None if result.dry_run else str(result.folder / "index.html"), result.changes
    if as_json:
        keys = ("passed", "coarse", "cached", "verdict", "change")
        models = {m.label: {key: getattr(m, key) for key in keys} for m in result.models}
        outcome = {"exit_status": result.exit_status, "index": index, "models": models}
        listed = {"notices": result.notices, "changes": changes.to_dict() if changes else None}
        print(json.dumps(outcome | listed, indent=2))
    else:
        notes = (
            (m.verdict, "" if m.drifted else m.change, "cached" if m.cached else "")
            for m in result.models
        )
        rows = [
            (printable(m.label), "; ".join(filter(None, n)))
            for m, n in zip(result.models, notes, strict=True)
        ]
        rows += [("notice", notice) for notice in result.notices]
        if changes:
            rows += _waiver_rows(changes)
            rows.append(("changes", str(result.folder / "changes.html")))
        print_rows([*rows, ("index", index)] if index else rows)
    if failed := [model.label for model in result.models if not model.passed]:
        fail(f"{consequence}; failed: {', '.join(failed)}", result.exit_status, False)
    return result.exit_status


def _waiver_rows(changes: "Changes") -> list[tuple[str, str]]:
    """Give the words that a waiver needs for what has failed."""
    failed: dict[str, list[str]] = {}
    for change in (one for one in changes.figures if one.status == "failed"):
        failed.setdefault(change.model, []).append(change.figure)
    baseline = changes.baseline["version"] or changes.baseline["id"]
    return [
        (
            "to waive",
            f"model = {json.dumps(model)}, figure = {json.dumps(list(dict.fromkeys(figures)))}, "
            f"baseline = {json.dumps(baseline)}",
        )
        for model, figures in failed.items()
    ]
