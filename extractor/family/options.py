"""The options that make a family, which `lumped` and `fet` share, and those of a design."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import (
    NAMED_QUANTITIES,
    NAMED_SHARES,
    NAMED_WORDS,
    SHARE,
    WORDS,
    quantity,
)
from cardsmith.common.options import Option

# Nickel, the steepest of the metals in use, has 0.7 % per kelvin.
_LARGEST_METAL_TC = 0.01
_TOLERANCES = (-0.9, 1.0)


@dataclass(frozen=True, kw_only=True)
class FamilyOptions:
    family: Annotated[
        bool, Option("Make one scalable model of all the files, with instance parameters.")
    ] = False
    pattern: Annotated[
        str | None,
        Option("Where the files' names hold a family's parameters, as in 'line_{length}.s2p'."),
    ] = None
    parameters: Annotated[
        Sequence[str] | None,
        Option("Take only this parameter of a family; repeatable.", WORDS, flags="--parameter"),
    ] = None
    rename: Annotated[
        Mapping[str, str] | None,
        Option("Give a family's parameter another name, as in n=nr_r; repeatable.", NAMED_WORDS),
    ] = None
    fixed: Annotated[
        Mapping[str, float] | None,
        Option(
            "A parameter that all members share and that instances may state, as in s=2u; "
            "repeatable.",
            NAMED_QUANTITIES,
        ),
    ] = None
    default: Annotated[
        Mapping[str, float] | None,
        Option(
            "Let a family's default be the member nearest to this, as in d=80u; repeatable.",
            NAMED_QUANTITIES,
        ),
    ] = None
    tolerance: Annotated[
        Mapping[str, float] | None,
        Option(
            "For a family's corners and Monte Carlo: by how much a parameter, an element, or all "
            "metal, resistance, inductance or capacitance is higher at the slow corner, as in "
            "metal=10%; repeatable.",
            NAMED_SHARES,
            in_python='As in {"metal": 0.1}.',
        ),
    ] = None

    def require_sound_family(self) -> None:
        given = [f.name for f in fields(FamilyOptions) if getattr(self, f.name)]
        if given and not self.family:
            raise InputError(f"the option {given[0]} is for a family; add --family")
        for name, share in (self.tolerance or {}).items():
            if not (_TOLERANCES[0] <= share <= _TOLERANCES[1] and share):
                raise InputError(
                    f"the tolerance of {name} is a share such as 5% or -0.05, not {share:g}"
                )
        for name, value in (*(self.fixed or {}).items(), *(self.default or {}).items()):
            if not math.isfinite(value):
                raise InputError(f"the parameter {name} must be a finite number")


@dataclass(frozen=True, kw_only=True)
class PartFamilyOptions(FamilyOptions):
    metal_tc: Annotated[
        float | None,
        Option(
            "For a family: the rise of the metal's resistance per kelvin, as in 0.39% for copper.",
            SHARE,
        ),
    ] = None

    def require_sound_family(self) -> None:
        super().require_sound_family()
        if self.metal_tc is not None and not self.family:
            raise InputError("the option metal_tc is for a family; add --family")
        if self.metal_tc is not None and not 0 < self.metal_tc <= _LARGEST_METAL_TC:
            raise InputError(
                f"the metal's coefficient is a share per kelvin, such as 0.39% or 0.0039, not "
                f"{self.metal_tc:g}"
            )


def _demands(text: str) -> Option:
    return Option(f"{text}; repeatable.", NAMED_QUANTITIES)


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    at: Annotated[
        float | None, Option("The frequency of the figures, as in 5G.", quantity("Hz", "HERTZ"))
    ] = None
    target: Annotated[
        Mapping[str, float] | None, _demands("The value of a figure or a parameter, as in L=1.2n")
    ] = None
    at_least: Annotated[
        Mapping[str, float] | None, _demands("A lower bound, as in self_resonance=15G")
    ] = None
    at_most: Annotated[Mapping[str, float] | None, _demands("An upper bound, as in d=120u")] = None
    maximise: Annotated[str | None, Option("What is to be highest, such as Q.")] = None
    minimise: Annotated[str | None, Option("What is to be lowest, such as Fmin.")] = None

    def __post_init__(self) -> None:
        if self.maximise and self.minimise:
            raise InputError("a design has one goal; give the other as a bound")
        tables = [table or {} for table in (self.target, self.at_least, self.at_most)]
        for name, value in (item for table in tables for item in table.items()):
            if not (isinstance(value, int | float) and math.isfinite(value)):
                raise InputError(f"{name} must be a finite number, not {value!r}")
        if self.at is not None and not 0 < self.at < math.inf:
            raise InputError(f"the frequency must be positive, not {self.at}")
