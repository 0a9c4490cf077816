"""One winding with its losses and its substrate, of which coils and transformers are made."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.lumped.draft import Draft, Site
from cardsmith.extractor.lumped.estimates import (
    FAINT,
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
from cardsmith.models.network.circuit import Nodes

# The halves of a winding start with this coupling, unless a tap shows theirs.
_USUAL_COUPLING = 0.4
# No coupling starts nearer to 1 than this.
_TIGHTEST_START = 0.99999
# Each lead starts with this share of the inductance that couples to nothing else.
_LEAD_SHARE = 0.03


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


class Wound:
    """Adds a winding of one or two sections to a draft. `tag` tells it from the other windings.

    `nodes` runs from end to end behind the leads, and `inductors` lie between them. The two halves
    have the coupling `factor`. `leakage` is the share of the inductance that others do not see.
    """

    def __init__(
        self,
        draft: Draft,
        survey: Survey,
        winding: Winding,
        sections: int,
        mirrored: bool,
        tag: str = "",
        leakage: float = 1.0,
    ) -> None:
        self._draft, self._survey, self._winding = draft, survey, winding
        self._tag, self._mirrored = tag, mirrored
        self._whose = f"winding {tag.upper()}" if tag else "the coil"
        self._title = self._whose.removeprefix("the ").capitalize()
        self._ohms = winding_impedances(survey.ac.s, survey.ac.z0, [winding])[:, 0, 0]
        self.coil = coil_estimate(survey.omega, self._ohms)
        self.factor, self._shares = self._split(sections)
        plus, minus, tap = (None if port is None else f"in{port + 1}" for port in winding)
        self.nodes = [str(plus), *[tap or f"mid{tag}"][: sections - 1], minus or "ref"]
        self._inner = [f"w{tag}{k + 1}" for k in range(sections)]
        leakage = min(leakage, 1 if tap is None else 1 - self.factor**2)
        self._add_leads(_LEAD_SHARE * leakage * self.coil.henries)
        self.inductors = self._add_inductors()
        self._has_core = False
        self._add_losses()
        self._add_capacitance()
        self._add_substrate()

    def _split(self, sections: int) -> tuple[float, RealArray]:
        """Return the coupling of the sections, and each one's share of the winding."""
        (plus, minus, tap), data = self._winding, self._survey.ac
        if tap is None:
            return _USUAL_COUPLING if sections == 2 else 0.0, np.full(sections, 1 / sections)
        halves = winding_impedances(data.s, data.z0, [Winding(plus, tap), Winding(tap, minus)])
        sizes = np.abs(np.diagonal(halves[self.coil.at], axis1=1, axis2=2)).mean(axis=0)
        return coupling_estimate(halves[self.coil.at], 0, 1), sizes / sizes.sum()

    def _halves(self, apart: bool) -> list[tuple[str, str, slice]]:
        """Return the tag, the description and the sections of each group that shares its values."""
        if not apart or self._mirrored or len(self._inner) == 1:
            return [(self._tag, self._whose, slice(None))]
        return [
            (f"{self._tag}{k + 1}", f"half {k + 1} of {self._whose}", slice(k, k + 1))
            for k in range(2)
        ]

    def _places(self) -> list[tuple[str, list[str], str]]:
        """Return the tag, the nodes and the description of each group of like nodes."""
        first, *middle, last = self.nodes
        groups = [[first, last]] if self._mirrored else [[first], [last]]
        found = []
        for nodes in (*groups, middle):
            if nodes and nodes[0].startswith("in"):
                pins = " and ".join(f"p{node[2:]}" for node in nodes)
                found.append((self._tag if nodes[1:] else nodes[0][2:], nodes, f"at {pins}"))
            elif nodes and nodes != ["ref"]:
                found.append((f"m{self._tag}", nodes, f"in the middle of {self._whose}"))
        return found

    def _add_leads(self, henries: float) -> None:
        for tag, nodes, where in self._places():
            # Two windings may meet at one pin.
            if nodes[0].startswith("in") and f"llead{tag}" not in self._draft.values:
                leads = [(f"p{node[2:]}", node) for node in nodes]
                meaning = f"inductance of the lead {where}"
                after = self._draft.add("Leads", f"llead{tag}", leads, henries, meaning)
                if nodes == self.nodes[1:-1]:
                    meaning = f"resistance of the tap {where}"
                    self._draft.sites.append(
                        Site(f"tap{tag}", meaning, "r", "Leads", after, metal=True)
                    )

    def _add_inductors(self) -> list[str]:
        draft, shares, inductors = self._draft, self._shares, list[str]()
        places = list(zip(self.nodes, self._inner, strict=False))
        whole = self.coil.henries / (1 + 2 * self.factor * np.sqrt(shares.prod()))
        for tag, what, part in self._halves(apart=True):
            meaning = f"inductance of {'each half of ' if places[part][1:] else ''}{what}"
            henries = whole * shares[part].mean()
            inductors += draft.add(self._title, f"ls{tag}", places[part], henries, meaning)
            draft.essential.add(f"ls{tag}")
        for pair in pairwise(inductors):
            meaning = f"coupling of the halves of {self._whose}"
            draft.couple(f"kh{self._tag}", [pair], self.factor, meaning)
        return inductors

    def _add_losses(self) -> None:
        """Only a tap shows how the resistances of the halves differ."""
        draft, coil, title = self._draft, self.coil, self._title
        places = list(zip(self._inner, self.nodes[1:], strict=True))
        for tag, what, part in self._halves(apart=self._winding.tap is not None):
            name, parts, share = f"rdc{tag}", len(places[part]), self._shares[part].sum()
            split, meaning = f"/{parts}" if parts > 1 else "", f"DC resistance of {what}"
            after = draft.add(title, name, places[part], coil.ohms * share, meaning, split)
            draft.mark_as_metal(name)
            draft.essential.add(name)
            meaning = f"skin effect in {what}"
            skin = Site(f"skin{tag}", meaning, "rl", title, after, parts=parts, metal=True)
            draft.sites.append(skin)
            draft.add_cell(skin, rung(coil.added * share / 2, coil.omega / 3))
            draft.add_cell(skin, rung(2 * coil.added * share, 2 * coil.omega))
            if core_limited(draft, name, self._survey, self._ohms * share):
                self._has_core = True
                draft.add_cell(skin, rung(coil.ohms * share, self._survey.omega[0]))

    def _add_capacitance(self) -> None:
        draft, title, ends = self._draft, "Across the windings", ((self.nodes[0], self.nodes[-1]),)
        groups: list[tuple[str, str, tuple[Nodes, ...]]] = [(f"p{self._tag}", self._whose, ends)]
        for tag, what, part in self._halves(apart=True) if len(self.nodes) == 3 else ():
            halves = tuple(pairwise(self.nodes))[part]
            groups.append((f"h{tag}", f"each half of {what}" if halves[1:] else what, halves))
        for stem, what, across in groups:
            draft.sites.append(Site(stem, f"capacitance across {what}", "c", title, across=across))
            draft.sites.append(Site(f"{stem}l", f"loss across {what}", "rc", title, across=across))
        meaning = f"loss in the core of {self._whose}"
        draft.sites.append(Site(f"core{self._tag}", meaning, "r", title, across=ends))
        # Each winding of a transformer shows the capacitance and the core's loss of all.
        sharing = 2 if self._tag else 1
        if self._has_core:
            ohms = sharing * np.abs(self._ohms).max()
            draft.add(title, f"rcore{self._tag}", ends, ohms, meaning)
        farads = self.coil.farads / sharing
        draft.add(title, f"cp{self._tag}", ends, farads, f"capacitance across {self._whose}")

    def _add_substrate(self) -> None:
        """Share out the admittance to ref that the winding has with all pins driven together."""
        omega, coil = self._survey.omega, self.coil
        ports = [port for port in self._winding if port is not None]
        siemens = self._survey.admittance[:, ports].sum(axis=(1, 2))
        if self._winding.minus is None:
            # The winding itself is the largest path to ref, and hides the substrate.
            siemens = 1j * omega * coil.farads / 2 * (1 + 1 / (1 + 1j * omega / coil.omega))
        below = omega <= max(3 * coil.omega, omega[3])
        whole = substrate_estimate(omega[below], siemens[below], FAINT * coil.farads)
        for tag, nodes, where in self._places():
            share = (1 if nodes == self.nodes[1:-1] else 1 / 2) / len(self._inner)
            if f"cox{tag}" not in self._draft.values:
                add_substrate(self._draft, tag, nodes, where, whole.scaled(share))
                self._draft.sites += ground_sites(tag, nodes, where)


def coupling_estimate(ohms: ComplexArray, one: int, other: int) -> float:
    factor = np.nan_to_num(np.median(coupling(ohms, one, other)))
    return float(np.clip(factor, -_TIGHTEST_START, _TIGHTEST_START))
