"""cardsmith write"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from cardsmith.cli.flags import DEFAULT_OUTPUT, AsJson, Given, Output, with_flags
from cardsmith.cli.making import make_model
from cardsmith.common.option_forms import LENGTH
from cardsmith.common.options import Option, writable
from cardsmith.extractor.ekv.options import SpreadOption
from cardsmith.kinds.base import Extras
from cardsmith.kinds.ekv import CardOption
from cardsmith.kinds.registry import kind_of
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery, delivery_flags


@dataclass(frozen=True, kw_only=True)
class Changes:
    """What may differ from the stored model and its files."""

    card: CardOption = None
    spread: SpreadOption = None
    scale: Annotated[
        float | None,
        Option(
            "Write for decks that set this .option scale, as in 1u, or 1 for none. By default, "
            "as stored.",
            LENGTH,
        ),
    ] = None


@with_flags(
    changes=writable(Changes),
    delivery=delivery_flags(with_scale=False),
    settings=writable(Settings),
)
def write(
    *,
    model: Annotated[Path, typer.Argument(help="NAME.json, another of its files, or its folder.")],
    output: Output = DEFAULT_OUTPUT,
    name: Annotated[
        str | None, typer.Option(help="Name of the model and its files. By default, as stored.")
    ] = None,
    changes: Given,
    delivery: Given,
    settings: Given,
    as_json: AsJson = False,
) -> None:
    """Write and prove a stored model's files, or further forms, without fitting it again."""
    from cardsmith.publishing.files import ModelFiles, load_stored

    asked, stored = Changes(**changes), load_stored(ModelFiles.find(model).json)
    kind = kind_of(stored.model)
    make_model(
        kind,
        lambda: (kind.amended(stored.model, asked.card, asked.spread or {}), Extras()),
        [],
        output,
        stored.name if name is None else name,
        Delivery(scale=stored.scale if asked.scale is None else asked.scale, **delivery),
        Settings(**settings),
        as_json,
        [*kind.companion_suffixes(stored.model), *kind.foreseen_suffixes(changes)],
        stored.withheld,
    )
