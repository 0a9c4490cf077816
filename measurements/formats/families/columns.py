"""Choosing a family's parameters among all that its files state."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from cardsmith.common.errors import InputError
from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.common.wording import joined, listed, suggestion
from cardsmith.measurements.formats.families.statements import Stated, Statements
from cardsmith.measurements.types.conditions import FIELD_OF, Conditions, label_key
from cardsmith.measurements.types.members import TEMPERATURE, Column

# Files within this many kelvin were measured at the temperature of one room.
_ONE_TEMPERATURE = 15
# A value in this range without a unit is taken for a length, unless its name says otherwise.
_LENGTHS = (1e-8, 0.1)
# What a transistor's instance calls each condition, and its unit.
_OF_TRANSISTORS = {
    "vgs": ("vgs", "V"),
    "vds": ("vds", "V"),
    "vbs": ("vbs", "V"),
    "length": ("l", "m"),
    "width": ("w", "m"),
    "finger_width": ("wf", "m"),
    "fingers": ("nf", ""),
}


@dataclass(frozen=True)
class Sources:
    """What is stated of one member.

    The user `gave` some values for this purpose, in a table, a pattern or a sweep. Others were
    `found` in its remarks and its name, which hold much that is no parameter.
    """

    label: str
    gave: Statements
    found: Statements
    conditions: Conditions


def condition_of(name: str) -> str:
    """Return the transistor's condition that a parameter stands for, if any."""
    field = FIELD_OF.get(label_key(name), "")
    field = {"vg": "vgs", "vd": "vds", "vb": "vbs"}.get(field, field)
    return field if field in _OF_TRANSISTORS else ""


def choose_columns(
    members: Sequence[Sources], of_transistors: bool, wanted: Collection[str]
) -> tuple[list[Column], list[str]]:
    """Return the parameters, and notices. What was only found is used where it is needed."""
    given = _columns(members, [one.gave for one in members], must_be_whole=True)
    known = _columns(members, [_conditions(one.conditions, of_transistors) for one in members])
    found = _columns(members, [one.found for one in members])
    if of_transistors:
        given, known = (
            [replace(c, condition=condition_of(c.name)) for c in x] for x in (given, known)
        )
        found = [column for column in found if not condition_of(column.name)]
    known = [column for column in known if _is_new(column, given)]
    # The temperature has a stricter reader of its own, whose finding is among the known ones.
    found = [c for c in found if c.name != TEMPERATURE and _is_new(c, [*given, *known])]
    if wanted:
        columns = _selected([*given, *known, *found], [name.lower() for name in wanted])
    else:
        columns = [*given, *(column for column in known if not _is_one_room(column))]
        if _twins(columns, len(members)):
            for column in (column for column in found if column.varies):
                # A remark and the file's name often say the same in other words.
                if all(column.values != other.values for other in columns):
                    columns.append(column)
    # A transistor's name is full of tokens, such as 12x5u, which its conditions have covered.
    offered = [*given, *known, *(c for c in found if not of_transistors or c.origin == "remarks")]
    used, notices = {column.values for column in columns}, []
    if unused := [c.name for c in offered if c.varies and c.values not in used]:
        notices.append(f"Not taken as parameters, though they vary: {joined(unused)}.")
    return columns, notices


def _conditions(conditions: Conditions, of_transistors: bool) -> Statements:
    stated: Statements = {}
    origins = conditions.origins
    if of_transistors:
        whole = conditions.completed().known
        has_fingers = "finger_width" in origins or "fingers" in origins
        skipped = ("width",) if has_fingers else ("finger_width", "fingers")
        for field, (name, unit) in _OF_TRANSISTORS.items():
            if field in whole and field not in skipped:
                stated[name] = Stated(whole[field], unit, origins.get(field, "the other sizes"))
    if conditions.kelvin is not None:
        celsius = round(conditions.kelvin - ZERO_CELSIUS, 9)
        stated[TEMPERATURE] = Stated(celsius, "C", origins.get("kelvin", ""))
    return stated


