"""The options that say which ports a model has, and how they are used as a channel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from operator import index
from typing import Annotated, Any

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import PORT_GROUPS, Form, Number, port_numbers, quantity
from cardsmith.common.options import Option
from cardsmith.common.units import format_band, format_quantity, parse_quantity

# A load is one of the words, or a resistance in ohms.
Load = str | float
MATCHED, REST = "matched", "rest"
# A rate that is slower than the band allows by more than this has surely lost its prefix.
_BIT_RATE_RANGE = 1e6
_WORDS = (MATCHED, "open", "short")


def _port_list(text: str) -> list[int]:
    # Elsewhere a dash parts two ports, but here it would be taken for a range.
    if "-" in text or ":" in text:
        raise InputError(f"needs each port by its number, as in 1,3,2,4, not {text!r}")
    return port_numbers(text)


def _loads_by_port(texts: list[str]) -> dict[str, str]:
    loads: dict[str, str] = {}
    for text in texts:
        ports, _, load = (part.strip() for part in text.rpartition("="))
        for port in map(str, _port_list(ports)) if ports not in ("", REST) else [REST]:
            if loads.setdefault(port, load) != load:
                raise InputError(f"gives both {loads[port]} and {load} for the same port")
    return loads


@dataclass(frozen=True, kw_only=True)
class PortOptions:
    ports: Annotated[
        Sequence[int] | None,
        Option(
            "The data's ports to keep, in the model's order, as in 1,3,2,4.",
            Form(str, list[int], "PORTS", split=_port_list),
        ),
    ] = None
    terminate: Annotated[
        Load | Mapping[Any, Load] | None,
        Option(
            "The load on the other ports: matched, open, short or ohms. For single ones, as in "
            "5,6=open; repeatable.",
            Form(list[str], Number | dict[str, Number], "LOAD", split=_loads_by_port),
            in_python='As in "open", or {5: "short", "rest": 75}.',
        ),
    ] = None
    pairs: Annotated[
        Sequence[Sequence[int]],
        Option(
            "A differential pair of the model's ports, as in 1,3. Repeat it: near end, then far "
            "end. By default, pairs are recognised.",
            PORT_GROUPS,
            in_python="As in [(1, 3), (2, 4)].",
        ),
    ] = ()
    bit_rate: Annotated[
        float | None,
        Option(
            "The bits per second of the eye and the time step. By default, a quarter of the "
            "band's top.",
            quantity(),
        ),
    ] = None

    def port_options(self) -> dict[str, Any]:
        """Return those that are given, checked, and as JSON can hold them."""
        ports = None if self.ports is None else _different_ports("--ports", self.ports)
        rate = self.bit_rate
        if rate is not None and not (isinstance(rate, Real) and 0 < float(rate) < math.inf):
            raise InputError(f"the bit rate must be a positive number, not {rate!r}")
        given: dict[str, Any] = {"ports": ports, "terminate": _loads(self.terminate, ports)}
        given |= {"pairs": _pairs(self.pairs), "bit_rate": rate and float(rate)}
        return {name: value for name, value in given.items() if value}


def bit_rate_fault(band: tuple[float, float], rate: float) -> str:
    """Say why data of this band cannot describe such bits, if it cannot."""
    fastest = 2 * (band[1] - band[0])
    if fastest / _BIT_RATE_RANGE <= rate <= fastest:
        return ""
    low, high, given = (
        format_quantity(x, "b/s") for x in (fastest / _BIT_RATE_RANGE, fastest, rate)
    )
    return f"must be from {low} to {high} for a band of {format_band(*band)}, not {given}"


def _different_ports(what: str, ports: Any) -> list[int]:
    try:
        numbers = [index(port) for port in ports]
        if numbers and min(numbers) >= 1 and len(set(numbers)) == len(numbers):
            return numbers
    except TypeError:
        pass
    raise InputError(f"{what} lists different ports, counted from 1; not {ports!r}")


def _pairs(pairs: Any) -> list[list[int]]:
    if not isinstance(pairs, Sequence):
        raise InputError(f"pairs are given as in [(1, 3), (2, 4)], not as {pairs!r}")
    ends = [_different_ports("a pair", pair) for pair in pairs]
    ports = [port for end in ends for port in end]
    if any(len(end) != 2 for end in ends) or len(ends) % 2 or len(set(ports)) < len(ports):
        raise InputError(
            "give two ports for the near end of a pair and two others for its far end, "
            f"as in --pairs 1,3 --pairs 2,4; not {ends}"
        )
    return ends


def _loads(stated: Any, kept: list[int] | None) -> dict[str, Load]:
    if stated is None:
        return {}
    if kept is None:
        raise InputError("--terminate is for the ports that --ports leaves out; give both")
    loads = {}
    for port, load in (stated if isinstance(stated, Mapping) else {REST: stated}).items():
        if port != REST and (not str(port).isdecimal() or int(port) in (0, *kept)):
            raise InputError(f"--terminate names {port!r}, which is no port that is left out")
        loads[REST if port == REST else str(int(port))] = _load(load)
    return loads


def _load(load: Any) -> Load:
    if isinstance(load, str) and load.lower() in _WORDS:
        return load.lower()
    try:
        ohms = parse_quantity(load, unit="ohm") if isinstance(load, str) else load
    except InputError:
        ohms = None
    if not (isinstance(ohms, Real) and 0 <= float(ohms) < math.inf):
        raise InputError(f"a load is matched, open, short or a number of ohms, not {load!r}")
    return float(ohms)
