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
    core_limited,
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
_USUAL_COUPLING, _TIGHTEST_START = 0.4, 0.999
# Each lead starts with this share of the inductance.
_LEAD_SHARE = 0.03


class Wound(NamedTuple):
    """The nodes from end to end, the inductors between them, and the coupling of two halves."""

    nodes: list[str]
    inductors: list[str]
    coil: Coil
    coupling: float


def windings_of(survey: Survey) -> tuple[Winding, ...]:
    view = survey.view
    return view.windings if isinstance(view, WindingView) else find_windings(survey.data)


def mirrorings(survey: Survey, windings: Sequence[Winding]) -> tuple[bool, ...]:
    """Return whether to share the values between both ends of the windings: yes, no or either."""
    mirror = list(range(survey.data.ports))
    for plus, minus, _ in windings:
        if minus is None:
            return (False,)
        mirror[plus], mirror[minus] = minus, plus
    return survey.mirrorings(mirror)


def add_winding(
    draft: Draft,
    survey: Survey,
    winding: Winding,
    tag: str,
    sections: int,
    mirrored: bool,
    windings: int = 1,
) -> Wound:
    """Add a winding of one or two sections. `tag` tells its values from another winding's."""
    plus, minus, tap = winding
    omega, data = survey.omega, survey.ac
    ohms = winding_impedances(data.s, data.z0, [winding])[:, 0, 0]
    coil = coil_estimate(omega, ohms)
    middle = [f"mid{tag}" if tap is None else f"p{tap + 1}"]
    nodes = [f"p{plus + 1}", *middle[: sections - 1], "ref" if minus is None else f"p{minus + 1}"]
    whose = f"winding {tag.upper()}" if tag else "the coil"
    title = whose.removeprefix("the ").capitalize()

    nodes = _add_leads(draft, tag, nodes, mirrored, _LEAD_SHARE * coil.henries)
    factor, shares = 0.0, np.ones(1)
    if tap is not None:
        halves = winding_impedances(data.s, data.z0, [Winding(plus, tap), Winding(tap, minus)])
        factor = np.nan_to_num(np.median(coupling(halves[coil.at], 0, 1)))
        factor = float(np.clip(factor, -_TIGHTEST_START, _TIGHTEST_START))
        shares = np.abs(np.diagonal(halves[coil.at], axis1=1, axis2=2)).mean(axis=0)
    elif sections == 2:
        factor, shares = _USUAL_COUPLING, np.ones(2)
    shares = shares / shares.sum()
    inner = [f"w{tag}{k + 1}" for k in range(sections)]
    coils, wires = list(zip(nodes, inner, strict=False)), list(zip(inner, nodes[1:], strict=True))
    inductors: list[str] = []
    for own, what, part in _halves(tag, whose, apart=sections == 2 and not mirrored):
        each = "each half of " if len(coils[part]) == 2 else ""
        henries = coil.henries * shares[part].mean() / (1 + 2 * factor * np.sqrt(shares.prod()))
        inductors += draft.add(
            title, f"ls{own}", coils[part], henries, f"inductance of {each}{what}"
        )
        draft.essential.add(f"ls{own}")
    # Only a tap shows how the resistances of the halves differ.
    for own, what, part in _halves(tag, whose, apart=tap is not None and not mirrored):
        parts, share = len(wires[part]), shares[part].sum()
        split, meaning = f"/{parts}" if parts > 1 else "", f"DC resistance of {what}"
        after = draft.add(title, f"rdc{own}", wires[part], coil.ohms * share, meaning, split)
        draft.mark_as_metal(f"rdc{own}")
        draft.essential.add(f"rdc{own}")
        skin = Site(
            f"skin{own}", f"skin effect in {what}", "rl", title, after, parts=parts, metal=True
        )
        draft.add_cell(skin, rung(2 * coil.added * share, coil.omega))
        draft.sites.append(skin)
        if core_limited(draft, f"rdc{own}", survey, ohms * share):
            draft.add_cell(skin, rung(coil.ohms * share, omega[0]))
    if sections == 2:
        draft.couple(
            f"kh{tag}", [(inductors[0], inductors[1])], factor, f"coupling of the halves of {whose}"
        )
    _add_capacitance(draft, tag, nodes, mirrored, coil.farads / windings, whose)
    _add_substrate(draft, survey, winding, tag, nodes, mirrored, coil)
    return Wound(nodes, inductors, coil, factor)


def _add_leads(
    draft: Draft, tag: str, nodes: list[str], mirrored: bool, henries: float
) -> list[str]:
    """Put an inductor before each end that is a port, and return the nodes behind them."""
    pins = [node for node in (nodes[0], nodes[-1]) if node != "ref"]
    inner = {pin: f"in{pin[1:]}" for pin in pins}
    for own, group in ({tag: pins} if mirrored else {pin[1:]: [pin] for pin in pins}).items():
        meaning = f"inductance of the lead at {' and '.join(group)}"
        draft.add("Leads", f"llead{own}", [(pin, inner[pin]) for pin in group], henries, meaning)
    return [inner.get(node, node) for node in nodes]


def _halves(tag: str, whose: str, apart: bool) -> list[tuple[str, str, slice]]:
    """Return the tag, the description and the sections of each group that shares its values."""
    if not apart:
        return [(tag, whose, slice(None))]
    return [(f"{tag}{k + 1}", f"half {k + 1} of {whose}", slice(k, k + 1)) for k in range(2)]


def _add_capacitance(
    draft: Draft, tag: str, nodes: list[str], mirrored: bool, farads: float, whose: str
) -> None:
    title, ends, meaning = (
        "Winding capacitance",
        ((nodes[0], nodes[-1]),),
        f"capacitance across {whose}",
    )
    draft.add(title, f"cp{tag}", ends, farads, meaning)
    draft.sites.append(Site(f"p{tag}", meaning, "c", title, across=ends))
    draft.sites.append(Site(f"pl{tag}", f"loss across {whose}", "rc", title, across=ends))
    halves = tuple(pairwise(nodes)) if len(nodes) == 3 else ()
    for own, what, part in _halves(tag, whose, apart=not mirrored) if halves else ():
        meaning, across = (
            f"capacitance across {'each half of ' if mirrored else ''}{what}",
            halves[part],
        )
        draft.sites.append(Site(f"h{own}", meaning, "c", title, across=across))
        draft.sites.append(
            Site(f"hl{own}", meaning.replace("capacitance", "loss"), "rc", title, across=across)
        )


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
        is_pin = not node.startswith("mid")
        own = tag if both else node[-1] if is_pin else f"m{tag}"
        where = "at " + (
            " and ".join(f"p{one[-1]}" for one in under)
            if is_pin
            else f"the middle of winding {tag.upper()}"
            if tag
            else "the middle"
        )
        add_substrate(draft, own, under, where, whole.scaled(share))
        draft.sites += ground_sites(own, under, where)
