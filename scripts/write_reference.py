"""Write the pages of docs/reference that come from the code: python write_reference.py"""

import dataclasses
import inspect
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import typer

import cardsmith
from cardsmith.cli.program import app
from cardsmith.common.options import Declared, writable
from cardsmith.kinds.registry import all_kinds
from cardsmith.measurements.deembedding.standards import Standards
from cardsmith.models.ekv.parameters import PARAMETERS
from cardsmith.releases.manifest import CHECK_KEYS, CORNER_KEYS, MEANINGS, MODEL_KEYS, TOP_KEYS
from cardsmith.releases.waivers import WAIVER_KEYS, WAIVER_MEANINGS

FOLDER = Path(__file__).resolve().parents[1] / "docs/reference"
NOTE = "<!-- scripts/write_reference.py writes this page. Change the code, not the page. -->"
# An option that this many commands have in the same words is described once.
_SHARED_BY = 2
# So is a keyword of this many functions. One that only two share may mean another thing in a third.
_KEYWORD_SHARED_BY = 3
# These members serve the benches and the netlists, and not a user's program.
_INTERNAL = {"dynamics", "circuit", "modes", "with_joined_groups", "along", "along_all"}
_INTERNAL |= {"deviations", "is_series", "measurement"}
_WIDTH = 92
_SIZE_TERM = re.compile(r"\S+ by ((?:short|pocket|narrow).*)")
_TYPE_NAMES = {str: "text", float: "number", int: "integer", bool: "boolean", dict: "table"}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _flag_row(flag: Any) -> tuple[str, str]:
    names = ", ".join(f"`{name}`" for name in (*flag.opts, *flag.secondary_opts))
    if not flag.is_flag:
        names = f"{names[:-1]} {flag.metavar or flag.name.upper()}`"
    if flag.required:
        return f"{names} (required)", flag.help
    if flag.default in (None, False):
        return names, flag.help
    return names, f"{flag.help} Default: {'on' if flag.default is True else flag.default}."


def commands() -> Iterator[str]:
    program: Any = typer.main.get_command(app)
    headings = ("Option", "Meaning")
    rows = {
        name: [_flag_row(p) for p in command.params if p.param_type_name == "option"]
        for name, command in program.commands.items()
    }
    every = [row for own in rows.values() for row in own]
    shared = [row for row in dict.fromkeys(every) if every.count(row) >= _SHARED_BY]
    yield "# The command line"
    yield inspect.cleandoc(program.help).partition("\n\n")[2]
    yield (
        "Numbers may have a prefix, as in `130n`. Each command has the options listed under it, "
        "and some of [the shared ones](#shared-options). These stand before the command:"
    )
    yield table(headings, map(_flag_row, program.params))
    for name, command in program.commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"## cardsmith {name}"
        yield command.help
        listed = [(f"`{p.name.upper()}`", p.help) for p in arguments]
        if listed := listed + [row for row in rows[name] if row not in shared]:
            yield table(headings, listed)
    yield "## Shared options"
    yield "`cardsmith COMMAND --help` says which of these a command takes."
    yield table(headings, shared)


def _signature(name: str, function: Any) -> str:
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return f"{name}{inspect.Signature(parameters)}"


@cache
def _flags_by_help() -> dict[str, str]:
    program: Any = typer.main.get_command(app)
    flags = (flag for command in program.commands.values() for flag in command.params)
    return {flag.help: max(flag.opts, key=len) for flag in flags if flag.opts[0].startswith("-")}


def _other_flag(name: str, meaning: str) -> str:
    """Return the flag that has this meaning, unless the keyword's name already says so."""
    flag = _flags_by_help().get(meaning, "")
    return "" if flag == f"--{name.replace('_', '-')}" else flag


def _beyond_the_flag(name: str, meaning: str) -> str:
    """The page of the command line describes each option, so only what differs is said again."""
    of_flag = max(filter(meaning.startswith, _flags_by_help()), key=len, default="")
    flag = _other_flag(name, of_flag)
    return f"{f'It is `{flag}`.' if flag else ''}{meaning.removeprefix(of_flag)}".strip()


