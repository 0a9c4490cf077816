"""Finding out what each file holds, by the readers of the commands that make models."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from cardsmith.checking.findings import Findings
from cardsmith.checking.mosfets import of_mosfet, of_noise_figure
from cardsmith.checking.networks import of_network
from cardsmith.checking.waveforms import of_waveforms
from cardsmith.common.errors import InputError
from cardsmith.common.progress import progress
from cardsmith.measurements.formats import known
from cardsmith.measurements.formats.folders import is_visible_file, unread_in_folders
from cardsmith.measurements.formats.mosfets.columns import KNOWN_NAMES, NAMES
from cardsmith.measurements.formats.networks.analyser_tables import is_network_name
from cardsmith.measurements.formats.networks.references import USUAL_Z0, require_applied
from cardsmith.measurements.formats.noise_figures import read_noise_figure
from cardsmith.measurements.formats.read_mosfets import read_mos_file
from cardsmith.measurements.formats.read_networks import read_networks, read_one_network
from cardsmith.measurements.formats.read_transistors import Collection
from cardsmith.measurements.formats.read_waveforms import read_waveforms
from cardsmith.measurements.formats.sizes import Oversize
from cardsmith.measurements.formats.tables.blocks import NoTable
from cardsmith.measurements.formats.waveforms.openems import is_probe_file
from cardsmith.measurements.formats.waveforms.signal_tables import is_signal_name
from cardsmith.measurements.types.condition_record import ASSUMED


@dataclass
class Inspection:
    """`refusals` say why files of a folder could not be read. A named file's refusal is raised."""

    choices: known.Choices
    select: int | None = None
    findings: list[Findings] = field(default_factory=list)
    refusals: list[InputError] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def add(self, paths: Sequence[Path]) -> None:
        self.choices.names.require_known(
            lambda key: KNOWN_NAMES.get(key) or is_network_name(key) or is_signal_name(key),
            f"{NAMES}; time and such as a1 or v1; or such as 'S21 (dB)'",
        )
        for path in paths:
            if path.is_dir():
                self._add_folder(path)
            elif not is_probe_file(path):
                self.findings += self._of_file(path)
        if probes := [path for path in paths if is_probe_file(path) and not path.is_dir()]:
            self.findings += self._waveforms(*probes)
        if not self.findings:
            raise self.refusals[0]
        self.choices.names.require_used()

    def _add_folder(self, folder: Path) -> None:
        files = list(_data_files(folder))
        if not files:
            raise InputError(f"{folder}: the folder holds no data files that cardsmith reads")
        if any(map(is_probe_file, files)):
            self.findings += self._waveforms(folder)
            return
        if all(self._readers(path)[0] == self._waveforms for path in files):
            # The runs make one model. If they do not, each file is still worth a look.
            with suppress(InputError):
                self.findings += self._waveforms(folder)
                return
        for path in files:
            progress.info("reading %s", path.name)
            try:
                self.findings += self._of_file(path)
            except InputError as refusal:
                self.refusals.append(refusal)
        self.notices += unread_in_folders([folder], files)

    def _of_file(self, path: Path) -> list[Findings]:
        """Of several readers that fail, the first that found something of its own says why."""
        refusals = []
        for read in self._readers(path):
            try:
                return read(path)
            except Oversize:
                raise
            except InputError as refusal:
                refusals.append(refusal)
        raise min(refusals, key=lambda refusal: isinstance(refusal, NoTable))

    def _readers(self, path: Path) -> list[Callable[[Path], list[Findings]]]:
        if path.suffix.lower() == ".toml":
            return [self._manifest]
        if known.shows_network(path, self.choices):
            return [self._networks]
        # A MOSFET's table may have a column of times, or of frequencies.
        if known.is_recognised(known.WAVEFORM_FORMATS, path, self.choices):
            return [self._waveforms, self._mosfet]
        if known.is_recognised(known.NETWORK_FORMATS, path, self.choices):
            last = [] if path.suffix.lower() == ".mdm" else [self._networks]
            return [self._mosfet, self._noise_figure, *last]
        if known.is_mosfet_file(path):
            return [self._mosfet, self._noise_figure, self._unnamed_waveforms]
        if known.is_network_file(path):
            return [self._networks]
        return [self._mosfet, self._networks]

    def _networks(self, path: Path) -> list[Findings]:
        names, z0 = self.choices.names, self.choices.z0
        if self.select is None:
            files = read_networks(path, None, names, z0=z0, limited=True)
        else:
            files = [read_one_network(path, None, self.select, names, z0=z0, limited=True)]
        for file in files:
            require_applied(file, z0)
        given = self.choices.conditions.from_origin("an option")
        return [of_network(replace(f, conditions=given.over(f.conditions, True))) for f in files]

    def _manifest(self, path: Path) -> list[Findings]:
        read = Collection(names=self.choices.names, z0=self.choices.z0)
        read.add_paths([path])
        self.notices += read.notices
        pairs = zip(read.files, read.measurements, strict=True)
        return [of_network(replace(file, conditions=one.conditions)) for file, one in pairs]

    def _waveforms(self, *paths: Path) -> list[Findings]:
        z0 = self.choices.z0
        waves = read_waveforms(
            paths, USUAL_Z0 if z0 is None else z0, self.choices.names, self.select
        )
        return [of_waveforms(waves, ASSUMED if z0 is None else "--z0")]

    def _unnamed_waveforms(self, path: Path) -> list[Findings]:
        """A workbook does not show its kind, so its failure as waveforms says little."""
        try:
            return self._waveforms(path)
        except InputError as refusal:
            raise NoTable(str(refusal)) from None

    def _mosfet(self, path: Path) -> list[Findings]:
        return [of_mosfet(path, read_mos_file(path, self.choices.conditions, self.choices.names))]

    def _noise_figure(self, path: Path) -> list[Findings]:
        return [of_noise_figure(path, read_noise_figure(path, self.choices.names))]


def _data_files(folder: Path) -> Iterator[Path]:
    """A folder without data files of its own is entered, since it may have one for each die."""

    def own(place: Path) -> list[Path]:
        return sorted(filter(_is_data_file, filter(is_visible_file, place.iterdir())))

    inner = sorted(path for path in folder.iterdir() if path.is_dir() and path.name[0] != ".")
    yield from own(folder) or (path for place in inner for path in own(place))


def _is_data_file(path: Path) -> bool:
    tables = known.is_mosfet_file(path) or known.is_taken(known.WAVEFORM_FORMATS, path)
    return tables or is_probe_file(path) or known.is_network_file(path)
