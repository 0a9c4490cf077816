"""Telling the data of a bipolar transistor or a diode, once it has failed as a MOSFET's."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.mdm import Mdm
from cardsmith.measurements.formats.tables.table import Table
from cardsmith.measurements.formats.text import TextFile
from cardsmith.measurements.types.conditions import label_key

_TERMINALS = {
    "gate": "g",
    "drain": "d",
    "collector": "c",
    "coll": "c",
    "emitter": "e",
    "base": "b",
    "anode": "a",
    "cathode": "k",
    "diode": "a",
    "forward": "a",
    "reverse": "a",
}
# As in Vce, Ic, I(Vc), Cbe and vc#branch. Vf and Ir are a diode's forward and reverse quantities.
_LETTERED = re.compile(r"(?:abs)?(?:i?v|i|c(?=\D\D))([abcdefgkr])([abcdeks]?)\d*(?:branch)?")
_VOLTAGE = re.compile(r"v[a-z]{0,2}\d*|u|.*volt.*|bias")
_CURRENT = re.compile(r"(?:abs)?i[a-z]{0,2}\d*|j|.*current.*|amps?")
# A junction at half of its top voltage carries far less than this share of its top current. A
# resistor or a transistor's channel carries half or more.
_SHARE_AT_HALF_VOLTAGE = 0.1

_ONLY_MOSFETS = "which cardsmith does not model; ekv takes a MOSFET's data"


def refuse_other_table(table: Table) -> None:
    columns = {column.key: column for column in table.columns if not column.origin}
    _refuse_by_names(table.file, (column.key for column in table.columns))
    pair = _only_pair(columns)
    numbers = {}
    with suppress(InputError):
        numbers = {key: table.values(columns[key], "") for key in pair}
    _refuse_by_shape(table.file, numbers)


def refuse_other_mdm(mdm: Mdm) -> None:
    block = mdm.blocks[0]
    _refuse_by_names(mdm.file, map(label_key, (*mdm.inputs, *block.fixed, *block.columns)))
    if "g" not in _terminals(map(label_key, (*mdm.inputs, *block.fixed))):
        columns = {label_key(name): values for name, values in block.columns.items()}
        _refuse_by_shape(mdm.file, {key: columns[key] for key in _only_pair(columns)})


def refuse_other_columns(file: TextFile, columns: Mapping[str, RealArray]) -> None:
    keyed = {label_key(name): values for name, values in columns.items()}
    _refuse_by_names(file, keyed)
    _refuse_by_shape(file, {key: keyed[key] for key in _only_pair(keyed)})


def _refuse_by_names(file: TextFile, keys: Iterable[str]) -> None:
    """C is also a cathode, B a bulk and E a substrate, so a bipolar transistor needs two."""
    terminals = _terminals(keys)
    if {"c", "e", "g"} <= terminals and "d" not in terminals:
        device = "an insulated-gate bipolar transistor"
    elif "g" in terminals:
        return
    elif len(terminals & {"b", "c", "e"}) > 1:
        device = "a bipolar transistor"
    elif terminals & {"a", "k", "f", "r"}:
        device = "a diode"
    else:
        return
    raise file.error(None, f"this is the data of {device}, {_ONLY_MOSFETS}")


def _terminals(keys: Iterable[str]) -> set[str]:
    found: set[str] = set()
    for key in keys:
        if lettered := _LETTERED.fullmatch(key):
            found.update(lettered.groups())
        found.update(letter for word, letter in _TERMINALS.items() if word in key)
    return found


def _only_pair(keys: Iterable[str]) -> list[str]:
    """Return the voltage and the current of a device with two terminals, or else nothing."""
    keys = list(keys)
    voltages, currents = (list(filter(kind.fullmatch, keys)) for kind in (_VOLTAGE, _CURRENT))
    is_pair = len(voltages) == 1 and currents and "g" not in _terminals(keys)
    return [voltages[0], currents[0]] if is_pair else []


def _refuse_by_shape(file: TextFile, pair: Mapping[str, RealArray]) -> None:
    """Under plain headings a gate sweep can look alike, so the message says how to state one."""
    if pair and _rectifies(*pair.values()):
        raise file.error(
            None,
            f"one voltage and a current that rises exponentially are the data of a diode, "
            f"{_ONLY_MOSFETS}. If this is one, name its columns with --column, and state the "
            "other voltage above the table, as in 'Vg = 1.2'",
        )


def _rectifies(volts: RealArray, amperes: RealArray) -> bool:
    known = np.isfinite(volts) & np.isfinite(amperes)
    if not known.any():
        return False
    volts, amperes = volts[known], np.abs(amperes[known])
    top = int(amperes.argmax())
    forward = volts * np.sign(volts[top])
    halfway = (max(forward.min(), 0) + forward[top]) / 2
    below = amperes[(forward > 0) & (forward <= halfway)]
    return bool(len(below)) and bool(below.max() < _SHARE_AT_HALF_VOLTAGE * amperes[top])
