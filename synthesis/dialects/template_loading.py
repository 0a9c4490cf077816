"""Finding templates: the built-in ones, and those with which a user replaces them."""

import difflib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.util import cache_from_source
from pathlib import Path

from jinja2 import BaseLoader, ChoiceLoader, DictLoader, PackageLoader, PrefixLoader
from jinja2.bccache import Bucket, FileSystemBytecodeCache

from cardsmith.common.errors import InputError
from cardsmith.common.version import __version__

# A template is known by its file name alone, whichever of these folders holds it.
_TEMPLATE_FOLDERS = ("spice", "veriloga", "symbols", "report", "data")
_BUILT_IN = ChoiceLoader([PackageLoader("cardsmith.templates", f) for f in _TEMPLATE_FOLDERS])
_OWN: ContextVar[dict[str, str] | None] = ContextVar("templates", default=None)
_OWN_FOLDER: ContextVar[Path | None] = ContextVar("template folder", default=None)


class CompiledTemplates(FileSystemBytecodeCache):
    """Keeps the built-in templates compiled, where and when Python keeps this module's bytecode.

    Compiling them takes a tenth of a small job. Jinja renews an entry whose source has changed.
    """

    def __init__(self) -> None:
        super().__init__(str(Path(cache_from_source(__file__)).parent), f"%s.{__version__}.jinja")

    def dump_bytecode(self, bucket: Bucket) -> None:
        if not sys.dont_write_bytecode:
            with suppress(OSError):
                super().dump_bytecode(bucket)


def loader(own: dict[str, str]) -> BaseLoader:
    """Return a loader that prefers `own`. The name built-in/NAME reaches a replaced template."""
    return ChoiceLoader([DictLoader(own), _BUILT_IN, PrefixLoader({"built-in": _BUILT_IN})])


def read_templates(folder: Path) -> dict[str, str]:
    """Return the templates of a user's folder. One whose name starts with _ is a part of others."""
    files, known = sorted(folder.glob("*.j2")), _BUILT_IN.list_templates()
    if not files:
        raise InputError(f"{folder}: no .j2 templates are there")
    for path in files:
        if path.name not in known and path.name[0] != "_":
            nearest = difflib.get_close_matches(path.name, known, 1, 0)[0]
            raise InputError(f"{path}: no template has this name; did you mean {nearest}?")
    return {path.name: path.read_text("utf-8-sig", "replace") for path in files}


def template_files(folder: Path | None = None) -> list[Path]:
    """Return the files of the user's templates that are in force, and those of one more folder."""
    folders = (_OWN_FOLDER.get(), os.environ.get("CARDSMITH_TEMPLATES"), folder)
    return [path for one in folders if one for path in Path(one).glob("*.j2")]


def chosen_templates() -> dict[str, str]:
    """Return the user's templates that are in force, as their text by file name."""
    if (own := _OWN.get()) is not None:
        return own
    folder = os.environ.get("CARDSMITH_TEMPLATES")
    return read_templates(Path(folder)) if folder else {}


@contextmanager
def using_templates(templates: dict[str, str], folder: Path | None = None) -> Iterator[None]:
    """Put these templates in force. `folder` is where they came from, if that is known."""
    token, folder_token = _OWN.set(templates), _OWN_FOLDER.set(folder)
    try:
        yield
    finally:
        _OWN.reset(token)
        _OWN_FOLDER.reset(folder_token)
