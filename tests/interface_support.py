"""What programs may rely on, as plain data."""

import inspect
import json
import re
from pathlib import Path

import typer

import cardsmith
from cardsmith import templates
from cardsmith.cli import app
from cardsmith.common.options import writable
from cardsmith.kinds.registry import all_kinds
from cardsmith.measurements.deembedding.standards import Standards


def without_address(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def signature(function):
    """Return rows of name, kind and default; a required parameter has no default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [without_address(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    """Return each public name and member, with its signature if it can be called."""
    found = {}
    for name in cardsmith.__all__:
        value = getattr(cardsmith, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = None if is_error else signature(value)
        if inspect.isclass(value):
            for member in (*vars(value), *getattr(value, "__dataclass_fields__", ())):
                if member == "__call__" or not member.startswith("_"):
                    inner = getattr(value, member, None)
                    found[f"{name}.{member}"] = signature(inner) if callable(inner) else None
    return found


def flags():
    """Return each command's flags and arguments, with what a caller must pass to them."""
    main = typer.main.get_command(app)
    return {
        f"{name} {flag}".strip(): {
            "values": 0 if getattr(option, "is_flag", False) else option.nargs,
            "repeatable": option.multiple,
            "required": option.required,
            "default": str(option.default),
        }
        for name, command in {"": main, **main.commands}.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }


def manifest_options():
    """Return the keys of each kind's options, and those of the table `deembed`."""
    tables = {name: kind.options for name, kind in all_kinds().items()} | {"deembed": Standards}
    return {name: sorted(one.name for one in writable(options)) for name, options in tables.items()}


def template_names():
    return sorted(path.name for path in Path(templates.__file__).parent.rglob("*.j2"))


def key_paths(value, prefix=""):
    """Return the keys of nested JSON, as in "checks[].name"."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{prefix}[]")}
    if not isinstance(value, dict):
        return set()
    inner = {f"{prefix}.{key}".lstrip("."): item for key, item in value.items()}
    return inner.keys() | {path for key, item in inner.items() for path in key_paths(item, key)}


def write_interface(folder, **more):
    """Write interface.json, with a line for each name."""
    interface = {"python": python_names(), "flags": flags(), "templates": template_names()}
    interface["manifest"] = manifest_options()
    sections = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())
        + "\n}"
        if isinstance(section, dict)
        else f"{json.dumps(title)}: {json.dumps(section)}"
        for title, section in (interface | more).items()
    ]
    (folder / "interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
