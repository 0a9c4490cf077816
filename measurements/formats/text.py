"""The one place where input files are opened and decoded."""

import hashlib
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cardsmith.common.errors import InputError
from cardsmith.common.limits import LARGEST_FILE
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.code_pages import decoded
from cardsmith.measurements.types.source import Source

# Every format shows itself within this much, even after a long header of remarks.
_HEAD_BYTES = 1 << 16
_LINE_END = re.compile(r"\r*\n|\r")


@dataclass(frozen=True)
class TextFile:
    """sheet: the name of the sheet, where this stands for one sheet of a workbook."""

    path: Path
    lines: list[str]
    source: Source
    sheet: str = ""
    encoding: str = ""

    @property
    def place(self) -> str:
        return f"{self.path}{self._in_sheet}"

    @property
    def row_word(self) -> str:
        return "row" if self.sheet else "line"

    @property
    def _in_sheet(self) -> str:
        return f", sheet {excerpt(self.sheet)}" if self.sheet else ""

    def notice(self, text: str) -> str:
        return f"{self.path.name}{self._in_sheet}: {text}."

    def error(self, line: int | None, cause: str) -> InputError:
        """Return the error for a fault on a one-based line, or in the file as a whole."""
        return InputError(f"{self.place}{f', {self.row_word} {line}' if line else ''}: {cause}")


def read_bytes(path: Path) -> tuple[bytes, Source]:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        with path.open("rb") as stream:
            too_large = path.stat().st_size > LARGEST_FILE
            content = b"" if too_large else stream.read(None if path.is_file() else LARGEST_FILE)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(content) >= LARGEST_FILE:
        raise InputError(f"{path}: the file is larger than the limit of {LARGEST_FILE >> 20} MiB")
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    return content, Source(path.name, hashlib.sha256(content).hexdigest())


class Opened:
    """A file whose format is not yet known. A long one is read whole only when that is needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = path.stat().st_size if os.access(path, os.R_OK) and path.is_file() else 0
        if not _HEAD_BYTES < self.size < LARGEST_FILE:
            # This names any fault, and a pipe can be read only once.
            self.size = len(self.content)

    @cached_property
    def _read(self) -> tuple[bytes, Source]:
        return read_bytes(self.path)

    @property
    def content(self) -> bytes:
        return self._read[0]

    @property
    def source(self) -> Source:
        return self._read[1]

    def part(self, start: int, count: int) -> bytes:
        if "_read" in vars(self):
            return self.content[start : start + count]
        with self.path.open("rb") as stream:
            stream.seek(start)
            return stream.read(count)

    def lines_in(self, start: int, count: int) -> list[str]:
        """Return the lines of some bytes, of which the first and the last may be cut."""
        return _LINE_END.split(decoded(self.part(start, count))[0].replace("\0", ""))

    @cached_property
    def head(self) -> TextFile:
        """The first lines, for telling the format. A binary file has some too."""
        return TextFile(self.path, self.lines_in(0, _HEAD_BYTES), Source(self.path.name, ""))

    @cached_property
    def text(self) -> TextFile:
        text, encoding = decoded(self.content)
        if "\0" in text:
            raise InputError(
                f"{self.path}: this is not a text file, or it is damaged: it holds NUL bytes"
            )
        lines = _LINE_END.split(text.rstrip("\x1a"))
        return TextFile(self.path, lines, self.source, encoding=encoding)


def read_text(path: Path) -> TextFile:
    return Opened(path).text