def _described(thing: object, without: Sequence[str] = ()) -> Iterator[str]:
    """A paragraph of lines such as `name: meaning` becomes a list, less the items `without`."""
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        if re.match(r"\w+: ", paragraph):
            lines = (line.split(": ", 1) for line in re.sub(r"\n +", " ", paragraph).splitlines())
            said = ((name, _beyond_the_flag(name, meaning)) for name, meaning in lines)
            items = (f"- `{name}`: {rest}" for name, rest in said if rest)
            if own := [item for item in items if item not in without]:
                yield "\n".join(own)
        else:
            yield paragraph


def _members(kind: type) -> Iterator[tuple[str, str]]:
    for name, member in vars(kind).items():
        text = inspect.getdoc(member)
        if name.startswith("_") or name in _INTERNAL or not text or not hasattr(member, "__get__"):
            continue
        shown = _signature(name, getattr(kind, name)) if callable(getattr(kind, name)) else name
        yield f"`{shown}`", " ".join(text.split()).replace("|", "&#124;")


def _attributes(kind: type) -> Iterator[str]:
    """List the fields that the description has not named, and then the members."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    description = "".join(_described(kind))
    if rest := [f"`{one.name}`" for one in fields if f"`{one.name}`" not in description]:
        yield f"It {'also ' if len(rest) < len(fields) else ''}holds {', '.join(rest)}."
    members = list(_members(kind))
    if kind is cardsmith.DelayedModel:
        alike = [row for row in _members(cardsmith.RationalModel) if row in members]
        members = [row for row in members if row not in alike]
        yield f"It shares {', '.join(name for name, _ in alike)} with `RationalModel`."
    if members:
        yield table(("Member", "Meaning"), members)


def python() -> Iterator[str]:
    yield "# The Python interface"
    yield (
        "These names of the package `cardsmith` are public, and keep working in later releases. "
        "The modules below the package are internal. [The guide](../guides/python.md) shows how "
        "the functions work together. A keyword that is not described here means what the "
        "[option](commands.md) of its name does. These are the same wherever they appear:"
    )
    names = sorted(cardsmith.__all__, key=lambda name: (not name.islower(), name))
    paragraphs = (text for name in names for text in _described(getattr(cardsmith, name)))
    items = Counter(line for text in paragraphs for line in text.splitlines() if line[:3] == "- `")
    shared = [item for item, count in items.items() if count >= _KEYWORD_SHARED_BY]
    yield "\n".join(shared)
    for name in names:
        thing = getattr(cardsmith, name)
        yield f"## {name}"
        if name == "Deembedding":
            yield "It takes the keywords of `deembed`."
        elif not inspect.isclass(thing):
            call = textwrap.fill(_signature(name, thing), _WIDTH, subsequent_indent="    ")
            yield f"```text\n{call}\n```"
        yield from _described(thing, shared)
        if inspect.isclass(thing):
            yield from _attributes(thing)


def _type_in_words(written: Any) -> str:
    origin, parts = get_origin(written), get_args(written)
    if origin is Annotated:
        return _type_in_words(parts[0])
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(map(_type_in_words, parts)))
    if origin in (list, tuple):
        return f"[{', '.join(map(_type_in_words, parts))}{', …' if origin is list else ''}]"
    return _TYPE_NAMES[origin or written]


def _keys_by_type(options: Mapping[str, Sequence[Declared]]) -> dict[str, list[str]]:
    """List each key once, with its kinds only where they differ in its type."""
    kinds: dict[str, dict[str, list[str]]] = {}
    for kind, declared in options.items():
        for one in declared:
            flag = _other_flag(one.name, one.option.help)
            key = f"`{one.name}` (`{flag}`)" if flag else f"`{one.name}`"
            value = _type_in_words(one.form.written_type)
            kinds.setdefault(key, {}).setdefault(value, []).append(kind)
    by_type: dict[str, list[str]] = {}
    for key, values in sorted(kinds.items()):
        for value, owners in values.items():
            shown = f"{key} (of {' and '.join(owners)})" if len(values) > 1 else key
            by_type.setdefault(value, []).append(shown)
    return by_type


def manifest() -> Iterator[str]:
    def listed(keys: dict[str, object], without: Iterable[str]) -> str:
        rows = ((f"`{k}`", _type_in_words(keys[k]), MEANINGS[k]) for k in keys if k not in without)
        return table(("Key", "Value", "Meaning"), rows)

    yield "# The manifest"
    yield (
        "A manifest is a TOML file that lists the models of a release; [the guide]"
        "(../guides/release.md) has an example. Paths are relative to the manifest. A number may "
        'be written as text with a prefix, such as `"130n"`.'
    )
    yield "## At the top"
    yield listed(TOP_KEYS, CHECK_KEYS)
    yield "## In a model"
    yield listed(MODEL_KEYS | CORNER_KEYS, CHECK_KEYS)
    yield "## In a waiver"
    yield "All four keys are required. [The guide](../guides/release.md#version-2) has an example."
    yield table(("Key", "Meaning"), ((f"`{key}`", WAIVER_MEANINGS[key]) for key in WAIVER_KEYS))
    yield "## Limits of the checks"
    yield "These keys may stand at the top for all models, in a model, or in a corner."
    yield listed(CHECK_KEYS, ())
    yield "## Options and de-embedding"
    yield (
        "Each key means what the [option](commands.md) of its name does, and a kind takes only "
        "those that its command has."
    )
    columns = (
        _keys_by_type({name: writable(kind.options) for name, kind in all_kinds().items()}),
        _keys_by_type({"deembed": writable(Standards)}),
    )
    values = sorted({value for column in columns for value in column}, key=lambda v: (len(v), v))
    rows = ((value, *(", ".join(column.get(value, ())) for column in columns)) for value in values)
    yield table(("Value", "Keys of `options`", "Keys of `deembed`"), rows)


def _size_terms() -> dict[str, str]:
    """Return the shape of each term that scales with size."""
    unset = (one for one in PARAMETERS.values() if one.default == 0)
    return {one.name: found[1] for one in unset if (found := _SIZE_TERM.fullmatch(one.meaning))}


def ekv_card() -> Iterator[str]:
    yield "# The EKV card"
    yield (
        "[The model](../methods/ekv-model.md) has the equations. A model's report says which "
        "data was lacking to determine a parameter. "
        "Those marked † are never fitted. SIGN, TNOM, VMAX and LREF describe the "
        "data, and the defaults of COX, LR, LOV and ETAD follow its supply voltage and its "
        "shortest length."
    )
    terms = _size_terms()
    others = (one for one in PARAMETERS.values() if one.name not in terms)
    for effect, group in groupby(others, lambda parameter: parameter.effect):
        rows = []
        for one in group:
            default = f"{one.default:g} {one.unit}".strip().replace("*", "·")
            rows.append((f"{one.name}†" if one.needs is None else one.name, default, one.meaning))
        yield f"## {effect}"
        yield table(("Name", "Default", "Meaning"), rows)
    yield "## Terms for size"
    yield (
        "Each term [scales](../methods/ekv-model.md#scaling) the quantity that its name starts "
        "with, and is 0 by default. VT is the threshold, N is GAMMA, and UC is UCRIT."
    )
    by_shape: dict[str, list[str]] = {}
    for name, shape in terms.items():
        by_shape.setdefault(shape, []).append(name)
    yield table(("Shape", "Terms"), ((shape, ", ".join(own)) for shape, own in by_shape.items()))


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{page.__name__.replace('_', '-')}.md": "\n\n".join([*page(), NOTE]) + "\n"
        for page in (commands, python, manifest, ekv_card)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
