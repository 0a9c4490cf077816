"""Collecting a transistor's measurements from files, folders and manifests."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import skrf
from numpy.typing import ArrayLike

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.measurements.analysis.one_path import require_whole
from cardsmith.measurements.formats.folders import condensed, files_in, unread_in_folders
from cardsmith.measurements.formats.known import is_network_file
from cardsmith.measurements.formats.networks.analyser_tables import is_network_name
from cardsmith.measurements.formats.networks.network_file import NetworkFile, of_network
from cardsmith.measurements.formats.networks.references import require_applied
from cardsmith.measurements.formats.noise_figures import FIGURE_KEYS, read_noise_figure
from cardsmith.measurements.formats.read_networks import NetworkOrPath, read_networks
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.toml_files import checked_table, read_toml
from cardsmith.measurements.types.conditions import Conditions, read_condition
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.transistor import Measurement

# A network may come with a table of its conditions.
FetItem: TypeAlias = NetworkOrPath | tuple[skrf.Network, dict[str, float]]
FetData: TypeAlias = FetItem | Sequence[FetItem]
NoiseFigure: TypeAlias = ArrayLike | str | os.PathLike[str]

_CONDITIONS = dict.fromkeys(
    ("vgs", "vds", "length", "width", "finger_width", "fingers", "kelvin"), float | str
)
_MANIFEST_KEYS = {"measurement": list, "columns": dict[str, str | int], **_CONDITIONS}
_MEASUREMENT_KEYS = {"file": str, "f50": str, "depletion": bool, **_CONDITIONS}


@dataclass
class Collection:
    """`correct` de-embeds a network; with it, an .mdm file's first output is taken, the raw one.

    `z0` is the reference of the files that state none. Unless the collection `needs_temperature`,
    one that cannot be read is passed over, as a thickness t=3u of a passive part is.
    """

    correct: Callable[[NetworkFile], NetworkFile] | None = None
    names: ColumnNames = field(default_factory=ColumnNames)
    measurements: list[Measurement] = field(default_factory=list)
    files: list[NetworkFile] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    z0: float | None = None
    needs_temperature: bool = True

    def read(self, data: FetData, depletion: FetData | None, f50: NoiseFigure | None) -> None:
        """Collect all that an extraction is given, with notices of what is left unread."""
        self._require_known_names()
        off_states = items_of(depletion)
        named_off = {path.resolve() for path in files_in(_paths(off_states), is_network_file)}
        for item in items_of(data):
            if isinstance(item, str | os.PathLike) and Path(item).is_dir():
                # A folder may well hold the file that --depletion names.
                inside = files_in([Path(item)], is_network_file)
                self.add_paths(path for path in inside if path.resolve() not in named_off)
            else:
                self.add_item(item, depleted=False)
        if not self.measurements:
            raise InputError("no measurement was given")
        if f50 is not None:
            self.add_noise_figure(f50)
        for item in off_states:
            self.add_item(item, depleted=True)
        self.names.require_used()
        self.require_z0_used()
        given = _paths([*items_of(data), *off_states])
        self.notices = [*condensed(self.notices), *unread_in_folders(given, self.paths)]

    def require_z0_used(self) -> None:
        """Some of the files may state a reference of their own, but not all."""
        if self.z0 is None or any((file.network.z0 == self.z0).all() for file in self.files):
            return
        if not self.files:
            raise InputError("z0 is the reference of S-parameters, and the data holds none")
        require_applied(self.files[0], self.z0)

    def add_item(self, item: FetItem, depleted: bool) -> None:
        if isinstance(item, str | os.PathLike):
            self.add_paths([Path(item)], depleted)
            return
        network, stated = item if isinstance(item, tuple) else (item, {})
        file = of_network(network)
        self.add(file, stated_conditions(str(file.path), stated, "an argument"), depleted)

    def _require_known_names(self) -> None:
        self.names.require_known(
            lambda key: key in FIGURE_KEYS or is_network_name(key),
            "f, NF50, and such as 'S21 (dB)'",
        )

    def add_paths(self, paths: Iterable[Path], depleted: bool = False) -> None:
        for path in files_in(paths, is_network_file):
            self.paths.append(path)
            if path.suffix.lower() == ".toml":
                self._add_manifest(path)
            else:
                self._add_file(path, Conditions(), depleted)

    def add(self, file: NetworkFile, stated: Conditions, depleted: bool) -> None:
        file = self.correct(file) if self.correct else file
        label = f"{file.path.name} {file.variant}".strip()
        _check_noise(file)
        z0 = float(file.network.z0[0, 0].real)
        data, conditions = (
            require_whole(file.sparameters()),
            stated.over(file.conditions, quietly=True),
        )
        # A bias or a size only labels a measurement, but the temperature sets its noise.
        if self.needs_temperature and (cause := conditions.refused.get("kelvin")):
            raise InputError(f"{file.path}: {cause}; correct it, or give kelvin in a manifest")
        doubts = (*conditions.refused.values(), *conditions.notices)
        self.notices += [f"{file.path.name}: {doubt}." for doubt in doubts]
        self.measurements.append(
            Measurement(data, label, conditions, file.noise, z0, None, depleted)
        )
        self.files.append(file)
        self.sources.append(file.source)

    def add_noise_figure(self, f50: NoiseFigure) -> None:
        table = Path(f50) if isinstance(f50, str | os.PathLike) else np.asarray(f50)
        self.add_f50(table, [k for k, m in enumerate(self.measurements) if not m.depleted])

    def add_f50(self, table: Path | RealArray, candidates: list[int]) -> None:
        """Give a 50 ohm noise figure to the one measurement among `candidates`."""
        name = table if isinstance(table, Path) else "the noise figure"
        if len(candidates) != 1:
            raise InputError(
                f"{name}: it fits {len(candidates)} measurements; pair them in a manifest"
            )
        rows = self._read_f50(table) if isinstance(table, Path) else np.array(table, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows):
            raise InputError(f"{name}: rows of frequency and noise figure in dB are needed")
        measurement = self.measurements[candidates[0]]
        top = measurement.data.frequency[-1]
        if not ((rows[:, 0] > 1e-5 * top) & (rows[:, 0] <= 2 * top)).all():
            raise InputError(
                f"{name}: the frequencies lie far from those of the S-parameters; "
                "they are in Hz unless the heading gives a unit, as in 'f (GHz)'"
            )
        if not ((rows[:, 1] >= 0) & (rows[:, 1] < 60)).all():
            raise InputError(f"{name}: a noise figure must be from 0 to 60 dB")
        self.measurements[candidates[0]] = replace(measurement, f50=rows[np.argsort(rows[:, 0])])

    def _read_f50(self, path: Path) -> RealArray:
        table = read_noise_figure(path, self.names)
        self.paths.append(path)
        self.sources.append(table.source)
        self.notices += table.notices
        return table.rows

    def _add_file(self, path: Path, stated: Conditions, depleted: bool) -> None:
        self.paths.append(path)
        output = "first" if self.correct else None
        for file in read_networks(path, output, self.names, z0=self.z0, limited=True):
            self.add(file, stated, depleted)

    def _add_manifest(self, path: Path) -> None:
        table, source = read_toml(path)
        manifest = checked_table(str(path), table, _MANIFEST_KEYS, ["measurement"])
        self.sources.append(source)
        outer = self.names
        if "columns" in manifest and not outer:
            self.names = ColumnNames(manifest["columns"])
            self._require_known_names()
        for number, table in enumerate(manifest["measurement"], 1):
            where = f"{path}, measurement {number}"
            entry = checked_table(where, table, _MEASUREMENT_KEYS, ["file"])
            stated = stated_conditions(where, entry).over(
                stated_conditions(str(path), manifest), quietly=True
            )
            before = len(self.measurements)
            self._add_file(path.parent / entry["file"], stated, entry.get("depletion", False))
            if "f50" in entry:
                self.add_f50(
                    path.parent / entry["f50"], list(range(before, len(self.measurements)))
                )
        if self.names is not outer:
            self.names.require_used()
            self.names = outer


def items_of(data: Any) -> list[Any]:
    """Return one item or a sequence of them as a list. A network may be paired with a table."""
    if data is None:
        return []
    paired = isinstance(data, tuple) and len(data) == 2 and isinstance(data[1], dict)
    paired = paired and isinstance(data[0], skrf.Network)
    return list(data) if isinstance(data, list | tuple) and not paired else [data]


def _paths(items: list[FetItem]) -> list[Path]:
    return [Path(item) for item in items if isinstance(item, str | os.PathLike)]


def transistor_files(path: Path) -> list[Path]:
    """Return every file that is read for a file, a folder or a manifest of measurements."""
    if path.suffix.lower() != ".toml":
        return files_in([path], is_network_file)
    entries = read_toml(path)[0].get("measurement")
    tables = [e for e in entries if isinstance(e, dict)] if isinstance(entries, list) else []
    names = [table.get(key) for table in tables for key in ("file", "f50")]
    return [path, *(path.parent / name for name in names if isinstance(name, str))]


def stated_conditions(
    where: str, entry: Mapping[str, object], origin: str = "the manifest"
) -> Conditions:
    values: dict[str, Any] = {}
    for key in (key for key in _CONDITIONS if entry.get(key) is not None):
        try:
            values[key] = read_condition(
                key, f"{entry[key]}", "K" if key == "kelvin" else ""
            ).number
        except InputError as error:
            raise InputError(
                f"{where}: {entry[key]!r} is no usable value for {key}: {error}"
            ) from None
    return Conditions(**values).from_origin(origin)


def _check_noise(file: NetworkFile) -> None:
    if file.noise is None:
        return
    frequency, figure, magnitude, _, rn = file.noise.T
    usable = (frequency > 0) & (figure >= 0) & (figure < 100) & (np.abs(magnitude) < 1) & (rn >= 0)
    if not usable.all():
        raise InputError(
            f"{file.path}: row {usable.argmin() + 1} of the noise block is not physical: NFmin and "
            "Rn cannot be negative, and |Gamma_opt| must be below 1"
        )
