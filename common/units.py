"""Numbers with SI prefixes, read and written."""

import math
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal

from cardsmith.common.errors import InputError
from cardsmith.common.limits import MOST_BIASES

BOLTZMANN = 1.380649e-23
OXIDE_PERMITTIVITY = 3.9 * 8.8541878e-12
ZERO_CELSIUS = 273.15

_EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = {exponent: prefix for prefix, exponent in _EXPONENTS.items()}
_SPELLINGS = {"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u", "K": "k", "g": "G", "t": "T"}
_SPELLINGS |= {"U": "u", "N": "n", "meg": "M", "mega": "M", "giga": "G", "kilo": "k"}
_SPELLINGS |= {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f"}
_UNIT_NAMES = {
    "V": "volts?|v",
    "A": "amperes?|amps?|a",
    "F": "farads?|f",
    "H": "henry|h",
    "Hz": "hertz|hz",
    "dB": "db",
    "s": "seconds?|secs?|s",
    "m": "met(?:er|re)s?|m",
    "ohm": "ohms?|\N{GREEK CAPITAL LETTER OMEGA}",
}
_SMALL_UNITS = ("V", "A", "F", "H", "s", "m")
_DEGREES = "(?:[\xb0\xba\u02da]|deg(?:rees?)?\\.?)"
_TEMPERATURE_SCALES = {
    "K": re.compile(f"(?i){_DEGREES}?[ _]?(?:k|kelvins?)"),
    "C": re.compile(f"(?i){_DEGREES}?[ _]?(?:c|celsius|centigrade)|oC|\N{DEGREE CELSIUS}"),
    "F": re.compile(f"(?i){_DEGREES}?[ _]?(?:f|fahrenheit)|\N{DEGREE FAHRENHEIT}"),
}
# Word processors replace the hyphen with a true minus or a dash.
MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"))
# Signs that stand in for a degree, and the micro sign of a heading in capitals.
_LOOKALIKES = str.maketrans("\xba\u02da\u039c", "\xb0\xb0\u03bc")
# What follows the unit of a quantity per width, as in uA/um.
PER_WIDTH = r"/[nu\xb5\u03bccm]?m"
# The pattern that finds a number in longer text. Only `split_number` gives it a value.
NUMBER = r"[-+]?(?:\d+(?:[.,]\d+|\.(?!\.))?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"({NUMBER})\s*(\D*)", re.ASCII)
# SCPI instruments write 9.9e37 and 9.91e37, Keysight's analysers 199.999e99, and Keithley's
# parametric testers 1e22 to 1e23. No reading comes near the least of these.
LEAST_OVERFLOW_CODE = 0.999e22


def split_number(text: str, decimal_comma: bool = False) -> tuple[Decimal, str]:
    """Return the number that a text starts with and the unit after it, or refuse the text.

    With `decimal_comma`, `0,5` is a half. `1,200` is still refused, since it has two readings.
    """
    match = _QUANTITY.fullmatch(text.translate(MINUS_SIGNS).strip())
    if not match or ("," in match[1] and not decimal_comma):
        raise InputError(f"{text!r} is not a number")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"the comma in {text!r} may mark decimals or thousands")
    return Decimal(match[1].replace(",", ".")), match[2].strip()


def unit_exponent(stated: str, unit: str) -> int | None:
    """Return the power of ten of `mV`, `millivolts` or a lone prefix; None if it is not `unit`."""
    prefix = stated
    if unit == "m" and stated.lower() in ("micron", "microns"):
        return -6
    # As in SPICE, 5f is five femtofarads.
    if unit and stated != "f":
        prefix = re.sub(f"(?i)(?:{_UNIT_NAMES.get(unit, re.escape(unit))})$", "", stated)
    # Nobody measures in megaamperes, so the MA of a heading in capitals is milliamperes.
    is_in_capitals = prefix != stated and prefix in ("M", "P", "F") and unit in _SMALL_UNITS
    prefix = prefix.lower() if len(prefix) > 1 or is_in_capitals else prefix
    return _EXPONENTS.get(_SPELLINGS.get(prefix, prefix))


def names_unit(stated: str, unit: str) -> bool:
    """Return whether a text spells out `unit`, perhaps with a prefix, and is no lone prefix."""
    spelled = re.search(f"(?i)(?:{_UNIT_NAMES.get(unit, re.escape(unit))}|microns?)$", stated)
    return bool(spelled) and unit_exponent(stated, unit) is not None


def temperature_scale(stated: str) -> str | None:
    """Return K, C or F for any spelling of these."""
    return next((s for s, names in _TEMPERATURE_SCALES.items() if names.fullmatch(stated)), None)


def is_unit(stated: str) -> bool:
    return bool(temperature_scale(stated)) or any(names_unit(stated, u) for u in _UNIT_NAMES)


