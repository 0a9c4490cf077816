"""Reading a MOSFET's S-parameters along with its curves, in whatever mixture they are given."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import skrf

from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.folders import (
    condensed,
    is_visible_file,
    refusal_notice,
    unread_in_folders,
)
from cardsmith.measurements.formats.known import holds_network
from cardsmith.measurements.formats.mosfets.sweeps import MosFile
from cardsmith.measurements.formats.read_mosfets import (
    MosItem,
    holds_curves,
    mosfet_files,
    read_mos_data,
)
from cardsmith.measurements.formats.read_transistors import (
    Collection,
    FetItem,
    NoiseFigure,
    items_of,
    transistor_files,
)
from cardsmith.measurements.types.conditions import Conditions

RfMosData: TypeAlias = MosItem | FetItem | Sequence[MosItem | FetItem]


def _network_files(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(p for p in path.iterdir() if is_visible_file(p) and holds_network(p))
    return [path] if path.suffix.lower() == ".toml" or holds_network(path) else []


def _is_all_networks(path: Path, networks: list[Path]) -> bool:
    curves = filter(holds_curves, path.iterdir()) if path.is_dir() else ()
    return bool(networks) and set(curves) <= set(networks)


def rf_mosfet_files(path: Path) -> list[Path]:
    """Return every file that is read for a file, a folder or a manifest of measurements."""
    networks = _network_files(path)
    curves = [] if _is_all_networks(path, networks) else mosfet_files([path])
    return list(dict.fromkeys([*(f for one in networks for f in transistor_files(one)), *curves]))


def read_rf_mos_data(
    data: RfMosData, given: Conditions, networks: Collection, f50: NoiseFigure | None = None
) -> list[MosFile]:
    """Return the files of curves and spectra, and add the S-parameters to `networks`.

    `given` wins over what the files state. A folder's unusable file is passed over with a notice.
    """
    curves: list[MosItem] = []
    folders: list[Path] = []
    for item in items_of(data):
        if isinstance(item, skrf.Network | tuple):
            networks.add_item(item, depleted=False)
            continue
        path = Path(item) if isinstance(item, str | os.PathLike) else None
        inside = _network_files(path) if path else []
        for file in inside:
            try:
                networks.add_paths([file])
            except InputError as refusal:
                if file == path:
                    raise
                networks.notices.append(refusal_notice(file, refusal))
        if path and _is_all_networks(path, inside):
            folders.append(path)
        else:
            curves.append(item)
    if f50 is not None:
        networks.add_noise_figure(f50)
    stated = given.from_origin("an option")
    networks.measurements = [
        replace(one, conditions=stated.over(one.conditions, quietly=True))
        for one in networks.measurements
    ]
    networks.notices = [*condensed(networks.notices), *unread_in_folders(folders, networks.paths)]
    if networks.sources and not curves:
        return []
    return read_mos_data(curves, given, networks.names, networks.paths)
