"""Outcomes that passed, by the hash of everything that they depend on."""

import contextlib
import json
import os
import re
import time
from pathlib import Path
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.publishing.atomic import write_together
from cardsmith.releases.outcome import Outcome
from cardsmith.releases.packing import digest

_ENTRY_NAME, _ENTRY_START = re.compile(r"[0-9a-f]{64}\.json"), b'{"sha256": "'
_SECONDS_PER_DAY = 86400


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cardsmith"


def recall(folder: Path, key: str, is_used: bool = True) -> Outcome | None:
    """A damaged entry is a miss."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / f"{key}.json").read_bytes())
        outcome: Outcome = stored["outcome"]
        if stored["sha256"] == digest([key, outcome]):
            with contextlib.suppress(OSError):
                # Pruning spares what was used lately.
                if is_used:
                    (folder / f"{key}.json").touch()
            return outcome
    return None


def remember(folder: Path, key: str, outcome: Outcome) -> None:
    """A cache that cannot be written only costs time."""
    with contextlib.suppress(InputError):
        stored = {"sha256": digest([key, outcome]), "outcome": outcome}
        write_together(folder, {f"{key}.json": json.dumps(stored)})


class Pruned(NamedTuple):
    """The numbers of models that were removed and kept, and their sizes in bytes."""

    removed: int
    removed_bytes: int
    kept: int
    kept_bytes: int


def prune(folder: Path, days: float, most_bytes: float) -> Pruned:
    """Keep the models that were used within so many days, the latest first, up to a size."""
    if not (days >= 0 and most_bytes >= 0):
        raise InputError("the days and the size must not be negative")
    entries = [(path.stat(), path) for path in folder.glob("*.json") if _is_entry(path)]
    oldest, sizes, removed, total = time.time() - days * _SECONDS_PER_DAY, [], [], 0
    for state, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += state.st_size
        if state.st_mtime > oldest and total <= most_bytes:
            sizes.append(state.st_size)
        else:
            path.unlink(missing_ok=True)
            removed.append(state.st_size)
    return Pruned(len(removed), sum(removed), len(sizes), sum(sizes))


def _is_entry(path: Path) -> bool:
    """The folder is the user's choice, and may hold other files."""
    if not _ENTRY_NAME.fullmatch(path.name) or path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_ENTRY_START)) == _ENTRY_START