def angle_unit(stated: str) -> str | None:
    """Return deg or rad for any spelling of these."""
    if re.fullmatch(f"(?i){_DEGREES}", stated):
        return "deg"
    return "rad" if re.fullmatch(r"(?i)rad(?:ians?|s|\.)?", stated) else None


def per_width(stated: str) -> tuple[str, float] | None:
    """Split `uA/um` or `mA mm-1` into the unit and the width in metres that it is for."""
    parts = re.fullmatch(
        r"(\S*[AF])(?:\s*/\s*|[ _]per[ _]|[ _*.\xb7](?=.*1))([^\W\d]+)(?:\^?-1)?", stated
    )
    if not parts or not (parts[2] == "cm" or names_unit(parts[2], "m")):
        return None
    return parts[1], float(f"1e{-2 if parts[2] == 'cm' else unit_exponent(parts[2], 'm')}")


def plain_symbols(text: str) -> str:
    """Return full-width letters and brackets, and signs like a degree, in their usual form."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).translate(MINUS_SIGNS)


def parse_quantity(text: str, unit: str = "", decimal_comma: bool = False) -> float:
    """Read `2.4G`, `2.4 GHz`, `10meg` or `1e9`. As in SI, `M` is mega and `m` milli."""
    with suppress(InputError):
        number, stated = split_number(text, decimal_comma)
        exponent = unit_exponent(stated, unit)
        if exponent is not None and math.isfinite(value := float(number.scaleb(exponent))):
            return value
    raise InputError(f"{text!r} is not a number such as 2.5e9 or 2.5G{unit}")


def parse_length(text: str, decimal_comma: bool = False) -> float:
    """Read `50u`, `50um`, `2.3mm` or `1e-5 m`. As in SPICE, the m of `2.3m` is milli."""
    is_milli = re.fullmatch(r"\s*[-+]?[\d.,]+m\s*", text)
    try:
        return parse_quantity(text, "" if is_milli else "m", decimal_comma)
    except InputError:
        raise InputError(f"{text!r} is not a length such as 130n or 2.5um") from None


def parse_kelvin(text: str, scale: str, decimal_comma: bool = False) -> float:
    """Read `300 K`, `27 degC` or `80 F` as kelvin. A bare number is on `scale`."""
    number, stated = split_number(text, decimal_comma)
    found = temperature_scale(stated or scale)
    if found is None:
        raise InputError(f"{text!r} is not a temperature such as 27 C or 300 K")
    if found == "K":
        return float(number)
    return (float(number) if found == "C" else (float(number) - 32) / 1.8) + ZERO_CELSIUS


def parse_celsius(text: str) -> float:
    """Read a temperature that is in Celsius unless it states another unit."""
    return round(parse_kelvin(text, "C") - ZERO_CELSIUS, 9)


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "infinity" if value > 0 else str(value)
    rounded = float(f"{value:.{digits}g}")
    size, with_prefix = prefixed(rounded, unit)
    # Below the smallest prefix, an exponent alone is easier to read than both.
    size, unit = (size, with_prefix) if abs(rounded) >= 10.0 ** min(_PREFIXES) else (1.0, unit)
    return f"{rounded / size:.{max(digits, 3)}g} {unit}".rstrip()


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """Return the size and the name of the unit in which a value lies from 1 to 1000."""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3) if value else 0
    exponent = min(max(exponent, min(_PREFIXES)), max(_PREFIXES))
    return 10.0**exponent, _PREFIXES[exponent] + unit


def format_share(share: float) -> str:
    """Return a percentage in two digits, and never in powers of ten."""
    percent = float(f"{100 * share:.2g}")
    return "under 0.001 %" if percent < 1e-3 else f"{percent:.12g} %"


def format_frequency(hertz: float) -> str:
    return format_quantity(hertz, "Hz") if hertz else "DC"


def format_band(low: float, high: float) -> str:
    return f"{format_frequency(low)} to {format_quantity(high, 'Hz')}"


def parse_sweep(text: str) -> list[float]:
    """Read volts such as `3,4` or `0:2:0.05`."""
    volts = []
    for part in text.split(","):
        numbers = [parse_quantity(number, "V") for number in part.split(":")]
        numbers += [numbers[0], 1.0] if len(numbers) == 1 else []
        steps = (numbers[1] - numbers[0]) / numbers[2] if len(numbers) == 3 and numbers[2] else -1
        if not 0 <= steps < MOST_BIASES:
            raise InputError(f"{part!r} is no sweep START:STOP:STEP of under {MOST_BIASES} points")
        volts += [round(numbers[0] + k * numbers[2], 12) for k in range(int(steps + 1e-9) + 1)]
    return volts


def printable(text: str) -> str:
    """Keep a file name from starting a line or steering the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)
