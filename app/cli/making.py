"""The command of each kind of model, derived from the kind."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cardsmith.cli.flags import (
    DEFAULT_OUTPUT,
    AsJson,
    Command,
    Given,
    LibraryOptions,
    Output,
    with_flags,
)
from cardsmith.cli.output import present, showing_progress
from cardsmith.common.option_forms import paths_in
from cardsmith.common.options import writable
from cardsmith.kinds.base import AnyKind, Extras, Model
from cardsmith.measurements.deembedding.standards import DUMMIES, Standards
from cardsmith.ngspice_tests.settings import Settings
from cardsmith.publishing.delivery import Delivery, delivery_flags

if TYPE_CHECKING:
    from cardsmith.publishing.withheld import Withheld

_Name = Annotated[
    str | None,
    typer.Option(help="Name of the model and its files. By default, from the data's name."),
]


def command_of(kind: AnyKind) -> Command:
    offered = [one for one in writable(Standards) if kind.deembeds and one.name in DUMMIES]

    def command(
        *,
        data: Annotated[list[Path], typer.Argument(help=kind.data_help)],
        output: Output = DEFAULT_OUTPUT,
        name: _Name = None,
        options: Given,
        dummies: Given,
        delivery: Given,
        library: Given,
        settings: Given,
        as_json: AsJson = False,
    ) -> None:
        if files := kind.separate_files(data, options):
            from cardsmith.cli.libraries import make_library

            stated = options, dummies, Delivery(**delivery), Settings(**settings)
            raise typer.Exit(
                make_library(kind, data, files, output, name, *stated, library, as_json)
            )
        make_model(
            kind,
            lambda: kind.extract_with_extras(data, kind.options_from(options, dummies)),
            paths_in([data, options, dummies]),
            output,
            name,
            Delivery(**delivery),
            Settings(**settings),
            as_json,
            kind.foreseen_suffixes(options),
        )

    command.__name__, command.__doc__ = kind.name, kind.purpose
    flags = with_flags(
        options=writable(kind.options),
        dummies=offered,
        delivery=delivery_flags(kind.has_sizes),
        library=writable(LibraryOptions) if kind.makes_libraries else [],
        settings=kind.settings,
    )
    return flags(command)


def make_model(
    kind: AnyKind,
    extract: Callable[[], tuple[Model, Extras]],
    inputs: Sequence[Path],
    output: Path,
    name: str | None,
    delivery: Delivery,
    settings: Settings,
    as_json: bool,
    foreseen: Sequence[str] = (),
    withheld: "Withheld | None" = None,
) -> None:
    """Check what can be checked early, extract, verify, write, and exit with the verdict.

    `foreseen` are the suffixes of the further files that the model is sure to have.
    """
    from cardsmith.publishing.atomic import require_writable
    from cardsmith.synthesis.dialects.names import check_name, legal_name

    name = legal_name(inputs[0].absolute().stem) if name is None else check_name(name)
    require_writable(output)
    with showing_progress():
        from cardsmith.common.threads import one_blas_thread
        from cardsmith.publishing.forms import foreseen_names
        from cardsmith.publishing.ownership import require_replaceable
        from cardsmith.publishing.steps import publish

        # This only saves the wait: `publish` protects every file, whatever the model brings.
        names = foreseen_names(kind, name, foreseen, delivery)
        require_replaceable(output, names, inputs, delivery.force)
        with one_blas_thread():
            model, extras = extract()
        files, further, verification, usage, deck = publish(
            model, extras, output, name, settings, delivery, withheld
        )
    more = {_role_of(suffix): path for suffix, path in further.items()}
    raise typer.Exit(present(name, model, files, verification, as_json, usage, deck, **more))


def _role_of(suffix: str) -> str:
    """Return the key of a further file in the printed JSON, such as "slow" for .slow.cir."""
    if suffix == ".osdi.cir":
        return "osdi_wrapper"
    return suffix.removesuffix(".cir").removesuffix(".sp")[1:].replace(".", "_")
