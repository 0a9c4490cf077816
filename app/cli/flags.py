"""Making the flags of a command from declared options."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from cardsmith.common.errors import InputError
from cardsmith.common.options import REQUIRED, Declared, Option
from cardsmith.publishing.delivery import FORCE_HELP

# The options that a command was given, by name. Their types are those of their declarations.
Given = dict[str, Any]
Command = Callable[..., None]

DEFAULT_OUTPUT = Path("out")

Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the files.")
]
Force = Annotated[bool, typer.Option("--force", help=FORCE_HELP)]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@dataclass(frozen=True, kw_only=True)
class LibraryOptions:
    jobs: Annotated[int | None, Option("For many files: processes; one per core by default.")] = (
        None
    )
    cache: Annotated[bool, Option("For many files: reuse the models of unchanged ones.")] = True


def with_flags(**groups: Sequence[Declared]) -> Callable[[Command], Command]:
    """Decorate a command, so that each named parameter becomes the flags of its options.

    The command gets the values that were given for a group as one dictionary.
    """

    def decorate(command: Command) -> Command:
        def expanded(**values: object) -> None:
            given = {name: _values(group, values) for name, group in groups.items()}
            command(**values, **given)

        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in (map(_parameter, groups[name]) if name in groups else [own])
        ]
        vars(expanded)["__signature__"] = inspect.Signature(parameters)
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        expanded.__name__, expanded.__doc__ = command.__name__, command.__doc__
        return expanded

    return decorate


def _flags(declared: Declared) -> str:
    """A switch that is off by default needs no flag to turn it off."""
    flag = "--" + declared.name.replace("_", "-")
    negatable = declared.form.flag_type is bool and declared.default is not False
    return declared.option.flags or (f"{flag}/--no-{flag[2:]}" if negatable else flag)


def _parameter(declared: Declared) -> inspect.Parameter:
    form, default = declared.form, declared.default
    if isinstance(default, float):
        default = f"{default:g}"
    elif not (default is REQUIRED or isinstance(default, str | int)):
        default = None
    flag = typer.Option(_flags(declared), help=declared.option.help, metavar=form.metavar)
    annotation = Annotated[form.flag_type, flag]  # type: ignore[name-defined]
    return inspect.Parameter(
        declared.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _values(group: Sequence[Declared], collected: dict[str, object]) -> Given:
    """Take a group's flags out of all that were collected, and read them."""
    values = {}
    for declared in group:
        if (text := collected.pop(declared.name)) is not None:
            try:
                values[declared.name] = declared.form.read(declared.form.split(text), Path)
            except InputError as error:
                raise InputError(f"{_flags(declared)}: {error}") from None
    return values
