"""A transformer or a balun: windings of one or two sections, each coupled to all the others.

Capacitors may lie across a winding, and between any two nodes of different windings. A winding may
have a centre tap, or one end on ref. The windings are called A, B and so on.
"""

from itertools import combinations, product
from string import ascii_lowercase

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import coil_estimate, positive
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.windings import Wound, coupling_estimate, mirrorings, windings_of
from cardsmith.measurements.analysis.parts.windings import Winding, winding_impedances
from cardsmith.models.network.circuit import Nodes

# A larger circuit is no longer read as a schematic.
_MOST_ELEMENTS_PER_WINDING = 27
# The capacitance between two windings starts at this share of that across one, or more.
_HIDDEN = 0.1
# If the user insists where nothing shows the windings, they are taken to lie on these ports.
_USUAL = {
    2: (Winding(0), Winding(1)),
    3: (Winding(0), Winding(1, 2)),
    4: (Winding(0, 1), Winding(2, 3)),
}


def starts(survey: Survey) -> list[Draft]:
    windings = windings_of(survey)
    if len(windings) < 2:
        windings = _USUAL.get(survey.data.ports, ()) if survey.insisted else ()
    splits = dict.fromkeys(tuple(n if w.tap is None else 2 for w in windings) for n in (1, 2))
    variants = product(splits, mirrorings(survey, windings)) if windings else ()
    return [coupled_windings("transformer", survey, windings, *variant) for variant in variants]


def coupled_windings(
    name: str,
    survey: Survey,
    windings: tuple[Winding, ...],
    sections: tuple[int, ...],
    mirrored: bool,
) -> Draft:
    draft = Draft(name, survey.data.ports, _MOST_ELEMENTS_PER_WINDING * len(windings))
    ohms, omega = winding_impedances(survey.ac.s, survey.ac.z0, windings), survey.omega
    spans = (coil_estimate(omega, ohms[:, k, k]).at for k in range(len(windings)))
    at = min(spans, key=lambda span: span.stop)
    pairs = list(combinations(range(len(windings)), 2))
    factors = [coupling_estimate(ohms[: at.start + 1][-3:], *pair) for pair in pairs]
    leakage, tags = 1 - max(np.square(factors)), ascii_lowercase
    wound = [
        Wound(draft, survey, winding, count, mirrored, tag, leakage)
        for winding, count, tag in zip(windings, sections, tags, strict=False)
    ]
    for (a, b), factor in zip(pairs, factors, strict=True):
        _couple(draft, wound[a], wound[b], tags[a] + tags[b], factor, mirrored)
        rows, columns = ([port for port in windings[k] if port is not None] for k in (a, b))
        # The capacitance shows between windings that have no node in common.
        siemens = -survey.admittance[at][:, rows][:, :, columns].sum(axis=(1, 2))
        shows = not set(wound[a].nodes) & set(wound[b].nodes)
        farads = positive(
            siemens.imag / omega[at] if shows else omega[:0], _HIDDEN * wound[a].coil.farads
        )
        _bridge(draft, wound[a], wound[b], tags[a] + tags[b], farads, factor < 0, mirrored)
    return draft


def _couple(draft: Draft, one: Wound, other: Wound, tag: str, whole: float, mirrored: bool) -> None:
    """Share the windings' coupling out equally among their sections."""
    each = whole
    for wound in (one, other):
        each *= np.sqrt((1 + wound.factor) / len(wound.inductors))
    groups: dict[str, list[tuple[str, str]]] = {}
    for (i, first), (j, second) in product(enumerate(one.inductors), enumerate(other.inductors)):
        # A pair and its mirror image share their value.
        image = len(one.inductors) - 1 - i, len(other.inductors) - 1 - j
        a, b = min((i, j), image) if mirrored else (i, j)
        is_only = len(one.inductors) == len(other.inductors) == 1
        own = tag if is_only else f"{tag[0]}{a + 1}{tag[1]}{b + 1}"
        groups.setdefault(own, []).append((first, second))
    for own, pairs in groups.items():
        meaning = "coupling of " + ", and of ".join(" with ".join(pair) for pair in pairs)
        draft.couple(f"k{own}", pairs, each, meaning)


def _bridge(
    draft: Draft, one: Wound, other: Wound, tag: str, farads: float, crossed: bool, mirrored: bool
) -> None:
    """Start with capacitors between like ends and between the middles; offer all others."""
    title, facing = "Capacitance between the windings", other.nodes[:: -1 if crossed else 1]
    likely = [(one.nodes[0], facing[0]), (one.nodes[-1], facing[-1])]
    likely += [(one.nodes[1], facing[1])] if len(one.nodes) == len(facing) == 3 else []
    image = {a: b for w in (one, other) for a, b in zip(w.nodes, w.nodes[::-1], strict=True)}
    done: set[Nodes] = set()
    for a, b in product(one.nodes, other.nodes):
        if (a, b) in done or a == b:
            continue
        pairs = tuple(dict.fromkeys([(a, b), (image[a], image[b])] if mirrored else [(a, b)]))
        done.update(pairs)
        stem = "w" + "".join(_short(node) for node in (a, b))
        where = "from " + ", and from ".join(" to ".join(pair) for pair in pairs)
        meaning = f"capacitance {where}"
        if (a, b) in likely:
            draft.add(title, f"c{stem}", pairs, farads / len(likely), meaning)
        draft.sites.append(Site(stem, meaning, "c", title, across=pairs))
        draft.sites.append(Site(f"{stem}l", f"loss {where}", "rc", title, across=pairs))


def _short(node: str) -> str:
    """Return 1 for p1, a for the middle of winding A, and 0 for ref."""
    return "0" if node == "ref" else node[-1]
