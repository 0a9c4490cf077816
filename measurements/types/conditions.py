"""The bias, size and temperature of a measurement, and the reading of one labelled value."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

from cardsmith.common.errors import InputError
from cardsmith.common.units import (
    ZERO_CELSIUS,
    parse_kelvin,
    parse_length,
    parse_quantity,
    split_number,
)
from cardsmith.common.wording import excerpt

_PINS = {"g": "gate", "d": "drain", "s": "source", "b": "bulk body sub subs substrate back"}
# The labels of each condition, as `label_key` spells them.
_LABELS = {
    f"v{pin}": f"v{pin} "
    + " ".join(f"v{w} {w}v {w}voltage {w}bias {w}volts" for w in words.split())
    for pin, words in _PINS.items()
} | {
    "vgs": "vgs gatesourcevoltage",
    "vds": "vds drainsourcevoltage",
    "vbs": "vbs bulksourcevoltage bodysourcevoltage",
    "vsb": "vsb",
    "length": "length l lg lgate lch ldrawn mainl devgeoml gatelength channellength",
    "width": "width w wg wgate wch wdrawn mainw wtot wtotal devgeomw totalwidth gatewidth "
    "channelwidth",
    "finger_width": "fingerwidth wf wfinger",
    "fingers": "fingers nf ng mainnf nfingers nfinger numberoffingers",
    "multiplicity": "multiplicity multiplier mult m mainm",
    "kelvin": "temperature temp t ta tamb tambient tchuck chucktemp chucktemperature "
    "ambienttemp ambienttemperature",
}
FIELD_OF = {label: name for name, labels in _LABELS.items() for label in labels.split()}
VOLTAGES = ("vgs", "vds", "vbs", "vg", "vd", "vb", "vs", "vsb")
SIZES = ("length", "width", "finger_width")
COUNTS = ("fingers", "multiplicity")
# Each group says one thing in several ways, so a stronger source replaces all of it.
_GROUPS = (("vgs", "vg"), ("vds", "vd"), ("vbs", "vb"), ("width", "finger_width"))
# No transistor is a centimetre in size, so a larger number without a unit is in micrometres.
_LARGEST_BARE_SIZE = 1e-2
# A larger temperature without a unit is as likely in kelvin as in Celsius.
LARGEST_BARE_CELSIUS = 200
# Wide enough for power devices and for cryostats.
_POSSIBLE = {
    **dict.fromkeys(VOLTAGES, (-200.0, 200.0, "-200 to 200 V")),
    **dict.fromkeys(("vd", "vds"), (-2e4, 2e4, "-20 to 20 kV")),
    **dict.fromkeys(SIZES, (1e-9, 1.0, "1 nm to 1 m")),
    "length": (1e-9, 1e-2, "1 nm to 10 mm"),
    **dict.fromkeys(COUNTS, (1.0, 1e6, "the whole numbers from 1 to a million")),
    "kelvin": (1e-3, 500 + ZERO_CELSIUS, "0 K to 500 C"),
}


@dataclass(frozen=True)
class Conditions:
    """In SI units; None where unknown. `width` is that of all fingers together.

    vg, vd, vb and vs are against ground, and are set only if they were stated that way.
    origins: where each value came from. refused: why a stated value could not be used.
    notices: what the user should know about the reading.
    """

    vgs: float | None = None
    vds: float | None = None
    length: float | None = None
    width: float | None = None
    finger_width: float | None = None
    fingers: float | None = None
    multiplicity: float | None = None
    kelvin: float | None = None
    vbs: float | None = None
    vg: float | None = None
    vd: float | None = None
    vb: float | None = None
    vs: float | None = None
    origins: Mapping[str, str] = field(default_factory=dict, compare=False)
    refused: Mapping[str, str] = field(default_factory=dict, compare=False)
    notices: tuple[str, ...] = field(default=(), compare=False)

    @property
    def known(self) -> dict[str, float]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        return {name: value for name, value in values.items() if value is not None}

    def from_origin(self, origin: str) -> "Conditions":
        return replace(self, origins=dict.fromkeys(self.known, origin))

    def without(self, names: Iterable[str]) -> "Conditions":
        gone = {other for name in names for other in _group(name)}
        return _of(
            {name: value for name, value in self.known.items() if name not in gone},
            {name: origin for name, origin in self.origins.items() if name not in gone},
            {name: cause for name, cause in self.refused.items() if name not in gone},
            self.notices,
        )

    def over(self, weaker: "Conditions", quietly: bool = False) -> "Conditions":
        """Return these conditions, with the gaps filled from `weaker`.

        A refused value is no gap. Where the two disagree, a notice says so, unless `quietly`.
        """
        mine, theirs = self.known, weaker.known
        rest = weaker.without([*mine, *self.refused])
        differing = [n for n in mine if n in theirs and not _agree(n, mine[n], theirs[n])]
        notices = [
            f"{self.origins[name]} and {weaker.origins[name]} disagree on the {meaning(name)}; "
            "the first is used"
            for name in differing
            if not quietly and name in self.origins and name in weaker.origins
        ]
        return _of(
            rest.known | mine,
            {**rest.origins, **self.origins},
            {**rest.refused, **self.refused},
            (*self.notices, *weaker.notices, *notices),
        )

    def completed(self) -> "Conditions":
        """Return the conditions with both widths, where one is known."""
        fingers = self.fingers or 1.0
        if self.finger_width is not None and self.width is not None and self.fingers is None:
            fingers = float(max(1, round(self.width / self.finger_width)))
            origins = {**self.origins, "fingers": "the two widths"}
            return replace(self, fingers=fingers, origins=origins).completed()
        if self.finger_width is not None:
            return replace(self, width=self.finger_width * fingers, fingers=fingers)
        if self.width is not None:
            return replace(self, finger_width=self.width / fingers, fingers=fingers)
        return self


def _of(
    values: Mapping[str, float],
    origins: Mapping[str, str],
    refused: Mapping[str, str],
    notices: Iterable[str],
) -> Conditions:
    return Conditions(
        **values, origins=origins, refused=refused, notices=tuple(dict.fromkeys(notices))
    )


def _group(name: str) -> tuple[str, ...]:
    return next((group for group in _GROUPS if name in group), (name,))


def _agree(name: str, one: float, other: float) -> bool:
    """27 C is commonly called 300 K, and names round sizes to a few digits."""
    return math.isclose(one, other, rel_tol=2e-3, abs_tol=1.0 if name == "kelvin" else 0.0)


def meaning(name: str) -> str:
    """Return what a message calls a condition."""
    words = {"kelvin": "temperature", "fingers": "number of fingers"}
    return (
        f"voltage {name.title()}" if name in VOLTAGES else words.get(name, name.replace("_", " "))
    )


def label_key(label: str) -> str:
    return re.sub(r"[^a-z0-9]", "", label.lower())


class Value(NamedTuple):
    """guess: the unit that a bare number was taken to have, unless that is the SI unit."""

    number: float
    guess: str = ""


def read_condition(name: str, text: str, unit: str = "") -> Value:
    """Read the whole text as a possible value of a condition, or raise InputError.

    unit: what the label or heading states; a unit in the text itself comes first.
    """
    number, own_unit = split_number(text, decimal_comma=True)
    is_bare = not (own_unit or unit)
    whole = text if own_unit or not unit else f"{text} {unit}"
    if name == "kelvin":
        if is_bare and number > LARGEST_BARE_CELSIUS:
            raise InputError(f"{text.strip()} may be in kelvin or in Celsius; add K or C")
        value = Value(parse_kelvin(whole, "C", decimal_comma=True), "Celsius" if is_bare else "")
    elif name in SIZES and is_bare and float(number) >= _LARGEST_BARE_SIZE:
        value = Value(float(number.scaleb(-6)), "micrometres")
    elif name in SIZES:
        if re.fullmatch(r"\s*0?[.,]00\d+m\s*", text):
            raise InputError("the m may be metres or milli; write mm or um")
        value = Value(parse_length(whole, decimal_comma=True))
    else:
        value = Value(parse_quantity(whole, "V" if name in VOLTAGES else "", decimal_comma=True))
    low, high, limits = _POSSIBLE[name]
    if not low <= value.number <= high or (name in COUNTS and value.number % 1):
        raise InputError(f"{whole.strip()} is outside the possible values, {limits}")
    return value


class Statements:
    """Collects what one source states. Two different values of a condition refuse each other."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._values: dict[str, float] = {}
        self._origins: dict[str, str] = {}
        self._refused: dict[str, str] = {}
        self._notices: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self._values or name in self._refused

    def add(self, name: str, text: str, quote: str, unit: str = "") -> None:
        """`quote` is the statement as the user wrote it."""
        try:
            number, guess = read_condition(name, text, unit)
        except InputError as error:
            self.refuse(name, quote, str(error))
            return
        if name == "vsb":
            name, number = "vbs", 0.0 - number
        if not _agree(name, self._values.setdefault(name, number), number):
            self.refuse(name, quote, "another value is stated too")
        self._origins.setdefault(name, self._origin + (f", taken as {guess}" if guess else ""))

    def refuse(self, name: str, quote: str, cause: str) -> None:
        name = "vbs" if name == "vsb" else name
        message = f"the {meaning(name)} cannot be taken from {self._quoted(quote)}: {cause}"
        self._refused.setdefault(name, message)

    def pass_over(self, name: str, quote: str) -> None:
        """Note something that may have been meant as a condition, but is not taken as one."""
        self._notices.append(f"{self._quoted(quote)} was not taken as the {meaning(name)}")

    def _quoted(self, quote: str) -> str:
        return f"{excerpt(quote.strip())} in {self._origin}"

    def conditions(self) -> Conditions:
        doubted = {other for name in self._refused for other in _group(name)}
        values = {name: value for name, value in self._values.items() if name not in doubted}
        origins = {name: self._origins[name] for name in values}
        for terminal in ("vg", "vd", "vb"):
            if terminal in values and f"{terminal}s" not in values:
                values[f"{terminal}s"] = round(values[terminal] - values.get("vs", 0.0), 12)
                origins[f"{terminal}s"] = origins[terminal]
        return _of(values, origins, self._refused, self._notices)


def from_pairs(
    pairs: Mapping[str, str], origin: str = "the header", temperature_unit: str = ""
) -> Conditions:
    """Read the known keys of a header. The first key of each condition counts."""
    statements = Statements(origin)
    for key, text in pairs.items():
        # A lone t is the time.
        name = None if key == "t" else FIELD_OF.get(label_key(key))
        if name and name not in statements and re.search(r"\d", text):
            unit = temperature_unit if name == "kelvin" else ""
            statements.add(name, text, f"{key} = {text.strip()}", unit)
    return statements.conditions()
