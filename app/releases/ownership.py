"""Which files of a release's folder cardsmith provably wrote.

A checksum list proves nothing by itself: anyone may write one, or extend ours. So each run also
leaves a record under a name of its own. For a release without that record, the checksum list
counts only for the names that the release's own account of its models explains.
"""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.kinds.registry import kind_of
from cardsmith.publishing.files import SUFFIXES, load_stored
from cardsmith.publishing.ownership import content_digest, file_digest

PROVENANCE, CHECKSUMS, LIBRARY = "provenance.json", "SHA256SUMS", "models.lib"
INDEX, JUNIT, RECORD = "index.html", "junit.xml", ".cardsmith-release"
KICAD_SYMBOLS, NATIVE, CHANGES = "kicad/models.kicad_sym", "bsim4", "changes.html"
# The pages of earlier releases shared this file.
SCRIPT = "assets/report.js"
# The second name is for a folder that has a README of the user's.
READMES = ("README.md", "README.cardsmith.md")

# SHA-256 by path within the release.
Digests = dict[str, str]

_RECORD_HEADING = "# cardsmith wrote these files, and replaces them only while they are unchanged."
_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64})  (\.?\w[\w.-]*(?:/\w[\w.-]*)*)$", re.MULTILINE)
_LABEL = re.compile(r"(\w+/)?\w+")


def with_checksums(files: dict[str, str]) -> dict[str, str]:
    """Return a run's files with the record of them, and with the checksums of all those."""
    return files | _lists({name: content_digest(text) for name, text in files.items()})


def native_corner(corner: str) -> str:
    """Return the name of a corner with BSIM4 cards in place of the EKV subcircuits."""
    return NATIVE if corner == "typical" else f"{NATIVE}_{corner}"


def release_names(extra_suffixes: Mapping[str, Iterable[str]]) -> set[str]:
    """Return the files of a release, given each model's label and its files beyond the four."""
    names = {LIBRARY, PROVENANCE, INDEX, JUNIT, CHECKSUMS, RECORD, SCRIPT, KICAD_SYMBOLS}
    corners = {"typical"}
    for label, extras in extra_suffixes.items():
        names |= {f"models/{label}{suffix}" for suffix in (*SUFFIXES.values(), *extras)}
        if own := [suffix.split(".")[1] for suffix in extras if suffix.endswith(".cir")]:
            names |= {f"corners/{corner}.lib" for corner in (*own, "typical")}
            corners |= {corner for corner in own if not corner.startswith(NATIVE)}
        names.add(f"changes/{label}.html")
        if corner := label.rpartition("/")[0]:
            names |= {f"corners/{c}.lib" for c in (corner, native_corner(corner), "typical")}
            corners.add(corner)
        else:
            names |= {f"xschem/{label}.sym", f"ltspice/{label}.asy"}
    return names | {f"hspice/{corner}.lib" for corner in corners}


def written(folder: Path) -> Digests:
    """Return what cardsmith wrote here, as it wrote it. Files may have changed or gone since."""
    record = _text(folder / RECORD)
    listed = _listed(record)
    if record == _lists(listed)[RECORD]:
        return _with_lists(listed)
    listed, explained = _listed(_text(folder / CHECKSUMS)), _explained_names(folder)
    own = {name: digest for name, digest in listed.items() if name in explained}
    if not {INDEX, JUNIT} <= own.keys():
        return {}
    return own | {CHECKSUMS: content_digest(_checksum_lines(own))}


def unchanged(folder: Path, digests: Mapping[str, str]) -> set[str]:
    return {name for name, digest in digests.items() if file_digest(folder, name) == digest}


def readme_name(folder: Path) -> str:
    usual, other = READMES
    return other if os.path.lexists(folder / usual) and usual not in written(folder) else usual


def listed_checksums(folder: Path) -> Digests:
    """Where the two lists differ, the record counts, since users rewrite only the other."""
    return _listed(_text(folder / CHECKSUMS)) | _listed(_text(folder / RECORD))


def released_models(folder: Path) -> dict[str, Any] | None:
    """Return the provenance of each model by its label, or None if there is none of cardsmith's."""
    try:
        document = json.loads(_text(folder / PROVENANCE))
        models = dict(document["models"].items())
        known = {"format_version", "manifest", "local_simulators"} <= document.keys()
    except (ValueError, RecursionError, KeyError, TypeError, AttributeError):
        return None
    return models if known and all(map(_LABEL.fullmatch, models)) else None


def _explained_names(folder: Path) -> set[str]:
    if (models := released_models(folder)) is not None:
        # Earlier versions wrote no such pages, and so did not link to them.
        index = _text(folder / INDEX)
        linked = {name for name in (*READMES, CHANGES) if f'<a href="{name}">' in index}
        return linked | release_names({label: _stored_suffixes(folder, label) for label in models})
    # A failed run has no provenance, only reports that its index links to.
    index = _text(folder / INDEX)
    if "<footer>Written by cardsmith " not in index or "NOT released: " not in index:
        return set()
    pages = re.findall(r'<a href="((?:models/[\w/]+|changes(?:/[\w/]+)?)\.html)">', index)
    return {INDEX, JUNIT, RECORD, SCRIPT, *pages}


def _stored_suffixes(folder: Path, label: str) -> tuple[str, ...]:
    try:
        model = load_stored(folder / f"models/{label}.json").model
    except InputError:
        return ()
    return kind_of(model).possible_suffixes(model)


def _lists(digests: Digests) -> dict[str, str]:
    record = f"{_RECORD_HEADING}\n{_checksum_lines(digests)}"
    return {RECORD: record, CHECKSUMS: _checksum_lines(digests | {RECORD: content_digest(record)})}


def _with_lists(digests: Digests) -> Digests:
    return digests | {name: content_digest(text) for name, text in _lists(digests).items()}


def _checksum_lines(digests: Digests) -> str:
    return "".join(f"{digests[name]}  {name}\n" for name in sorted(digests))


def _listed(text: str) -> Digests:
    """No name that this accepts leads out of the folder."""
    return {name: digest for digest, name in _CHECKSUM_LINE.findall(text)}


def _text(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace") if path.is_file() else ""
    except OSError:
        return ""
