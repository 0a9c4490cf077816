"""Conditions in titles and comments. Only what is labelled beyond doubt is taken."""

import re
from collections.abc import Iterable

from cardsmith.common.units import (
    MINUS_SIGNS,
    NUMBER,
    is_unit,
    temperature_scale,
    unit_exponent,
)
from cardsmith.measurements.types.conditions import (
    FIELD_OF,
    SIZES,
    VOLTAGES,
    Conditions,
    Statements,
    label_key,
)

# Longer lines are data or settings dumps, and no remarks that a person wrote.
LONGEST_REMARK = 2000
_BRACKETED = r"[(\[]\s*([^\d()\[\]=]{1,20}?)\s*[)\]]"
_WORD = re.compile(r"(?<![^\W_])[A-Za-z]+(?![^\W_])")
_JOINED_WORD = re.compile(r"[ _.-]([A-Za-z]+)(?![^\W_])")
# Between a label and its value: perhaps a unit, then a sign, a separator or a space.
_LEAD = re.compile(
    rf"(?:\s*{_BRACKETED}|(?:\s+in\s+|\s*/\s*|_)([^\s\d=:,;]{{1,12}})(?=\s*[=:,;\t]))?"
    r"(\s*[=:]+[\s,;]*|\s*[,;\t|]\s*|\s+(?:of\s+|is\s+|at\s+)?|(?=[-+]\d))"
)
_UNIT_WORD = (
    r"(?:(?:[\xb0\xba\u02da]|(?i:deg(?:rees?)?)\.?)[ _]?)?[^\W\d_]+|[%\xb0\u2103\u2109\ufffd]\w?"
)
_VALUE = re.compile(rf"({NUMBER})(?:\s*{_BRACKETED}|(\s*|[,;]\s*)({_UNIT_WORD}))?")
_RATIO = re.compile(
    rf"(?i)(?<![a-z])([wl])\s*[/x\xd7]\s*([wl])(?:\s*{_BRACKETED})?\s*[=:]?\s*({NUMBER})"
    rf"(?:\s*([^\W\dx_]*)\s*[/x\xd7]\s*({NUMBER})\s*([un\xb5\u03bc]m?\b|mm\b|microns?\b)?)?"
)
# What follows a number that is only the start of a range, a list, a product or a longer token.
_GOES_ON = re.compile(
    r"\w|[.,'`]+\d|\s*(?:\.{2,}|\u2026|->|\+/-|[-+~:/*^x\xd7\xb7\xb1]|to|and|or)\s*[-+]?\.?\d|/[a-z]m\b"
)
_NEAR_NUMBER = re.compile(r"(?:[-+][,;:=]|[^\d\s,;=:]{0,8})\s?[-+.]?\d")
_NEXT_NUMBER = re.compile(rf"[\s,;]+{NUMBER}\s*({_UNIT_WORD})?")
_LIKE_A_UNIT = re.compile(
    r"(?i)(?!(?:at|in|on|of|is|to|by|as|or|no)$)(?:.{1,2}|mils?|inch\w*|dbm|min|"
    r"(?:mill?i|mi[ck]ro|nano|deg|kel|cel[cs]|volt).*)"
)
# These letters also stand for time, inductance, power, noise figure and "versus".
_SHORT_LABELS = {"t", "ta", "l", "lg", "w", "m", "nf", "ng"}
# A label after one of these words is about something other than the transistor's conditions.
_OTHER_SUBJECT = re.compile(
    r"(?i)max(imum)?|min(imum)?|step|delta|\u0394|start|stop|limit|compliance|offset|pulse|noise|"
    r"cable|line|pad|wire|trace|via|probe|die|chip|band|record|sweep|resistor|inductor|coil|"
    r"anneal\w*|bak(e|ed|ing)|growth|deposit\w*|oxid\w*|stress\w*|storage|nominal|reference|"
    r"cal|calibration|instrument|spacer|overlap|effective|eff|fin|contact|threshold|breakdown"
)
_SAME_SUBJECT = re.compile(
    r"(?i).|.*\d.*|at|with|and|for|the|of|main|device|dut|drawn|total|gate|channel|transistor|"
    r"\w*(mos|fet|hemt)|ambient|room|chuck|stage|sample|wafer|substrate|oven|chamber|junction|"
    r"case|test|meas\w*|simulat\w*|operating|set|data|curves?|bias"
)
_BARE_TEMPERATURE = re.compile(
    rf"(?<![\w.=/+-])(?<!\d,)({NUMBER})( ?)"
    r"((?:[\xb0\xba\u02da]|deg(?:rees?)?) ?[CKF]|\u2103|[Kk]elvin|Celsius|K|C)(?![\w/=-]|\.\d)"
)
_RESISTOR = re.compile(r"(?i)resist|ohm|\u03a9|\bload|shunt|series|pull|\br[a-z]?\d?\b|freq|ifbw")


