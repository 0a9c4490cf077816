"""Paths to ref that are too weak to be the purpose of a part, and strong enough to shift a bias."""

from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.models.nport import NPort

# Below this many references, a path to ref takes a tenth of a signal, as terminations and pads do.
_LEAST_REFERENCES = 10
# Above this, it takes under 1 % from a bias that is fed through 10 kohm.
_MOST_OHMS = 1e6
# Pins share one leak if the resistance between them is under this share of it.
_JOINED_SHARE = 0.1
# Two values are alike if they differ by less than this share.
_ALIKE = 0.5


class Leak(NamedTuple):
    """`ports` are joined at DC and numbered from 1. The leak is `in_data`, or else extrapolated."""

    ports: tuple[int, ...]
    ohms: float
    in_data: bool


def leaks(model: NPort, ohms: RealArray) -> list[Leak]:
    """Return the leaks among an ohmmeter's readings, without those that the user stated."""
    record, found = model.record, []
    stated = record.options.get("dc_resistance") if record else None
    for ports in _joined_ports(ohms):
        to_ref = float(ohms[0, ports].min())
        if not _LEAST_REFERENCES * model.z0[np.subtract(ports, 1)].max() < to_ref < _MOST_OHMS:
            continue
        if isinstance(stated, dict) and any(f"{port},0" in stated for port in ports):
            continue
        in_data = _is_in_data(model, ports)
        if not (in_data and _is_a_resistor(model, ports)):
            found.append(Leak(tuple(ports), to_ref, in_data))
    return found


def _joined_ports(ohms: RealArray) -> list[list[int]]:
    groups, left = [], list(range(1, len(ohms)))
    while left:
        first = left[0]
        groups.append([k for k in left if ohms[first, k] <= _JOINED_SHARE * ohms[first, 0]])
        left = [k for k in left if k not in groups[-1]]
    return groups


def _common_mode(model: NPort, ports: list[int]) -> RealArray:
    """Return the wave that puts the same voltage on these ports."""
    wave = np.isin(np.arange(model.ports) + 1, ports) / np.sqrt(model.z0)
    unit: RealArray = wave / np.linalg.norm(wave)
    return unit


def _is_in_data(model: NPort, ports: list[int]) -> bool:
    """Return whether the lowest sample takes the current that the model takes at DC."""
    if model.record is None or not len(model.record.frequency):
        return False
    wave = _common_mode(model, ports)
    at_dc, lowest = (1 - wave @ s @ wave for s in (model(0.0), model.record.s[0]))
    return bool(abs(lowest - at_dc) < _ALIKE * abs(at_dc))


def _is_a_resistor(model: NPort, ports: list[int]) -> bool:
    """Return whether the part is a lone element to ref, or still resistive in mid-band."""
    assert model.record is not None
    inside, wave = np.ix_(*[np.subtract(ports, 1)] * 2), _common_mode(model, ports)
    wave = wave[np.subtract(ports, 1)]
    at_dc = model(0.0)[inside]
    change = model.record.s[len(model.record.s) // 2][inside] - at_dc
    others = np.eye(len(ports)) - np.outer(wave, wave)
    is_lone = np.linalg.norm(others @ change @ others) <= _ALIKE * abs(wave @ change @ wave)
    return bool(is_lone or np.linalg.norm(change) < abs(1 - wave @ at_dc @ wave))
