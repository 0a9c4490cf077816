"""A chip coil, a bead or a choke: a loss ladder, with the winding's capacitance across it.

a --+-- Ls -- Rdc -- (R || L) ... --+-- b        Each rung is a loss in the wire or the core.
    +-------------- Cp -------------+            Higher resonances are further branches.
"""

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import coil_estimate, core_limited, rung
from cardsmith.extractor.lumped.mounting import Mounted, add_mounting, mountings
from cardsmith.extractor.lumped.survey import Survey

# A larger circuit is no longer read as a schematic.
_MOST_ELEMENTS = 30


def starts(survey: Survey) -> list[Draft]:
    suited = [one for one in mountings(survey) if survey.insisted or not one.blocks_dc]
    return [_start(survey, mounted) for mounted in suited]


def _start(survey: Survey, mounted: Mounted) -> Draft:
    draft, (a, b) = Draft("coil", survey.data.ports, _MOST_ELEMENTS), mounted.ends
    coil, title = coil_estimate(survey.omega, mounted.ohms), "Winding"
    draft.add(title, "ls", [(a, "w")], coil.henries, "inductance at high frequencies")
    after = draft.add(title, "rdc", [("w", b)], coil.ohms, "DC resistance")
    draft.mark_as_metal("rdc")
    draft.essential.add("rdc")
    loss = Site("loss", "loss in the wire and the core", "rl", title, after)
    draft.add_cell(loss, rung(2 * coil.added, coil.omega))
    if core_limited(draft, "rdc", survey, mounted.ohms):
        draft.add_cell(loss, rung(coil.ohms, survey.omega[0]))
    if mounted.ohms.real.max() > np.abs(mounted.ohms).max() / 2:
        # At its peak the impedance is a resistance, which is the core's or the resonance's.
        peak = np.abs(mounted.ohms).max()
        draft.add(title, "rp", [(a, b)], 2 * peak, "loss across the winding")
    title, across = "Winding capacitance", (mounted.ends,)
    draft.add(title, "cp", across, coil.farads, "capacitance across the winding")
    draft.sites += [
        loss,
        Site("pl", "loss across the winding", "rc", title, across=across),
        Site("mode", "higher resonance", "rlc", "Higher resonances", across=across),
        Site("tank", "resonance of a part of the winding", "rlc", "Higher resonances", after),
    ]
    add_mounting(draft, survey, mounted)
    return draft
