"""Choosing the topology: first those for the recognised part, and others if they fall short."""

from collections.abc import Callable, Sequence

import numpy as np

from cardsmith.common.errors import InputError
from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.polish import Fit
from cardsmith.extractor.lumped.search import Search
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
# Above this RMS error beyond the noise, the topologies for other parts are tried too.
_DOUBTFUL = 0.03
# One of those is taken only if its score is better by this, which is a third less error.
_CLEARLY_BETTER = 0.4


def fitted_topologies(
    survey: Survey, search: Search, named: str | None, keep_all: bool
) -> list[Fit]:
    """Return the best circuit of each topology that was grown, with the chosen one first."""
    names = [named] if named else _likely(survey)
    fits = _grown(search, _starts(survey, names), keep_all)
    if not named and not (survey.view and fits and fits[0].beyond_noise < _DOUBTFUL):
        rest = _starts(survey, [name for name in STARTS if name not in names])
        others = _grown(search, rest, keep_all, rival=fits[0] if fits and survey.view else None)
        fits = [search.current(fit) for fit in fits]
        wins = others and (
            not fits or search.score(others[0]) < search.score(fits[0]) - _CLEARLY_BETTER
        )
        fits = others + fits if wins else fits + others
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
    return _FOR_PART[survey.view.part] if survey.view else ["mesh"]


def _starts(survey: Survey, names: Sequence[str]) -> list[Draft]:
    """A rule that is applied to the wrong kind of part may find no usable values."""
    with np.errstate(all="ignore"):
        drafts = [draft for name in names for draft in STARTS[name](survey)]
    return [draft for draft in drafts if draft.has_usable_values()]


def _grown(
    search: Search, drafts: list[Draft], keep_all: bool, rival: Fit | None = None
) -> list[Fit]:
    rank = search.rank
    started = sorted((fit for fit in map(search.started, drafts) if fit.cost < np.inf), key=rank)
    best = min(map(rank, started + ([rival] if rival else [])), default=0)
    near = [fit for fit in started[:_MOST_GROWN] if rank(fit) < best + _FAR_BEHIND]
    grown = [search.sized(fit, keep_all) for fit in near]
    ranked = sorted(map(search.current, grown), key=rank)
    names = [fit.draft.name for fit in ranked]
    return [fit for k, fit in enumerate(ranked) if fit.draft.name not in names[:k]]
