"""One winding with its losses and its substrate, of which coils and transformers are made."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import (
    FAINT,
    Coil,
    add_substrate,
    coil_estimate,
    ground_sites,
    rung,
    substrate_estimate,
)
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.recognition import find_windings
from cardsmith.measurements.analysis.parts.windings import (
    Winding,
    WindingView,
    coupling,
    winding_impedances,
)

# The halves of a winding start with this coupling, unless a tap shows theirs.
_USUAL_COUPLING = 0.4


class Wound(NamedTuple):
    """The nodes from end to end, the inductors between them, and the coupling of two halves."""

    nodes: list[str]
    inductors: list[str]
    coil: Coil
    coupling: float


def windings_of(survey: Survey) -> tuple[Winding, ...]:
    view = survey.view
    return view.windings if isinstance(view, WindingView) else find_windings(survey.data)


def mirror_of(survey: Survey, windings: Sequence[Winding]) -> bool:
    """Whether the part stays the same when all its windings are turned end for end."""
    mirror = list(range(survey.data.ports))
    for plus, minus, _ in windings:
        if minus is None:
            return False
        mirror[plus], mirror[minus] = minus, plus
    return survey.is_symmetric(mirror)


def add_winding(
    draft: Draft, survey: Survey, winding: Winding, tag: str, sections: int, mirrored: bool
) -> Wound:
    """Add a winding of one or two sections. `tag` tells its values from another winding's."""
    plus, minus, tap = winding
    omega, data = survey.omega, survey.ac
    coil = coil_estimate(omega, winding_impedances(data.s, data.z0, [winding])[:, 0, 0])
    middle = [f"mid{tag}" if tap is None else f"p{tap + 1}"]
    nodes = [f"p{plus + 1}", *middle[: sections - 1], "ref" if minus is None else f"p{minus + 1}"]
    whose = f"winding {tag.upper()}" if tag else "the coil"
    title = whose.removeprefix("the ").capitalize()

    factor, shares = _USUAL_COUPLING if sections == 2 else 0.0, np.ones(sections)
    if tap is not None:
        halves = winding_impedances(data.s, data.z0, [Winding(plus, tap), Winding(tap, minus)])
        factor = float(
            np.clip(np.nan_to_num(np.median(coupling(halves[coil.at], 0, 1))), -0.9, 0.999)
        )
        shares = np.abs(np.diagonal(halves[coil.at], axis1=1, axis2=2)).mean(axis=0)
        shares /= shares.mean()
    henries = coil.henries / (sections * (1 + factor))
    spans = list(pairwise(nodes))
    # Only a tap shows how the halves differ.
    groups = (
        {tag: spans} if mirrored or tap is None else {f"{tag}1": spans[:1], f"{tag}2": spans[1:]}
    )
    inductors: list[str] = []
    for share, (own, places) in zip(shares, groups.items(), strict=False):
        what = whose if len(groups) == 1 else f"half {own[-1]} of {whose}"
        each = "each half of " if len(places) > 1 else ""
        inner = [f"w{own}_{k + 1}" for k in range(len(places))]
        parts, ohms = len(places), share / len(groups)
        coils = [(a, node) for (a, _), node in zip(places, inner, strict=True)]
        wires = [(node, b) for (_, b), node in zip(places, inner, strict=True)]
        inductors += draft.add(
            title, f"ls{own}", coils, henries * share, f"inductance of {each}{what}"
        )
        split = f"/{parts}" if parts > 1 else ""
        after = draft.add(
            title, f"rdc{own}", wires, coil.ohms * ohms, f"DC resistance of {what}", split
        )
        draft.mark_as_metal(f"rdc{own}")
        draft.essential |= {f"ls{own}", f"rdc{own}"}
        stem = f"skin{own}_" if own[-1:].isdigit() else f"skin{own}"
        skin = Site(stem, f"skin effect in {what}", "rl", title, after, parts=parts, metal=True)
        draft.add_cell(skin, rung(2 * coil.added * ohms, coil.omega))
        draft.sites.append(skin)
    if sections == 2:
        draft.couple(
            f"kh{tag}", [(inductors[0], inductors[1])], factor, f"coupling of the halves of {whose}"
        )
    _add_substrate(draft, survey, winding, tag, nodes, mirrored, coil)
    return Wound(nodes, inductors, coil, factor)


def _add_substrate(
    draft: Draft,
    survey: Survey,
    winding: Winding,
    tag: str,
    nodes: list[str],
    mirrored: bool,
    coil: Coil,
) -> None:
    """Share out the admittance to ref that the winding has with all pins driven together."""
    omega, least = survey.omega, FAINT * coil.farads
    ports = [port for port in winding if port is not None]
    siemens = survey.admittance[:, ports].sum(axis=(1, 2))
    if winding.minus is None:
        # The winding itself is the largest path to ref, and hides the substrate.
        siemens = 1j * omega * coil.farads / 2 * (1 + 1 / (1 + 1j * omega / coil.omega))
    below = omega <= max(3 * coil.omega, omega[3])
    whole = substrate_estimate(omega[below], siemens[below], least)
    shares = {2: [1 / 2, 1 / 2], 3: [1 / 4, 1 / 2, 1 / 4]}[len(nodes)]
    for k, (node, share) in enumerate(zip(nodes, shares, strict=True)):
        if node == "ref" or (mirrored and k == len(nodes) - 1):
            continue
        both = mirrored and k == 0
        under = [node, nodes[-1]] if both else [node]
        is_pin = node.startswith("p")
        own = tag if both else node[1:] if is_pin else f"m{tag}"
        where = "at " + (
            " and ".join(under)
            if is_pin
            else f"the middle of winding {tag.upper()}"
            if tag
            else "the middle"
        )
        add_substrate(draft, own, under, where, whole.scaled(share))
        draft.sites += ground_sites(own, under, where)
