"""A hidden twin of a release's folder, which takes its place while the folder itself is updated.

The twin holds the new release, and hard links to everything else. So whichever of the two is in
place when a run is killed, it is complete, and the other holds nothing that would be lost.
"""

import errno
import filecmp
import json
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from cardsmith.common.errors import InputError
from cardsmith.publishing.atomic import as_bytes
from cardsmith.publishing.ownership import file_digest
from cardsmith.releases.ownership import Digests

# Each file is written under this name first, so that a part of one is known for what it is.
_PARTIAL = ".cardsmith-partial"
_PLAN = "cardsmith-plan.json"


@dataclass
class StandIn:
    """home: a private folder beside `folder`. shared: the state of each entry that was linked."""

    folder: Path
    home: Path
    shared: dict[str, tuple[int, int, int]] = field(default_factory=dict)

    @classmethod
    def beside(cls, folder: Path) -> "StandIn":
        home = tempfile.mkdtemp(prefix=f".{folder.name}.staging-", dir=folder.parent)
        return cls(folder, Path(home))

    @classmethod
    def left_beside(cls, folder: Path) -> list["StandIn"]:
        """Return those of killed runs."""
        pattern = re.compile(re.escape(f".{folder.name}.staging-") + r"\w{8}")
        homes = (path for path in folder.parent.iterdir() if pattern.fullmatch(path.name))
        return [cls(folder, home) for home in sorted(homes) if is_folder(home)]

    @property
    def tree(self) -> Path:
        return self.home / "tree"

    @property
    def aside(self) -> Path:
        """Where a folder waits between two renames, if the file system cannot exchange folders."""
        return self.home / "previous"

    def build(self, files: dict[str, str], old: Digests, new: Digests) -> None:
        """old: cardsmith's files that are to go or to be replaced. new: the digests of `files`."""
        _write(self.home / _PLAN, json.dumps([*old.items(), *new.items()]))
        if self.folder.exists():
            self._mirror("", old)
        for name, text in files.items():
            _write(self.tree / name, text)
            if name in old:
                shutil.copymode(self.folder / name, self.tree / name)
        remove_emptied(self.tree, old)

    def hand_back(self) -> None:
        """Move to the folder what others put into the twin while it stood in."""
        for name in list(_entries(self.tree)):
            path, place = self.tree / name, self.folder / name
            with suppress(OSError):
                if name not in self.shared:
                    belongs = not os.path.lexists(place)
                else:
                    # The file was saved anew here, and the folder has it as it was before.
                    belongs = _state(path) != self.shared[name] == _state(place)
                if belongs and is_folder(place.parent):
                    path.rename(place)

    def clear(self) -> list[str]:
        """Remove what is cardsmith's or is in the folder too. Return a notice if more is there."""
        with suppress(OSError):
            if is_folder(self.aside) and not os.path.lexists(self.folder):
                self.aside.rename(self.folder)
        own = self._planned()
        if own is not None:
            for tree in filter(is_folder, (self.tree, self.aside)):
                self._prune(tree, own)
        with suppress(OSError):
            (self.home / _PARTIAL).unlink(missing_ok=True)
            if own is not None and not (self.tree.exists() or self.aside.exists()):
                (self.home / _PLAN).unlink()
            self.home.rmdir()
            return []
        return [
            f"{self.home} was kept: it holds files that are not in {self.folder} and that "
            "cardsmith did not write. Look through it, and delete it."
        ]

    def _mirror(self, name: str, skipped: Collection[str]) -> None:
        source, twin = self.folder / name, self.tree / name
        state = source.lstat()
        if not stat.S_ISDIR(state.st_mode):
            link_or_copy(source, twin)
        elif os.path.ismount(source):
            raise InputError(f"{source}: a file system is mounted inside the release's folder")
        else:
            twin.mkdir()
            for child in source.iterdir():
                inner = (PurePosixPath(name) / child.name).as_posix()
                if inner not in skipped:
                    # An editor's or git's temporary file may be gone by now.
                    with suppress(FileNotFoundError):
                        self._mirror(inner, skipped)
            # Only root may give a folder away, but any member may set its group.
            for owner in (-1, state.st_uid):
                with suppress(OSError):
                    os.chown(twin, owner, state.st_gid)
            shutil.copystat(source, twin)
        self.shared[name] = _state(twin)

    def _planned(self) -> set[tuple[str, str]] | None:
        try:
            return {(name, digest) for name, digest in json.loads((self.home / _PLAN).read_bytes())}
        except (OSError, ValueError, TypeError):
            return None

    def _prune(self, tree: Path, own: set[tuple[str, str]]) -> None:
        own_names = {name for name, _ in own}
        own_folders = {str(parent) for name in own_names for parent in PurePosixPath(name).parents}
        names = [".", *_entries(tree)]
        for name in names:
            if is_folder(tree / name) and not os.access(tree / name, os.W_OK):
                with suppress(OSError):
                    (tree / name).chmod(stat.S_IRWXU)
        for name in reversed(names):
            path = tree / name
            with suppress(OSError):
                if is_folder(path):
                    if name in own_folders or name in self.shared or is_folder(self.folder / name):
                        path.rmdir()
                elif (
                    path.name == _PARTIAL
                    or (name in own_names and (name, file_digest(tree, name)) in own)
                    or _alike(path, self.folder / name)
                    or self._was_given_up(name, path)
                ):
                    path.unlink()

    def _was_given_up(self, name: str, path: Path) -> bool:
        """Whether this run linked the file, and its owner has since replaced or removed it."""
        return self.shared.get(name) == _state(path) and self.folder.exists()


def is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except OSError as error:
        # Some file systems have no hard links, and Linux forbids them to other users' files.
        if error.errno in (errno.EXDEV, errno.ENOENT, errno.EEXIST):
            raise
        shutil.copy2(source, target.with_name(_PARTIAL), follow_symlinks=False)
        target.with_name(_PARTIAL).rename(target)


def remove_emptied(folder: Path, removed: Collection[str]) -> None:
    """Remove the inner folders that held nothing but the files that were removed."""
    parents = {parent for name in removed for parent in PurePosixPath(name).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(_PARTIAL).open("xb") as stream:
        stream.write(as_bytes(text))
        stream.flush()
        os.fsync(stream.fileno())
    path.with_name(_PARTIAL).rename(path)


def _entries(tree: Path) -> Iterator[str]:
    """Yield each folder before what it holds, and follow no link."""
    for parent, folders, files in os.walk(tree):
        yield from (Path(parent, name).relative_to(tree).as_posix() for name in (*folders, *files))


def _state(path: Path) -> tuple[int, int, int]:
    state = path.lstat()
    return state.st_ino, state.st_size, state.st_mtime_ns


def _alike(one: Path, other: Path) -> bool:
    if not os.path.lexists(other):
        return False
    if os.path.samestat(one.lstat(), other.lstat()):
        return True
    if one.is_symlink() or other.is_symlink():
        return one.is_symlink() and other.is_symlink() and one.readlink() == other.readlink()
    return filecmp.cmp(one, other, shallow=False)
