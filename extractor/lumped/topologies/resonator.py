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

# This is room for ten modes.
_MOST_ELEMENTS = 40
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
    omega, siemens = survey.omega, 1 / mounted.ohms
    ohms, henries, farads = _main_mode(survey, mounted)
    motional = 1 / (ohms + 1j * omega * henries + 1 / (1j * omega * farads))
    shunt = positive((siemens - motional).imag / omega, FAINT * farads)
    title, inner = "Electrodes", "plate" if leads else a
    if leads:
        draft.add(title, "rs", [(a, "lead")], ohms / 4, "resistance of the electrodes")
        draft.add(title, "ls", [("lead", inner)], ohms / 4 / omega[-1], "inductance of the leads")
        draft.add(title, "r0", [(inner, "static")], ohms / 4, "loss of the shunt capacitance")
        draft.mark_as_metal("rs")
        ohms *= 3 / 4
    draft.add(title, "c0", [("static" if leads else a, b)], shunt, "shunt capacitance")
    modes = Site("m", "motional branch", "rlc", "Motional branches", across=((inner, b),))
    draft.add_cell(modes, {"r": ohms, "l": henries, "c": farads})
    draft.essential |= {"rm1", "lm1", "cm1"}
    draft.sites.append(modes)
    add_mounting(draft, survey, mounted)
    return draft


def _main_mode(survey: Survey, mounted: Mounted) -> tuple[float, float, float]:
    """Return R, L and C from the circle that the admittance draws, or else from its peak."""
    omega, ohms = survey.omega, mounted.ohms
    if found := main_resonance(survey.ac.frequency, 1 / ohms):
        centre, henries = 2 * np.pi * abs(found.pole.real), 1 / (4 * np.pi * abs(found.residue))
        resistance = 4 * np.pi * found.pole.imag * henries
    else:
        peak = int((1 / ohms).real.argmax())
        centre, resistance = omega[peak], abs(ohms[peak])
        henries = abs(np.gradient(ohms.imag, omega)[peak]) / 2 + resistance / centre
    return resistance, henries, 1 / (centre**2 * henries)
