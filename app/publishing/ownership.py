"""The rule by which every command decides whether it may replace a file.

A file that cardsmith wrote, and that is unchanged, is replaced. One that was edited since is kept
as a copy beside it, and so is the output of an earlier release, which left no record to compare
with. Any other file stops the command. With `force` it too is kept as a copy and replaced, but an
input never is.

A hidden record in each folder says what was written there.
"""

import fcntl
import hashlib
import itertools
import os
import stat
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path, PurePosixPath

import msgspec

from cardsmith.common.errors import InputError
from cardsmith.common.wording import listed
from cardsmith.measurements.types.source import Source
from cardsmith.publishing.atomic import as_bytes, write_together
from cardsmith.publishing.earlier_releases import is_earlier_output
from cardsmith.publishing.overwriting import refuse_to_overwrite

RECORD = ".cardsmith-written"

Inputs = Collection[Path | Source]


class Standing(Enum):
    """What a file is to cardsmith. The value says why it is not simply replaced."""

    UNCHANGED = ""
    EDITED = "changed since cardsmith wrote it"
    UNRECORDED = "cardsmith has no record by which to tell whether it was edited"
    FOREIGN = "not written by cardsmith"


class _Entry(msgspec.Struct, omit_defaults=True):
    """`sha256` is empty for a file of an earlier release. `model` is that of its stored model."""

    sha256: str = ""
    model: str = ""


def file_digest(folder: Path, name: str) -> str | None:
    """Return None unless this is a plain file that is reached through no link."""
    try:
        through = PurePosixPath(name).parents[:-1]
        if any((folder / parent).is_symlink() for parent in through):
            return None
        if not stat.S_ISREG(os.lstat(folder / name).st_mode):
            return None
        with (folder / name).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def content_digest(content: str | bytes) -> str:
    return hashlib.sha256(as_bytes(content)).hexdigest()


def standings(folder: Path, names: Collection[str]) -> dict[str, Standing]:
    """Judge those of these files that are there."""
    record = _read_record(folder)
    present = [name for name in names if os.path.lexists(folder / name)]

    def standing(name: str) -> Standing:
        if name not in record:
            is_earlier = is_earlier_output(folder, name, record)
            return Standing.UNRECORDED if is_earlier else Standing.FOREIGN
        if not record[name].sha256:
            return Standing.UNRECORDED
        is_same = record[name].sha256 == file_digest(folder, name)
        return Standing.UNCHANGED if is_same else Standing.EDITED

    return {name: standing(name) for name in present}


def require_replaceable(folder: Path, names: Collection[str], inputs: Inputs, force: bool) -> None:
    """Raise if a file of one of these names is in the way. Nothing is changed."""
    refuse_to_overwrite([folder / name for name in names], inputs)
    if folders := [name for name in names if (folder / name).is_dir()]:
        raise InputError(f"{folder / folders[0]}: cannot be written: it is a folder")
    foreign = [n for n, one in standings(folder, names).items() if one is Standing.FOREIGN]
    if foreign and not force:
        others = f", and so would the {listed('file', foreign[1:])}" if foreign[1:] else ""
        raise InputError(
            f"{folder / foreign[0]}: this file was {Standing.FOREIGN.value}, and would be "
            f"overwritten{others}; choose another name or folder, or give --force, which keeps "
            "a copy"
        )


def replace_files(
    folder: Path,
    contents: Mapping[str, str | bytes],
    inputs: Inputs,
    force: bool,
    model: str = "",
    other_forms: Collection[str] = (),
) -> list[str]:
    """Write all the files or none, and return notices.

    `model` is the text of the stored model that the files are of. `other_forms` names the files
    that an earlier run may have written with them.
    """
    contents = {name: as_bytes(content) for name, content in contents.items()}
    with _locked(folder):
        require_replaceable(folder, contents, inputs, force)
        record, found = _read_record(folder), standings(folder, [*contents, *other_forms])
        digests = {name: content_digest(content) for name, content in contents.items()}
        # A file that already holds what is to be written has nothing to lose.
        changing = [n for n in contents if n in found and file_digest(folder, n) != digests[n]]
        kept = {n: found[n] for n in changing if found[n] is not Standing.UNCHANGED}
        copies = {name: copy_name(folder, name) for name in kept}
        owner = content_digest(model) if model else ""
        left = [n for n in found if n not in contents and found[n] is not Standing.FOREIGN]
        record = {name: _Entry() for name in left} | record
        stale = [n for n in left if found[n] is not Standing.UNCHANGED or record[n].model != owner]
        record = {name: entry for name, entry in record.items() if os.path.lexists(folder / name)}
        record |= {name: _Entry(digest, owner) for name, digest in digests.items()}
        text = msgspec.json.format(msgspec.json.encode(record, order="sorted")) + b"\n"
        # The record goes first, so that a killed run leaves no file of ours unrecorded.
        write_together(folder, {RECORD: text, **contents}, copies)
    outdated = [f"{name} is from an earlier run, and may not fit this model." for name in stale]
    return [*kept_notices(kept, copies), *outdated]


def copy_name(folder: Path, name: str) -> str:
    """Return a name under which a file can be kept: a free one, or that of an equal copy."""
    digest = file_digest(folder, name)
    numbered = (f"{name}.kept{number}" for number in itertools.count(2))
    return next(
        copy
        for copy in itertools.chain([f"{name}.kept"], numbered)
        if not os.path.lexists(folder / copy) or (digest and digest == file_digest(folder, copy))
    )


def kept_notices(kept: Mapping[str, Standing], copies: Mapping[str, str]) -> list[str]:
    notices = []
    for standing in Standing:
        if own := [copies[name] for name in kept if kept[name] is standing]:
            notices.append(f"Replaced, and kept as the {listed('file', own)}: {standing.value}.")
    return notices


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Runs that write different models into one folder share its record, and so take turns."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}") from None
    try:
        # Some network drives cannot lock a folder. A lost entry then only costs a copy.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)


def _read_record(folder: Path) -> dict[str, _Entry]:
    """Without a readable record, the files count as those of an earlier release."""
    try:
        return msgspec.json.decode((folder / RECORD).read_bytes(), type=dict[str, _Entry])
    except (OSError, ValueError, RecursionError, msgspec.DecodeError):
        return {}
