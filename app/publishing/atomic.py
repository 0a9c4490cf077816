"""Writing a set of files so that a failure leaves the previous set whole."""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from cardsmith.common.errors import InputError


def require_writable(directory: Path) -> None:
    """Fail before the work, not after it, and create nothing yet."""
    try:
        existing = next(p for p in (directory, *directory.absolute().parents) if p.exists())
    except OSError as error:
        raise InputError(f"{directory}: cannot write here: {error.strerror}") from None
    if not existing.is_dir():
        raise InputError(f"{directory}: cannot write here: {existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{directory}: cannot write here: no permission")


def as_bytes(content: str | bytes) -> bytes:
    return content if isinstance(content, bytes) else content.encode("utf-8", errors="replace")


def write_together(
    directory: Path, contents: Mapping[str, str | bytes], copies: Mapping[str, str] | None = None
) -> None:
    """Write every file beside its place first, and only then move them all into place.

    `copies` gives the names under which present files are kept before that.
    """
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".cardsmith-", dir=directory) as staging:
            for name, copy in (copies or {}).items():
                Path(staging, copy).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(directory / name, Path(staging, copy), follow_symlinks=False)
            for name, content in contents.items():
                with Path(staging, name).open("wb") as stream:
                    stream.write(as_bytes(content))
                    stream.flush()
                    os.fsync(stream.fileno())
            with uninterrupted():
                for name in (*(copies or {}).values(), *contents):
                    Path(staging, name).replace(directory / name)
    except OSError as error:
        raise InputError(f"{directory}: cannot write here: {error.strerror}") from None


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for caught in received[:1]:
            signal.raise_signal(caught)
