"""Reading the data of a macromodel, which is one network's S-parameters or port waveforms."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.folders import files_in, is_visible_file
from cardsmith.measurements.formats.known import (
    WAVEFORM_FORMATS,
    Choices,
    is_network_file,
    is_recognised,
)
from cardsmith.measurements.formats.networks.analyser_tables import is_network_name
from cardsmith.measurements.formats.networks.network_file import NetworkFile
from cardsmith.measurements.formats.read_networks import NetworkOrPath, read_one_network
from cardsmith.measurements.formats.read_waveforms import (
    Columns,
    holds_waveforms,
    read_waveforms,
    waveform_files,
)
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.text import read_bytes
from cardsmith.measurements.formats.waveforms.openems import is_probe_file
from cardsmith.measurements.formats.waveforms.signal_tables import is_signal_name
from cardsmith.measurements.types.waves import Waveforms

PortData: TypeAlias = NetworkOrPath | Columns | Sequence[NetworkOrPath | Columns]


def read_port_data(
    data: PortData,
    z0: float,
    names: ColumnNames,
    select: int | None = None,
    output: str | None = None,
    *,
    network_z0: float | None = None,
    limited: bool = True,
) -> NetworkFile | Waveforms:
    """`z0` is the reference for waveforms, and `network_z0` for S-parameters that state none.

    `select` and `output` choose within a file. S-parameters of which only a band is to be used
    are not `limited` in size.
    """
    names.require_known(
        lambda key: is_signal_name(key) or is_network_name(key),
        "time and such as a1, b2, v1 or i1; or f and such as 'S21 (dB)' and 'S21 (deg)'",
    )
    given = [*data] if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    items = [Path(item) if isinstance(item, str | os.PathLike) else item for item in given]
    if not items:
        raise InputError("no data was given")
    networks = [item for item in items if not _is_waveform(item, names)]
    if not networks:
        return read_waveforms(items, z0, names, select)
    if len(items) > 1:
        if isinstance(networks[0], Path):
            # A mistyped path is the likelier fault, and this names it.
            read_bytes(networks[0])
        raise InputError(
            f"{networks[0]}: one Touchstone file makes one model; "
            "give it alone, or to cardsmith fit with other such files only"
        )
    return read_one_network(networks[0], output, select, names, z0=network_z0, limited=limited)


def separate_networks(paths: Sequence[Path], names: ColumnNames) -> list[Path]:
    """Return the files of S-parameters, if several or a folder of them were given, and else none.

    A folder that holds waveforms is one model, whatever else lies there.
    """
    if len(paths) == 1 and not paths[0].is_dir():
        return []
    for path in paths:
        if _is_waveform_folder(path, names) if path.is_dir() else holds_waveforms(path, names):
            return []
    files = files_in(paths, is_network_file)
    for path in files:
        if not path.is_file():
            # A mistyped path is found before the work, and this names it.
            read_bytes(path)
    return files


def _is_waveform_folder(folder: Path, names: ColumnNames) -> bool:
    if not any(map(is_network_file, filter(is_visible_file, folder.iterdir()))):
        return True
    try:
        files = waveform_files(folder)
    except InputError:
        return False
    # Any table may hold waveforms, but beside S-parameters it must show that it does.
    return any(
        is_probe_file(file) or is_recognised(WAVEFORM_FORMATS, file, Choices(names))
        for file in files
    )


def _is_waveform(item: object, names: ColumnNames) -> bool:
    return isinstance(item, Mapping) or (isinstance(item, Path) and holds_waveforms(item, names))
