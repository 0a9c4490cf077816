"""The extraction for one gate length, whose widths and biases share the extrinsic elements.

The measurement with the highest gm in saturation is the anchor. Its direct extraction gives the
series elements, which are then de-embedded from the other measurements to start their cores. All
are polished together and extended, and the noise sources are fitted last. The direct steps are
those of Raskin et al. (2000); the joint polish is cardsmith's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.progress import progress
from cardsmith.extractor.fet.direct import SERIES, Direct, DirectExtraction
from cardsmith.extractor.fet.extensions import EXTENSIONS, NOISE_EXTENSIONS
from cardsmith.extractor.fet.inspection import Inspected
from cardsmith.extractor.fet.joint_fit import JointFit, Solution, Target, Term, at_reference
from cardsmith.extractor.fet.noise_data import NoiseData
from cardsmith.extractor.fet.options import FetOptions
from cardsmith.extractor.fet.refinement import Refined, refine
from cardsmith.models.fet.circuit import BASIC_ELEMENTS, ELEMENTS

METAL = ("cgsee", "cgdee", "cdsee")

# A misfit of 1 dB in the noise figure weighs as much as this many times the error that is left in
# S, so that noise data cannot spoil a good fit. The least weight keeps noise in play on exact data.
_NOISE_WEIGHT_PER_ERROR = 10
_LEAST_NOISE_WEIGHT = 0.02
# The drain noise starts at this share of Gmi, near the long-channel value of 2/3.
_DRAIN_NOISE_PER_GM = 0.5
# The noise figure is nearly linear in the sources, so their fit needs few steps.
_NOISE_ITERATIONS = 30

# The fit works in units of a typical value of each kind of element, so that its unknowns are near
# 1. A typical resistance is this share of the gate's reactance at the top of the band, within the
# range of usual gate resistances.
_TYPICAL_RESISTANCE_SHARE = 0.1
_TYPICAL_OHM_RANGE = (1, 20)
# A device that is off has no conductance to scale by.
_LEAST_TYPICAL_SIEMENS = 1e-5
# At the top of the band, a typical inductance has this reactance in ohms, and a typical delay this
# phase in radians.
_TYPICAL_REACTANCE = 10
_TYPICAL_PHASE = 0.2
# The fallback starts put each access resistance at these shares of 1 / gm: low and high.
_ACCESS_SHARES = (0.03, 0.2)

_NON_QUASI_STATIC = ("rgsi", "tau", "rgdi", "taud")
_EXTRINSIC = tuple(name for name in BASIC_ELEMENTS if not ELEMENTS[name].intrinsic)
_CHANNEL = ("cgsi", "rgsi", "gds")
_INTRINSIC = {
    "saturation": (*_CHANNEL, "gmi", "tau"),
    "linear": (*_CHANNEL, "gmi", "tau", "cgdi", "rgdi"),
    "inverted": (*_CHANNEL, "cgdi", "rgdi"),
    "depletion": (),
}


@dataclass(frozen=True)
class DeviceResult:
    """Each list has one item for each measurement. `solution` holds at the size of the anchor."""

    solution: Solution
    targets: list[Target]
    directs: list[Direct]
    uncertainties: list[dict[str, float]]
    improvements: dict[str, tuple[float, float]]


def anchor_of(members: list[Inspected]) -> Inspected:
    """Return the measurement that the extraction starts from."""
    return max(members, key=lambda one: (one.state == "saturation", one.is_active, one.gm))


def typical_values(one: Inspected) -> dict[str, float]:
    """Return a typical value for each unit, from the anchor's data."""
    omega = 2 * np.pi * one.frequency
    farad = one.at_low_frequency(one.y.m11.imag / omega)
    ohm = float(np.clip(_TYPICAL_RESISTANCE_SHARE / (omega[-1] * farad), *_TYPICAL_OHM_RANGE))
    siemens = max(one.gm, one.gds, _LEAST_TYPICAL_SIEMENS)
    scales = {"F": farad, "S": siemens, "ohm": ohm, "": 1.0}
    return scales | {"H": _TYPICAL_REACTANCE / omega[-1], "s": _TYPICAL_PHASE / omega[-1]}


