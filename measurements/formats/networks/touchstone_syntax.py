"""Splitting a Touchstone file into options, keywords, remarks and numbers with their lines."""

import re
from array import array
from dataclasses import dataclass, field

from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.text import TextFile

FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_OHM = r"[(\[]?(?:ohms?\b|\u03c9)[)\]]?"
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_KEYWORDS = {
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed-mode order",
    "network data",
    "noise data",
}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# With a decimal comma, a typographic minus or Fortran's exponent.
_LOCAL_NUMBER = re.compile(r"[-+\u2212]?[0-9]+(?:[.,][0-9]+)?(?:[dDeE][-+\u2212]?[0-9]+)?")
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_TO_PLAIN = str.maketrans(",dD\u2212", ".ee-")


@dataclass
class Options:
    """The option line, with the defaults of the specification.

    `bare_r_line` is its line number if R has no value, as where scikit-rf gives the references in
    remarks. `stated` holds the words of the line.
    """

    unit: str = "GHz"
    parameter: str = "s"
    form: str = "ma"
    resistances: list[float] = field(default_factory=lambda: [50.0])
    bare_r_line: int | None = None
    stated: tuple[str, ...] = ()

    @property
    def hertz(self) -> float:
        return FREQUENCY_UNITS[self.unit.lower()]


@dataclass
class Numbers:
    """A run of data lines: all their values, and each line's number and count of values."""

    values: array = field(default_factory=lambda: array("d"))
    lines: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)


@dataclass
class Syntax:
    options: Options | None = None
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    port_impedances: list[list[float]] = field(default_factory=list)
    network: Numbers = field(default_factory=Numbers)
    noise: Numbers = field(default_factory=Numbers)


def scan(file: TextFile) -> Syntax:
    syntax = Syntax()
    target, keyword, in_impedances, in_information = syntax.network, "", False, False
    for number, line in enumerate(file.lines, 1):
        content, bang, remark = line.partition("!")
        content = content.strip()
        if bang:
            in_impedances = _take_remark(syntax, remark.strip(), in_impedances and not content)
        if not content:
            continue
        in_impedances = False
        if match := content[0] == "[" and _KEYWORD.match(content):
            keyword = " ".join(match[1].lower().split())
            if keyword == "end":
                break
            if in_information or keyword == "begin information":
                in_information = keyword != "end information"
                continue
            if keyword not in _KEYWORDS:
                raise file.error(number, f"{excerpt(match[1])} is not a Touchstone keyword")
            syntax.keywords[keyword] = (number, re.sub(f"(?i){_OHM}", " ", match[2]))
            target = syntax.noise if keyword == "noise data" else target
        elif in_information:
            continue
        elif content[0] == "#":
            # The specification has later option lines ignored.
            syntax.options = syntax.options or parse_options(file, number, content[1:])
        elif _continues(syntax, keyword, content):
            start, text = syntax.keywords[keyword]
            syntax.keywords[keyword] = (start, f"{text} {content}")
        else:
            values = numbers_in(file, number, content)
            target.values.extend(values)
            target.lines.append(number)
            target.counts.append(len(values))
    return syntax


def _continues(syntax: Syntax, keyword: str, content: str) -> bool:
    """Whether a line carries on the arguments of the keyword before it."""
    if keyword == "mixed-mode order":
        return content[0].isalpha()
    if keyword != "reference":
        return False
    ports = syntax.keywords.get("number of ports", (0, ""))[1].strip()
    return ports.isdecimal() and len(syntax.keywords[keyword][1].split()) < float(ports)


def _take_remark(syntax: Syntax, remark: str, in_impedances: bool) -> bool:
    """Keep a remark, or the port impedances that HFSS puts in remarks. Return if more may come."""
    if remark.lower().startswith("port impedance"):
        values = _NUMBER.findall(remark)
        if values and not _NUMBER.sub("", remark[len("port impedance") :]).strip():
            syntax.port_impedances.append(list(map(float, values)))
            return True
    elif in_impedances and remark and not _NUMBER.sub("", remark).strip():
        syntax.port_impedances[-1] += map(float, _NUMBER.findall(remark))
        return True
    if not syntax.network.lines:
        syntax.remarks.append(remark)
    return False


def numbers_in(file: TextFile, number: int, content: str) -> list[float]:
    if "_" not in content:
        try:
            return list(map(float, content.split()))
        except ValueError:
            pass
    values = []
    for word in content.split():
        try:
            if "_" in word:
                raise ValueError
            values.append(float(word))
        except ValueError:
            if word.count(",") + word.count(".") > 1 and _GROUPED_BY_COMMAS.fullmatch(word):
                word = word.replace(",", "")
            if not _LOCAL_NUMBER.fullmatch(word):
                raise file.error(number, f"{excerpt(word)} is not a number") from None
            if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", word) and "." in content:
                raise file.error(
                    number, f"the comma in {excerpt(word)} is ambiguous; remove it"
                ) from None
            values.append(float(word.translate(_TO_PLAIN)))
    return values


def parse_options(file: TextFile, number: int, text: str) -> Options:
    spaced = re.sub(r"(?<!\d),|,(?!\d)|;", " ", text.lower()).replace(",", ".")
    # A unit marks a resistance as well as R does.
    spaced = re.sub(rf"(?:\br[\s=:]*)?([\d.]+(?:e[-+]?\d+)?)\s*{_OHM}", r" r \1 ", spaced)
    words = re.sub(r"\br(?=[\s=:]*[\d.])[\s=:]*", "r ", spaced).split()
    options, resistances = Options(stated=tuple(words)), []
    for position, word in enumerate(words):
        if word in FREQUENCY_UNITS:
            options.unit = {"hz": "Hz", "khz": "kHz"}.get(word, f"{word[0].upper()}Hz")
        elif word in ("s", "y", "z", "g", "h"):
            options.parameter = word
        elif word in ("ma", "db", "ri"):
            options.form = word
        elif _NUMBER.fullmatch(word) and "r" in words[:position]:
            resistances.append(float(word))
        elif word != "r":
            raise file.error(number, f"{excerpt(word)} has no meaning in the option line")
    if "r" in words and not resistances:
        options.bare_r_line = number
    if not all(0 < value < 1e12 for value in resistances):
        raise file.error(number, "the reference resistance must be positive")
    options.resistances = resistances or options.resistances
    return options
