"""Least squares of one circuit against several measurements that share some of its elements.

The unknowns are the terms of the elements' scaling laws, so that one fit serves all sizes and
biases. The residuals are the errors in S, each relative to the size of its entry, and those in the
noise figure. Bounded Levenberg-Marquardt steps minimise them. S-parameters leave some elements
open, so weak priors choose among equally good fits. The papers have no such fit.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray, spread
from cardsmith.extractor.fet.misfit import NoiseMisfit, SignalMisfit
from cardsmith.extractor.fet.noise_data import NoiseData
from cardsmith.extractor.numerics.levenberg_marquardt import Linearisation, covariance, minimise
from cardsmith.models.fet.circuit import ELEMENTS, LEAST_RESISTANCE, entry_sizes

# The unknowns are near 1, so this step of the noise's differences is far above their rounding.
_DIFFERENCE_STEP = 1e-6
# By default, a fit stops when its steps lower the cost by less than this share.
_TOLERANCE = 3e-3
# A mean squared error below this is exact data, on which further steps only chase rounding.
_EXACT_COST = 1e-15

# Each prior's weight is the share that a departure of the typical size adds to the cost. The first
# two only break ties. The others are firm, because physics leaves little doubt of them.
_SMALL_CORE_WEIGHT = 0.005
_USUAL_ACCESS_WEIGHT = 0.002
_EQUAL_CAPACITANCES_WEIGHT = 0.1
_GATE_AT_AMBIENT_WEIGHT = 1.0
_NO_VERTICAL_RGE_WEIGHT = 1.0
_EMPTY_WHEN_OFF_WEIGHT = 3.0
# Access resistances are usually about this share of 1 / gm.
_USUAL_ACCESS_SHARE = 0.1
# The overlaps are compared on the scale of Cgde, but of at least this share of the gate's whole
# capacitance, so that a start with a tiny Cgde does not tie them rigidly.
_LEAST_OVERLAP_SHARE = 0.2

# These keep an uncertainty finite and above zero: for a misfit that is wholly smooth, for exact
# data, and for a fit with nearly as many unknowns as values.
_FEWEST_INDEPENDENT_SAMPLES = 30
_LEAST_VARIANCE = 1e-16
_LEAST_FREE_SHARE = 0.05

# The bounds are multiples of the typical value of a unit. The delay stops at 2.4 rad at the top of
# the band, since the netlist's all-pass grows inexact beyond that.
_LONGEST_DELAY = 12
# A slow current or noise has its corner below the top of the band, or it would mimic the core.
_SLOW_TIME_CONSTANTS = (8, 1e5)
# A correlation of exactly 1 would make the noise sources' matrix singular.
_LARGEST_CORRELATION = 0.99
# These two only keep an element that the data leaves open from running away.
_LARGEST_SIGNED = 1e3
_LARGEST_POSITIVE = 1e4
_SIGNED_ELEMENTS = ("gdii", "gmii")


class Term(NamedTuple):
    """A term is one unknown. It adds value * (wf / wf0)^width * (nf / nf0)^fingers to an element.

    `point` is the bias it belongs to, or None for all.
    """

    element: str
    point: int | None
    width: float
    fingers: int

    @classmethod
    def usual(cls, element: str, point: int | None = None) -> "Term":
        """Return the term that follows the element's usual scaling with size."""
        return cls(
            element, point if ELEMENTS[element].intrinsic else None, *ELEMENTS[element].scaling
        )


Solution = dict[Term, float]


def at_reference(solution: Solution, point: int) -> dict[str, float]:
    """Return the elements at one bias and the reference size."""
    return Target(np.empty(0), np.empty(0), 0.0, point).elements(solution)


@dataclass(frozen=True, eq=False)
class Target:
    """A target is one measurement. `width` and `fingers` are relative to the reference size."""

    frequency: RealArray
    s: ComplexArray
    z0: float
    point: int = 0
    width: float = 1.0
    fingers: float = 1.0
    state: str = "saturation"
    noise: NoiseData | None = None

    def factor(self, term: Term) -> float:
        applies = term.point in (None, self.point)
        return self.width**term.width * self.fingers**term.fingers if applies else 0.0

    def elements(self, solution: Solution) -> dict[str, float]:
        values: dict[str, float] = {}
        for term, value in solution.items():
            if factor := self.factor(term):
                values[term.element] = values.get(term.element, 0.0) + factor * value
        return values

    def thinned(self, points: int) -> "Target":
        keep = spread(len(self.frequency), points)
        return replace(self, frequency=self.frequency[keep], s=self.s[keep])