class DeviceExtraction:
    """This extracts one circuit from `members`, the measurements of one gate length.

    `points` numbers the bias of each member, and `known` holds capacitances at the anchor's size.
    `rsd_times_width` is (Rse + Rde) times width, if a series of lengths gave it.
    """

    def __init__(
        self,
        members: list[Inspected],
        points: list[int],
        known: dict[str, float],
        rsd_times_width: float | None,
        options: FetOptions,
        kelvin: float,
    ) -> None:
        self._members, self._known, self._options = members, known, options
        self._rsd_times_width = rsd_times_width
        self._anchor = members.index(anchor_of(members))
        size = members[self._anchor].measurement.conditions
        self._targets = []
        for one, point in zip(members, points, strict=True):
            own, data = one.measurement.conditions, one.measurement.data
            width = (own.finger_width or 1) / (size.finger_width or 1)
            fingers = (own.fingers or 1) / (size.fingers or 1)
            noise = NoiseData.of(one.measurement, kelvin) if one.is_active else None
            target = Target(data.frequency, data.s, one.z0, point, width, fingers, one.state, noise)
            self._targets.append(target)

    def run(self) -> DeviceResult:
        options, anchor = self._options, self._anchor
        fixed = {Term.usual(name): self._known[name] for name in METAL if name in self._known}
        fit = JointFit(self._targets, typical_values(self._members[anchor]), fixed)
        active = self._members[anchor].is_active
        directs = {anchor: self._direct(anchor)} if active else {}
        starts = [self._start(anchor, d) for d in (*directs.values(), *self._fallback_directs(fit))]
        solution = starts[0]
        if options.refine:
            alone = JointFit([self._targets[anchor]], fit.scales, fixed)
            solution = refine(alone, starts, (), polish_iterations=0).solution

        for index, one in enumerate(self._members):
            progress.info("direct extraction: %s", one.measurement.label)
            deembedded = self._deembedded(index, solution)
            if index not in directs:
                directs[index] = self._direct(index) if one.state == "saturation" else deembedded
            solution = self._start(index, deembedded) | solution
        refined = Refined(*fit.solve(solution, 0), {})
        if options.refine:
            extensions = EXTENSIONS if options.extend and options.method == "nqs" else ()
            refined = refine(fit, [solution | self._size_terms(solution)], extensions)
        if any(target.noise for target in self._targets):
            fit, refined = self._with_noise(fit, refined)
        in_order = [directs[index] for index in range(len(self._members))]
        sigmas = fit.uncertainties(refined.solution)
        return DeviceResult(
            refined.solution | fit.fixed, self._targets, in_order, sigmas, refined.improvements
        )

    def _with_noise(self, fit: JointFit, refined: Refined) -> tuple[JointFit, Refined]:
        """Fit the noise sources, then all together: noise tells apart resistances that S cannot."""
        sources: Solution = {}
        for point in dict.fromkeys(target.point for target in self._targets if target.noise):
            present = at_reference(refined.solution, point)
            sources[Term.usual("rgn", point)] = present.get("rgsi", 0.0)
            sources[Term.usual("gdn", point)] = (
                _DRAIN_NOISE_PER_GM * present["gmi"] + present["gds"]
            )
        weight = max(_LEAST_NOISE_WEIGHT, _NOISE_WEIGHT_PER_ERROR * refined.error)
        fit = replace(fit, noise_weight=weight)
        sources_only = replace(fit, fixed=fit.fixed | refined.solution)
        sources, error = sources_only.solve(sources, _NOISE_ITERATIONS)
        if not self._options.refine:
            return fit, Refined(refined.solution | sources, error, {})
        complete = all(t.noise.is_complete for t in self._targets if t.noise)
        extensions = NOISE_EXTENSIONS if complete and self._options.extend else ()
        joint = refine(fit, [refined.solution | sources], extensions)
        return fit, replace(joint, improvements=refined.improvements | joint.improvements)

    def _extraction(
        self, index: int, known: dict[str, float], rsd_times_width: float | None
    ) -> DirectExtraction:
        one, target = self._members[index], self._targets[index]
        scaled = target.elements({Term.usual(name): value for name, value in known.items()})
        rse_plus_rde = rsd_times_width and rsd_times_width / one.width
        return DirectExtraction(one.frequency, one.y, one.z0, scaled, rse_plus_rde)

    def _direct(self, index: int) -> Direct:
        extraction = self._extraction(index, self._known, self._rsd_times_width)
        # Data that the circuit does not describe drives the algebra through its poles.
        with np.errstate(all="ignore"):
            if self._options.method == "qs":
                return extraction.quasi_static()
            return extraction.non_quasi_static()

    def _fallback_directs(self, fit: JointFit) -> list[Direct]:
        """Return other starts: with usual resistances, and from the lines if they were not used."""
        extraction = self._extraction(self._anchor, self._known, None)
        access = [share / fit.scales["S"] for share in _ACCESS_SHARES]
        found = [
            extraction.deembedded(np.array([fit.scales["ohm"], r, r, 0, 0, 0])) for r in access
        ]
        is_flattened = "cdse" not in self._known and self._options.method == "nqs"
        if is_flattened and self._members[self._anchor].is_active:
            with np.errstate(all="ignore"):
                found.append(extraction.bisected())
        return found

    def _deembedded(self, index: int, solution: Solution) -> Direct:
        """Return one member's core, with the extrinsic elements of `solution` taken off."""
        reference = at_reference(solution, -1)
        known = self._known | {name: reference[name] for name in ("cgse", "cgde", "cdse")}
        values = self._targets[index].elements(solution)
        with np.errstate(all="ignore"):
            return self._extraction(index, known, None).deembedded(
                np.array([values[n] for n in SERIES])
            )

    def _start(self, index: int, direct: Direct) -> Solution:
        """Return direct values as terms at the reference size."""
        target, values = self._targets[index], {"cdse": 0.0} | direct.values
        names = [*_EXTRINSIC, *_INTRINSIC[self._members[index].state]]
        names += [name for name in ("cga", "cda", "cgda") if name in self._known]
        if not self._options.refine:
            names += ["cgdi", "cdsi"] if self._members[index].state == "saturation" else []
        elif "cdse" not in self._known:
            values["cdse"] += values["cdsi"]
        if self._options.method == "qs":
            names = [name for name in names if name not in _NON_QUASI_STATIC]
        terms = [Term.usual(name, target.point) for name in names]
        return {term: values[term.element] / target.factor(term) for term in terms}

    def _size_terms(self, solution: Solution) -> Solution:
        """Return the departures from plain proportion that the measured sizes can determine."""
        widths = {target.width for target in self._targets}
        counts = {target.fingers for target in self._targets}
        terms = [Term("rge", None, 0, 0)] if len(counts) > 1 else []
        if len(widths) > 1:
            terms += [Term("rge", None, 0, -1), Term("rge", None, -1, -1)]
            terms += [Term(name, None, 1, 0) for name in ("lge", "lde")]
        for term in solution:
            own = {target.width for target in self._targets if target.point == term.point}
            if len(own) > 1 and term.element in ("gmi", "gds"):
                # A term in the root of the width stands for narrow-width effects.
                terms.append(term._replace(width=0.5))
        if len(widths | counts) > 1:
            terms += [t for t in map(Term.usual, ("cga", "cda", "cgda")) if t not in solution]
        return dict.fromkeys(terms, 0.0)
