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


def release(
    manifest: Annotated[Path, Argument(help="The models to release, as TOML.")],
    output: Output = Path("release"),
    against: Annotated[
        Path | None, Option(metavar="OLD", help="Fail on changed pins or drift since this release.")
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
        )
    raise Exit(present_release(result, as_json, "nothing was released"))


def present_release(result: "Release", as_json: bool, consequence: str) -> int:
    """Print a line for each model, and return the exit status."""
    index = str(result.folder / "index.html")
    if as_json:
        keys = ("passed", "coarse", "cached", "verdict", "change")
        models = {m.label: {key: getattr(m, key) for key in keys} for m in result.models}
        outcome = {"exit_status": result.exit_status, "index": index, "models": models}
        print(json.dumps(outcome | {"notices": result.notices}, indent=2))
    else:
        notes = (
            (m.verdict, "" if m.drifted else m.change, "cached" if m.cached else "")
            for m in result.models
        )
        rows = [
            (printable(m.label), "; ".join(filter(None, n)))
            for m, n in zip(result.models, notes, strict=True)
        ]
        print_rows([*rows, *(("notice", notice) for notice in result.notices), ("index", index)])
    if failed := [model.label for model in result.models if not model.passed]:
        fail(f"{consequence}; failed: {', '.join(failed)}", result.exit_status, False)
    return result.exit_status
