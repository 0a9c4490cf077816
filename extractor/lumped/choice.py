"""Choosing the topology: first those for the recognised part, and others if they fall short."""

from collections.abc import Callable, Sequence

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.polish import Fit
from cardsmith.extractor.lumped.search import DOUBTFUL, Search
from cardsmith.extractor.lumped.spreads import standard_errors
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.topologies import (
    capacitor,
    coil,
    line,
    mesh,
    resonator,
    spiral,
    transformer,
)
from cardsmith.measurements.analysis.parts.windings import WindingView
from cardsmith.models.lumped.model import DETERMINED

# Each gives the circuits to start from, or none if it cannot describe such data.
STARTS: dict[str, Callable[[Survey], list[Draft]]] = {
    "spiral": spiral.starts,
    "coil": coil.starts,
    "capacitor": capacitor.starts,
    "transformer": transformer.starts,
    "resonator": resonator.starts,
    "line": line.starts,
    "mesh": mesh.starts,
}
_FOR_PART = {
    "coil": ["coil"],
    "capacitor": ["capacitor"],
    "resonator": ["resonator"],
    "impedance": ["coil", "capacitor", "resonator"],
    "line": ["line"],
    "balun": ["transformer"],
}
# Of several starts, so many are grown, unless their scores are further than this behind the best.
_MOST_GROWN, _FAR_BEHIND = 3, 1.2
# A topology for another part must have a score that is better by this: a third less error.
_CLEARLY_BETTER = 0.4
# A mesh tells its reader less than a known part does, so this is added to its score.
_NAMELESS = 0.3
# So is this for each value that the data does not determine.
_UNDETERMINED = 0.04
# Below this RMS error beyond the noise, a circuit is as good as any part is made.
_GOOD = 0.003


def fitted_topologies(
    survey: Survey, search: Search, named: str | None, keep_all: bool
) -> list[Fit]:
    """Return the best circuit of each topology that was grown, with the chosen one first."""
    names = [named] if named else _likely(survey)
    fits = _grown(search, _starts(survey, names), keep_all)
    if not named and not (fits and fits[0].beyond_noise < DOUBTFUL):
        rest = _starts(survey, [name for name in STARTS if name not in names])
        others = _grown(search, rest, keep_all, rival=fits[0] if fits else None)
        fits = [search.current(fit) for fit in fits]
        to_beat = search.score(fits[0]) - _CLEARLY_BETTER if fits else np.inf
        fits = others + fits if others and search.score(others[0]) < to_beat else fits + others
    if not (named or survey.view) and fits and fits[0].beyond_noise > DOUBTFUL:
        # A filter is not called a coil because a coil is less wrong.
        fits.sort(key=lambda fit: fit.draft.name != "mesh")
    if not fits:
        data = survey.data
        what = f"the topology {named} cannot describe" if named else "no built-in circuit describes"
        ports = "one port" if data.ports == 1 else f"{data.ports} ports"
        raise InputError(
            f"{data.name}: {what} this data of {ports}; give a subcircuit of your own with "
            "--topology, or use `cardsmith fit`"
        )
    return fits


def _likely(survey: Survey) -> list[str]:
    if isinstance(survey.view, WindingView):
        return ["spiral" if len(survey.view.windings) == 1 else "transformer"]
    return _FOR_PART[survey.view.part] if survey.view else []


def _starts(survey: Survey, names: Sequence[str]) -> list[Draft]:
    """A rule that is applied to the wrong kind of part may find no usable values."""
    with np.errstate(all="ignore"):
        drafts = [draft for name in names for draft in STARTS[name](survey)]
    return [draft for draft in drafts if draft.has_usable_values()]


def _grown(
    search: Search, drafts: list[Draft], keep_all: bool, rival: Fit | None = None
) -> list[Fit]:
    def rank(fit: Fit) -> float:
        return search.rank(fit) + (_NAMELESS if fit.draft.name == "mesh" else 0)

    started = [fit for fit in map(search.started, drafts) if fit.cost < np.inf]
    started = sorted(map(search.current, started), key=rank)
    best = min(map(rank, started + ([search.current(rival)] if rival else [])), default=0)
    near = [fit for fit in started if rank(fit) < best + _FAR_BEHIND]
    # What a larger start can do often shows only once it has grown.
    alike = [fit for fit in near if fit.draft.name == near[0].draft.name]
    largest = sorted(alike, key=lambda fit: -len(fit.draft.values))[:1]
    # A mesh starts with so little that it is always behind.
    meshes = [fit for fit in started if fit.draft.name == "mesh" and not rival]
    near = list(dict.fromkeys(near[:1] + meshes + largest + _best_of_each(near)))[:_MOST_GROWN]
    grown: list[Fit] = []
    for fit in near:
        # A start that is larger than a circuit which is good enough has nothing to offer.
        size = len(fit.draft.values)
        if not any(one.beyond_noise < _GOOD and len(one.draft.values) <= size for one in grown):
            grown.append(search.sized(fit, keep_all))

    def merit(fit: Fit) -> float:
        undetermined = sum(spread > DETERMINED for spread in standard_errors(fit).values())
        return rank(fit) + _UNDETERMINED * undetermined

    return _best_of_each(sorted(map(search.current, grown), key=merit))


def _best_of_each(ranked: list[Fit]) -> list[Fit]:
    """Return the first fit of each topology."""
    names = [fit.draft.name for fit in ranked]
    return [fit for k, fit in enumerate(ranked) if fit.draft.name not in names[:k]]
