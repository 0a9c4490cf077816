"""One branch between each two pins, for data that shows no known part.

A branch is a coil, a capacitor or a resistor, as the admittance at the lowest frequencies is. This
describes pads and small packages, and other parts at the low end of their band.
"""

from itertools import combinations

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import FAINT, lowest, positive
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.models.nport import port_pins

# The branches grow with the square of the ports, and more than these are no schematic to read.
MOST_PORTS = 6
_MOST_ELEMENTS_PER_PORT = 12


def starts(survey: Survey) -> list[Draft]:
    ports = survey.data.ports
    if ports > MOST_PORTS:
        return []
    draft, pins = Draft("mesh", ports, _MOST_ELEMENTS_PER_PORT * ports), port_pins(ports)
    low = lowest(survey.omega)
    omega, y = survey.omega[low], survey.admittance[low]
    least = FAINT**2 / survey.data.z0.max()
    for a, b in combinations(range(ports + 1), 2):
        siemens = y[:, a].sum(axis=1) if b == ports else -y[:, a, b]
        siemens = np.where(np.abs(siemens) > least * FAINT, siemens, 1j * least * FAINT)
        ends, tag = (pins[a], pins[b]), f"{a + 1}{(b + 1) % (ports + 1)}"
        title, where = f"From {ends[0]} to {ends[1]}", f"from {ends[0]} to {ends[1]}"
        mean = siemens.mean()
        farads = least / survey.omega[-1]
        if mean.imag > abs(mean.real) or abs(mean) < least:
            farads = positive(siemens.imag / omega, farads)
        else:
            ohms, size = 1 / siemens, 1 / abs(mean)
            henries = positive(ohms.imag / omega, FAINT * size / survey.omega[-1])
            inner, resistance = f"n{tag}", positive(ohms.real, FAINT * size)
            draft.add(title, f"l{tag}", [(ends[0], inner)], henries, f"inductance {where}")
            after = draft.add(
                title, f"r{tag}", [(inner, ends[1])], resistance, f"resistance {where}"
            )
            draft.sites.append(Site(f"skin{tag}", f"skin effect {where}", "rl", title, after))
        draft.add(title, f"c{tag}", [ends], farads, f"capacitance {where}")
        for shape, stem, what in (("rc", "pl", "loss"), ("rlc", "mode", "resonance")):
            draft.sites.append(
                Site(f"{stem}{tag}", f"{what} {where}", shape, title, across=(ends,))
            )
    return [draft]
