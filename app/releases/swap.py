"""Replacing cardsmith's files in a folder in one step, and nothing else that the folder holds."""

import ctypes
import fcntl
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from cardsmith.common.errors import InputError
from cardsmith.publishing.atomic import require_writable, uninterrupted, write_together
from cardsmith.publishing.overwriting import refuse_to_overwrite, same_file
from cardsmith.publishing.ownership import RECORD as RECORD_OF_MODELS
from cardsmith.publishing.ownership import (
    Standing,
    content_digest,
    copy_name,
    file_digest,
    kept_notices,
)
from cardsmith.releases import ownership
from cardsmith.releases.ownership import CHECKSUMS, INDEX, LIBRARY, PROVENANCE, RECORD, Digests
from cardsmith.releases.stand_in import StandIn, is_folder, link_or_copy, remove_emptied

_RELATIVE_TO_CWD, _EXCHANGE = -100, 2
# A message names this many files, and counts the others.
_MOST_NAMED = 3
# The files that prove the others to be cardsmith's, in the order in which they can be spared.
_PROOFS = (INDEX, PROVENANCE, CHECKSUMS, RECORD)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs away from the folder, and from those beside it."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder.parent, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
        finally:
            os.close(lock)
    except OSError as error:
        cause = error.strerror or str(error)
        place = f" ({error.filename})" if error.filename else ""
        raise InputError(f"{folder}: cannot write here: {cause}{place}") from None


def holds_release(folder: Path) -> bool:
    """A library that lacks some of its models has no provenance, and is no release."""
    return {LIBRARY, PROVENANCE} <= ownership.written(folder).keys()


def prepare(folder: Path, names: Collection[str], manifest: Path, force: bool) -> None:
    """Fail before the work if a release of these files could not go into the folder."""
    require_writable(folder.parent)
    if not folder.parent.exists():
        return
    with locked(folder):
        recover(folder)
        # Emptying a folder of single models usually leaves their hidden record.
        is_used = folder.is_dir() and any(p.name != RECORD_OF_MODELS for p in folder.iterdir())
        if is_used and not ownership.written(folder):
            # A repository of its own may well await its first release.
            awaits = (folder / ".git").exists() and not manifest.resolve().is_relative_to(folder)
            if not (awaits or force):
                raise InputError(
                    f"{folder}: this holds something other than a release; name a new folder, "
                    "or give --force"
                )
        _replaceable_files(folder, names, force)


def recover(folder: Path) -> list[str]:
    """Clear away what killed runs left, and return notices. The caller holds the lock."""
    notices = [notice for left in StandIn.left_beside(folder) for notice in left.clear()]
    # Version 0.1.0 worked in these two.
    staging, aside = (folder.with_name(f".{folder.name}.{x}") for x in ("staging", "previous"))
    if is_folder(aside) and ownership.written(aside) and not os.path.lexists(folder):
        aside.rename(folder)
    for leftover in filter(is_folder, (staging, aside)):
        discard(leftover)
    return notices


def discard(folder: Path, inputs: Collection[Path] = ()) -> None:
    """Remove the unchanged files of a run, and the folders that held nothing else."""
    own = ownership.unchanged(folder, ownership.written(folder))
    own = {name for name in own if not any(same_file(folder / name, path) for path in inputs)}
    with suppress(OSError):
        for name in (*own.difference(_PROOFS), *(name for name in _PROOFS if name in own)):
            (folder / name).unlink()
        remove_emptied(folder, own)
        if own:
            folder.rmdir()


def replace_files(
    folder: Path, files: dict[str, str], inputs: Collection[Path], force: bool = False
) -> list[str]:
    """Put `files` in place of the earlier run's, and return notices. The caller holds the lock."""
    present, forced = _replaceable_files(folder, files, force)
    refuse_to_overwrite([folder / name for name in present], inputs, "copy it out of the release")
    copies = {name: copy_name(folder, name) for name in forced}
    if copies:
        write_together(folder, {}, copies)
    notices = kept_notices(forced, copies)
    gone = ownership.written(folder).keys() - present.keys()
    if edited := [name for name in gone if os.path.lexists(folder / name)]:
        notices.append(
            f"Kept in {folder} because they were changed, though no longer part of the release: "
            f"{_some(edited)}."
        )
    digests = {name: content_digest(text) for name, text in files.items()}
    old = {name: digest for name, digest in present.items() if digests.get(name) != digest}
    new = {name: digest for name, digest in digests.items() if present.get(name) != digest}
    if not (old or new):
        return notices
    twin = StandIn.beside(folder)
    try:
        twin.build({name: files[name] for name in new}, old, new)
        with uninterrupted():
            if folder.exists():
                notices += _update(twin, old, new)
            else:
                twin.tree.rename(folder)
    finally:
        with uninterrupted():
            notices += twin.clear()
    return notices


