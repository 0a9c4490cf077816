"""Refusing oversize input early, from its header or a count of its lines."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_FITTED_VALUES, MOST_POINTS, MOST_PORTS, MOST_WAVE_VALUES
from cardsmith.measurements.formats.text import Opened

# A shorter file is read quickly, and judged after that.
_SHORT_FILE = 1 << 21
# The first frequencies are sought in these many bytes in turn. The last holds three of 256 ports.
_SAMPLES = (1 << 16, 1 << 20, 1 << 24)
_CHUNK, _TAIL = 1 << 20, 1 << 14
_NUMBERS = re.compile(r'[\s",;]*[-+.]?\d[-+.\deEdD\s,;"|]*(?:!.*)?')
_BLOCK = re.compile(r"(?i)\s*begin(?:_db|\s)")
_ANNOUNCED = {
    "ports": re.compile(r"(?im)^\s*\[number of ports\]\s*(\d{1,9})"),
    "points": re.compile(r"(?im)^\s*(?:\[number of frequencies\]|var\s+freq\w*\s+\w+)\s*(\d{1,9})"),
}


class Oversize(InputError):
    """A file is past a limit, so no other reader should try it."""


@dataclass(frozen=True)
class _Records:
    """count: how many a block holds, on average. numbers: how many each has."""

    count: int
    numbers: int


def require_network_size(file: Opened, wraps: bool) -> None:
    """`wraps` says whether the numbers of one frequency may go on over several lines."""
    if file.size < _SHORT_FILE:
        return
    head = "\n".join(file.head.lines)
    ports, points = (int(m[1]) if (m := p.search(head)) else 0 for p in _ANNOUNCED.values())
    ports = ports or math.isqrt(len(re.findall(r"(?im)^\s*data\s+s\[", head)))
    if not points and (records := _records(file, wraps)):
        ports, points = ports or math.isqrt(records.numbers // 2), records.count
    elif named := re.fullmatch(r"(?i)\.[syzgh](\d{1,4})p", file.path.suffix):
        ports = ports or int(named[1])
    if ports > MOST_PORTS:
        raise Oversize(f"{file.path}: {ports} ports are more than the limit of {MOST_PORTS}")
    if points > MOST_POINTS or points * ports**2 > MOST_FITTED_VALUES:
        raise Oversize(
            f"{file.path}: {points:,} points at {ports} ports pass the limit of {MOST_POINTS:,} "
            f"points or {MOST_FITTED_VALUES:,} values; thin the data, or use --band"
        )


def require_rows_of_waves(file: Opened, ports: int) -> None:
    """For a text with one sample on each line."""
    if file.size >= _SHORT_FILE and (records := _records(file, wraps=False)):
        require_wave_size(str(file.path), records.count, ports)


def require_wave_size(place: str, samples: int, ports: int) -> None:
    if samples * ports > MOST_WAVE_VALUES:
        raise Oversize(
            f"{place}: {samples:,} samples at {ports} ports pass the limit of "
            f"{MOST_WAVE_VALUES:,} samples times ports; thin the record"
        )


def _records(file: Opened, wraps: bool) -> _Records | None:
    """The first records show how many lines each takes. None is returned if they differ."""
    for size in _SAMPLES:
        lines = file.lines_in(0, size)[:-1]
        starts = list(_starts(lines, wraps))
        if len(starts) > 2:
            break
    else:
        return None
    (first, _), (second, before), (third, after) = starts[-3:]
    period = third - second
    if second - first != period:
        return None
    numbers = after - before
    rows = [line for line, _ in starts if wraps or len(_words(lines[line])) == numbers]
    marks = (line.strip()[:8].encode() for line in lines if _BLOCK.match(line))
    last_line, blocks = _counted(file, next(marks, b""))
    return _Records((len(rows) + (last_line - third) // period) // max(blocks, 1), numbers)


def _starts(lines: list[str], wraps: bool) -> Iterator[tuple[int, int]]:
    """Yield each line that starts a record, with the count of the numbers before it."""
    before = 0
    for index, line in enumerate(lines):
        if _NUMBERS.fullmatch(line):
            count = len(_words(line))
            # Only a line that starts with a frequency has an odd count.
            if count % 2 or not wraps:
                yield index, before
            before += count


def _words(line: str) -> list[str]:
    words = re.sub(r'[;|"]', " ", line.partition("!")[0]).split()
    return [word for word in (words[0].split(",") if len(words) == 1 else words) if word.strip(",")]


def _counted(file: Opened, block_mark: bytes) -> tuple[int, int]:
    """Return the index of the last line of numbers, and how often the mark of a block occurs."""
    end = b"\n" if b"\n" in file.part(0, _CHUNK) else b"\r"
    ends = blocks = 0
    for start in range(0, file.size, _CHUNK):
        chunk = file.part(start, _CHUNK)
        ends += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(end)))
        blocks += chunk.count(block_mark) if block_mark else 0
    # An even offset keeps the pairs of bytes of UTF-16 together.
    tail = file.lines_in((file.size - _TAIL) // 2 * 2, 2 * _TAIL)[::-1]
    return ends - next((k for k, line in enumerate(tail) if _NUMBERS.fullmatch(line)), 0), blocks
