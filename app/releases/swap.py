"""Replacing a release's folder in one step, so that no failure leaves a mixture."""

import ctypes
import fcntl
import os
import shutil
from pathlib import Path

from cardsmith.atomic import require_writable, uninterrupted
from cardsmith.common.errors import InputError
from cardsmith.releases.library import CHECKSUMS, as_bytes

_RELATIVE_TO_CWD, _EXCHANGE = -100, 2


def _is_ours(folder: Path) -> bool:
    return (folder / CHECKSUMS).is_file() and (folder / "junit.xml").is_file()


def require_replaceable(folder: Path) -> None:
    require_writable(folder.parent)
    if folder.exists() and not (
        folder.is_dir() and (_is_ours(folder) or not any(folder.iterdir()))
    ):
        raise InputError(f"{folder}: this holds something other than a release; name a new folder")
    if os.path.ismount(folder) or Path.cwd().is_relative_to(folder):
        raise InputError(f"{folder}: a release replaces its folder whole; name one inside this one")


def discard(folder: Path) -> None:
    """Remove the files of a run, and the folder too unless a user added to it."""
    if _is_ours(folder) and not _added_files(folder):
        shutil.rmtree(folder, ignore_errors=True)


def replace_folder(folder: Path, files: dict[str, str]) -> None:
    """Files that a user added to the earlier release are kept."""
    staging, aside = (
        folder.with_name(f".{folder.name}.{role}") for role in ("staging", "previous")
    )
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder.parent, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if aside.exists() and not folder.exists():
                aside.rename(folder)
            require_replaceable(folder)
            for leftover in (staging, aside):
                shutil.rmtree(leftover, ignore_errors=True)
            _stage(staging, files, folder)
            with uninterrupted():
                if not _exchanged(staging, folder):
                    if folder.exists():
                        folder.rename(aside)
                    staging.rename(folder)
                shutil.rmtree(aside, ignore_errors=True)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            os.close(lock)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}") from None


def _stage(staging: Path, files: dict[str, str], earlier: Path) -> None:
    for name, text in files.items():
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        with (staging / name).open("wb") as stream:
            stream.write(as_bytes(text))
            stream.flush()
            os.fsync(stream.fileno())
    for name in _added_files(earlier) - files.keys():
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(earlier / name, staging / name, follow_symlinks=False)


def _added_files(folder: Path) -> set[str]:
    if not _is_ours(folder):
        return set()
    listed = {line[66:] for line in (folder / CHECKSUMS).read_text(errors="replace").splitlines()}
    present = (p for p in folder.rglob("*") if p.is_symlink() or p.is_file())
    return {path.relative_to(folder).as_posix() for path in present} - listed - {CHECKSUMS}


def _exchanged(one: Path, other: Path) -> bool:
    """Linux can swap two folders atomically. Elsewhere, two renames leave a short gap."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and not rename(
        _RELATIVE_TO_CWD, bytes(one), _RELATIVE_TO_CWD, bytes(other), _EXCHANGE
    )
