"""Touchstone 1 and 2, with errors that name the line."""

import math
import re
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.limits import MOST_PORTS
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.networks.network_file import (
    LARGEST_DB,
    NetworkFile,
    complex_values,
    noise_table,
    sorted_network,
    to_scattering,
    without_overflows,
)
from cardsmith.measurements.formats.networks.touchstone_spelling import plainly_spelled
from cardsmith.measurements.formats.networks.touchstone_syntax import (
    FREQUENCY_UNITS,
    Numbers,
    Options,
    scan,
)
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.interpretation import BY_FORMAT, Interpretation, Quantity

_EXTENSION = re.compile(r"\.[syzgh](\d{1,4})p", re.IGNORECASE)
_NOISE_COLUMNS = 5
_FORMS = {"ri": "re and im", "ma": "magnitude and deg", "db": "dB and deg"}
# scikit-rf, which does normalise, writes the same headings with a small f.
_XYCE_HEADINGS = re.compile(r"Freq\W+(?:Re|mag|magdb)([YZ])11\W+(?:Im|ang)\1(?:11)\b")
# Numbers above this, if read as GHz, were meant in a smaller unit.
_HIGHEST_ASSUMED_HERTZ = 1e13


def parse_touchstone(file: TextFile, ports: int | None = None) -> NetworkFile:
    return _Reader(file, ports).read()


