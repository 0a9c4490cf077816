"""The options of an EKV extraction."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import NAMED_NUMBERS, NAMED_RANGES, WORDS, quantity
from cardsmith.common.options import Option
from cardsmith.models.ekv.parameters import PARAMETERS

_SPREADS = [name for name, p in PARAMETERS.items() if p.effect == PARAMETERS["AVT"].effect]
SpreadOption = Annotated[
    Mapping[str, float] | None,
    Option(
        f"Give a spread for corners and Monte Carlo, as in AVT=3.5n: {', '.join(_SPREADS)}; "
        "repeatable.",
        NAMED_NUMBERS,
    ),
]


@dataclass(frozen=True, kw_only=True)
class EkvOptions:
    """A `spread` is a fixed parameter, so it moves into `fix`."""

    fix: Annotated[Mapping[str, float], Option("Hold a parameter; repeatable.", NAMED_NUMBERS)] = (
        field(default_factory=dict)
    )
    bounds: Annotated[
        Mapping[str, tuple[float, float]],
        Option("Limit a parameter; repeatable.", NAMED_RANGES, "--bound"),
    ] = field(default_factory=dict)
    spread: SpreadOption = None
    floor: Annotated[
        float | None,
        Option("The current's noise, as in 1n. By default, from the off state.", quantity("A")),
    ] = None
    exclude: Annotated[
        Sequence[str],
        Option("Leave out the devices or files whose names hold this; repeatable.", WORDS),
    ] = ()
    include: Annotated[
        Sequence[str],
        Option("Keep these devices or files as stated, though they look bad; repeatable.", WORDS),
    ] = ()

    def __post_init__(self) -> None:
        fix = {_known(name): float(value) for name, value in (self.fix or {}).items()}
        for name, value in _spreads(self.spread or {}).items():
            if fix.setdefault(name, value) != value:
                raise InputError(f"{name} is given as {value:g} and fixed at {fix[name]:g}")
        bounds = {}
        for written, (low, high) in (self.bounds or {}).items():
            name = _known(written)
            bounds[name] = (max(low, PARAMETERS[name].low), min(high, PARAMETERS[name].high))
        for name, (low, high) in (bounds | {n: (v, v) for n, v in fix.items()}).items():
            parameter = PARAMETERS[name]
            if not parameter.low <= low <= high <= parameter.high:
                raise InputError(f"{name} must lie from {parameter.low:g} to {parameter.high:g}")
        if self.floor is not None and not 0 <= self.floor < 1:
            raise InputError(f"the noise floor is a current in A, as in 1n, not {self.floor:g}")
        for name in ("exclude", "include"):
            given = getattr(self, name) or ()
            words = (given,) if isinstance(given, str) else tuple(given)
            if not all(isinstance(word, str) and word for word in words):
                raise InputError(f"{name} needs parts of the names of devices or files")
            object.__setattr__(self, name, words)
        object.__setattr__(self, "fix", fix)
        object.__setattr__(self, "spread", None)
        object.__setattr__(self, "bounds", bounds)


def _spreads(given: Mapping[str, float]) -> dict[str, float]:
    for name in given:
        if name.upper() not in _SPREADS:
            raise InputError(f"{name!r} is no spread; those are {', '.join(_SPREADS)}")
    return {name.upper(): float(value) for name, value in given.items()}


def _known(name: str) -> str:
    if name.upper() == "SIGN":
        raise InputError("SIGN cannot be set: the polarity comes from the data")
    if name.upper() not in PARAMETERS:
        close = difflib.get_close_matches(name.upper().replace("T0", "TO"), PARAMETERS, 1)
        hint = f"did you mean {close[0]}?" if close else "docs/reference/ekv-card.md lists them"
        raise InputError(f"the EKV model has no parameter {name!r}; {hint}")
    return name.upper()
