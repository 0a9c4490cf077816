"""A family of physical circuits: coils, capacitors, transformers, resonators or lines.

A few members that lie far apart each propose a circuit, and the one that suits them all is taken.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.errors import InputError
from cardsmith.common.processes import on_all_cores
from cardsmith.common.units import format_frequency
from cardsmith.common.wording import joined
from cardsmith.extractor.family.assembly import axis_of, fit_family, points_of, region_of
from cardsmith.extractor.family.basis import spread_out
from cardsmith.extractor.family.lines import length_axis, with_all_pass_sections
from cardsmith.extractor.family.problem import Problem, Quantity, rounded
from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.fitter import fit_circuit, starting_values
from cardsmith.extractor.lumped.objective import Misfit, Objective
from cardsmith.extractor.lumped.options import LumpedOptions
from cardsmith.extractor.lumped.polish import polished
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.lines import LineView
from cardsmith.measurements.analysis.parts.recognition import view_of
from cardsmith.measurements.analysis.parts.view import View
from cardsmith.measurements.analysis.parts.windings import WindingView
from cardsmith.measurements.formats.folders import condensed
from cardsmith.measurements.types.members import Members
from cardsmith.measurements.types.sparameters import SParameters
from cardsmith.models.family.couplings import Coupling
from cardsmith.models.family.laws import CONSTANT, Law
from cardsmith.models.family.model import FamilyModel, Member
from cardsmith.models.family.region import Axis, Point
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.lumped.topology import Topology, values_of
from cardsmith.models.network.circuit import Capacitor, Inductor, Resistor
from cardsmith.models.network.formulas import names_in

# So many members propose a circuit, and each proposal is polished on them for so many steps.
_MOST_PROPOSERS, _TRIAL_STEPS = 6, 25
# As in the fit of one part, a value must lower the error by this share, down to the second error.
_PRICE, _GOOD_ENOUGH = 0.02, 0.002
# The joint fit sees so many frequencies of each member.
_SAMPLES = 48
_TOLERABLE_ERROR = 0.02
# A uniform line scales with its length to within about 1 %.
_FIRMNESS_OF_LENGTH = 100.0
_TIGHTEST_COUPLING = 0.999995
# A member keeps so many frequencies, even if it resonates below them, and stores at most so many.
_FEWEST_POINTS, _MOST_STORED = 8, 2000


class _Surveyed(NamedTuple):
    """A member's data, what is minimised for it, and whether it ends at its self-resonance."""

    survey: Survey
    objective: Objective
    is_cut: bool


def fit_parts(members: Members, options: LumpedOptions) -> FamilyModel[LumpedModel]:
    z0 = members.measurements[0].data.z0
    data = [one.data.renormalised(z0) for one in members.measurements]
    own = on_all_cores(lambda one: Survey.of(one, options), data, "surveying each member")
    points, length = points_of(members), length_axis(members, own)
    region = region_of(
        members, lambda c: length if length and c.name == length.name else axis_of(c)
    )
    typical = _typical_members(own, points, length)
    view = own[typical[0]].view
    surveyed = on_all_cores(lambda one: _surveyed(one, view, options), own, "weighing each member")
    proposers = spread_out(region.coordinates(points)[typical], _MOST_PROPOSERS)
    source = _best_circuit([surveyed[typical[k]] for k in proposers], options)
    source = with_all_pass_sections(source)
    topology, record = source.topology, source.record
    assert record is not None
    # The values that a user's topology holds fixed have no spread.
    names = [name for name in topology.names if name in record.spreads]
    starts = on_all_cores(
        lambda one: _start(source, one.survey), surveyed, "estimating each member"
    )
    along = length.name if length else ""
    problem = Problem(
        region,
        points,
        [_quantity(name, source, region.names, along) for name in names],
        [_FreeValues(one.objective.on(topology), source, names) for one in surveyed],
        np.array([[start[name] for name in names] for start in starts]),
        _TOLERABLE_ERROR,
    )
    measured = [
        _member(one.label, point, fitted.survey.data)
        for one, point, fitted in zip(members.measurements, points, surveyed, strict=True)
    ]
    fixed = {n: Law("linear", {CONSTANT: x}) for n, x in source.values.items() if n not in names}
    inputs = replace(members, inputs=(*members.inputs, *record.inputs))
    notices = [*_notices(members, surveyed), *_cut_notice(surveyed)]
    return fit_family(problem, inputs, measured, source, _couplings(topology), notices, fixed)


