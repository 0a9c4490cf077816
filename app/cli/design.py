"""cardsmith design"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from cardsmith.cli.flags import AsJson, Given, with_flags
from cardsmith.cli.output import print_rows
from cardsmith.common.options import writable
from cardsmith.common.scale import in_scale
from cardsmith.common.units import format_frequency
from cardsmith.extractor.family.options import DesignOptions


@with_flags(demands=writable(DesignOptions))
def design(
    *,
    model: Annotated[Path, typer.Argument(help="A family's NAME.json, or its folder.")],
    demands: Given,
    as_json: AsJson = False,
) -> None:
    """Find the instance of a family that best meets your demands, within its valid region."""
    from cardsmith.api.design import design as best_instance
    from cardsmith.extractor.family.design import reading_text
    from cardsmith.publishing.files import ModelFiles, load_stored

    stored = load_stored(ModelFiles.find(model).json)
    found = best_instance(stored.model, **demands)
    if stored.scale != 1:
        sizes = in_scale(found.parameters, stored.scale).items()
        found = replace(found, instance=" ".join(f"{name}={value:g}" for name, value in sizes))
    status = 1 if found.unmet else 0
    if as_json:
        result = {key: value for key, value in vars(found).items() if key != "readings"}
        print(json.dumps({"name": stored.name, "exit_status": status, **result}, indent=2))
    else:
        print(f"X1 {' '.join(stored.model.pins)} {stored.name} {found.instance}")
        groups: dict[str, list[str]] = {}
        for name, reading in found.readings.items():
            groups.setdefault(reading.where, []).append(f"{name} {reading_text(reading)}")
        rows = [(where or "figures", ", ".join(texts)) for where, texts in groups.items()]
        notices = [("notice", notice) for notice in found.notices]
        print_rows([("frequency", format_frequency(found.frequency)), *rows, *notices])
    if found.unmet:
        nearest = f"in the nearest, {'; '.join(found.unmet)}"
        print(f"error: no valid instance meets the demands; {nearest}", file=sys.stderr)
    raise typer.Exit(status)
