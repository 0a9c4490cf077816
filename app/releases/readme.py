"""The page that tells a customer what is in a release, and how to include it."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from cardsmith.models.ekv.record import MONTE_CARLO
from cardsmith.releases.decks import sections_in, subcircuit_in
from cardsmith.releases.outcome import Outcome
from cardsmith.releases.ownership import LIBRARY, NATIVE, native_corner
from cardsmith.synthesis.dialects.spice import has_behavioural_source

# The table of models lists so many of a model's parameters. Its header has them all.
_MOST_PARAMETERS = 6


class Part(NamedTuple):
    name: str
    about: str
    pins: str
    parameters: str
    result: str


class Includes(NamedTuple):
    """The line that loads one corner in each simulator, or nothing where there is none."""

    corner: str
    ngspice: str
    kicad: str
    other: str
    hspice: str


def part_of(name: str, outcome: Outcome, renamed_to: str) -> Part:
    subcircuit = subcircuit_in(outcome["files"].get(f"{name}.cir", ""), name)
    names = list(subcircuit.defaults) if subcircuit else []
    shown = [*names[:_MOST_PARAMETERS], *(["..."] if names[_MOST_PARAMETERS:] else [])]
    about = f"the former name of {renamed_to}" if renamed_to else outcome["title"]
    result = "coarse" if outcome.get("coarse") else "verified"
    result += ", with values set by the user" if outcome.get("set") else ""
    return Part(name, about, " ".join(outcome["pins"]), " ".join(shown), result)


def includes(files: Mapping[str, str]) -> list[Includes]:
    """Every line names a file that the release has, and that this simulator can read."""
    sections = sections_in(files[LIBRARY])
    corners = [
        name[len("corners/") : -len(".lib")] for name in files if name.startswith("corners/")
    ]
    cards = set(map(native_corner, corners))
    rows = []
    for corner in [one for one in corners if one not in cards] or ["typical"]:
        plain = f"corners/{corner}.lib" if sections or corner != "typical" else LIBRARY
        portable = _first_of(files, [f"corners/{native_corner(corner)}.lib", plain])
        # The Monte Carlo forms rely on when ngspice draws.
        is_portable = corner != MONTE_CARLO and not has_behavioural_source(files[portable])
        hspice = _first_of(files, [f"hspice/{corner}.lib"])
        rows.append(
            Includes(
                corner,
                f".lib {LIBRARY} {corner}" if corner.lower() in sections else f".include {plain}",
                f".include {plain}",
                f".include {portable}" if is_portable else "",
                f".include '{hspice}'" if hspice else "",
            )
        )
    return rows


def has_cards(files: Collection[str]) -> bool:
    return f"corners/{NATIVE}.lib" in files


def _first_of(files: Collection[str], names: Sequence[str]) -> str:
    return next((name for name in names if name in files), "")