@dataclass(frozen=True, eq=False)
class JointFit:
    """This fits the terms of one circuit to all its targets at once.

    `scales` holds a typical value for each unit, and `fixed` the terms that the fit may not move.
    `noise_weight` is the relative error in S that 1 dB of noise figure is worth.
    """

    targets: list[Target]
    scales: dict[str, float]
    fixed: Solution = field(default_factory=dict)
    noise_weight: float = 0.0

    def thinned(self, points: int) -> "JointFit":
        return replace(self, targets=[target.thinned(points) for target in self.targets])

    def solve(
        self, start: Solution, iterations: int, tolerance: float = _TOLERANCE
    ) -> tuple[Solution, float]:
        """Return the best values of the terms in `start`, and their RMS relative error."""
        layout = _Layout(self, start)
        prior, centre = self._priors(layout)

        # As a factor on the cost, the priors lose all weight on exact data.
        def cost(x: RealArray) -> float:
            return layout.cost(x) * (1 + float((x - centre) @ prior @ (x - centre)))

        def linearise(x: RealArray) -> Linearisation:
            data_cost, gradient, hessian = layout.linearise(x)
            prior_gradient = prior @ (x - centre)
            factor = 1 + (x - centre) @ prior_gradient
            return Linearisation(
                data_cost,
                factor * gradient + data_cost * prior_gradient,
                factor * hessian + data_cost * prior,
            )

        x, _ = minimise(
            cost, linearise, layout.start, layout.bounds, iterations, tolerance, _EXACT_COST
        )
        return dict(zip(start, map(float, x * layout.scales), strict=True)), layout.cost(x) ** 0.5

    def _priors(self, layout: "_Layout") -> tuple[RealArray, RealArray]:
        """Return the quadratic form, and its centre, of what is assumed where data leaves a choice.

        Source feedback can hide any transconductance, so the core is kept no larger than it must
        be, and the access resistances near a tenth of 1 / gm. The overlaps are taken alike, the
        channel as empty when off and even at Vds = 0, and the gate's noise as that of the ambient.
        A gate resistance that falls with width is believed only if the data shows it.
        """
        units = [ELEMENTS[term.element].unit for term in layout.terms]
        prior = np.diag(
            [_SMALL_CORE_WEIGHT * (unit in ("F", "S")) / len(self.targets) for unit in units]
        )
        off = {target.point for target in self.targets if target.state == "depletion"}
        pairs = list(zip(layout.terms, units, strict=True))
        prior += np.diag(
            [_EMPTY_WHEN_OFF_WEIGHT * (t.point in off and unit in ("F", "S")) for t, unit in pairs]
        )
        for term in (term for term in layout.terms if term.element == "rgn"):
            excess = layout.row("rgn", term.point) - layout.row("rgsi", term.point)
            prior += _GATE_AT_AMBIENT_WEIGHT * np.outer(excess, excess) * self.scales["S"] ** 2
        for point in {target.point for target in self.targets if target.state == "inverted"}:
            uneven = layout.row("cgsi", point) - layout.row("cgdi", point)
            prior += _EQUAL_CAPACITANCES_WEIGHT * np.outer(uneven, uneven) / self.scales["F"] ** 2
        vertical = np.array([term == Term("rge", None, -1, -1) for term in layout.terms])
        rge = max(layout.row("rge") @ layout.start, self.scales["ohm"])
        prior += _NO_VERTICAL_RGE_WEIGHT * np.diag(vertical * layout.scales / rge) ** 2
        source, drain = layout.row("cgse"), layout.row("cgde")
        size = np.clip(
            drain @ layout.start, _LEAST_OVERLAP_SHARE * self.scales["F"], self.scales["F"]
        )
        prior += _EQUAL_CAPACITANCES_WEIGHT * np.outer(source - drain, source - drain) / size**2
        access = (layout.row("rse") + layout.row("rde")) * self.scales["S"] / _USUAL_ACCESS_SHARE
        centre = np.divide(1, access, out=np.zeros(len(units)), where=access > 0)
        return prior + _USUAL_ACCESS_WEIGHT * np.diag(access**2), centre

    def uncertainties(self, solution: Solution) -> list[dict[str, float]]:
        """Return one standard deviation for each element of each target.

        A misfit that runs smoothly over frequency is the circuit's fault, not noise, and counts
        as few samples.
        """
        layout = _Layout(self, solution)
        cost, _, hessian = layout.linearise(layout.start)
        misfits = [block.misfit(layout.start) for block in layout.blocks]
        count = sum(2 * misfit.size for misfit in misfits)
        autocorrelation = sum(np.vdot(m[1:], m[:-1]).real for m in misfits) / max(cost, TINY)
        samples = max(
            count * min(1, (1 - autocorrelation) / (1 + autocorrelation)),
            _FEWEST_INDEPENDENT_SAMPLES,
        )
        free_share = max(1 - len(solution) / count, _LEAST_FREE_SHARE)
        variance = (cost + _LEAST_VARIANCE) / (samples * free_share)
        term_covariance = covariance(hessian, variance)
        sigmas = []
        for block in layout.blocks:
            variances = np.einsum("ei,ij,ej->e", block.map, term_covariance, block.map)
            sigmas.append(dict(zip(block.names, map(float, variances.clip(0) ** 0.5), strict=True)))
        return sigmas


