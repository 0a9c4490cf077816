"""Reading network parameters from any file that holds them, or from a program's network."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import skrf

from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.file_names import from_name
from cardsmith.measurements.formats.known import NETWORK_FORMATS, Choices, read_as
from cardsmith.measurements.formats.networks.network_file import NetworkFile, of_network
from cardsmith.measurements.formats.networks.references import with_reference
from cardsmith.measurements.formats.remarks import from_remarks
from cardsmith.measurements.formats.tables.column_names import ColumnNames

NetworkOrPath: TypeAlias = skrf.Network | str | os.PathLike[str]

# A message lists this many of a file's networks.
_MOST_OFFERED = 6


def read_networks(
    path: Path,
    output: str | None = None,
    names: ColumnNames | None = None,
    *,
    z0: float | None = None,
    limited: bool = False,
) -> list[NetworkFile]:
    """Return a file's networks, one for each bias, with the conditions that it states.

    `output` names which S-parameters of an .mdm file to take; by default, its last. `Choices`
    describes the rest.
    """
    choices = Choices(names or ColumnNames(), output, z0=z0, limited=limited)
    found = [with_reference(one, z0) for one in read_as(NETWORK_FORMATS, path, choices)]
    named = from_name(path.stem)
    return [
        replace(n, conditions=n.conditions.over(from_remarks(n.remarks)).over(named)) for n in found
    ]


def read_one_network(
    data: NetworkOrPath,
    output: str | None = None,
    select: int | None = None,
    names: ColumnNames | None = None,
    *,
    z0: float | None = None,
    limited: bool = False,
) -> NetworkFile:
    """Of a file with several networks, `select` is the number of the one to take, from 1."""
    if not isinstance(data, str | os.PathLike):
        return of_network(data)
    found = read_networks(Path(data), output, names, z0=z0, limited=limited)
    if select is None and len(found) == 1:
        return found[0]
    if select is None or not 1 <= select <= len(found):
        offered = enumerate(found[:_MOST_OFFERED], 1)
        choices = "; ".join(f"{k}: {n.variant}" for k, n in offered if n.variant)
        raise InputError(
            f"{data}: the file holds {len(found)} networks, and one is needed; "
            f"fit takes --select 1 to {len(found)}" + (f" ({choices})" if choices else "")
        )
    return found[select - 1]
