"""cardsmith verify"""

from pathlib import Path
from typing import Annotated

import typer

from cardsmith.cli.flags import AsJson, Given, with_flags
from cardsmith.cli.output import present, showing_progress
from cardsmith.common.options import writable
from cardsmith.ngspice_tests.settings import Settings


@with_flags(settings=writable(Settings))
def verify(
    *,
    model: Annotated[Path, typer.Argument(help="NAME.json, another of its files, or its folder.")],
    data: Annotated[
        Path | None, typer.Option(help="Compare with this data, not with the stored data.")
    ] = None,
    settings: Given,
    as_json: AsJson = False,
) -> None:
    """Simulate a written model's files again. Nothing is changed."""
    with showing_progress():
        from cardsmith.api.models import verify as verify_files
        from cardsmith.publishing.files import ModelFiles, load_stored

        files = ModelFiles.find(model)
        stored = load_stored(files.json)
        verification = verify_files(files, data=data, **settings)
    raise typer.Exit(present(stored.name, stored.model, files, verification, as_json))
