"""Picking and ordering the ports of S-parameters, with a load on each of the others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.common.port_options import MATCHED, REST, Load
from cardsmith.common.units import format_quantity
from cardsmith.common.wording import joined
from cardsmith.measurements.types.sparameters import SParameters

# Open ports that nothing else reaches at DC make the loop singular within this much.
_SINGULAR = 1e-12
# A notice names up to this many ports, and counts more.
_MOST_NAMED = 8


def with_ports(data: SParameters, ports: Sequence[int], loads: Mapping[str, Load]) -> SParameters:
    """Return the data at `ports`, which count from 1. `loads` are by port number, or for REST."""
    named = [int(port) for port in loads if port != REST]
    if (last := max(*ports, *named, 0)) > data.ports:
        raise InputError(f"{data.name}: there is no port {last}; the data has {data.ports} ports")
    kept = np.array(ports) - 1
    others = np.setdiff1d(np.arange(data.ports), kept)
    ends = [loads.get(str(port + 1), loads.get(REST, MATCHED)) for port in others]
    s = data.s[:, kept[:, None], kept]
    gamma = np.array([_reflection(*end) for end in zip(ends, data.z0[others], strict=True)])
    if gamma.any():
        loaded, gamma = others[gamma != 0], gamma[gamma != 0]
        loop = np.eye(len(loaded)) - data.s[:, loaded[:, None], loaded] * gamma
        returned = np.linalg.pinv(loop, _SINGULAR) @ data.s[:, loaded[:, None], kept]
        s = s + data.s[:, kept[:, None], loaded] * gamma @ returned
    notice = _notice(ports, (others + 1).tolist(), ends)
    return replace(data, s=s, z0=data.z0[kept], notices=(*data.notices, notice))


def _reflection(load: Load, z0: float) -> float:
    if isinstance(load, str):
        return {MATCHED: 0.0, "open": 1.0, "short": -1.0}[load]
    return (load - z0) / (load + z0)


def _notice(ports: Sequence[int], others: list[int], ends: list[Load]) -> str:
    kept = ", ".join(map(str, ports))
    sentences = [f"The model's ports are, in this order, the data's {kept}."]
    for load in dict.fromkeys(ends):
        alike = [str(port) for port, end in zip(others, ends, strict=True) if end == load]
        which = f"Ports {joined(alike)} of the data are"
        if len(alike) == 1:
            which = f"Port {alike[0]} of the data is"
        elif len(alike) > _MOST_NAMED:
            which = f"{len(alike)} other ports of the data are"
        how = load if isinstance(load, str) else f"loaded with {format_quantity(load, 'ohm')}"
        sentences.append(f"{which} {'shorted' if how == 'short' else how}.")
    return " ".join(sentences)
