"""The bias, size and temperature of a measurement, from headers, remarks and file names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from cardsmith.common.errors import InputError
from cardsmith.common.units import ZERO_CELSIUS, parse_quantity

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ASSIGNMENT = re.compile(
    rf"(?i)([a-z][\w.]*)\s*[=:]\s*({_NUMBER})(\s?(?:[mun\xb5\u03bc]?[mv]|[mun\xb5\u03bckc])\b)?"
)
# In file names, p or the prefix may stand for the point, and m for the minus: 0p13u, 10u0, m0p5.
_SPELLED = r"([-m]?)(\d+)(?:[p.](\d+))?([mun]?)(\d*)"
_FIELDS = {
    "vgs": ("vgs", "vg", "vgate"),
    "vds": ("vds", "vd", "vdrain"),
    "length": ("length", "l", "lg", "main.l", "dev_geom_l", "gate_length"),
    "width": ("width", "w", "main.w", "wtot", "dev_geom_w", "total_width"),
    "finger_width": ("finger_width", "wf", "wfinger"),
    "fingers": ("fingers", "nf", "ng", "main.nf", "nfingers"),
    "multiplicity": ("multiplicity", "mult", "m", "main.m"),
    "kelvin": ("temperature", "temp", "t"),
}
_FIELD_OF = {alias: field for field, aliases in _FIELDS.items() for alias in aliases}
# No transistor is a centimetre in size, so a larger number without a unit is in micrometres.
_LARGEST_SIZE = 1e-2


@dataclass(frozen=True)
class Conditions:
    """In SI units; None where unknown. `width` is that of all fingers together."""

    vgs: float | None = None
    vds: float | None = None
    length: float | None = None
    width: float | None = None
    finger_width: float | None = None
    fingers: float | None = None
    multiplicity: float | None = None
    kelvin: float | None = None

    def over(self, weaker: "Conditions") -> "Conditions":
        """Return these conditions, with the gaps filled from `weaker`."""
        if self.width is not None or self.finger_width is not None:
            weaker = replace(weaker, width=None, finger_width=None)
        return replace(weaker, **{k: v for k, v in vars(self).items() if v is not None})

    def completed(self) -> "Conditions":
        """Return the conditions with both widths, where one is known."""
        fingers = self.fingers or 1.0
        if self.finger_width is not None:
            return replace(self, width=self.finger_width * fingers, fingers=fingers)
        if self.width is not None:
            return replace(self, finger_width=self.width / fingers, fingers=fingers)
        return self


def from_pairs(pairs: Mapping[str, str]) -> Conditions:
    """Read the known keys of a header. Others, and values that are no numbers, are passed over."""
    found: dict[str, float] = {}
    for key, text in pairs.items():
        field = _FIELD_OF.get(key.lower())
        if field and field not in found and (value := read_condition(field, text)) is not None:
            found[field] = value
    return Conditions(**found)


def read_condition(field: str, text: str) -> float | None:
    text = text.strip()
    try:
        if field == "kelvin":
            number = float(text.rstrip("KkCc\N{DEGREE SIGN} "))
            value = number if text[-1] in "Kk" else number + ZERO_CELSIUS
        elif field in ("vgs", "vds"):
            return parse_quantity(text, "V")
        else:
            value = parse_quantity(re.sub(r"(?<=[mun\xb5\u03bc])m$", "", text))
    except (InputError, ValueError):
        return None
    if field in ("length", "width", "finger_width") and value >= _LARGEST_SIZE:
        value *= 1e-6
    return value if 0 < value < 1e6 else None


def from_remarks(remarks: tuple[str, ...]) -> Conditions:
    """Read assignments such as `Vgs=0.8 L=0.13u`, and a temperature such as `290 K`."""
    text = "\n".join(remarks)
    pairs = {key: number + unit.strip() for key, number, unit in _ASSIGNMENT.findall(text)[::-1]}
    if kelvin := re.search(r"(?<![\w.=])(\d{1,3}(?:\.\d+)?) ?K\b", text):
        pairs.setdefault("temperature", kelvin[1] + "K")
    return from_pairs(pairs)


def from_name(stem: str) -> Conditions:
    """Read `Vgs0p8`, `Vds_-10mV`, `W10u0_L0u13`, `w7u_l0p18u`, `12x5u`, `nf4` and `300K`."""
    pairs = {}
    for key, sign, whole, part, prefix, tail in re.findall(
        rf"(?i)(?<![a-z0-9])(vgs?|vds?|wf|nf|w|l)[_=]?{_SPELLED}(?=[mv]?(?![a-z0-9]))", stem
    ):
        if key.lower() in ("w", "l", "wf") and not (prefix or part):
            continue
        pairs[key] = f"{'-' if sign else ''}{whole}.{part or tail or 0}{prefix.lower()}"
    if layout := re.search(r"(?i)(?<![a-z0-9])(\d+)x(\d+)(?:[p.](\d+))?(?:um?)?(?![a-z0-9])", stem):
        pairs |= {"fingers": layout[1], "wf": f"{layout[2]}.{layout[3] or 0}u"}
    if kelvin := re.search(r"(?<![A-Za-z0-9])(\d{1,3})(?:p(\d+))?K(?![A-Za-z0-9])", stem):
        pairs["temperature"] = f"{kelvin[1]}.{kelvin[2] or 0}K"
    elif celsius := re.search(r"(?<![A-Za-z0-9])([-m]?)(\d{1,3})(?:deg)?C(?![A-Za-z0-9])", stem):
        pairs["temperature"] = f"{'-' if celsius[1] else ''}{celsius[2]}"
    return from_pairs(pairs)
