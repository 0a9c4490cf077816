"""A uniform line with skin and dielectric loss, as RLGC cells or, where it is long, as delays.

    p1 --+-- L -- R -- skin --+-- L -- R -- skin --+-- p2      Each value is the whole line's, and
        C/2                   C                   C/2          each cell holds an equal share.

A delay section is a lossless line, and the same losses lie between the sections. Probe pads or
launches are an inductance and a capacitance at each end.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import FAINT, lowest, positive, rung
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.lines import line_constants, whole_turns
from cardsmith.models.network.circuit import Capacitor, Line

# A cell of this many radians at the top of the band has an impedance that is 0.5 % off.
_PHASE_OF_A_CELL = 0.2
# A line that would need more cells than this is made of delays.
_MOST_CELLS = 40
# Losses that are half a wave apart reflect in phase. They stay well short of that, unless there
# would be more sections than a simulator handles quickly.
_PHASE_OF_A_SECTION, _MOST_SECTIONS = 1.5, 32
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
    totals = _totals(survey)
    phase = survey.omega[-1] * math.sqrt(totals.henries * totals.farads)
    cells = math.ceil(phase / _PHASE_OF_A_CELL)
    delays = cells > _MOST_CELLS
    count = min(math.ceil(phase / _PHASE_OF_A_SECTION), _MOST_SECTIONS) if delays else max(cells, 2)
    return [_start(survey, totals, count, delays, pads) for pads in (False, True)]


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


def _start(survey: Survey, totals: _Totals, count: int, delays: bool, pads: bool) -> Draft:
    draft, top = Draft("line", 2, _MOST_ELEMENTS_PER_CELL * (count + 1)), survey.omega[-1]
    first, last = ("in1", "in2") if pads else ("p1", "p2")
    if pads:
        _add_pads(draft, survey, totals)
    title, share = "Line", f"/{count}"
    draft.declare("lline", totals.henries, "inductance of the whole line")
    draft.declare("cline", totals.farads, "capacitance of the whole line")
    if delays:
        # The losses lie in the middle of each section, so the two outer delays are halves.
        lossy = [(f"n{k + 1}", f"m{k + 1}") for k in range(count)]
        nodes = [first, *(node for pair in lossy for node in pair), last]
        for k, (a, b) in enumerate(zip(nodes[::2], nodes[1::2], strict=True)):
            delay = f"sqrt(lline*cline)/{count * (2 if k in (0, count) else 1)}"
            line = Line(f"line_{k + 1}", (a, "ref"), (b, "ref"), "sqrt(lline/cline)", delay)
            draft.placed.append((title, line))
        shunts = [(a, "ref") for a, _ in lossy]
    else:
        # In a pi cell the inductance lies in the middle, so the two outer capacitors are halves.
        nodes = [f"n{k + 1}" for k in range(count)]
        spans = list(pairwise([first, *nodes[:-1], last]))
        lossy = [(f"m{k + 1}", b) for k, (_, b) in enumerate(spans)]
        draft.add(
            title, "lline", [(a, f"m{k + 1}") for k, (a, _) in enumerate(spans)], 0, "", share
        )
        shunts = [(node, "ref") for node in nodes[:-1]]
        draft.add(title, "cline", shunts, 0, "", share)
        for tag, node in (("a", first), ("b", last)):
            draft.placed.append(
                (title, Capacitor(f"line_{tag}", (node, "ref"), f"cline/{2 * count}"))
            )
    after = draft.add(title, "rdc", lossy, totals.ohms, "DC resistance of the whole line", share)
    draft.mark_as_metal("rdc")
    draft.essential |= {"lline", "cline", "rdc"}
    skin = Site(
        "skin", "skin effect in the whole line", "rl", "Skin effect", after, parts=count, metal=True
    )
    meaning = "dielectric loss of the whole line"
    dielectric = Site(
        "die", meaning, "rc", "Dielectric loss", across=tuple(shunts), parts=len(shunts)
    )
    draft.add_cell(skin, rung(totals.added, top / 2))
    draft.add_cell(skin, rung(totals.added / 3, top / 20))
    draft.sites += [skin, dielectric]
    return draft


def _add_pads(draft: Draft, survey: Survey, totals: _Totals) -> None:
    ohms, small = math.sqrt(totals.henries / totals.farads), FAINT / survey.omega[-1]
    groups = {"": "12"} if survey.mirrorings()[0] else {"1": "1", "2": "2"}
    for tag, ports in groups.items():
        title, where = "Pads", " and ".join(f"p{port}" for port in ports)
        leads = [(f"p{port}", f"in{port}") for port in ports]
        pads = tuple((f"p{port}", "ref") for port in ports)
        draft.add(title, f"lpad{tag}", leads, small * ohms, f"inductance of the pad at {where}")
        draft.add(title, f"cpad{tag}", pads, small / ohms, f"capacitance of the pad at {where}")
        draft.sites.append(
            Site(f"padl{tag}", f"loss of the pad at {where}", "rc", title, across=pads)
        )
