"""A uniform line with skin and dielectric loss, as RLGC cells or, where it is long, as delays.

    p1 --+-- L -- R -- skin --+-- L -- R -- skin --+-- p2      Each value is the whole line's, and
        C/2                   C                   C/2          each cell holds an equal share.

A delay section is a lossless line, and the same losses lie between the sections. Probe pads or
launches are an inductance and a capacitance at each end.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import FAINT, lowest, positive, rung
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.lines import line_constants, whole_turns
from cardsmith.models.network.circuit import Capacitor, Inductor, Line, Nodes

# A cell of this many radians at the top of the band has an impedance that is 0.5 % off.
_PHASE_OF_A_CELL = 0.2
# A line that would need more cells than this is made of delays.
_MOST_CELLS = 20
# Losses that are half a wave apart reflect in phase, so they stay well short of that.
_PHASE_OF_A_SECTION = 1.5
# A simulator is slow with more sections than this. A longer line gets a section for each loss of so
# many nepers, and the fit matches the losses in series against those to ref.
_MOST_SECTIONS, _LOSS_OF_A_SECTION, _FEWEST_SECTIONS = 32, 0.02, 8
# Ports that are never joined by this much are not the ends of a line.
_LEAST_TRANSMISSION = 0.03
# Each cell may grow to so many elements.
_MOST_ELEMENTS_PER_CELL = 24


class _Totals(NamedTuple):
    """`ohms` is the resistance at the lowest frequency, and `added` the rest at the highest."""

    henries: float
    farads: float
    ohms: float
    added: float


def starts(survey: Survey) -> list[Draft]:
    if survey.data.ports != 2:
        return []
    if not survey.insisted and np.abs(survey.ac.s[:, 1, 0]).max() < _LEAST_TRANSMISSION:
        return []
    totals = _totals(survey)
    phase = survey.omega[-1] * math.sqrt(totals.henries * totals.farads)
    count = max(math.ceil(phase / _PHASE_OF_A_CELL), 2)
    delays = count > _MOST_CELLS
    count = math.ceil(phase / _PHASE_OF_A_SECTION) if delays else count
    if count > _MOST_SECTIONS:
        nepers = (totals.ohms + totals.added) / (2 * math.sqrt(totals.henries / totals.farads))
        count = int(np.clip(nepers / _LOSS_OF_A_SECTION, _FEWEST_SECTIONS, _MOST_SECTIONS))
    draft = Draft("line", 2, _MOST_ELEMENTS_PER_CELL * (count + 1))
    _add_pads(draft, survey, totals)
    draft.declare("lline", totals.henries, "inductance of the whole line")
    draft.declare("cline", totals.farads, "capacitance of the whole line")
    gaps, shunts = (_add_delays if delays else _add_cells)(draft, count)
    _add_losses(draft, gaps, shunts, totals, survey.omega[-1])
    if delays:
        # A line's delay may grow with frequency, and among delays only a lumped part can do that.
        lumped = replace(draft.sites[-2], stem="disp", meaning="lumped inductance, for dispersion")
        draft.sites.append(replace(lumped, shape="l", title="Dispersion", metal=False))
    draft.essential |= {"lline", "cline", "rdc"}
    return [draft]


def _totals(survey: Survey) -> _Totals:
    data, omega = survey.ac, survey.omega
    impedance, exponent = line_constants(data.s, data.z0)
    phase, upper = whole_turns(data.frequency, exponent.imag), slice(len(omega) // 4, None)
    delay = positive((phase / omega)[upper], FAINT / omega[-1])
    ohms = min(positive(impedance.real[upper], FAINT * data.z0[0]), data.z0[0] / FAINT)
    series = np.nan_to_num(impedance * (exponent.real + 1j * phase)).real
    resistance = positive(series[lowest(omega)], FAINT**2 * ohms)
    added = positive(2 * ohms * exponent.real[len(omega) // 2 :] - resistance, resistance)
    return _Totals(ohms * delay, delay / ohms, resistance, added)


def _add_cells(draft: Draft, count: int) -> tuple[list[Nodes], list[Nodes]]:
    """Add pi cells, and return the places for the losses in series and to ref."""
    nodes = ["in1", *(f"n{k}" for k in range(1, count)), "in2"]
    for k, node in enumerate(nodes):
        parts = count * (2 if k in (0, count) else 1)
        draft.placed.append(("Line", Capacitor(f"line_{k}", (node, "ref"), f"cline/{parts}")))
    for k, node in enumerate(nodes[:-1], 1):
        draft.placed.append(("Line", Inductor(f"line_{k}", (node, f"m{k}"), f"lline/{count}")))
    gaps = [(f"m{k}", node) for k, node in enumerate(nodes[1:], 1)]
    return gaps, [(node, "ref") for node in nodes[1:-1]]


def _add_delays(draft: Draft, count: int) -> tuple[list[Nodes], list[Nodes]]:
    """Add lossless lines, and return the places for the losses, in the middle of each section."""
    gaps = [(f"n{k}", f"m{k}") for k in range(1, count + 1)]
    nodes = ["in1", *(node for gap in gaps for node in gap), "in2"]
    for k, (a, b) in enumerate(zip(nodes[::2], nodes[1::2], strict=True)):
        delay = f"sqrt(lline*cline)/{count * (2 if k in (0, count) else 1)}"
        line = Line(f"line_{k}", (a, "ref"), (b, "ref"), "sqrt(lline/cline)", delay)
        draft.placed.append(("Line", line))
    return gaps, [(node, "ref") for node, _ in gaps]


def _add_losses(
    draft: Draft, gaps: list[Nodes], shunts: list[Nodes], totals: _Totals, top: float
) -> None:
    meaning = "DC resistance of the whole line"
    after = draft.add("Line", "rdc", gaps, totals.ohms, meaning, f"/{len(gaps)}")
    draft.mark_as_metal("rdc")
    meaning = "skin effect in the whole line"
    skin = Site("skin", meaning, "rl", "Skin effect", after, parts=len(gaps), metal=True)
    draft.add_cell(skin, rung(totals.added, top / 2))
    draft.add_cell(skin, rung(totals.added / 3, top / 20))
    meaning, across = "dielectric loss of the whole line", tuple(shunts)
    dielectric = Site("die", meaning, "rc", "Dielectric loss", across=across, parts=len(across))
    draft.sites += [skin, dielectric]


def _add_pads(draft: Draft, survey: Survey, totals: _Totals) -> None:
    ohms, small = math.sqrt(totals.henries / totals.farads), FAINT / survey.omega[-1]
    groups = {"": "12"} if survey.mirrorings()[0] else {"1": "1", "2": "2"}
    for tag, ports in groups.items():
        title, where = "Pads", "at " + " and ".join(f"p{port}" for port in ports)
        leads = [(f"p{port}", f"in{port}") for port in ports]
        pads = tuple((f"p{port}", "ref") for port in ports)
        after = draft.add(title, f"lpad{tag}", leads, small * ohms, f"pad inductance {where}")
        draft.add(title, f"cpad{tag}", pads, small / ohms, f"pad capacitance {where}")
        draft.sites += [
            Site(f"padl{tag}", f"loss of the pad {where}", "rc", title, across=pads),
            Site(f"launch{tag}", f"resonance of the launch {where}", "rlc", title, after),
        ]
