"""A model's four files, and the stored form that loads back."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cardsmith import __version__
from cardsmith.common.errors import InputError
from cardsmith.kinds import KINDS, kind_of
from cardsmith.measurements.text import read_text
from cardsmith.models.storage import FORMAT_VERSION, dumps
from cardsmith.synthesis.names import check_name

SUFFIXES = {"spice": ".cir", "veriloga": ".va", "json": ".json", "report": ".html"}


@dataclass(frozen=True)
class ModelFiles:
    spice: Path
    veriloga: Path
    json: Path
    report: Path

    @classmethod
    def at(cls, directory: Path, stem: str) -> "ModelFiles":
        return cls(**{role: directory / (stem + suffix) for role, suffix in SUFFIXES.items()})

    @classmethod
    def find(cls, target: "ModelFiles | str | os.PathLike[str]") -> "ModelFiles":
        """Accept any of the four files, their common stem, or a folder with one model."""
        if isinstance(target, ModelFiles):
            return target
        path = Path(target)
        if path.is_dir():
            found = sorted(p for p in path.glob("*.json") if p.with_suffix(".cir").exists())
            if len(found) != 1:
                raise InputError(f"{path}: the folder holds {len(found)} models; name one .json")
            path = found[0]
        return cls.at(path.parent, path.stem if path.suffix in SUFFIXES.values() else path.name)


def to_json(model: Any, name: str) -> str:
    kind = kind_of(model)
    head = {"format_version": FORMAT_VERSION, "kind": kind.name, "name": name}
    return dumps(head | {"generator": f"cardsmith {__version__}"} | kind.to_document(model)) + "\n"


def load(target: ModelFiles | str | os.PathLike[str]) -> Any:
    """Return the model that `write` stored, exactly."""
    return load_named(ModelFiles.find(target).json)[0]


def load_named(path: Path) -> tuple[Any, str]:
    file = read_text(path)
    try:
        document = json.loads("\n".join(file.lines))
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise file.error(None, "not a cardsmith model") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise file.error(None, "not a cardsmith model: it has no format_version")
    if version > FORMAT_VERSION:
        raise file.error(None, f"format version {version} needs a newer cardsmith")
    try:
        if document["kind"] not in KINDS:
            raise ValueError(f"the kind {document['kind']!r} is unknown to this cardsmith")
        return KINDS[document["kind"]]().from_document(document), check_name(document["name"])
    except KeyError as error:
        raise file.error(None, f"the model is damaged: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise file.error(None, f"the model is damaged: {error}") from None
