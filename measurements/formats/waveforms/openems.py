"""The probe files of an openEMS run.

A lumped port has one probe of voltage and one of current. A line port has voltage probes in the
planes A, B and C, and current probes A and B between them. As in openEMS's own port classes, its
voltage is that at B, and its current is the mean of the two. A stripline or a coplanar line has
two voltage probes in each plane, which are weighted so that they add up.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.sizes import require_rows_of_waves
from cardsmith.measurements.formats.text import Opened, read_text
from cardsmith.measurements.formats.waveforms.signals import Record, Recording, name_of, unit_of
from cardsmith.measurements.types.interpretation import Interpretation, Quantity
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.waves import Key, Signal

_PROBE = re.compile(r"[\w-]*?port_([ui])t_?(\d{1,6})([ABC][12]?)?")
# For a voltage and for a current, the sets of probes that give it, and the weight of each probe.
_PROBE_SETS = {
    "v": ({"": 1.0}, {"B": 1.0}, {"B1": 1.0, "B2": 1.0}),
    "i": ({"": 1.0}, {"A": 0.5, "B": 0.5}),
}


def is_probe_file(path: Path) -> bool:
    return bool(_PROBE.fullmatch(path.name))


def read_run(folder: Path, paths: Sequence[Path]) -> Recording:
    """Return the one record that these probe files of a folder make."""
    probes: dict[Key, dict[str, Path]] = {}
    for path in paths:
        match = _PROBE.fullmatch(path.name)
        assert match
        own = probes.setdefault(("v" if match[1] == "u" else "i", int(match[2]) - 1), {})
        if own.setdefault(match[3] or "", path) != path:
            raise InputError(f"{path}: the folder has this signal under two names")
    require_rows_of_waves(Opened(paths[0]), 1 + max(port for _, port in probes))
    recording, record, unused = Recording([]), Record(), []
    quantities = (
        Quantity(name_of(k), min(own.values()).name, unit_of(k)) for k, own in probes.items()
    )
    recording.interpretation = Interpretation("openEMS probes", tuple(quantities))
    for key, own in probes.items():
        weights = _weights(key, own)
        read = [_read_probe(own[plane]) for plane in weights]
        record[key] = _sum([signal for signal, _ in read], list(weights.values()))
        recording.sources += [source for _, source in read]
        unused += [path.name for plane, path in own.items() if plane not in weights]
    if unused:
        recording.notices.append(
            "A line port was read at its measurement plane B, so it did not need the "
            f"{listed('file', sorted(unused))}."
        )
    recording.records[str(folder)] = record
    return recording


def _weights(key: Key, probes: dict[str, Path]) -> dict[str, float]:
    (role, port), some = key, next(iter(probes.values()))
    if "" in probes and len(probes) > 1:
        raise InputError(f"{some}: port {port + 1} has files of a lumped port and of a line port")
    for weights in _PROBE_SETS[role]:
        if weights.keys() <= probes.keys():
            return weights
    needed = "voltage probe B, or B1 and B2" if role == "v" else "current probes A and B"
    raise InputError(f"{some}: the line port {port + 1} needs its {needed}")


def _sum(signals: list[Signal], weights: list[float]) -> Signal:
    """A solver that was stopped may have written a few more samples of one probe."""
    shortest = min(signals, key=lambda signal: len(signal.time))
    count = len(shortest.time)
    for signal in signals:
        if not np.array_equal(signal.time[:count], shortest.time, equal_nan=True):
            raise InputError(f"{signal.where}: its times differ from those of {shortest.where}")
    with np.errstate(all="ignore"):
        values = np.array(weights) @ [signal.values[:count] for signal in signals]
    return replace(shortest, values=values)


def _read_probe(path: Path) -> tuple[Signal, Source]:
    file = read_text(path)
    rows, lines = [], []
    for number, line in enumerate(file.lines, 1):
        if line.strip()[:1] not in ("", "%", "#"):
            try:
                time, value = map(float, line.split()[:2])
            except ValueError:
                raise file.error(number, f"{excerpt(line)} is not a time and a value") from None
            rows.append((time, value))
            lines.append(number)
    # A solver that was stopped may have left half of its last line.
    table = np.reshape(rows[:-1] if file.lines[-1].strip() else rows, (-1, 2))
    source = file.source._replace(name=f"{path.absolute().parent.name}/{path.name}")
    return Signal(str(path), table[:, 0], table[:, 1], lines), source
