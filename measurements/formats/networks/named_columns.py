"""What CITI and MDIF share: columns named like S[2,1], once for each value of other variables."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.limits import MOST_PORTS
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.networks.network_file import (
    NetworkFile,
    sorted_network,
    to_scattering,
    without_overflows,
)
from cardsmith.measurements.formats.networks.references import USUAL_Z0, reference_remarks
from cardsmith.measurements.formats.tables.table import unused_columns
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.condition_record import ASSUMED
from cardsmith.measurements.types.conditions import from_pairs
from cardsmith.measurements.types.interpretation import BY_FORMAT, Interpretation, Quantity

ENTRY = re.compile(r"([syz])(?:[\[(](\d{1,4}),(\d{1,4})[\])]|(\d)(\d))?")
_REFERENCE = re.compile(r"portz[\[(](\d{1,4})[\])]")

# A remark on the whole file stands within its first lines.
_REMARK_LINES = 50

# Lines with their numbers.
Lines = list[tuple[int, str]]


def statements(file: TextFile, remark: str) -> Lines:
    stripped = ((n, line.partition("!")[0].strip()) for n, line in enumerate(file.lines, 1))
    return [(n, line) for n, line in stripped if line and not line.startswith(remark)]


def usable_values(file: TextFile, line: int | None, values: list[float]) -> RealArray:
    """An instrument's overflow code becomes NaN."""
    if not np.isfinite(values).all():
        raise file.error(line, "a value here is not a usable number")
    return without_overflows(np.array(values))


def network_of(
    file: TextFile,
    line: int | None,
    frequency: RealArray,
    columns: dict[str, ComplexArray],
    format_name: str,
) -> NetworkFile:
    matrices: dict[str, dict[tuple[int, int], ComplexArray]] = {}
    for name, values in columns.items():
        if m := ENTRY.fullmatch(name):
            matrices.setdefault(m[1], {})[int(m[2] or m[4] or 1), int(m[3] or m[5] or 1)] = values
    kind = min(matrices, default="s")
    entries = matrices.get(kind, {})
    ports = math.isqrt(len(entries))
    if not 0 < ports <= MOST_PORTS or sorted(entries) != list(
        itertools.product(range(1, ports + 1), repeat=2)
    ):
        raise file.error(line, f"no full S, Y or Z matrix is among {excerpt(' '.join(columns))}")
    s = np.transpose([entries[key] for key in sorted(entries)]).reshape(-1, ports, ports) + 0j
    z0 = np.full(s.shape[:2], USUAL_Z0, complex)
    if kind == "s":
        for name, values in columns.items():
            if (m := _REFERENCE.fullmatch(name)) and 0 < int(m[1]) <= ports:
                z0[:, int(m[1]) - 1] = values
    else:
        try:
            s = to_scattering(kind, s, z0[0].real)
        except np.linalg.LinAlgError:
            raise file.error(line, "the data has no S-parameters at 50 ohm") from None
    network, notices = sorted_network(file.path, frequency, s, z0)
    used = [n for n in columns if (n[0] == kind and ENTRY.fullmatch(n)) or _REFERENCE.fullmatch(n)]
    notices += (*unused_columns(file, [name for name in columns if name not in used]),)
    origin = "PortZ" if any(map(_REFERENCE.fullmatch, columns)) else ASSUMED
    quantities = Quantity("f", "", "Hz"), Quantity(kind.upper(), "", "complex")
    read = Interpretation(format_name, quantities, origin if kind == "s" else BY_FORMAT)
    remarks = reference_remarks(line for line in file.lines[:_REMARK_LINES] if line[:1] in "!#")
    return NetworkFile(
        file.path, file.source, network, tuple(remarks), notices=notices, interpretation=read
    )


def labelled(network: NetworkFile, variables: dict[str, str]) -> NetworkFile:
    variant = " ".join(f"{name}={value}" for name, value in variables.items())
    return replace(network, conditions=from_pairs(variables), variant=variant)