class _Block:
    """This computes one target's residuals, through a linear map from unknowns to elements."""

    def __init__(self, fit: JointFit, target: Target, terms: list[Term], scales: RealArray) -> None:
        self.names = list(dict.fromkeys(t.element for t in terms if target.factor(t)))
        self.map = np.zeros((len(self.names), len(terms)))
        for column, term in enumerate(terms):
            if factor := target.factor(term):
                self.map[self.names.index(term.element), column] = factor * scales[column]
        self._used = np.flatnonzero(self.map.any(axis=0))
        self._steps = _DIFFERENCE_STEP * np.abs(self.map).max(axis=1)
        fixed, count = target.elements(fit.fixed), len(fit.targets)
        weights = 1 / (entry_sizes(target.s) * np.sqrt(target.s.size * count))
        self._signal = SignalMisfit(
            self.names, target.frequency, target.s, target.z0, weights, fixed
        )
        self._noise = None
        if target.noise and fit.noise_weight:
            weight = fit.noise_weight / np.sqrt(count)
            self._noise = NoiseMisfit(self.names, target.noise, weight, fixed)

    def misfit(self, x: RealArray) -> ComplexArray:
        values = self.map @ x
        misfit = self._signal(values)
        return np.concatenate([misfit, self._noise(values)]) if self._noise else misfit

    def add_equations(self, x: RealArray, gradient: RealArray, hessian: RealArray) -> float:
        values, misfit = self.map @ x, self.misfit(x).view(float)
        rows = self._signal.slopes(values)
        if self._noise:
            rows = np.hstack([rows, self._noise.slopes(values, self._steps)])
        slopes = self.map[:, self._used].T @ np.ascontiguousarray(rows).view(float)
        gradient[self._used] += slopes @ misfit
        hessian[np.ix_(self._used, self._used)] += slopes @ slopes.T
        return float(misfit @ misfit)


class _Layout:
    """This lays out the terms of a solution as a scaled, bounded vector."""

    def __init__(self, fit: JointFit, solution: Solution) -> None:
        self.terms = terms = list(solution)
        self.scales = np.array([fit.scales[ELEMENTS[term.element].unit] for term in terms])
        limits = np.array([_limits(term, fit.scales) for term in terms]).T / self.scales
        self.bounds = (limits[0], limits[1])
        self.start = np.clip(np.nan_to_num(list(solution.values())) / self.scales, *self.bounds)
        self.blocks = [_Block(fit, target, terms, self.scales) for target in fit.targets]

    def row(self, element: str, point: int | None = None) -> RealArray:
        """Return the row that maps the vector to an element at the reference size."""
        return self.scales * [term[:2] == (element, point) for term in self.terms]

    def cost(self, x: RealArray) -> float:
        return float(sum(np.vdot(m, m).real for m in (block.misfit(x) for block in self.blocks)))

    def linearise(self, x: RealArray) -> Linearisation:
        gradient, hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
        cost = sum(block.add_equations(x, gradient, hessian) for block in self.blocks)
        return Linearisation(cost, gradient, hessian)


def _limits(term: Term, scales: dict[str, float]) -> tuple[float, float]:
    element = ELEMENTS[term.element]
    scale = scales[element.unit]
    if term.element == "tau":
        return 0.0, _LONGEST_DELAY * scale
    if term.element == "rho":
        return -_LARGEST_CORRELATION, _LARGEST_CORRELATION
    if term.element in ("tauii", "tauln"):
        shortest, longest = _SLOW_TIME_CONSTANTS
        return shortest * scale, longest * scale
    is_offset = element.intrinsic and (term.width, term.fingers) != element.scaling
    if term.element in _SIGNED_ELEMENTS or is_offset:
        return -_LARGEST_SIGNED * scale, _LARGEST_SIGNED * scale
    return LEAST_RESISTANCE if element.unit == "ohm" else 0.0, _LARGEST_POSITIVE * scale