def other_parts(family: FamilyModel[LumpedModel], members: Members) -> list[Member]:
    """Return measurements to hold a family against, over the band in which it would fit them."""
    band, found = family.record.options.get("band"), []
    options = LumpedOptions(band=(band[0], band[1] or math.inf) if band else None)
    default = family.default_member
    view = view_of(SParameters(default.frequency, default.s, family.base.z0))
    for one, point in zip(members.measurements, members.points(family.region.names), strict=True):
        if one.data.ports != family.base.ports:
            ports = f"{one.data.ports} ports, the model {family.base.ports}"
            raise InputError(f"{one.data.name}: the data has {ports}")
        data = one.data.renormalised(family.base.z0).within(*family.band)
        survey = Survey.of(data, options)
        found.append(_member(one.label, point, _below_resonance(survey, view, options).data))
    return found


def warming_names(topology: Topology) -> list[str]:
    """Return the values that SPICE's temperature coefficients can scale.

    Those are the ones to which every element that reads them is a proportional R, L or C.
    """
    ones = dict.fromkeys(topology.names, 1.0)
    plain, barred = topology.numbers(ones), set[str]()
    doubled = topology.numbers(dict.fromkeys(ones, 2.0))
    for element in topology.elements:
        for value in values_of(element):
            read = set(names_in(value))
            is_proportional = len(read) == 1 and math.isclose(doubled[value], 2 * plain[value])
            if not (is_proportional and isinstance(element, Resistor | Inductor | Capacitor)):
                barred |= read
    return [name for name in topology.names if name not in barred]


def _typical_members(
    surveys: Sequence[Survey], points: Sequence[Point], length: Axis | None
) -> list[int]:
    """Return the members that look like the part which the family is, and may propose its circuit.

    Alone, a short line may look like a coil, and a small coil like a plain impedance. A line needs
    as many cells as its longest member.
    """
    if length:
        lines = [k for k, one in enumerate(surveys) if isinstance(one.view, LineView)]
        return [max(lines, key=lambda k: points[k][length.name])]
    looks = [(type(one.view), one.view and one.view.part) for one in surveys]
    ((usual, _),) = Counter(looks).most_common(1)
    return [k for k, look in enumerate(looks) if look == usual]


def _below_resonance(survey: Survey, view: View | None, options: LumpedOptions) -> Survey:
    """Above its self-resonance a winding is no coil, and a fit there would cost its Q."""
    has_own_top = options.band is not None and options.band[1] < math.inf
    if not isinstance(view, WindingView) or has_own_top:
        return survey
    frequency = survey.ac.frequency
    figures = view.key_figures(frequency, survey.ac.s)
    resonances = [one.value for one in figures if one.name == "self-resonance"]
    # However it is driven, the coil is to have resonated, and one more sample shows that it has.
    if len(resonances) < max(1, sum(one.name == "L" for one in figures)):
        return survey
    count = max(_FEWEST_POINTS, int(np.searchsorted(frequency, max(resonances))) + 1)
    return replace(survey, data=survey.data.within(0, frequency[:count][-1]))


def _surveyed(survey: Survey, view: View | None, options: LumpedOptions) -> _Surveyed:
    """Every member is fitted in the figures of the same `view`."""
    fitted = replace(_below_resonance(survey, view, options), view=view)
    whole, is_cut = Objective.of(fitted), len(fitted.data.s) < len(survey.data.s)
    return _Surveyed(fitted, whole.at(whole.spread(_SAMPLES)), is_cut)


