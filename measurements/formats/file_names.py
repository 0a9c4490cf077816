"""Conditions in the names of files and sheets. Only what is labelled beyond doubt is taken."""

import re

from cardsmith.common.units import MINUS_SIGNS
from cardsmith.measurements.formats.remarks import is_usual_kelvin
from cardsmith.measurements.types.conditions import FIELD_OF, VOLTAGES, Conditions, Statements

_START, _END = r"(?<![^\W_])(?<!\d[.,])", r"(?![^\W_]|[.,]\d)"
_LABELS = "v[gdb]s?|vs|vsb|vsub|vgate|vdrain|vbody|wf|nf|w|l|lg|temperature|temp|t"
# A token runs to the next separator, so that it is read whole or not at all. A second label
# may follow a size's unit directly, as in W10uL1u.
_LABELLED = re.compile(
    rf"(?i)(?:{_START}|(?<=\du)|(?<=\dum))({_LABELS})(_|\s*=\s*| )?([-+]|m|n|neg|minus)?"
    r"(\d(?:(?!(?<=[um])l\d)(?:[^\W_]|[.,](?=\d)|(?<=\de)[-+]|\xb0))*"
    r"(?: (?:m?V|[un]m|K|\xb0?C)\b)?)"
)
# p or the unit may stand for the decimal point: 0p13u, 10u0, 1v8.
_POINT = re.compile(r"(?i)(\d+)(?:p(\d+)(\D*)|([munvk])(\d+))")
_LAYOUT = re.compile(rf"(?i){_START}(\d+)x(\d+(?:[p.]\d+)?(?:[u\xb5\u03bc]m?)|\d+u\d+){_END}")
_MULTIPLIER = re.compile(rf"(?i:_w\d\w*?_l\d[a-z\d.]*(?:_nf\d+)?)_m(\d+){_END}")
_TEMPERATURE = re.compile(
    rf"{_START}(-|m|n|neg|minus)?(\d{{1,3}}(?:[p.,]\d+)?) ?(K|(?:deg|\xb0)?C){_END}"
)
# After these words, a number and a letter are a place on the wafer or a component's value.
_OTHER_SUBJECT = re.compile(
    r"(?i)(?<![a-z])(?:die|chip|pad|array|site|wafer|lot|rev|row|col|module|r[a-z]?|res|resistor|"
    r"load|anneal\w*|bake\w*|f|freq)[ _=-]$"
)
# Chucks reach about this far below zero, so a larger number after a dash is not negative.
_COLDEST_CELSIUS = 65
ROOM_CELSIUS = (20, 30)


def from_name(stem: str, origin: str = "the file name") -> Conditions:
    """Read `Vgs0p8`, `Vds_-10mV`, `W10u0_L0u13`, `w7u_l0p18u_m2`, `12x5u`, `nf4` and `300K`."""
    statements, name = Statements(origin), stem.translate(MINUS_SIGNS)
    for match in _LABELLED.finditer(name):
        _take_labelled(match, statements)
    layout = _LAYOUT.search(name)
    if layout and not _OTHER_SUBJECT.search(name[: layout.start()]):
        statements.add("fingers", layout[1], layout[0])
        statements.add("finger_width", _with_point(layout[2]), layout[0])
    if multiplier := _MULTIPLIER.search(f"_{name}"):
        statements.add("multiplicity", multiplier[1], f"m{multiplier[1]}")
    if "kelvin" not in statements:
        for match in _TEMPERATURE.finditer(name):
            _take_temperature(match, statements)
    return statements.conditions()


def _with_point(token: str) -> str:
    parts = _POINT.fullmatch(token)
    if not parts:
        return token
    return f"{parts[1]}.{parts[2] or parts[5]}{parts[3] or parts[4] or ''}"


def _take_labelled(match: re.Match[str], statements: Statements) -> None:
    label, separator, sign, token = match.groups("")
    name, text = FIELD_OF[label.lower()], _with_point(token)
    before, after = match.string[: match.start()], match.string[match.end() :]
    is_assigned, is_whole_number = "=" in separator, token.isdigit()
    if name in VOLTAGES:
        # In Id_Vg_2 and Id_vs_2, the label names the curve and the number counts the run.
        names_curve = re.search(r"(?i)(?<![a-z])(?:i[dgs]{0,2}|c[gds]{0,3}|vs)[ _-]$", before)
        if not is_assigned and (label == "vs" or (names_curve and (separator or sign == "-"))):
            if not is_whole_number:
                statements.pass_over(name, match[0])
            return
        text = text.lower()
    elif name == "kelvin":
        if (
            label.lower() == "t"
            and not re.search("[KC]$", text)
            and not (is_assigned and label == "T")
        ):
            return
    elif name == "fingers":
        if not is_whole_number:
            return
    else:
        # W3 is a wafer and L2 a lot; a size has a unit or decimals.
        is_size = re.fullmatch(r"(?i)[\d.,]+(e-\d+)? ?([un\xb5\u03bc]m?|mm?)?", text)
        if not is_size or (is_whole_number and not is_assigned) or sign not in ("", "-"):
            return
        sign, text = sign if separator else "", text.lower()

    if sign == "-" and not separator and before.endswith("-"):
        statements.refuse(name, match[0], "the dash may be a minus or a separator")
    elif is_whole_number and name in VOLTAGES and re.match(r"0\d", token):
        statements.refuse(name, match[0], "the decimal point is missing; write it as in 0p05")
    elif is_whole_number and name != "fingers" and re.match(rf"[_-]\d+(?:p\d+)?V?{_END}", after):
        statements.refuse(name, match[0] + after, "it is not a single value")
    else:
        statements.add(name, ("-" if sign not in ("", "+") else "") + text, match[0])


def _take_temperature(match: re.Match[str], statements: Statements) -> None:
    sign, digits, unit = match.groups("")
    number, before = _with_point(digits).replace(",", "."), match.string[: match.start()]
    value = float(number)
    if unit == "K":
        is_sure = is_usual_kelvin(value) and sign in ("", "-")
        sign = ""
    else:
        is_sure = unit != "C" or not 0 < value < 10
    is_room = ROOM_CELSIUS[0] <= value <= ROOM_CELSIUS[1]
    may_be_negative = unit != "K" and 0 < value <= _COLDEST_CELSIUS and not is_room
    if not is_sure or (_OTHER_SUBJECT.search(before) and unit != "degC"):
        statements.pass_over("kelvin", match[0])
    elif not sign and before.endswith("-") and may_be_negative:
        statements.refuse("kelvin", f"-{match[0]}", "the dash may be a minus or a separator")
    else:
        statements.add("kelvin", f"{'-' if sign else ''}{number} {unit}", match[0])