def is_usual_kelvin(kelvin: float) -> bool:
    """Return whether this is a probe station's temperature, or liquid nitrogen's or helium's."""
    return 200 <= kelvin <= 500 or kelvin in (4.2, 77)


def from_remarks(remarks: Iterable[str], origin: str = "a remark") -> Conditions:
    """Read statements such as `Vgs=0.8 L=0.13u`, `Temp (K): 300`, `W/L = 10/0.5` or `at 290 K`."""
    statements = Statements(origin)
    rests = [take_statements(remark, statements) for remark in remarks]
    if "kelvin" not in statements:
        for rest in rests:
            _take_bare_temperature(rest, statements)
    return statements.conditions()


def take_statements(remark: str, statements: Statements) -> str:
    """Add a line's labelled values to `statements`, and return the rest of the line."""
    line = remark[:LONGEST_REMARK].translate(MINUS_SIGNS).replace('"', "").replace("\xa0", " ")
    line = _RATIO.sub(lambda ratio: _take_ratio(ratio, statements), line)
    rest, start = "", 0
    for word in _WORD.finditer(line):
        if word.start() >= start:
            before = line[start : word.start()]
            if end := _take_statement(line, word, before, statements):
                rest, start = f"{rest}{before}; ", end
    return rest + line[start:]


def _take_ratio(ratio: re.Match[str], statements: Statements) -> str:
    first, second, unit, top, top_unit, bottom, bottom_unit = ratio.groups("")
    if bottom and first.lower() != second.lower():
        for label, text in (
            (first, top + (top_unit or bottom_unit)),
            (second, bottom + bottom_unit),
        ):
            name = FIELD_OF[label.lower()]
            if _GOES_ON.match(ratio.string[ratio.end() :]) and not ratio[0][-1].isspace():
                statements.refuse(name, ratio[0], "it is not a single value")
            else:
                statements.add(name, text, ratio[0], unit)
    return "; "


def _label_at(line: str, word: re.Match[str]) -> tuple[str, re.Match[str]] | None:
    """Return the longest label that starts with this word, and what leads on to its value."""
    ends = [word.end()]
    while len(ends) < 3 and (joined := _JOINED_WORD.match(line, ends[-1])):
        ends.append(joined.end())
    for end in reversed(ends):
        label = line[word.start() : end]
        lead = _LEAD.match(line, end) if label_key(label) in FIELD_OF else None
        if lead and (not lead[2] or is_unit(lead[2])):
            return label, lead
    return None


def _take_statement(line: str, word: re.Match[str], before: str, statements: Statements) -> int:
    """Return where the statement that starts with `word` ends, or 0 if there is none."""
    found = _label_at(line, word)
    # In `Id-Vg`, `Vg-Vs` and `Id vs Vg`, the label names a curve or is part of a formula.
    if not found or re.search(r"(?i)(?:\b[ivcg][a-z]{0,3}[-/+*]|\b(?:vs\.?|versus) )$", before):
        return 0
    label, lead = found
    names, unit = [FIELD_OF[label_key(label)]], lead[1] or lead[2] or ""
    is_assigned = bool(re.search("[=:]", lead[3]))
    is_short = label_key(label) in _SHORT_LABELS or (label == "vs" and "=" not in lead[3])
    # In `Vs = Vb = 0`, both get the value.
    while "=" in lead[3] and (following := _WORD.match(line, lead.end())):
        chained = _label_at(line, following)
        if not chained or "=" not in chained[1][3]:
            break
        names.append(FIELD_OF[label_key(chained[0])])
        lead = chained[1]
    value = _VALUE.match(line, lead.end())
    if value is None:
        stated = re.split(r"[,;\t]|\s\w+\s*[=:]", line[lead.end() :])[0]
        quote = line[word.start() : lead.end()] + stated
        if is_assigned and not is_short and _NEAR_NUMBER.match(line, lead.end()):
            statements.refuse(names[0], quote, "it is not a number")
        elif is_assigned and not is_short and stated.strip():
            statements.pass_over(names[0], quote)
        return 0

    own_unit, end = _unit_after(names[0], value)
    quote, after = line[word.start() : end], line[end:]
    fits = _fits(names[0], own_unit or unit)
    if not is_assigned:
        stands_alone = not re.search(r"\w[^,;\t]*$", before) and not re.match(r"[^,;\t]*\w", after)
        if not (stands_alone or (fits and (own_unit or unit))):
            if not is_short and fits:
                statements.refuse(names[0], quote, "write it with an equals sign and a unit")
            return 0
    if is_short and not fits and _is_other_unit((own_unit or unit).strip()):
        return end
    subject = _subject(label, names[0], before, lead[3])
    for name in names:
        if subject == "other" or (label == "t" and not (own_unit or unit)):
            statements.pass_over(name, " ".join([*before.split()[-1:], quote]))
        elif subject == "unclear":
            statements.refuse(name, f"{before.split()[-1]} {quote}", "it may not be the device's")
        elif _goes_on(name, after, own_unit) or ("," in lead[3] and "," in value[1]):
            statements.refuse(name, line[word.start() :], "it is not a single value")
        else:
            statements.add(name, line[value.start() : value.end(1)] + own_unit, quote, unit)
    return end


