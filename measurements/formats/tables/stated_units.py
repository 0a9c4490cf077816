"""Units that a title or a remark states for columns, as in `Frequency in GHz` or `Id: mA`."""

import re
from collections.abc import Collection, Iterable, Iterator

from cardsmith.common.units import (
    NUMBER,
    PER_WIDTH,
    angle_unit,
    names_unit,
    plain_symbols,
    temperature_scale,
    unit_exponent,
)
from cardsmith.measurements.formats.remarks import LONGEST_REMARK

# The kinds of unit that have no SI symbol here.
ANGLE, TEMPERATURE = "deg", "K"

_WORD = re.compile(rf"(?<![^\W_])(?:\xb0[CF]?|[^\W\d_]+(?:{PER_WIDTH})?)(?![^\W_])")
# These spellings are no other words, so they need no `in`, bracket or `unit` before them.
_UNMISTAKABLE = re.compile(r"(?i:[kmgt]?hz|\w+hertz|radians|dB)|[fpnu\u03bcm][AFV](?:/.*)?")
_INTRODUCED = re.compile(r"(?i)(?:\bin\s+|[(\[/]\s*|\w\s*[:=]\s*)$|\bunits?\b")
# A unit beside a number is that of a setting, as in `IF 10 kHz` or `Compliance (mA): 100`.
_AFTER_A_NUMBER = re.compile(rf"(?<![^\W_]){NUMBER}\s*$|[=:,;\t]\s*{NUMBER}[\s,;(\[]*$")
_BEFORE_A_NUMBER = re.compile(rf"[\s)\]]*(?:[:=]\s*[-+.]?\d|[\s,;]\s*{NUMBER}\s*(?:[,;\t]|$))")
_SPACED_PER_WIDTH = re.compile(r"(?<=[AF])\s*(?:/|per)\s*(?=\w?m\b)")
_SETTING = re.compile(
    r"(?i)\b(?:compliance|limit|(?<!frequency )range|step|bandwidth|(?:if|r|v)bw|"
    r"span|resolution|noise|floor|power|delay|hold|thickness|tox|resistor|operator|gain)"
    r"\W*(?:in\W*|units?\W*)?$"
)
_PINS = "gate|drain|source|bulk|body|substrate"
# For each kind of unit, how a remark singles out one column among several of that kind.
_SUBJECTS = {
    "A": re.compile(rf"(?i)\bi_?(sub|[gdsb])s?\b|\b({_PINS})[ -](?:current|leakage)"),
    "V": re.compile(rf"(?i)\bv_?(sub|[gdsb])s?\b|\b({_PINS})[ -](?:volt|bias)"),
    "m": re.compile(r"(?i)\b([wl])g?\b|\b(width|length)"),
}
# Single letters and `in K` or `in ns` are too common to count without their quantity.
_NEEDS = {
    TEMPERATURE: re.compile(r"(?i)\b(?:t|temp\w*|units?)\b"),
    "s": re.compile(r"(?i)\b(?:t|times?|units?)\b"),
    "m": re.compile(r"(?i)\b(?:[wl]g?|widths?|lengths?|sizes?|dimensions?|geometry|units?)\b"),
    "dB": re.compile(r"(?i)\b(?:mag\w*|amplitudes?|units?|format|s\d\d|s-param\w*)\b"),
}


def stated_units(remarks: Iterable[str], key: str, base: str) -> list[str]:
    """Return the different units of the kind `base` that remarks give the column of this key.

    A statement about this very column comes before one about all of its kind.
    """
    own, general = [], []
    for remark in remarks:
        text = _SPACED_PER_WIDTH.sub("/", plain_symbols(remark[:LONGEST_REMARK]))
        for subject, unit in _mentions(text, base):
            named = _singled_out(subject, base)
            if not named:
                general.append(unit)
            elif (
                _initial(re.sub(r"^(?:abs|main|channel|gate(?=[wl]))?[iv]{0,2}", "", key)) in named
            ):
                own.append(unit)
    return list({_meaning(unit, base): unit for unit in own or general}.values())


def unit_of_stated_end(remarks: Iterable[str], ends: Collection[float]) -> str | None:
    """Return the unit with which a remark, such as `Sweep to 18 GHz`, quotes an end of a sweep."""
    text = "\n".join(remark[:LONGEST_REMARK] for remark in remarks)
    quoted = re.findall(r"(?i)(?<![\w.,])(\d+(?:[.,]\d+)?)\s*([kmgt]hz)\b", text)
    units = {unit.lower(): unit for n, unit in quoted if float(n.replace(",", ".")) in ends}
    return units.popitem()[1] if len(units) == 1 else None


def _mentions(remark: str, base: str) -> Iterator[tuple[str, str]]:
    """Yield each unit with the words that lead up to it."""
    start = 0
    for word in _WORD.finditer(remark):
        if _meaning(word[0], base) is None:
            continue
        before, subject = remark[: word.start()], remark[start : word.start()]
        if not (_UNMISTAKABLE.fullmatch(word[0]) or _INTRODUCED.search(before)):
            continue
        start = word.end()
        is_setting = _AFTER_A_NUMBER.search(before) or _BEFORE_A_NUMBER.match(remark, start)
        has_quantity = base not in _NEEDS or _NEEDS[base].search(before)
        if has_quantity and not is_setting and not _SETTING.search(subject):
            # `Vd = 1 V` on the way says nothing about the unit that follows.
            yield re.sub(rf"\w+\s*=\s*{NUMBER}", "", subject), word[0]


def _meaning(word: str, base: str) -> object:
    """Return what is equal for all spellings of a unit, or None if it is not of this kind."""
    if base == ANGLE:
        return angle_unit(word)
    if base == TEMPERATURE:
        return None if word.islower() and len(word) == 1 else temperature_scale(word)
    unit, _, width = word.partition("/")
    if base == "Hz":
        unit = unit.upper() if len(unit) == 3 else unit
    elif unit in ("as", "am", "Pa", "NA", "NF") or (len(unit) == 1 and unit != base):
        return None
    return (unit_exponent(unit, base), width) if names_unit(unit, base) else None


def _singled_out(subject: str, base: str) -> set[str]:
    found = _SUBJECTS[base].findall(subject) if base in _SUBJECTS else []
    return {_initial("".join(groups).lower()) for groups in found}


def _initial(name: str) -> str:
    return "b" if name.startswith("sub") else name[:1]
