"""A coil on a chip: coupled pi sections with a skin ladder, over oxide and substrate.

p1 --+-- L -- R -- skin --+-- L -- R -- skin --+-- p2        The middle is the centre tap, if
    Cox                  Cox                  Cox            there is one. Capacitors may
 Rsub, Csub           Rsub, Csub           Rsub, Csub        bridge any of the three nodes.
"""

from itertools import combinations

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.windings import add_winding, mirror_of, windings_of
from cardsmith.measurements.analysis.parts.windings import Winding

# A larger circuit is no longer read as a schematic.
_MOST_ELEMENTS = 30


def starts(survey: Survey) -> list[Draft]:
    ports = survey.data.ports
    windings = windings_of(survey) or {1: (Winding(0),), 2: (Winding(0, 1),)}.get(ports, ())
    if len(windings) != 1:
        return []
    tapped = windings[0].tap is not None
    mirror = mirror_of(survey, windings)
    drafts = []
    for sections in (2,) if tapped else (1, 2):
        name = "centre-tapped coil" if tapped else "on-chip coil"
        draft = Draft(name, ports, _MOST_ELEMENTS + 10 * tapped)
        wound = add_winding(draft, survey, windings[0], "", sections, bool(mirror))
        a, *_, b = wound.nodes
        draft.add(
            "Winding capacitance", "cp", [(a, b)], wound.coil.farads, "capacitance across the coil"
        )
        title = "Winding capacitance"
        draft.sites.append(
            Site("p", "lossy capacitance across the coil", "rc", title, across=((a, b),))
        )
        if sections == 2:
            halves = [pair for pair in combinations(wound.nodes, 2) if pair != (a, b)]
            groups = {"h": halves} if mirror else {"h1": halves[:1], "h2": halves[1:]}
            for stem, pairs in groups.items():
                draft.sites.append(
                    Site(stem, "capacitance across a half", "c", title, across=tuple(pairs))
                )
        drafts.append(draft)
    return drafts
