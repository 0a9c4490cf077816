"""A crystal or an acoustic resonator, as the modified Butterworth-Van Dyke circuit.

a -- Rs -- Ls --+-- Rm -- Lm -- Cm --+-- b        There is one motional branch for each mode.
                +----- R0 -- C0 -----+
"""

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import FAINT, positive
from cardsmith.extractor.lumped.mounting import Mounted, add_mounting, mountings
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.elements import main_resonance

_MOST_MODES, _MOST_ELEMENTS = 10, 40
# Two modes lie at least so many of their widths apart.
_APART = 3.0
# The electrodes start with this share of the resistance at resonance.
_ELECTRODES = 0.25
# A resonance with less Q is a capacitor's. A narrow sweep spans less than this factor.
_LEAST_Q, _NARROW = 5.0, 1.5


def starts(survey: Survey) -> list[Draft]:
    suited = [one for one in mountings(survey) if survey.insisted or _resonates(survey, one)]
    return [_start(survey, one, leads) for one in suited for leads in (False, True)]


def _resonates(survey: Survey, mounted: Mounted) -> bool:
    """A sweep of a resonator begins below its resonance, or else it is narrow."""
    is_narrow = survey.omega[-1] < _NARROW * survey.omega[0]
    found = main_resonance(survey.ac.frequency, 1 / mounted.ohms)
    return found is not None and found.q > _LEAST_Q and (mounted.blocks_dc or is_narrow)


def _start(survey: Survey, mounted: Mounted, leads: bool) -> Draft:
    draft, (a, b) = Draft("resonator", survey.data.ports, _MOST_ELEMENTS), mounted.ends
    modes, shunt = _modes(survey, mounted)
    title, inner = "Electrodes", "plate" if leads else a
    if leads:
        ohms = modes[0]["r"] * _ELECTRODES
        henries = ohms / survey.omega[-1]
        draft.add(title, "rs", [(a, "lead")], ohms, "resistance of the electrodes")
        draft.add(title, "ls", [("lead", inner)], henries, "inductance of the leads")
        draft.add(title, "r0", [(inner, "static")], ohms, "loss of the shunt capacitance")
        draft.mark_as_metal("rs")
        modes[0]["r"] -= ohms
    draft.add(title, "c0", [("static" if leads else a, b)], shunt, "shunt capacitance")
    site = Site("m", "motional branch", "rlc", "Motional branches", across=((inner, b),))
    for mode in modes:
        draft.add_cell(site, mode)
    draft.essential |= {"rm1", "lm1", "cm1"}
    draft.sites.append(site)
    add_mounting(draft, survey, mounted)
    return draft


def _modes(survey: Survey, mounted: Mounted) -> tuple[list[dict[str, float]], float]:
    """Return R, L and C of each mode, the strongest first, and the shunt capacitance.

    Each mode draws a circle in the admittance, and is taken out of it before the next is sought.
    """
    omega, left, modes = survey.omega, 1 / mounted.ohms, list[dict[str, float]]()
    shunt = 0.0
    while len(modes) < _MOST_MODES:
        found = main_resonance(survey.ac.frequency, left - 1j * omega * shunt)
        if found and omega[0] < 2 * np.pi * found.pole.real < omega[-1] and found.q > _LEAST_Q:
            centre, henries = 2 * np.pi * found.pole.real, 1 / (4 * np.pi * abs(found.residue))
            ohms = centre * henries / found.q
        elif modes:
            break
        else:
            peak = int(left.real.argmax())
            centre, ohms = omega[peak], abs(mounted.ohms[peak])
            henries = abs(np.gradient(mounted.ohms.imag, omega)[peak]) / 2 + ohms / centre
        mode = {"r": ohms, "l": henries, "c": 1 / (centre**2 * henries)}
        # What the leads leave of a mode is not another one.
        if any(abs(centre - (m["l"] * m["c"]) ** -0.5) < _APART * m["r"] / m["l"] for m in modes):
            break
        modes.append(mode)
        left = left - 1 / (ohms + 1j * henries * (omega - centre**2 / omega))
        shunt = positive(left.imag / omega, FAINT * modes[0]["c"])
    return modes, shunt
