"""A coil on a chip: coupled pi sections with a skin ladder, over oxide and substrate.

    p1 -- Llead --+-- Ls -- Rdc -- skin --+-- Ls -- Rdc -- skin --+-- Llead -- p2
                 Cox                     Cox                     Cox
             Rsub || Csub            Rsub || Csub            Rsub || Csub

The middle is the centre tap, if there is one. Capacitors may bridge any two of the three nodes.
"""

from itertools import product

from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.windings import add_winding, mirrorings, windings_of
from cardsmith.measurements.analysis.parts.windings import Winding

# A larger circuit is no longer read as a schematic.
_MOST_ELEMENTS, _MOST_ELEMENTS_WITH_A_TAP = 30, 40


def starts(survey: Survey) -> list[Draft]:
    ports = survey.data.ports
    windings = windings_of(survey) or {1: (Winding(0),), 2: (Winding(0, 1),)}.get(ports, ())
    if len(windings) != 1:
        return []
    tapped = windings[0].tap is not None
    name = "centre-tapped coil" if tapped else "on-chip coil"
    drafts = []
    for mirrored, sections in product(mirrorings(survey, windings), (2,) if tapped else (1, 2)):
        drafts.append(Draft(name, ports, _MOST_ELEMENTS_WITH_A_TAP if tapped else _MOST_ELEMENTS))
        add_winding(drafts[-1], survey, windings[0], "", sections, mirrored)
    return drafts
