"""SPICE raw files, binary or ASCII, as ngspice, VACASK, Xyce and LTspice write them.

LTspice differs in four ways. Its header may be in UTF-16. All but the swept vector have single
precision, unless the flags say "double". The flag "fastaccess" stores one vector after the other
in place of one point after the other. And a time may carry a minus sign, which means nothing.

Xyce writes the title only once, however many steps follow, and names a node's voltage without V().
"""

import codecs
import re
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import ComplexArray
from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt, listed
from cardsmith.measurements.formats.sizes import require_wave_size
from cardsmith.measurements.formats.text import Opened
from cardsmith.measurements.formats.waveforms.signals import (
    Recording,
    key_of,
    name_of,
    ports_among,
    record_of,
    unit_of,
)
from cardsmith.measurements.types.interpretation import Interpretation, Quantity
from cardsmith.measurements.types.waves import Signal

_COUNT = re.compile(r"[0-9]{1,12}")
_HEADER_END = re.compile(rb"^(Binary|Values):[ \t]*\r?\n", re.MULTILINE)
# The headers of the first analyses lie within this many bytes.
_HEADER_BYTES = 1 << 20
_NEXT_PLOT = re.compile(rb"^(?:Title|Plotname):", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Plot:
    """One analysis. Vector names are in lower case; the first vector is the swept one."""

    name: str
    vectors: dict[str, ComplexArray]

    @property
    def scale(self) -> ComplexArray:
        return next(iter(self.vectors.values())).real


def is_raw(file: Opened) -> bool:
    return (
        file.path.suffix.lower() == ".raw" or _with_plain_header(file.part(0, 64))[:6] == b"Title:"
    )


def require_raw_size(file: Opened) -> None:
    """A header that announces more than the file can hold is damaged, which reading reports."""
    head = _with_plain_header(file.part(0, _HEADER_BYTES))
    for text in _HEADER_END.split(head)[:-1:2]:
        fields, names = _header(text)
        points = fields.get("No. Points", "")
        is_one_run = names[:1] == ["time"] and "stepped" not in fields.get("Flags", "")
        if is_one_run and _COUNT.fullmatch(points) and int(points) * len(names) < file.size:
            require_wave_size(str(file.path), int(points), ports_among(map(_as_probe, names)))


def _header(text: bytes) -> tuple[dict[str, str], list[str]]:
    """Return the named fields and the names of the vectors."""
    head, _, listing = text.decode("latin-1").partition("\nVariables:")
    fields = dict(re.findall(r"^([\w. ]+):[ \t]*(.*?)\s*$", head, re.MULTILINE))
    names = [words[1].lower() for line in listing.splitlines() if len(words := line.split()) > 1]
    return fields, names


def _as_probe(name: str) -> str:
    """Return a port's bare node, such as p1, as its voltage."""
    return f"v({name})" if re.fullmatch(r"(?:p|port)?_?\d+", name) else name


def recording_of_raw(file: Opened) -> Recording:
    """Each transient analysis, and each step of one, is a run."""
    path, recording = file.path, Recording([file.source])
    plots = parse_raw(file.content, str(path))
    transients = [plot for plot in plots if "time" in plot.vectors]
    if not transients:
        raise InputError(f"{path}: the file holds no transient analysis")
    unused: dict[str, None] = {}
    for number, plot in enumerate(transients, 1):
        label = f"{path}, analysis {number}" if len(transients) > 1 else str(path)
        vectors = {_as_probe(name): vector for name, vector in plot.vectors.items()}
        named = ((name, Signal(label, plot.scale, v.real)) for name, v in vectors.items())
        found = record_of(label, named)
        # A numbered node without a current is inside the circuit, and no port.
        inner = {key for key in found if key[0] == "v" and ("i", key[1]) not in found}
        record = {key: found[key] for key in found if key not in inner} or found
        recording.add(label, record)
        keys = {name: key_of(_as_probe(name)) for name in plot.vectors if name != "time"}
        unused |= dict.fromkeys(name for name, key in keys.items() if key not in record)
        used = (Quantity(name_of(k), n, unit_of(k)) for n, k in keys.items() if k and k in record)
        recording.interpretation = Interpretation(
            "SPICE raw", (Quantity("time", "time", "s"), *used)
        )
    others = [plot.name for plot in plots if "time" not in plot.vectors]
    for noun, names in (("vector", unused), ("plot", others)):
        if names:
            unread = listed(noun, [excerpt(name) for name in names])
            recording.notices.append(f"{path.name}: no use was made of the {unread}.")
    return recording


def parse_raw(content: bytes, name: str) -> list[Plot]:
    plots: list[Plot] = []
    content, position = _with_plain_header(content), 0
    while end := _HEADER_END.search(content, position):
        where = f"{name}, analysis {len(plots) + 1}"
        fields, names = _header(content[position : end.start()])
        counts = [fields.get(key, "") for key in ("No. Points", "No. Variables")]
        if not all(map(_COUNT.fullmatch, counts)) or not names:
            raise InputError(f"{where}: the header does not give the points and variables")
        points, width = map(int, counts)
        if width != len(names):
            raise InputError(f"{where}: {width} variables are announced and {len(names)} listed")
        flags = fields.get("Flags", "").lower().split()
        ltspice = "Offset" in fields and "qspice" not in fields.get("Command", "").lower()
        if end[1] == b"Binary":
            types = _types(width, flags, ltspice)
            vectors, position = _binary(content, end.end(), points, types, "fastaccess" in flags)
        else:
            vectors, position = _ascii(content, end.end(), points, width, "complex" in flags)
        if vectors is None:
            raise InputError(f"{where}: the data is cut short or damaged")
        if ltspice and names[0] == "time":
            vectors[0] = np.abs(vectors[0])
        plots.append(Plot(fields.get("Plotname", ""), dict(zip(names, vectors, strict=True))))
    if not plots:
        raise InputError(f"{name}: this is not a SPICE raw file")
    return plots


def _with_plain_header(content: bytes) -> bytes:
    """Return the content with the text of a UTF-16 file in single bytes."""
    content = content.removeprefix(codecs.BOM_UTF16_LE)
    if not content.startswith("Title:".encode("utf-16-le")):
        return content
    text, mark, data = content.partition("\nBinary:\n".encode("utf-16-le"))
    return (text + mark).decode("utf-16-le", "replace").encode("latin-1", "replace") + data


def _types(width: int, flags: list[str], ltspice: bool) -> list[str]:
    if "complex" in flags:
        return ["<c16"] * width
    return ["<f8"] + ["<f4" if ltspice and "double" not in flags else "<f8"] * (width - 1)


def _binary(
    content: bytes, start: int, points: int, types: list[str], by_vector: bool
) -> tuple[list[ComplexArray] | None, int]:
    """Return the vectors, or None if they are cut short, and where they end."""
    offsets = np.cumsum([0, *(np.dtype(kind).itemsize for kind in types)]).tolist()
    end = start + points * offsets[-1]
    if end > len(content):
        return None, end
    vectors: list[ComplexArray] = []
    with np.errstate(invalid="ignore"):
        for kind, offset in zip(types, offsets, strict=False):
            first = start + offset * (points if by_vector or not points else 1)
            stride = np.dtype(kind).itemsize if by_vector else offsets[-1]
            vector = np.ndarray((points,), kind, content, first, (stride,))
            vectors.append(vector.astype(np.result_type(kind, float), copy=False))
    return vectors, end


def _ascii(
    content: bytes, start: int, points: int, width: int, is_complex: bool
) -> tuple[list[ComplexArray] | None, int]:
    following = _NEXT_PLOT.search(content, start)
    end = following.start() if following else len(content)
    try:
        values = np.array(content[start:end].replace(b",", b" ").split(), dtype=float)
        rows = values.reshape(points, 1 + width * (2 if is_complex else 1))
    except ValueError:
        return None, end
    return list(np.ascontiguousarray(rows[:, 1:]).view(complex if is_complex else float).T), end
