"""A coil on a chip: coupled pi sections with a skin ladder, over oxide and substrate.

    p1 -- Llead --+-- Ls -- Rdc -- skin --+-- Ls -- Rdc -- skin --+-- Llead -- p2
                 Cox                     Cox                     Cox
             Rsub || Csub            Rsub || Csub            Rsub || Csub

The middle is the centre tap, if there is one. Capacitors may bridge any two of the three nodes.
"""

from itertools import product

from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.lumped.topologies.transformer import coupled_windings
from cardsmith.extractor.lumped.windings import Wound, mirrorings, windings_of
from cardsmith.measurements.analysis.parts.reactances import below_resonance, quality
from cardsmith.measurements.analysis.parts.windings import Winding, winding_impedances

# A larger circuit is no longer read as a schematic.
_MOST_ELEMENTS, _MOST_ELEMENTS_WITH_A_TAP = 30, 40
# Where nothing shows the winding, it is taken to lie on these ports.
_USUAL = {1: (Winding(0),), 2: (Winding(0, 1),), 3: (Winding(0, 1, 2),)}


def starts(survey: Survey) -> list[Draft]:
    windings = windings_of(survey)
    if len(windings) != 1:
        windings = _USUAL.get(survey.data.ports, ())
        is_likely = survey.data.ports < 3 and _is_inductive(survey, windings)
        if not (windings and (survey.insisted or is_likely)):
            return []
    ((plus, minus, tap),), drafts = windings, []
    name = "on-chip coil" if tap is None else "centre-tapped coil"
    most = _MOST_ELEMENTS if tap is None else _MOST_ELEMENTS_WITH_A_TAP
    for mirrored, sections in product(
        mirrorings(survey, windings), (1, 2) if tap is None else (2,)
    ):
        drafts.append(Draft(name, survey.data.ports, most))
        Wound(drafts[-1], survey, windings[0], sections, mirrored)
    if tap is not None:
        # Halves that lie on top of each other are the two windings of a transformer.
        halves = Winding(plus, tap), Winding(tap, minus)
        drafts.append(coupled_windings(name, survey, halves, (2, 2), mirrored=False))
    return drafts


def _is_inductive(survey: Survey, windings: tuple[Winding, ...]) -> bool:
    ohms = winding_impedances(survey.ac.s, survey.ac.z0, windings)[:, 0, 0]
    return bool(ohms.imag[0] > 0 and (quality(ohms) * below_resonance(ohms)).max() > 1)
