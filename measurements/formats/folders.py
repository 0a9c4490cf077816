"""Finding the data files of a folder, and naming what is left unread there."""

from collections.abc import Callable, Iterable
from pathlib import Path

from cardsmith.common.errors import InputError
from cardsmith.common.wording import listed

# The same notice about more files than this names only the first of them.
_MOST_FILES_NAMED = 3


def is_visible_file(path: Path) -> bool:
    """Hidden files and spreadsheets' lock files are no data."""
    return path.is_file() and not path.name.startswith((".", "~$"))


def files_in(paths: Iterable[Path], is_wanted: Callable[[Path], bool]) -> list[Path]:
    """Return the files named, with each folder replaced by the wanted ones among its files."""
    found = []
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = sorted(p for p in path.iterdir() if is_visible_file(p) and is_wanted(p))
            if not inside:
                raise InputError(f"{path}: the folder holds no data files that this command reads")
        found += inside
    return list(dict.fromkeys(found))


def unread_in_folders(paths: Iterable[Path], read: Iterable[Path]) -> list[str]:
    """Return a notice for each folder among `paths` that holds more than the files in `read`."""
    given, notices = list(dict.fromkeys(paths)), []
    read = list(read)
    taken = {path.resolve() for path in (*read, *given)}
    entered = {path.parent.resolve() for path in read} - taken
    for folder in filter(Path.is_dir, given):
        entries = [
            inner
            for entry in folder.iterdir()
            for inner in (entry.iterdir() if entry.resolve() in entered else [entry])
        ]
        names_of = {p.relative_to(folder).as_posix(): p for p in sorted(entries)}
        inside = {name: path for name, path in names_of.items() if path.resolve() not in taken}
        files = [name for name, path in inside.items() if is_visible_file(path)]
        folders = [name for name, p in inside.items() if p.is_dir() and p.name[0] != "."]
        parts = [
            listed(noun, names) for noun, names in (("file", files), ("folder", folders)) if names
        ]
        if parts:
            notices.append(f"Not read in the folder given: the {', and the '.join(parts)}.")
    return notices


def condensed(notices: Iterable[str]) -> list[str]:
    """Return one notice for all the files of which `FILE: text` says the same."""
    places: dict[str, list[str]] = {}
    for notice in dict.fromkeys(notices):
        place, colon, text = notice.partition(": ")
        places.setdefault(colon + text if colon else notice, []).append(place if colon else "")
    result = []
    for text, names in places.items():
        more = len(names) - 1
        named = f"{names[0]} and {more} more" if more >= _MOST_FILES_NAMED else "; ".join(names)
        result.append(named + text)
    return result


def refusal_notice(path: Path, refusal: Exception) -> str:
    """Say why a folder's file was skipped."""
    return f"{str(refusal).replace(str(path), path.name)}. The file was not read."