def _start(source: LumpedModel, survey: Survey) -> dict[str, float]:
    """A member that is no such part at all may give no estimates."""
    found = starting_values(source, survey)
    return found if np.isfinite(list(found.values())).all() else dict(source.values)


def _best_circuit(proposers: Sequence[_Surveyed], options: LumpedOptions) -> LumpedModel:
    own = replace(options, band=None)

    def proposal(one: _Surveyed) -> tuple[float, LumpedModel]:
        model = fit_circuit(one.survey.data, own, keep_all=True)
        errors = []
        for other in proposers:
            draft = Draft.of(model.topology, _start(model, other.survey))
            cost = polished(draft, other.objective, _TRIAL_STEPS).cost
            errors.append(math.log(cost + _GOOD_ENOUGH**2) / 2)
        return round(float(np.mean(errors)) + _PRICE * len(model.values), 3), model

    return min(on_all_cores(proposal, proposers, "choosing the circuit"), key=lambda pair: pair[0])[
        1
    ]


def _quantity(name: str, source: LumpedModel, axes: Sequence[str], length: str) -> Quantity:
    """Along a line's `length`, what is spread over its cells scales, and its pads do not."""
    topology = source.topology
    if name in topology.coupling_patterns:
        return Quantity(name, Law("bounded", {}, _TIGHTEST_COUPLING), axes)
    law = Law("exponential", {}, rounded(source.values[name]))
    warms = name in warming_names(topology)
    if not length:
        return Quantity(name, law, axes, warms)
    formulas = [str(v) for one in topology.elements for v in values_of(one) if name in names_in(v)]
    power = (
        -1 if f"{name}*" in formulas[0] and "sqrt" not in formulas[0] else int(formulas[0] != name)
    )
    return Quantity(name, law, axes, warms, {length: power}, {length: _FIRMNESS_OF_LENGTH})


def _couplings(topology: Topology) -> list[Coupling]:
    """Return the couplings if they need watching: a pair of windings is sound by its law alone."""
    uses = Counter(name for one in topology.couplings for name in one.inductors)
    if max(uses.values(), default=0) < 2:
        return []
    return [Coupling(*one.inductors, str(one.value)) for one in topology.couplings]


def _member(label: str, point: dict[str, float], data: SParameters) -> Member:
    kept = np.unique(np.linspace(0, len(data.frequency) - 1, _MOST_STORED).round().astype(int))
    return Member(label, point, data.frequency[kept], data.s[kept])


def _notices(members: Members, surveyed: Sequence[_Surveyed]) -> list[str]:
    """Return what the surveys found, which is said of each file once."""
    return condensed(
        [
            f"{one.label}: {notice}"
            for one, own in zip(members.measurements, surveyed, strict=True)
            for notice in own.survey.notices
            if notice not in one.data.notices
        ]
    )


def _cut_notice(surveyed: Sequence[_Surveyed]) -> list[str]:
    tops = [one.survey.data.frequency[-1] for one in surveyed if one.is_cut]
    if not tops:
        return []
    where = joined(list(dict.fromkeys(map(format_frequency, (min(tops), max(tops))))))
    return [
        f"A coil is fitted and judged up to its self-resonance only. That ends the band of "
        f"{len(tops)} of the members {'at' if min(tops) == max(tops) else 'between'} {where}; "
        "--band :HIGH overrides it."
    ]


@dataclass(frozen=True, eq=False)
class _FreeValues:
    """A misfit as a function of the `free` values alone. The others stay as in the `source`."""

    misfit: Misfit
    source: LumpedModel
    free: Sequence[str]

    def _whole(self, values: RealArray) -> RealArray:
        given = {**self.source.values, **dict(zip(self.free, values, strict=True))}
        return np.array(list(given.values()))

    def residual(self, values: RealArray) -> RealArray:
        return self.misfit.residual(self._whole(values))

    def linearised(self, values: RealArray) -> tuple[RealArray, RealArray]:
        residual, jacobian = self.misfit.linearised(self._whole(values))
        return residual, jacobian[:, [name in self.free for name in self.source.values]]
