"""The table of file formats: how each is recognised, and what reads it.

To add a format, write its reader in the folder for what it holds, and give it a line here. Every
command, the search of folders and the packing of a release then know it.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.mdm import is_mdm, parse_mdm
from cardsmith.measurements.formats.networks.analyser_tables import (
    is_analyser_table,
    is_frequency_table,
    parse_analyser_table,
)
from cardsmith.measurements.formats.networks.citi import is_citi, parse_citi
from cardsmith.measurements.formats.networks.mdif import is_mdif, parse_mdif
from cardsmith.measurements.formats.networks.mdm_networks import networks_of_mdm
from cardsmith.measurements.formats.networks.network_file import NetworkFile
from cardsmith.measurements.formats.networks.touchstone import parse_touchstone
from cardsmith.measurements.formats.sizes import require_network_size
from cardsmith.measurements.formats.tables.column_names import ColumnNames
from cardsmith.measurements.formats.tables.workbooks import is_workbook
from cardsmith.measurements.formats.text import Opened
from cardsmith.measurements.formats.waveforms.signal_tables import (
    is_signal_table,
    parse_signal_table,
    require_table_size,
)
from cardsmith.measurements.formats.waveforms.signals import Recording
from cardsmith.measurements.formats.waveforms.spice_raw import (
    is_raw,
    recording_of_raw,
    require_raw_size,
)
from cardsmith.measurements.types.conditions import Conditions

if TYPE_CHECKING:
    from cardsmith.measurements.formats.mosfets.sweeps import MosFile

Content = TypeVar("Content")


@dataclass(frozen=True)
class Choices:
    """What the user says about the files: column names, an .mdm file's output, and conditions.

    z0: the reference of S-parameters that state none. limited: whether all of the data is to be
    used, so that a file past the limits can be refused unread.
    """

    names: ColumnNames = field(default_factory=ColumnNames)
    output: str | None = None
    conditions: Conditions = field(default_factory=Conditions)
    z0: float | None = None
    limited: bool = False


@dataclass(frozen=True)
class Format(Generic[Content]):
    """A file is read by the first format that `recognises` its content, or else by the last one.

    `suffixes` is a pattern for the files to take from a folder. If other data `shares_suffixes`,
    such a file is taken only when it is recognised. `require_size` refuses an oversize file early.
    """

    suffixes: str
    recognises: Callable[[Opened, Choices], bool]
    read: Callable[[Opened, Choices], Content]
    require_size: Callable[[Opened, Choices], None] = lambda *_: None
    shares_suffixes: bool = False


_TABLES, _NO_SUFFIX = "csv|tsv|xls[xm]?", "(?!)"


def _of_rows(file: Opened, _: Choices) -> None:
    if not is_workbook(file.path):
        require_network_size(file, wraps=False)


def _of_wrapped_lines(file: Opened, _: Choices) -> None:
    require_network_size(file, wraps=True)


NETWORK_FORMATS: Sequence[Format[list[NetworkFile]]] = (
    Format(
        "mdm",
        lambda file, _: is_mdm(file.head),
        lambda file, choices: networks_of_mdm(parse_mdm(file.text), choices.output),
        _of_rows,
    ),
    Format(
        "cti|citi",
        lambda file, _: is_citi(file.head),
        lambda file, _: parse_citi(file.text),
        _of_rows,
    ),
    # Keysight's tables have BEGIN lines too, so they come before MDIF.
    Format(
        _TABLES,
        lambda file, choices: is_analyser_table(file, choices.names),
        lambda file, choices: parse_analyser_table(file, choices.names),
        _of_rows,
        shares_suffixes=True,
    ),
    # This is never taken from a folder. It is read only to say what it lacks.
    Format(
        _NO_SUFFIX,
        lambda file, choices: is_frequency_table(file) and not is_signal_table(file, choices.names),
        lambda file, choices: parse_analyser_table(file, choices.names),
        _of_rows,
    ),
    Format(
        "mdf|mdif",
        lambda file, _: is_mdif(file.head),
        lambda file, _: parse_mdif(file.text),
        _of_wrapped_lines,
    ),
    Format(
        r"[syzgh]\d+p|ts",
        lambda *_: False,
        lambda file, _: [parse_touchstone(file.text)],
        _of_wrapped_lines,
    ),
)

# One run of openEMS is several files, so `read_waveforms` gathers those by their names first.
WAVEFORM_FORMATS: Sequence[Format[Recording]] = (
    Format(
        "raw",
        lambda file, _: is_raw(file),
        lambda file, _: recording_of_raw(file),
        lambda file, _: require_raw_size(file),
    ),
    Format(
        f"{_TABLES}|prn",
        lambda file, choices: is_signal_table(file, choices.names),
        lambda file, choices: parse_signal_table(file, choices.names),
        lambda file, choices: require_table_size(file, choices.names),
    ),
)


# The readers of curves load late, since a command on S-parameters has no use for them.
def _curves_of_mdm(file: Opened, choices: Choices) -> "MosFile":
    from cardsmith.measurements.formats.mosfets.files import curves_of_mdm

    return curves_of_mdm(parse_mdm(file.text), choices.conditions)


def _curves_of_tables(file: Opened, choices: Choices) -> "MosFile":
    from cardsmith.measurements.formats.mosfets.files import curves_of_tables

    return curves_of_tables(file, choices.conditions, choices.names)


MOSFET_FORMATS: Sequence[Format["MosFile"]] = (
    Format("mdm", lambda file, _: is_mdm(file.head), _curves_of_mdm),
    Format(_TABLES, lambda *_: False, _curves_of_tables),
)


def read_as(formats: Sequence[Format[Content]], path: Path, choices: Choices) -> Content:
    file = Opened(path)
    chosen = next((one for one in formats if one.recognises(file, choices)), formats[-1])
    if choices.limited:
        chosen.require_size(file, choices)
    return chosen.read(file, choices)


def is_recognised(formats: Sequence[Format[Content]], path: Path, choices: Choices) -> bool:
    """Whether the content of a file shows one of these formats."""
    return _shows(path, lambda file: any(one.recognises(file, choices) for one in formats))


def _shows(path: Path, test: Callable[[Opened], bool]) -> bool:
    """An unreadable file shows nothing, and a pipe is left untouched."""
    try:
        return path.is_file() and test(Opened(path))
    except InputError:
        return False


def is_taken(formats: Sequence[Format[Content]], path: Path) -> bool:
    """Whether a folder's file is read as one of these formats."""
    return any(
        not one.shares_suffixes or is_recognised([one], path, Choices())
        for one in formats
        if re.fullmatch(one.suffixes, path.suffix[1:], re.IGNORECASE)
    )


def is_network_file(path: Path) -> bool:
    return is_taken(NETWORK_FORMATS, path)


def holds_network(path: Path) -> bool:
    """Whether a file holds S-parameters, where curves might stand in a file of its suffix too."""
    if not is_mosfet_file(path):
        return is_network_file(path)
    return _shows(path, lambda file: _shows_scattering(file, Choices()))


def shows_network(path: Path, choices: Choices) -> bool:
    """Whether a file's content shows S-parameters, whatever its suffix."""
    return _shows(
        path,
        lambda file: (
            _shows_scattering(file, choices)
            or is_citi(file.head)
            or (is_mdif(file.head) and not is_frequency_table(file))
        ),
    )


def _shows_scattering(file: Opened, choices: Choices) -> bool:
    """IC-CAP's header marks an output of S-parameters with an S."""
    if not is_workbook(file.path) and is_mdm(file.head):
        return any(line.split()[1:2] == ["S"] for line in file.head.lines)
    return is_analyser_table(file, choices.names)


def is_mosfet_file(path: Path) -> bool:
    return is_taken(MOSFET_FORMATS, path)
