"""Reading port waveforms from files, folders and a program's columns."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_PORTS
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.folders import condensed, is_visible_file, unread_in_folders
from cardsmith.measurements.formats.known import (
    NETWORK_FORMATS,
    WAVEFORM_FORMATS,
    Choices,
    is_network_file,
    is_recognised,
    is_taken,
    read_as,
)
from cardsmith.measurements.formats.networks.references import require_usable
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.waveforms.openems import is_probe_file, read_run
from cardsmith.measurements.formats.waveforms.signals import Record, Recording, key_of, record_of
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.waves import Run, Signal, Waveforms

Columns = Mapping[str, ArrayLike]


def holds_waveforms(path: Path, names: ColumnNames | None = None) -> bool:
    """Whether `fit` takes a file or folder for waveforms, and not for network parameters."""
    choices = Choices(names or ColumnNames())
    if path.is_dir() or is_probe_file(path):
        return True
    if is_network_file(path) or is_recognised(NETWORK_FORMATS, path, choices):
        return False
    return is_taken(WAVEFORM_FORMATS, path) or is_recognised(WAVEFORM_FORMATS, path, choices)


def waveform_files(path: Path) -> list[Path]:
    """Return the files to read of a folder: openEMS's probes, or else its tables and raw files."""
    if not path.is_dir():
        return [path]
    inside = sorted(filter(is_visible_file, (*path.glob("*"), *path.glob("*/*"))))
    found = list(filter(is_probe_file, inside))
    found = found or [p for p in inside if p.parent == path and holds_waveforms(p)]
    if not found:
        raise InputError(f"{path}: the folder holds no openEMS port files, tables or raw files")
    return found


def read_waveforms(
    items: Sequence[Path | Columns],
    z0: float,
    names: ColumnNames | None = None,
    select: int | None = None,
) -> Waveforms:
    """Of a file with several runs, `select` is the number of the only one to take, from 1."""
    require_usable(z0)
    paths = [item for item in items if isinstance(item, Path)]
    files = list(dict.fromkeys(file for path in paths for file in waveform_files(path)))
    mappings = [item for item in items if not isinstance(item, Path)]
    recordings = [
        *_recordings(files, Choices(names or ColumnNames(), limited=True)),
        *(_of_columns(f"run {number}", columns) for number, columns in enumerate(mappings, 1)),
    ]
    records = {label: r for one in recordings for label, r in _selected(one, select).items()}
    notices = [notice for recording in recordings for notice in recording.notices]
    ports = min(MOST_PORTS, 1 + max(port for record in records.values() for _, port in record))
    # This loads SciPy's filters, which S-parameters and a refused file do without.
    from cardsmith.measurements.analysis.runs import run_of

    by_port: dict[int, Run] = {}
    for label, record in records.items():
        run, own_notices = run_of(label, record, ports, z0)
        if (other := by_port.setdefault(run.driven, run)) is not run:
            raise InputError(
                f"{other.label} and {label} both drive port {run.driven + 1}; give one"
                + (
                    ", or choose one of a file's runs with --select"
                    if len(records) > len(recordings)
                    else ""
                )
            )
        notices += own_notices
    return Waveforms(
        name=str(paths[0]) if paths else "the waveforms",
        z0=z0,
        runs=[by_port[port] for port in sorted(by_port)],
        sources=[source for recording in recordings for source in recording.sources],
        notices=[*condensed(notices), *unread_in_folders(paths, files)],
        interpretations=list(dict.fromkeys(one.interpretation for one in recordings)),
    )


def _recordings(files: list[Path], choices: Choices) -> Iterator[Recording]:
    probes: dict[Path, list[Path]] = {}
    for file in files:
        if is_probe_file(file):
            probes.setdefault(file.parent, []).append(file)
        else:
            yield read_as(WAVEFORM_FORMATS, file, choices)
    for folder, own in probes.items():
        yield read_run(folder, own)


def _selected(recording: Recording, select: int | None) -> dict[str, Record]:
    if select is None:
        return recording.records
    labels = list(recording.records)
    if not 1 <= select <= len(labels):
        raise InputError(f"{labels[0]}: --select must be from 1 to {len(labels)}, not {select}")
    return {labels[select - 1]: recording.records[labels[select - 1]]}


def _of_columns(label: str, columns: Columns) -> Recording:
    try:
        table = np.array([columns[name] for name in ("time", *columns)], dtype=float)
        pairs = zip(columns, table[1:], strict=True)
        named = [(name, Signal(label, table[0, :], values)) for name, values in pairs]
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(f"{label}: columns of one length are needed, one of them 'time'") from None
    recording = Recording([Source(label, hashlib.sha256(table.tobytes()).hexdigest())])
    recording.records[label] = record_of(label, named)
    if unused := [excerpt(name) for name in columns if name != "time" and not key_of(name)]:
        recording.notices.append(f"{label}: no use was made of the {listed('column', unused)}.")
    return recording