def _update(twin: StandIn, old: Digests, new: Digests) -> list[str]:
    """The folder itself returns to its place, so that all else in it is never even copied."""
    folder, hidden = twin.folder, twin.tree
    _trade_places(twin)
    arrived = {name for name in new.keys() - old.keys() if _obstacle(hidden, name, ())}
    if touched := arrived | (old.keys() - ownership.unchanged(hidden, old)):
        _trade_places(twin)
        raise InputError(f"{folder}: changed while the release was written: {_some(touched)}")
    # From here on, each file that the hidden folder alone holds is the only copy.
    shared, twin.shared = twin.shared, {}
    try:
        for name in old:
            (hidden / name).unlink()
        for name in new:
            (hidden / name).parent.mkdir(parents=True, exist_ok=True)
            link_or_copy(folder / name, hidden / name)
    except OSError as error:
        return [f"{folder} is complete, but is now a copy of the earlier folder: {error.strerror}."]
    remove_emptied(hidden, old)
    _trade_places(twin)
    twin.shared = shared
    twin.hand_back()
    return []


def _replaceable_files(
    folder: Path, names: Collection[str], force: bool
) -> tuple[Digests, dict[str, Standing]]:
    """Return the files that may be replaced, and those of them that only `force` lets go.

    A release is shipped whole, so an edited file stops it as a foreign one does.
    """
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: this is something other than a release; name a new folder")
    if os.path.ismount(folder) or Path.cwd().is_relative_to(folder):
        raise InputError(f"{folder}: a release replaces its folder whole; name one inside this one")
    written = ownership.written(folder)
    own = {name: written[name] for name in ownership.unchanged(folder, written)}
    forced = {}
    for name in sorted(set(names) - own.keys()) if force else ():
        if digest := file_digest(folder, name):
            own[name] = digest
            forced[name] = Standing.EDITED if name in written else Standing.FOREIGN
    if clashes := {obstacle for name in names if (obstacle := _obstacle(folder, name, own))}:
        causes = [
            f"{cause}: {_some(which)}"
            for cause, which in (
                ("changed since cardsmith wrote them", clashes & written.keys()),
                ("not written by cardsmith", clashes - written.keys()),
            )
            if which
        ]
        raise InputError(
            f"{folder}: the release would overwrite files that were {'; or '.join(causes)}. "
            "Move them away, name a new folder, or give --force, which keeps copies of plain files"
        )
    for parent in {parent for name in (*names, *own) for parent in PurePosixPath(name).parents}:
        if (folder / parent).exists():
            require_writable(folder / parent)
    return own, forced


def _obstacle(folder: Path, name: str, own: Collection[str]) -> str | None:
    """Return what stands where the file goes, or where one of its folders does."""
    for parent in reversed(PurePosixPath(name).parents[:-1]):
        if os.path.lexists(folder / parent) and not is_folder(folder / parent):
            return str(parent)
    return name if name not in own and os.path.lexists(folder / name) else None


def _some(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(sorted(names)[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _trade_places(twin: StandIn) -> None:
    if not _exchanged(twin.tree, twin.folder):
        twin.folder.rename(twin.aside)
        twin.tree.rename(twin.folder)
        twin.aside.rename(twin.tree)


def _exchanged(one: Path, other: Path) -> bool:
    """Linux can swap two folders atomically. Elsewhere, two renames leave a short gap."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and not rename(
        _RELATIVE_TO_CWD, bytes(one), _RELATIVE_TO_CWD, bytes(other), _EXCHANGE
    )
