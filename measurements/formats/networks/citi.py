"""CITIfiles: lists of the variables' values, and then one block of numbers for each column."""

import itertools
import math
import re
from dataclasses import dataclass, field

import numpy as np

from cardsmith.common.limits import MOST_POINTS
from cardsmith.measurements.formats.networks.named_columns import (
    labelled,
    network_of,
    statements,
    usable_values,
)
from cardsmith.measurements.formats.networks.network_file import NetworkFile, complex_values
from cardsmith.measurements.formats.networks.touchstone_syntax import numbers_in
from cardsmith.measurements.formats.text import TextFile

_FORMS = {"ri": "ri", "magangle": "ma", "dbangle": "db"}


def is_citi(file: TextFile) -> bool:
    return any(line.lstrip()[:8].upper() == "CITIFILE" for line in file.lines[:200])


@dataclass
class _Package:
    variables: dict[str, int] = field(default_factory=dict)
    forms: dict[str, str] = field(default_factory=dict)
    lists: list[list[float]] = field(default_factory=list)
    blocks: list[tuple[int, list[float]]] = field(default_factory=list)


def parse_citi(file: TextFile) -> list[NetworkFile]:
    packages: list[_Package] = [_Package()]
    values: list[float] | None = None
    for number, line in statements(file, "#"):
        package, (word, *rest) = packages[-1], line.lower().split()
        if word == "citifile":
            packages.append(_Package())
        elif word == "var":
            if len(rest) != 3 or not re.fullmatch(r"[1-9][0-9]{0,8}", rest[2]):
                raise file.error(number, "VAR needs a name, a format and a count")
            package.variables[rest[0]] = int(rest[2])
        elif word == "data":
            if len(rest) < 2 or rest[-1] not in _FORMS:
                raise file.error(number, "DATA needs a name, and RI, MAGANGLE or DBANGLE")
            package.forms["".join(rest[:-1])] = rest[-1]
        elif word in ("var_list_begin", "seg_list_begin"):
            package.lists.append(values := [])
        elif word == "begin":
            package.blocks.append((number, values := []))
        elif word in ("end", "var_list_end", "seg_list_end"):
            values = None
        elif values is not None and word == "seg":
            segment = numbers_in(file, number, " ".join(rest))
            if len(segment) != 3 or not (
                1 <= segment[2] <= MOST_POINTS - len(values) and np.isfinite(segment).all()
            ):
                raise file.error(number, f"SEG needs a start, a stop and 1 to {MOST_POINTS} points")
            values += np.linspace(segment[0], segment[1], int(segment[2])).tolist()
        elif values is not None:
            values += numbers_in(file, number, line.replace(",", " "))
    found = [network for p in packages if p.forms for network in _of_package(file, p)]
    if not found:
        raise file.error(None, "the file holds no network data")
    return found


def _of_package(file: TextFile, package: _Package) -> list[NetworkFile]:
    shape, names = list(package.variables.values()), list(package.variables)
    if [len(values) for values in package.lists] != shape or len(package.blocks) != len(
        package.forms
    ):
        raise file.error(None, "the lists and blocks do not match the VAR and DATA lines")
    axis = next((k for k, name in enumerate(names) if name.startswith("freq")), None)
    if axis is None or len(shape) > 16:
        raise file.error(None, "one of at most 16 variables must be called freq")
    columns = {}
    for (name, form), (line, values) in zip(package.forms.items(), package.blocks, strict=True):
        if len(values) != 2 * math.prod(shape):
            raise file.error(
                line, f"this block needs {math.prod(shape)} pairs, and has {len(values) / 2:g}"
            )
        first, second = usable_values(file, line, values).reshape(-1, 2).T
        data = complex_values(first, second, _FORMS[form])
        columns[name] = np.moveaxis(data.reshape(shape), axis, -1).reshape(-1, shape[axis])
    frequency = usable_values(file, None, package.lists.pop(axis))
    del names[axis]
    return [
        labelled(
            network_of(
                file, None, frequency, {name: rows[k] for name, rows in columns.items()}, "CITI"
            ),
            {name: f"{value:.12g}" for name, value in zip(names, values, strict=True)},
        )
        for k, values in enumerate(itertools.product(*package.lists))
    ]