class _Reader:
    def __init__(self, file: TextFile, ports: int | None) -> None:
        self.file, self.notices = plainly_spelled(file)
        self.syntax = scan(self.file)
        self.options = self.syntax.options or Options()
        self.version_2 = "version" in self.syntax.keywords
        if not self.syntax.network.lines:
            raise file.error(None, "the file holds no network data")
        if self.syntax.options is None:
            self.notices.append("The file has no option line; GHz, S and MA are assumed.")
        elif not self._states(*FREQUENCY_UNITS):
            self.notices.append("The option line has no unit of frequency, so GHz is assumed.")
        if not self.version_2:
            self._split_off_noise()
        self.ports = ports or self._count("number of ports") or self._ports_of_version_1()
        if self.ports > MOST_PORTS:
            raise file.error(None, f"{self.ports} ports are more than the limit of {MOST_PORTS}")

    def read(self) -> NetworkFile:
        layout = self._choice("matrix format", ("full", "lower", "upper"))
        entries = self.ports**2 if layout == "full" else self.ports * (self.ports + 1) // 2
        table = self._table(self.syntax.network, 1 + 2 * entries, "number of frequencies")
        z0 = self._references()
        s = self._single_ended(self._scattering(self._matrices(table[:, 1:], layout), z0))
        varying = self._port_impedances(len(s))
        if self.options.bare_r_line and varying is None:
            raise self.file.error(
                self.options.bare_r_line,
                "R in the option line needs a resistance, or 'Port Impedance' remarks",
            )
        references = np.tile(z0 + 0j, (len(s), 1)) if varying is None else varying
        definition = "power" if varying is None else self._wave_definition()
        path, frequency = self.file.path, table[:, 0] * self.options.hertz
        if frequency.max() > _HIGHEST_ASSUMED_HERTZ and not self._states(*FREQUENCY_UNITS):
            raise self.file.error(
                None,
                f"no unit of frequency is stated, and {table[:, 0].max():g} GHz is not plausible; "
                "begin the file with an option line such as '# Hz S RI R 50'",
            )
        network, notices = sorted_network(path, frequency, s, references, definition)
        remarks, noise = tuple(self.syntax.remarks), self._noise(network.z0[0, 0].real)
        all_notices = (*self.notices, *notices)
        read = NetworkFile(path, self.file.source, network, remarks, noise, all_notices)
        return replace(read, interpretation=self._interpretation(varying is not None))

    def _states(self, *words: str) -> bool:
        return not set(words).isdisjoint(self.options.stated)

    def _interpretation(self, has_port_impedances: bool) -> Interpretation:
        options = self.options
        unit, form = (
            "the option line" if self._states(*words) else ASSUMED
            for words in (FREQUENCY_UNITS, _FORMS)
        )
        quantities = (
            Quantity("f", "", options.unit, unit),
            Quantity(options.parameter.upper(), "", _FORMS[options.form], form),
        )
        reference = "the option line" if self._states("r") else BY_FORMAT
        if has_port_impedances:
            reference = "the 'Port Impedance' remarks"
        elif "reference" in self.syntax.keywords:
            reference = "[Reference]"
        elif reference == BY_FORMAT and options.parameter == "s" and not self.syntax.noise.lines:
            reference = ASSUMED
        return Interpretation(f"Touchstone {1 + self.version_2}", quantities, reference)

    def _count(self, keyword: str) -> int | None:
        if keyword not in self.syntax.keywords:
            return None
        line, text = self.syntax.keywords[keyword]
        if not re.fullmatch(r"\s*0*[1-9][0-9]{0,8}\s*", text):
            raise self.file.error(line, f"[{keyword}] needs a count, not {excerpt(text.strip())}")
        return int(text)

    def _choice(self, keyword: str, choices: tuple[str, ...]) -> str:
        line, text = self.syntax.keywords.get(keyword, (0, choices[0]))
        if text.strip().lower() not in choices:
            raise self.file.error(line, f"[{keyword}] must be one of {', '.join(choices)}")
        return text.strip().lower()

    def _split_off_noise(self) -> None:
        """Version 1 marks a 2-port's noise block only by a frequency that does not rise."""
        network = self.syntax.network
        rows = 0
        while rows < len(network.counts) and network.counts[-rows - 1] == _NOISE_COLUMNS:
            rows += 1
        start = len(network.values) - rows * _NOISE_COLUMNS
        if rows and start and start % 9 == 0 and network.values[start] <= network.values[start - 9]:
            noise = Numbers(network.values[start:], network.lines[-rows:], network.counts[-rows:])
            self.syntax.noise = noise
            del network.values[start:], network.lines[-rows:], network.counts[-rows:]

    def _ports_of_version_1(self) -> int:
        """Only a line that starts with a frequency has an odd count, which gives the size."""
        match = _EXTENSION.fullmatch(self.file.path.suffix)
        named = int(match[1]) if match else 0
        counts = np.array(self.syntax.network.counts)
        ends = np.cumsum(counts)
        sizes = np.diff(np.append((ends - counts)[counts % 2 == 1], ends[-1]))
        seen = math.sqrt((np.median(sizes) - 1) / 2) if len(sizes) else 0.0
        regular = seen >= 1 and seen.is_integer()
        if named and not (regular and len(sizes) > 1 and (sizes == sizes[0]).all()):
            return named
        if not regular:
            raise self.file.error(
                None, "neither the extension nor the layout gives the ports; name the file .sNp"
            )
        if named and named != seen:
            self.notices.append(f"The extension says {named} ports, but the data has {seen:.0f}.")
        return int(seen)

    def _table(self, numbers: Numbers, width: int, count_keyword: str) -> RealArray:
        values, ends = np.array(numbers.values), np.cumsum(numbers.counts)

        def line_of(index: int) -> int:
            return numbers.lines[int(np.searchsorted(ends, index, side="right"))]

        starts = np.arange(0, len(values), width)
        adrift = starts[1:][~np.isin(starts[1:], ends)]
        if len(adrift):
            raise self.file.error(
                line_of(adrift[0] - width),
                f"values are missing or surplus here; each frequency needs {width} numbers",
            )
        if len(values) % width:
            raise self.file.error(
                numbers.lines[-1],
                f"the file is cut short: the last frequency has {len(values) % width} "
                f"of its {width} numbers",
            )
        table = values.reshape(-1, width)
        cleaned = without_overflows(table)
        usable = np.isfinite(table if numbers is self.syntax.network else cleaned)
        usable[:, 0] = np.isfinite(cleaned[:, 0])
        if self.options.form == "db" and numbers is self.syntax.network:
            # A huge negative number of dB is how some programs write a magnitude of zero.
            decibels = table[:, 1::2]
            cleaned[:, 1::2] = np.where(decibels < 0, decibels, cleaned[:, 1::2])
            usable[:, 1::2] = (decibels < np.inf) & ~(cleaned[:, 1::2] >= LARGEST_DB)
        if not usable.all():
            index = int(usable.argmin())
            raise self.file.error(line_of(index), f"{values[index]:g} is not a usable value")
        if (table[:, 0] < 0).any():
            negative = int(table[:, 0].argmin()) * width
            raise self.file.error(line_of(negative), "the frequency is negative")
        stated = self._count(count_keyword)
        if stated and stated != len(table):
            line = self.syntax.keywords[count_keyword][0]
            raise self.file.error(line, f"{stated} frequencies are announced, {len(table)} follow")
        return cleaned

    def _matrices(self, pairs: RealArray, layout: str) -> ComplexArray:
        values = complex_values(pairs[:, 0::2], pairs[:, 1::2], self.options.form)
        if layout == "full":
            matrices: ComplexArray = values.reshape(-1, self.ports, self.ports)
            by_column = self._choice("two-port data order", ("21_12", "12_21")) == "21_12"
            return matrices.mT if self.ports == 2 and by_column else matrices
        rows, columns = (np.tril_indices if layout == "lower" else np.triu_indices)(self.ports)
        matrices = np.empty((len(values), self.ports, self.ports), complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices

    def _references(self) -> RealArray:
        line, values = None, self.options.resistances
        if "reference" in self.syntax.keywords:
            line, text = self.syntax.keywords["reference"]
            try:
                values = [float(word) for word in text.split()]
            except ValueError:
                values = []
        if len(values) not in (1, self.ports) or not all(0 < value < 1e12 for value in values):
            raise self.file.error(line, f"{self.ports} positive reference resistances are needed")
        return np.broadcast_to(values, self.ports)

    def _scattering(self, matrices: ComplexArray, z0: RealArray) -> ComplexArray:
        kind = self.options.parameter
        if kind == "s":
            return matrices
        if kind in "gh" and self.ports != 2:
            raise self.file.error(None, f"{kind.upper()}-parameters exist only for two ports")
        z0 = np.array([z0[mode[1]] * {"d": 2, "c": 0.5, "s": 1}[mode[0]] for mode in self._modes()])
        normalised = not self.version_2 and self._is_normalised()
        try:
            return to_scattering(kind, matrices, np.ones(self.ports) if normalised else z0)
        except np.linalg.LinAlgError:
            raise self.file.error(None, "the data has no S-parameters at this reference") from None

    def _is_normalised(self) -> bool:
        """Version 1 stores Y and Z normalised to R, but Xyce writes them as they are."""
        name = f"{self.options.parameter.upper()}-parameters"
        if self.options.unit == "Hz" and any(map(_XYCE_HEADINGS.match, self.syntax.remarks)):
            self.notices.append(f"The headings are Xyce's, whose {name} are not normalised.")
            return False
        if set(self.options.resistances) != {1.0}:
            self.notices.append(f"The {name} were taken as normalised to R, as in Touchstone 1.")
        return True

    def _modes(self) -> list[tuple[str, int, int]]:
        """Return each row's kind (single-ended, differential or common) and its two ports."""
        if "mixed-mode order" not in self.syntax.keywords:
            return [("s", port, port) for port in range(self.ports)]
        line, text = self.syntax.keywords["mixed-mode order"]
        found = re.findall(r"([sdc])([0-9]{1,4})(?:\s*,\s*([0-9]{1,4}))?", text.lower())
        modes = [(kind, int(one) - 1, int(other or one) - 1) for kind, one, other in found]
        inside = all(0 <= port < self.ports for mode in modes for port in mode[1:])
        if len(modes) == self.ports and inside:
            mixing = _mixing(modes)
            if np.allclose(mixing @ mixing.T, np.eye(self.ports)):
                return modes
        raise self.file.error(line, "each port must appear once as S, or in one D and one C pair")

    def _single_ended(self, s: ComplexArray) -> ComplexArray:
        if "mixed-mode order" not in self.syntax.keywords:
            return s
        self.notices.append("The mixed-mode data was converted to single-ended ports.")
        mixing = _mixing(self._modes())
        return mixing.T @ s @ mixing

    def _port_impedances(self, count: int) -> ComplexArray | None:
        blocks = self.syntax.port_impedances
        if not blocks or self.options.parameter != "s":
            return None
        sizes = {len(block) for block in blocks}
        if len(blocks) != count or sizes not in ({2 * self.ports}, {2 * self.ports**2}):
            raise self.file.error(
                None, "the 'Port Impedance' remarks do not cover every port and frequency"
            )
        values = np.array(blocks).view(complex)
        # A terminal solution lists the whole matrix.
        return values if values.shape[1] == self.ports else values[:, :: self.ports + 1]

    def _wave_definition(self) -> str:
        stated = re.search(r"uses the (power|pseudo) definition", " ".join(self.syntax.remarks))
        return stated[1] if stated else "traveling"

    def _noise(self, z0: float) -> RealArray | None:
        if not self.syntax.noise.lines:
            return None
        table = self._table(self.syntax.noise, _NOISE_COLUMNS, "number of noise frequencies")
        frequency, figure, magnitude, angle, rn = table.T
        # Noise data refers to the option line, whatever [Reference] says (Touchstone 2.0).
        stated = self.options.resistances[0]
        optimum, ohms = (
            complex_values(magnitude, angle, "ma"),
            rn * (1 if self.version_2 else stated),
        )
        hertz = frequency * self.options.hertz
        if stated == z0:
            return np.column_stack([hertz, figure, magnitude, angle, ohms])
        return noise_table(hertz, figure, optimum, ohms, stated, z0)


def _mixing(modes: list[tuple[str, int, int]]) -> RealArray:
    """Return the orthogonal matrix from single-ended waves to the listed modes."""
    mixing = np.zeros((len(modes), len(modes)))
    for row, (kind, one, other) in enumerate(modes):
        mixing[row, other] = -1 if kind == "d" else 1
        mixing[row, one] = 1
        mixing[row] /= 1 if kind == "s" else math.sqrt(2)
    return mixing