def _columns(
    members: Sequence[Sources], stated: Sequence[Statements], must_be_whole: bool = False
) -> list[Column]:
    """Return the names that every member states."""
    columns = []
    for name in dict.fromkeys(name for own in stated for name in own):
        lacking = [one.label for one, own in zip(members, stated, strict=True) if name not in own]
        if lacking and must_be_whole:
            raise InputError(f"{lacking[0]}: no value of {name} is given, as it is for the others")
        if not lacking:
            cells = [own[name] for own in stated]
            values = tuple(float(f"{cell.value:.12g}") for cell in cells)
            unit = next((cell.unit for cell in cells if cell.unit), usual_unit(name, values))
            origin = " and ".join(dict.fromkeys(cell.origin for cell in cells))
            columns.append(Column(name, values, unit, origin, stated_name=name))
    return columns


def usual_unit(name: str, values: Sequence[float]) -> str:
    if re.fullmatch(r"v(?:[gdbsce]{0,2}|bias|tune|ctrl|dd)", name):
        return "V"
    if re.fullmatch(r"i(?:[gdbsce]s?|dc|bias)?", name):
        return "A"
    return "m" if _LENGTHS[0] <= min(values) and max(values) <= _LENGTHS[1] else ""


def _is_new(column: Column, others: Sequence[Column]) -> bool:
    """The two widths of a transistor say one thing."""
    meant = {"width": "finger_width"}
    taken = {meant.get(other.condition, other.condition) for other in others} - {""}
    is_said = meant.get(column.condition, column.condition) in taken
    return not is_said and column.name not in {other.name for other in others}


def _is_one_room(column: Column) -> bool:
    return column.name == TEMPERATURE and max(column.values) - min(column.values) < _ONE_TEMPERATURE


def _selected(columns: Sequence[Column], wanted: Sequence[str]) -> list[Column]:
    by_name = {column.name: column for column in columns}
    for name in wanted:
        if name not in by_name:
            hint = f"; {suggestion(name, by_name)}" if by_name else ""
            raise InputError(f"not every file states the parameter {name!r}{hint}")
    return [by_name[name] for name in dict.fromkeys(wanted)]


def _twins(columns: Sequence[Column], count: int) -> tuple[int, int] | None:
    """Return the first two members that the columns do not tell apart."""
    seen: dict[tuple[float, ...], int] = {}
    for index in range(count):
        first = seen.setdefault(tuple(column.values[index] for column in columns), index)
        if first != index:
            return first, index
    return None


def require_distinct(members: Sequence[Sources], columns: Sequence[Column]) -> None:
    if not (twins := _twins(columns, len(members))):
        return
    hint = _incomplete(members)
    if not any(column.varies for column in columns):
        raise InputError(
            f"no parameter varies among the {len(members)} members.{hint} State the values in "
            "remarks such as 'n=3 d=80u', in the files' names with --pattern, or in a table"
        )
    first, second = (members[index].label for index in twins)
    values = " ".join(f"{c.name}={c.values[twins[0]]:g}" for c in columns if c.varies)
    raise InputError(
        f"{first} and {second} have the same values, {values}.{hint} Leave one of them out, or "
        "state the parameter in which they differ"
    )


def _incomplete(members: Sequence[Sources]) -> str:
    """Say which file lacks a parameter that most of the others state."""
    for name in dict.fromkeys(name for one in members for name in one.found):
        lacking = [one.label for one in members if name not in one.found]
        if 0 < 2 * len(lacking) < len(members):
            return f" There is no value of {name} for the {listed('member', lacking)}."
    return ""


def renamed(
    columns: Sequence[Column], names: Mapping[str, str], fixed: Mapping[str, float]
) -> list[Column]:
    """Return the columns under the names that the user chose, with those that are held fixed."""
    names = {old.lower(): new.lower() for old, new in names.items()}
    present = [column.name for column in columns]
    for old in names:
        if old == TEMPERATURE:
            raise InputError("the temperature is the simulator's, so it cannot be renamed")
        if old not in present:
            raise InputError(f"there is no parameter {old!r} to rename; {suggestion(old, present)}")
    found = [replace(column, name=names.get(column.name, column.name)) for column in columns]
    for name, value in fixed.items():
        values, name = (float(value),) * len(columns[0].values), name.lower()
        found.append(Column(name, values, usual_unit(name, values), "--fixed"))
    final = [column.name for column in found]
    if twice := [name for name in final if final.count(name) > 1]:
        raise InputError(f"two parameters would have the name {twice[0]!r}")
    if TEMPERATURE in (*names.values(), *map(str.lower, fixed)):
        raise InputError(f"{TEMPERATURE} is the simulator's temperature; choose another name")
    return found
