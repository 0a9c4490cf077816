"""A MIM, MOM or ceramic capacitor, with ladders for the losses of its dielectric and its metal.

    a -- Resr --+---- Cs ----+--- Lesl ---+-- b
                +-- R -- C --+-- R -- L --+
                     ...          ...

On a chip, each plate also has oxide and substrate to ref. The plates then lie between two leads.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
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


class _Estimate(NamedTuple):
    """`dip` is the sample of the least impedance, at the resonance or the top of the band."""

    farads: float
    esr: float
    henries: float
    dip: int


def _estimate(omega: RealArray, ohms: ComplexArray) -> _Estimate:
    farads = positive(-1 / (omega * ohms.imag)[lowest(omega)], FAINT / np.abs(omega * ohms)[0])
    dip = int(np.abs(ohms).argmin())
    near = slice(int(np.searchsorted(omega, omega[dip] / 2)), dip + 1)
    esr = positive(ohms.real[near], FAINT**2 * np.abs(ohms[dip]))
    above = slice(dip, int(np.searchsorted(omega, 10 * omega[dip])))
    reactance = ohms.imag + 1 / (omega * farads)
    henries = positive((reactance / omega)[above], FAINT**2 / (omega[-1] ** 2 * farads))
    return _Estimate(farads, esr, henries, dip)


def _start(survey: Survey, mounted: Mounted, on_chip: bool) -> Draft:
    draft, title = Draft("capacitor", survey.data.ports, _MOST_ELEMENTS), "Capacitor"
    (a, b), omega, ohms = mounted.ends, survey.omega, mounted.ohms
    start, low = _estimate(omega, ohms), lowest(omega)
    # With the capacitance directly on a pin, a simulator's time step collapses for large parts. It
    # loses the fewest digits if one plate is on ref.
    if b == "ref":
        resistor, metal, plates = (a, "lead"), ("lead", "plate"), ("plate", b)
    else:
        resistor, plates, metal = (
            ("top" if on_chip else a, "plate"),
            ("plate", "bottom"),
            ("bottom", b),
        )
    draft.add(title, "resr", [resistor], start.esr, "series resistance")
    draft.add(title, "cs", [plates], start.farads, "capacitance, to which any rungs across it add")
    draft.mark_as_metal("resr")
    draft.essential |= {"cs", "resr"}
    if on_chip:
        after = _add_leads_and_substrate(draft, survey, start)
    else:
        meaning = "series inductance, which any rungs across it lower"
        after = draft.add(title, "lesl", [metal], start.henries, meaning)
    part = LumpedPart("capacitor", mounted.connection, ohms, low)
    if mounted.blocks_dc and not insulated_ports(survey.ac, part):
        siemens = positive((1 / ohms).real[low], FAINT**2 * omega[0] * start.farads)
        draft.add(title, "rleak", [plates], 1 / siemens, "leakage")

    # All rungs lie in parallel. In series they would need far larger capacitors, and a simulator
    # that keeps the pivots of a sweep's first frequency would lose some digits at each of them.
    dielectric = Site("die", "loss in the dielectric", "rc", "Dielectric loss", across=(plates,))
    title, shape = "Higher resonances", "rlc" if b == "ref" else "rcl"
    draft.sites += [
        replace(dielectric, highest=_FASTEST_DIELECTRIC * omega[start.dip]),
        Site("skin", "loss in the metal", "rl", "Metal loss", across=(metal,), metal=True),
        Site("mode", "resonance of some of the electrodes", shape, title, across=((a, b),)),
        Site("tank", "parallel resonance", "rcl", title, after, lowest=_LOWEST_TANK * omega[-1]),
        Site("p", "capacitance between the terminals", "c", title, across=((a, b),)),
    ]
    add_mounting(draft, survey, mounted)
    return draft


def _add_leads_and_substrate(draft: Draft, survey: Survey, start: _Estimate) -> tuple[str, ...]:
    """Join the plates of a capacitor on a chip to p1 and p2, and return the second lead."""
    below = slice(start.dip + 1)
    for port, plate in enumerate(("top", "bottom"), 1):
        pin, to_ref = f"p{port}", survey.admittance[below, port - 1].sum(axis=1)
        meaning = f"inductance at {pin}"
        lead = draft.add("Capacitor", f"llead{port}", [(plate, pin)], start.henries / 2, meaning)
        substrate = substrate_estimate(survey.omega[below], to_ref, FAINT**2 * start.farads)
        add_substrate(draft, str(port), [plate], f"of the plate at {pin}", substrate)
    return lead
