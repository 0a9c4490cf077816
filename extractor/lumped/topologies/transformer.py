"""A transformer or a balun: windings of one or two sections, each coupled to all the others.

Capacitors may lie across a winding, and between any two nodes of different windings. A winding may
have a centre tap, or one end on ref. The windings are called A, B and so on.
"""

from itertools import combinations, product
from string import ascii_lowercase

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import FAINT, positive
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.windings import Wound, add_winding, mirrorings, windings_of
from cardsmith.measurements.analysis.parts.windings import Winding, coupling, winding_impedances
from cardsmith.models.network.circuit import Nodes

# A larger circuit is no longer read as a schematic.
_MOST_ELEMENTS_PER_WINDING = 27
# Where nothing shows the windings, they are taken to lie on these ports.
_USUAL = {
    2: (Winding(0), Winding(1)),
    3: (Winding(0), Winding(1, 2)),
    4: (Winding(0, 1), Winding(2, 3)),
}


def starts(survey: Survey) -> list[Draft]:
    windings = windings_of(survey)
    windings = windings if len(windings) > 1 else _USUAL.get(survey.data.ports, ())
    splits = dict.fromkeys(tuple(n if w.tap is None else 2 for w in windings) for n in (1, 2))
    variants = product(splits, mirrorings(survey, windings)) if windings else ()
    return [_start(survey, windings, *variant) for variant in variants]


def _start(
    survey: Survey, windings: tuple[Winding, ...], sections: tuple[int, ...], mirrored: bool
) -> Draft:
    draft = Draft("transformer", survey.data.ports, _MOST_ELEMENTS_PER_WINDING * len(windings))
    tags = ascii_lowercase
    ohms = winding_impedances(survey.ac.s, survey.ac.z0, windings)
    factors = np.eye(len(windings))
    wound = []
    for k, (winding, count) in enumerate(zip(windings, sections, strict=True)):
        wound.append(add_winding(draft, survey, winding, tags[k], count, mirrored, len(windings)))
    for a, b in combinations(range(len(wound)), 2):
        at = min(wound[a].coil.at, wound[b].coil.at, key=lambda span: span.stop)
        factors[a, b] = np.nan_to_num(np.median(coupling(ohms[: at.start + 1][-3:], a, b)))
        _couple(draft, wound[a], wound[b], tags[a] + tags[b], factors[a, b], mirrored)
        rows, columns = ([port for port in windings[k] if port is not None] for k in (a, b))
        siemens = -survey.admittance[at][:, rows][:, :, columns].sum(axis=(1, 2))
        floats = windings[a].minus is not None or windings[b].minus is not None
        farads = positive(siemens.imag / survey.omega[at] * floats, FAINT * wound[a].coil.farads)
        _bridge(draft, wound[a], wound[b], tags[a] + tags[b], farads, factors[a, b] < 0, mirrored)
    return draft


def _couple(draft: Draft, one: Wound, other: Wound, tag: str, whole: float, mirrored: bool) -> None:
    """Share the windings' coupling out equally among their sections."""
    each = whole
    for wound in (one, other):
        each *= np.sqrt((1 + wound.coupling) / len(wound.inductors))
    groups: dict[str, list[tuple[str, str]]] = {}
    for (i, first), (j, second) in product(enumerate(one.inductors), enumerate(other.inductors)):
        if mirrored and i == 1:
            i, j = 0, len(other.inductors) - 1 - j
        j *= not (mirrored and len(one.inductors) == 1)
        plain = len(one.inductors) == len(other.inductors) == 1
        groups.setdefault(tag if plain else f"{tag[0]}{i + 1}{tag[1]}{j + 1}", []).append(
            (first, second)
        )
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
