"""What a customer's deck relies on, read from the text that was shipped.

The text is the contract, whichever version of cardsmith and whichever template wrote it.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from cardsmith.common.wording import joined
from cardsmith.releases.ownership import LIBRARY

PINS, PARAMETERS, DEFAULTS, INCLUDE = "pins", "parameters", "defaults", "include"

_ASSIGNMENT = re.compile(r"(\w+)\s*=\s*(\{[^}]*\}|\S+)")
_SECTION = re.compile(r"^\.lib[ \t]+(\w+)[ \t]*$", re.MULTILINE | re.IGNORECASE)
# Two defaults are one if they differ by no more than the digits that were printed.
_SAME_DEFAULT = 1e-9


class Break(NamedTuple):
    """`figure` is the word by which a waiver names it. Only a `notice` does not fail."""

    figure: str
    text: str
    notice: str = ""


class Subcircuit(NamedTuple):
    pins: list[str]
    defaults: dict[str, str]


def subcircuit_in(netlist: str, name: str) -> Subcircuit | None:
    """Return the pins and parameters in lower case, as SPICE knows no other."""
    opening = rf"^\.subckt[ \t]+{re.escape(name)}\b(.*(?:\n[+*].*)*)"
    if not (found := re.search(opening, netlist, re.MULTILINE | re.IGNORECASE)):
        return None
    line = re.sub(r"\n\*.*|\n\+|params:", " ", found[1].lower())
    return Subcircuit(_ASSIGNMENT.sub("", line).split(), dict(_ASSIGNMENT.findall(line)))


def netlist_breaks(
    name: str,
    old: Mapping[str, str],
    new: Mapping[str, str],
    fitted: Collection[str],
    optional: Collection[str],
) -> Iterator[Break]:
    """Compare a model's netlists by their suffixes. The defaults of `fitted` values may move.

    The `optional` ones may also go, with a notice.
    """
    if lost := [name + suffix for suffix in old if suffix not in new]:
        yield Break(INCLUDE, f"a deck can no longer include {joined(lost)}")
    found: list[Break] = []
    for suffix in sorted(old.keys() & new.keys(), key=len):
        before, after = (subcircuit_in(texts[suffix], name) for texts in (old, new))
        if before and after:
            found += _subcircuit_breaks(before, after, fitted, optional)
    # The corners repeat the model's own fault.
    yield from {(one.figure, one.notice): one for one in reversed(found)}.values()


def _subcircuit_breaks(
    old: Subcircuit, new: Subcircuit, fitted: Collection[str], optional: Collection[str]
) -> Iterator[Break]:
    fitted, optional = ({name.lower() for name in names} for names in (fitted, optional))
    lost = [name for name in old.defaults if name not in new.defaults]
    if needed := [name for name in lost if name not in optional]:
        yield Break(PARAMETERS, f"an instance can no longer set {joined(needed)}")
    elif lost:
        remark = "a fit keeps such elements only where the data shows them"
        yield Break(PARAMETERS, f"an instance can no longer set {joined(lost)}", remark)
    moved = [
        f"{name} from {was} to {new.defaults[name]}"
        for name, was in old.defaults.items()
        if name not in fitted and not _is_same(was, new.defaults.get(name, was))
    ]
    if moved:
        yield Break(DEFAULTS, f"a default changed: {joined(moved)}")


def _is_same(one: str, other: str) -> bool:
    try:
        return math.isclose(float(one), float(other), rel_tol=_SAME_DEFAULT)
    except ValueError:
        return one == other


def sections_in(library: str) -> list[str]:
    return [name.lower() for name in _SECTION.findall(library)]


def library_breaks(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[Break]:
    """Compare the libraries of two releases by their paths."""
    before, after = (sections_in(texts.get(LIBRARY, "")) for texts in (old, new))
    if LIBRARY in old and after and not before:
        yield Break(
            INCLUDE,
            f"it now has a section for each corner, so `.include {LIBRARY}` stops the simulator. "
            "With sections = false it stays plain, and the corners are in corners/",
        )
    elif lost := [f"`.lib {LIBRARY} {name}`" for name in before if name not in after]:
        advice = "" if after else ". With sections = true, it keeps the section typical"
        yield Break(INCLUDE, f"a deck can no longer say {joined(lost)}{advice}")
    if lost := [name for name in old if name not in new]:
        yield Break(INCLUDE, f"a deck can no longer include {joined(lost)}")
