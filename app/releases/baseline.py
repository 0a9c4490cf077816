"""The earlier release that `--against` names."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.kinds.registry import kind_of
from cardsmith.measurements.formats.text import read_text
from cardsmith.publishing.files import Stored, load_stored
from cardsmith.publishing.marks import is_marked_coarse
from cardsmith.publishing.ownership import file_digest
from cardsmith.releases import ownership
from cardsmith.releases.ownership import PROVENANCE

# A baseline is also known by this many digits of the hash of its provenance.
_ID_DIGITS = 12


@dataclass(frozen=True)
class Baseline:
    """`models` holds each model's provenance by its label, and `files` names what was shipped.

    `edited` are the files that differ from their checksums, and `missing` those that are gone.
    `waivers` are the ones that were spent on this release.
    """

    folder: Path
    title: str
    version: str
    id: str
    models: dict[str, dict[str, Any]]
    files: list[str]
    edited: list[str]
    missing: list[str]
    waivers: list[Any]

    @property
    def name(self) -> str:
        """What a waiver calls this release."""
        return self.version or self.id

    def text(self, name: str) -> str | None:
        path = self.folder / name
        return "\n".join(read_text(path).lines) if path.is_file() else None

    def stored(self, label: str) -> Stored:
        return load_stored(self.folder / f"models/{label}.json")

    def netlists(self, label: str) -> dict[str, str]:
        """Return the subcircuits of a model that are there, by their suffixes."""
        pattern = re.compile(rf"models/{label}((?:\.\w+)?\.cir)")
        texts = {m[1]: self.text(m[0]) for m in map(pattern.fullmatch, self.files) if m}
        return {suffix: text for suffix, text in texts.items() if text is not None}

    def was_coarse(self, label: str, stored: Stored) -> bool:
        """The verdict that was shipped counts, and not what this version would find."""
        marked = is_marked_coarse(self.text(f"models/{label}.cir") or "")
        marked = self.models[label].get("coarse", marked)
        if marked is None:
            return bool(kind_of(stored.model).assess(stored.model, None).coarse)
        return bool(marked)


def read_baseline(folder: Path, library_name: str) -> Baseline:
    if not (folder / PROVENANCE).is_file():
        raise InputError(f"{folder}: not a release: it has no {PROVENANCE}")
    models = ownership.released_models(folder)
    if models is None or not all(isinstance(about, dict) for about in models.values()):
        raise InputError(f"{folder / PROVENANCE}: this is damaged, or it is not cardsmith's")
    provenance = json.loads((folder / PROVENANCE).read_bytes().decode(errors="replace"))
    digests, title = ownership.listed_checksums(folder), str(provenance.get("title", ""))
    present = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    differing = sorted(digests.keys() - ownership.unchanged(folder, digests))
    missing = [name for name in differing if not (folder / name).exists()]
    waivers = provenance.get("waivers")
    baseline = Baseline(
        folder,
        title,
        str(provenance.get("version", _version_in(title, library_name))),
        (file_digest(folder.resolve(), PROVENANCE) or "")[:_ID_DIGITS],
        models,
        sorted(digests or present),
        [name for name in differing if name not in missing],
        missing if digests else [ownership.CHECKSUMS],
        waivers if isinstance(waivers, list) else [],
    )
    # A damaged model is found before the work, not after it.
    for label in models:
        baseline.stored(label)
    return baseline


def _version_in(title: str, library_name: str) -> str:
    """Earlier releases state their version only at the end of their title."""
    if title == library_name or title.startswith(f"{library_name} "):
        return title.removeprefix(library_name).strip()
    found = re.search(r" (\S*\d\S*)$", title)
    return found[1] if found else ""
