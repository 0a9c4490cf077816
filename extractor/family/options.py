"""The options that make a family, which the kinds `lumped` and `fet` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated

from cardsmith.common.errors import InputError
from cardsmith.common.option_forms import NAMED_NUMBERS, NAMED_WORDS, WORDS
from cardsmith.common.options import Option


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
            "A parameter that all members share, and that instances may state; repeatable.",
            NAMED_NUMBERS,
        ),
    ] = None

    def require_family_for_its_options(self) -> None:
        given = [f.name for f in fields(FamilyOptions) if getattr(self, f.name)]
        if given and not self.family:
            raise InputError(f"the option {given[0]} is for a family; add --family")
