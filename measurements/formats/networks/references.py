"""The reference impedance of S-parameters whose format does not state it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.common.units import NUMBER, plain_symbols
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.networks.network_file import NetworkFile
from cardsmith.measurements.formats.remarks import LONGEST_REMARK

USUAL_Z0 = 50.0
# No port has a higher impedance than this, in ohm.
_LARGEST_Z0 = 1e9

_OHM = r"(?:ohms?\b|\u03a9)"
_VALUE = rf"{NUMBER}(?:\s*-?\s*k?{_OHM})?"
# A number before another word, as in `Z0 = 75, 201 points`, is no further port's.
_FURTHER_VALUE = rf"(?:[,;/]?\s+|[;/]){_VALUE}(?![\d.]|\s*[^\W\d])"
_LABEL = (
    r"z[ _]?(?:[0o]|ref|sys|port)[ _]?(?P<index>\d{1,3}(?=\s*[=:]))?|r_?ref|r0"
    r"|(?:port[ _]?(?P<port>\d{1,3})[ _]?)(?:z0|(?:ref\w*\.? )?impedance)?"
    r"|(?:ref\w*\.?|system|port|normali[sz]\w+)[ _]?(?:impedances?|resistances?|z0?)"
    r"|^\W*(?:impedance|reference|ref)"
    r"|(?:re)?(?:normali[sz]ed|referr?e(?:nce)?d|measured) (?:to|at|in)"
    r"|(?:ri|ma|db) r"
)
_STATEMENTS = (
    re.compile(
        rf"(?i)(?<![^\W_])(?:{_LABEL})(?![^\W_])(?:\s*(?:[(\[]{_OHM}[)\]]|in {_OHM}))?"
        rf"(?:[\s:=,;(]|\bis\b|\bof\b)*(?P<values>{_VALUE}(?:{_FURTHER_VALUE})*)"
        r"(?:\s*[-+]\s*(?:0[.0]*[ij]|[ij]0[.0]*(?!\d)))?(?P<rest>\s*[-+]\s*[\d.]*[ij]|[^\W_]|[-.]\d)?"
    ),
    re.compile(
        rf"(?i)(?<![\w.,])(?P<values>{NUMBER}\s*-?\s*{_OHM})\s*"
        r"(?:system|ref\w*|ports?|environment|normali[sz]\w+)\b"
    ),
    re.compile(rf"(?i)\bs[- ]?param\w*\s*(?:[(\[,@]|at|in)\s*(?P<values>{NUMBER}\s*{_OHM})"),
)
_OF_IMPEDANCE = re.compile(rf"(?i)^z|\bz\b|^r_?ref|^r0|z0|impedance|resistance| r |{_OHM}")
_IN_OHM = re.compile(rf"(?i)(?<![\w.,]){NUMBER}\s*-?\s*{_OHM}")


def require_usable(z0: float) -> None:
    if not 0 < z0 < _LARGEST_Z0:
        raise InputError(f"z0 must be a positive impedance in ohm, not {z0:g}")


def require_applied(file: NetworkFile, z0: float | None) -> None:
    """Refuse a reference that was given for a file whose format states another."""
    if z0 is not None and (file.network.z0 != z0).any():
        raise InputError(
            f"{file.path}: the data states its own reference impedance; z0 is an option for "
            "waveforms, and for S-parameters that state none"
        )


def with_reference(file: NetworkFile, given: float | None) -> NetworkFile:
    """Where the format states no reference, take the given one, or else a remark's."""
    if not file.interpretation.assumes_reference:
        return file
    if given is not None:
        require_usable(given)
        ohms, origin, notices = [given], "--z0", []
    elif ohms := _remarked(file):
        origin, values = "a remark", ", ".join(f"{value:g}" for value in dict.fromkeys(ohms))
        notices = [f"The reference impedance is {values} ohm, as a remark says."]
    else:
        return replace(file, notices=(*file.notices, _assumed(file)))
    file.network.z0 = [ohms * (file.network.nports // len(ohms))] * len(file.network.f)
    interpretation = replace(file.interpretation, reference_origin=origin)
    return replace(file, notices=(*file.notices, *notices), interpretation=interpretation)


def reference_remarks(remarks: Iterable[str]) -> list[str]:
    """Return the remarks that state a reference."""
    return [remark for remark in remarks if any(_statements(remark))]


def _assumed(file: NetworkFile) -> str:
    noun = "table" if file.interpretation.format.startswith("table") else "file"
    notice = f"The {noun} states no reference impedance, so {USUAL_Z0:g} ohm is assumed."
    for remark in file.remarks:
        if other := _IN_OHM.search(remark[:LONGEST_REMARK]):
            return f"{notice} If {excerpt(other[0])} in a remark is the reference, give --z0."
    return notice


def _statements(remark: str) -> Iterator[re.Match[str]]:
    """`Port 1: 0 dBm` and `Reference: 4711` are about something else."""
    text = plain_symbols(remark[:LONGEST_REMARK]).replace('"', "")
    matches = (match for pattern in _STATEMENTS for match in pattern.finditer(text))
    return (match for match in matches if _OF_IMPEDANCE.search(match[0]))


def _remarked(file: NetworkFile) -> list[float]:
    """Return one reference, or one for each port, or none."""
    ports, by_port, quotes = file.network.nports, dict[int, set[float]](), []
    for match in (match for remark in file.remarks for match in _statements(remark)):
        parts = match.groupdict("")
        port = parts.get("port") or parts.get("index")
        values = [_ohms(text) for text in re.findall(f"(?i){_VALUE}", parts["values"])]
        quotes.append(excerpt(match[0].strip()))
        if parts.get("rest") or len(values) not in (1, ports):
            raise _unclear(file, quotes[-1:])
        for index in [int(port) - 1] if port else range(ports):
            by_port.setdefault(index, set()).add(values[index % len(values)])
    if not by_port:
        return []
    stated = [by_port.get(index, set()) for index in range(ports)]
    if any(len(values) != 1 or not 0 < min(values) < _LARGEST_Z0 for values in stated):
        raise _unclear(file, quotes)
    return [min(values) for values in stated]


def _ohms(text: str) -> float:
    number = re.match(NUMBER, text)
    assert number
    return float(number[0].replace(",", ".")) * (1e3 if "k" in text.lower() else 1)


def _unclear(file: NetworkFile, quotes: list[str]) -> InputError:
    return InputError(
        f"{file.path}: no single real reference impedance for each port can be taken from "
        f"{' and '.join(quotes[:3])} in the remarks; correct that, or give --z0"
    )