def _unit_after(name: str, value: re.Match[str]) -> tuple[str, int]:
    """Return a value's unit with the space before it, and its end. Prose is no unit."""
    unit, gap = value[2] or value[4], " " if value[2] else value[3]
    if not unit:
        return "", value.end(1)
    word = _WORD.match(value.string, value.start(4)) if gap and value[4] else None
    label = word and _label_at(value.string, word)
    is_label = label and re.search("[=:]", label[1][3])
    sign = re.match(r"\w*\s*([=:])", value.string[value.end() :])
    if is_label or (gap and sign and (sign[1] == "=" or not _fits(name, unit))):
        # The word is the next label.
        is_own = False
    elif gap.strip():
        # The unit stands in the next cell.
        is_own = _fits(name, unit) and not re.match(
            r"\s*[,;\t]\s*[-+.\d]", value.string[value.end() :]
        )
    else:
        is_own = not gap or is_unit(unit) or bool(_LIKE_A_UNIT.fullmatch(unit))
    return ((" " if gap else "") + unit, value.end()) if is_own else ("", value.end(1))


def _fits(name: str, unit: str) -> bool:
    if not (unit := unit.strip()):
        return True
    if name == "kelvin":
        return temperature_scale(unit) is not None
    if name in VOLTAGES or name in SIZES:
        return unit_exponent(unit, "V" if name in VOLTAGES else "m") is not None
    return False


def _is_other_unit(unit: str) -> bool:
    return is_unit(unit) or bool(re.fullmatch(r"[mk]?W|dBm|%|min|h", unit))


def _goes_on(name: str, after: str, unit: str) -> bool:
    """Return whether a number is followed by more of its kind, as in `0 to 1` or `1, 2, 3`."""
    if unit and re.match(r"_[A-Za-z]", after):
        return False
    following = _NEXT_NUMBER.match(after)
    next_unit = (following[1] or "") if following else ""
    is_listed = following and _fits(name, next_unit) and (next_unit or not unit)
    return bool(is_listed or (_GOES_ON.match(after) and not re.match(r"_[A-Za-z]", after)))


def _subject(label: str, name: str, before: str, sign: str) -> str:
    """Say from the word before a label whether it is the device's: "same", "other", "unclear"."""
    word = re.search(r"([^\W_]+)[ _.]$", before)
    if not word:
        return "same"
    if _OTHER_SUBJECT.fullmatch(word[1]):
        # A sweep may well have a fixed voltage, and a die a temperature.
        is_place = word[1].lower() in ("sweep", "die", "chip") and label.lower() not in (
            "width",
            "length",
        )
        return "same" if is_place else "other"
    if before[-1] != " " and len(label) == 1 and not _SAME_SUBJECT.fullmatch(word[1]):
        return "other"
    if _SAME_SUBJECT.fullmatch(word[1]) or label.lower() not in (
        "width",
        "length",
        "temp",
        "temperature",
    ):
        return "same"
    if name != "kelvin":
        return "other"
    starts_anew = sign == "=" or (label[0].isupper() and word[1].islower())
    return "same" if starts_anew else "unclear"


def _take_bare_temperature(line: str, statements: Statements) -> None:
    """Take a temperature without a label only where it cannot be a resistor or a part number."""
    for match in _BARE_TEMPERATURE.finditer(line):
        number, gap, unit = match.groups()
        before, after = line[: match.start()], line[match.end() :]
        is_placed = bool(
            re.search(r"(?i)(?:\bat|@)\s*$", before)
            or (re.search(r"(?:^\W*|[,;(]\s*)$", before) and re.match(r"\s*(?:[,;)]|\.?$)", after))
        )
        value = float(number.replace(",", "."))
        if unit == "K":
            is_sure = bool(gap and is_placed) or (is_usual_kelvin(value) and bool(gap or is_placed))
            is_sure = is_sure and not _RESISTOR.search(line)
        else:
            is_sure = unit != "C" or (is_placed and (bool(gap) or not 0 < value < 10))
        nearby = re.findall(r"[A-Za-z]+", re.split("[,;]", before)[-1])[-3:]
        is_other = any(_OTHER_SUBJECT.fullmatch(word) for word in nearby if word.lower() != "sweep")
        if is_sure and not is_other and not re.search(r"(?:\d\s*(?:to|\.\.+)|\s-)\s*$", before):
            statements.add("kelvin", match[0], match[0])
        else:
            statements.pass_over("kelvin", match[0])
