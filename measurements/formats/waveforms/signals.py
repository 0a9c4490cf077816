"""What every reader of waveforms returns, and how it tells port signals by their names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt
from cardsmith.measurements.types.interpretation import Interpretation
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.waves import NAMING, Key, Signal

_ROLES = {
    "a": "a|va|inc|incident|vinc",
    "b": "b|vb|ref|refl|reflected|vref",
    "v": "v|u|ut|voltage",
    "i": "i|iv|it|current",
}

# The port signals of one run.
Record = dict[Key, Signal]


@dataclass
class Recording:
    """The records of a file, or of one run's files, by a label for messages."""

    sources: list[Source]
    records: dict[str, Record] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    interpretation: Interpretation = field(default_factory=Interpretation)

    def add(self, label: str, record: Record) -> None:
        """A stepped simulation has its runs end to end, and its time starts again for each."""
        time = next(iter(record.values())).time
        starts = np.flatnonzero((time[1:] == time[:1]) & (time[:-1] > time[:1])) + 1
        edges = [0, *starts, len(time)]
        for number, (start, end) in enumerate(pairwise(edges), 1):
            part = {key: _part(signal, slice(start, end)) for key, signal in record.items()}
            self.records[f"{label}, step {number}" if len(starts) else label] = part


def _part(signal: Signal, samples: slice) -> Signal:
    lines = None if signal.lines is None else signal.lines[samples]
    return Signal(signal.where, signal.time[samples], signal.values[samples], lines)


def key_of(name: str) -> Key | None:
    """Return the role and zero-based port of a name such as b2, V(p1), i(vp1) or vp1#branch."""
    name = re.sub(r"(.*)#branch", r"i\1", name.lower())
    for role, pattern in _ROLES.items():
        if match := re.fullmatch(
            rf"(?:{pattern})(?:p|port)?(\d{{1,6}})", re.sub(r"\W|_", "", name)
        ):
            return role, int(match[1]) - 1
    return None


def name_of(key: Key) -> str:
    return f"{key[0]}{key[1] + 1}"


def unit_of(key: Key) -> str:
    return "A" if key[0] == "i" else "V"


def ports_among(names: Iterable[str]) -> int:
    """Return the highest port that has a current or a wave. A lone voltage may be an inner node."""
    keys = filter(None, map(key_of, names))
    return max((port + 1 for role, port in keys if role != "v"), default=1)


def record_of(label: str, named: Iterable[tuple[str, Signal]]) -> Record:
    """Return the signals whose names are those of port signals."""
    record: Record = {}
    for name, signal in named:
        if (key := key_of(name)) and record.setdefault(key, signal) is not signal:
            raise InputError(f"{label}: {excerpt(name)} repeats a signal of port {key[1] + 1}")
    if not record:
        raise InputError(f"{label}: no port signal was found; {NAMING}")
    return record
