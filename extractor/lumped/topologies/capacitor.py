"""A MIM, MOM or ceramic capacitor, with ladders for the losses of its dielectric and its metal.

    a -- Resr --+---- Cs ----+--- Lesl ---+-- b
                +-- R -- C --+-- R -- L --+
                     ...          ...

On a chip, each plate also has oxide and substrate to ref. The plates then lie between two leads.
"""

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import (
    FAINT,
    add_substrate,
    lowest,
    positive,
    substrate_estimate,
)
from cardsmith.extractor.lumped.mounting import Mounted, add_mounting, mountings
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.extractor.macromodel.frequency.dc import insulated_ports
from cardsmith.measurements.analysis.lumped import LumpedPart

# A larger circuit is no longer read as a schematic. A ceramic capacitor's data spans eight decades.
_MOST_ELEMENTS = 34
# A tank in series resonates above this share of the band, so that its capacitor is small.
_LOWEST_TANK = 0.03
# A dielectric rung turns below this share of the resonance. A faster one would just split Cs.
_FASTEST_DIELECTRIC = 0.3
# The plates are left without a substrate if that would move S by less than this.
_NO_SUBSTRATE = 1e-4


def starts(survey: Survey) -> list[Draft]:
    drafts = []
    for mounted in (one for one in mountings(survey) if survey.insisted or one.blocks_dc):
        drafts.append(_start(survey, mounted, on_chip=False))
        to_ref = np.abs(survey.admittance.sum(axis=2)).max() * survey.data.z0.max()
        if mounted.connection == "series" and to_ref > _NO_SUBSTRATE:
            drafts.append(_start(survey, mounted, on_chip=True))
    return drafts


def _start(survey: Survey, mounted: Mounted, on_chip: bool) -> Draft:
    draft = Draft("capacitor", survey.data.ports, _MOST_ELEMENTS)
    (a, b), omega, ohms, low = mounted.ends, survey.omega, mounted.ohms, lowest(survey.omega)
    farads = positive(-1 / (omega * ohms.imag)[low], FAINT / np.abs(omega * ohms)[0])
    dip = int(np.abs(ohms).argmin())
    near = slice(int(np.searchsorted(omega, omega[dip] / 2)), dip + 1)
    esr = positive(ohms.real[near], FAINT**2 * np.abs(ohms[dip]))
    above = slice(dip, int(np.searchsorted(omega, 10 * omega[dip])))
    reactance = ohms.imag + 1 / (omega * farads)
    henries = positive((reactance / omega)[above], FAINT**2 / (omega[-1] ** 2 * farads))

    # With the capacitance directly on a pin, a simulator's time step collapses for large parts.
    title, plates = "Capacitor", ("top" if on_chip else a, "bottom")
    draft.add(title, "resr", [(plates[0], "plate")], esr, "series resistance")
    draft.add(
        title, "cs", [("plate", "bottom")], farads, "capacitance, to which any rungs across it add"
    )
    draft.mark_as_metal("resr")
    draft.essential |= {"cs", "resr"}
    if on_chip:
        for k, (pin, plate) in enumerate(zip((a, b), plates, strict=True)):
            name, meaning = f"llead{k + 1}", f"inductance at {pin}"
            after = draft.add(title, name, [(plate, pin)], henries / 2, meaning)
            to_ref = survey.admittance[: dip + 1, k].sum(axis=1)
            start = substrate_estimate(omega[: dip + 1], to_ref, FAINT**2 * farads)
            add_substrate(draft, str(k + 1), [plate], f"of the plate at {pin}", start)
    else:
        after = draft.add(
            title,
            "lesl",
            [("bottom", b)],
            henries,
            "series inductance, which any rungs across it lower",
        )
    part = LumpedPart("capacitor", mounted.connection, ohms, low)
    if mounted.blocks_dc and not insulated_ports(survey.ac, part):
        siemens = positive((1 / ohms).real[low], FAINT**2 * omega[0] * farads)
        draft.add(title, "rleak", [("plate", "bottom")], 1 / siemens, "leakage")
    # All rungs lie in parallel. In series they would need far larger capacitors, and a simulator
    # that keeps the pivots of a sweep's first frequency would lose some digits at each of them.
    title, dielectric, metal = "Higher resonances", (("plate", "bottom"),), (("bottom", b),)
    far_up, slow = omega[-1] * _LOWEST_TANK, omega[dip] * _FASTEST_DIELECTRIC
    draft.sites += [
        Site(
            "die",
            "loss in the dielectric",
            "rc",
            "Dielectric loss",
            across=dielectric,
            highest=slow,
        ),
        Site("skin", "loss in the metal", "rl", "Metal loss", across=metal, metal=True),
        Site("mode", "resonance of some of the electrodes", "rcl", title, across=((a, b),)),
        Site("tank", "parallel resonance", "rcl", title, after, lowest=far_up),
        Site("p", "capacitance between the terminals", "c", title, across=((a, b),)),
    ]
    add_mounting(draft, survey, mounted)
    return draft
