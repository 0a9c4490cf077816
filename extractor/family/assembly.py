"""From a family's table to its region, and from its fitted laws to its model."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cardsmith.common.units import format_share
from cardsmith.common.wording import joined
from cardsmith.extractor.family.basis import LEVELS_OF_A_CURVE, levels, spread_out
from cardsmith.extractor.family.fitter import FittedLaws, fit_laws
from cardsmith.extractor.family.leaving_out import next_points
from cardsmith.extractor.family.problem import Problem
from cardsmith.measurements.types.members import TEMPERATURE, Column, Members
from cardsmith.models.family.couplings import Coupling, with_sound_couplings
from cardsmith.models.family.laws import Law
from cardsmith.models.family.model import FamilyModel, FamilyRecord, Member, Part
from cardsmith.models.family.region import Axis, Point, Region

# The names of things that are counted, such as n, nr_r, nf and turns.
_COUNTS = re.compile(r"n\w*|\w*(?:turn|finger|count|winding|layer|cell|segment)\w*")
_COUNT_STEPS = (1.0, 0.5, 0.25)


def axis_of(column: Column) -> Axis:
    """Sizes and counts scale by powers, and voltages and temperatures by differences."""
    values = np.array(column.values)
    low, high = float(values.min()), float(values.max())
    is_scaled = low > 0 and column.unit != "V" and column.name != TEMPERATURE
    is_count = not column.unit and _COUNTS.fullmatch(column.stated_name)
    steps = [step for step in _COUNT_STEPS if is_count and not ((values - low) % step).any()]
    return Axis(
        column.name, low, high, column.unit, 0.0 if is_scaled else None, max(steps, default=0.0)
    )


def region_of(members: Members, axis: Callable[[Column], Axis] = axis_of) -> Region:
    held = [Axis(c.name, c.values[0], c.values[0], c.unit) for c in members.columns if not c.varies]
    points = points_of(members)
    return Region.around(
        [axis(column) for column in members.varying],
        points,
        [one for one in held if one.name != TEMPERATURE],
    )


def points_of(members: Members) -> list[dict[str, float]]:
    return members.points([column.name for column in members.varying])


def fit_family(
    problem: Problem,
    members: Members,
    measured: Sequence[Member],
    base: Part,
    couplings: Sequence[Coupling] = (),
    notices: Sequence[str] = (),
    fixed: Mapping[str, Law] | None = None,
) -> FamilyModel[Part]:
    """Return the family. `measured` holds the data that each objective compares with.

    The `fixed` laws are those of the values that are not fitted.
    """
    found, names = fit_laws(problem), [quantity.name for quantity in problem.quantities]
    listed, laws = list(measured), {**found.laws, **(fixed or {})}
    constants = {name: law({}) for name, law in (fixed or {}).items()}
    for index, values in found.predicted.items():
        predicted = constants | dict(zip(names, map(float, values), strict=True))
        predicted = {n: float(x) for n, x in with_sound_couplings(couplings, predicted).items()}
        cause = _why_strange(found, index, problem) if index in found.strangers else ""
        listed[index] = replace(listed[index], predicted=predicted, set_aside=cause)
    kept = [index for index, member in enumerate(listed) if not member.set_aside]
    points = [listed[index].point for index in kept]
    region, shapes = problem.region, found.shapes
    if found.strangers:
        region = _without_strangers(region, points)
    judged = [index for index in kept if index in found.predicted]
    worst = max(judged or kept, key=lambda index: found.left_out[index])
    # A corner's own estimate is one of extrapolation, which says little of the gaps beside it.
    errors = np.minimum(found.left_out[kept], found.left_out[worst])
    doubts = [*_tied_parameters(region, points), *_unchecked_curvature(region, points)]
    record = FamilyRecord(
        origins={column.name: column.origin for column in members.columns},
        stated_names={c.name: c.stated_name for c in members.varying},
        next_points=tuple(next_points(region, points, errors)),
        circuit_share=float(min(1.0, found.alone[worst] / max(found.left_out[worst], 1e-12))),
        notices=tuple(dict.fromkeys([*members.notices, *notices, *doubts])),
        inputs=members.inputs,
    )
    default = points[spread_out(region.coordinates(points), 1)[0]]
    family = FamilyModel(
        base, region, default, shapes, laws, tuple(listed), tuple(couplings), record=record
    )
    return replace(family, base=family.part(default), celsius=members.celsius)


def _without_strangers(region: Region, points: Sequence[Point]) -> Region:
    """Narrow the region to the other members. The coordinates stay, since the laws are in them."""
    axes = []
    for axis in region.axes:
        values = [point[axis.name] for point in points]
        axes.append(replace(axis, low=min(values), high=max(values), span=(axis.low, axis.high)))
    return Region.around(axes, points, region.held)


def _why_strange(found: FittedLaws, index: int, problem: Problem) -> str:
    off, usual = found.left_out[index], np.median(np.delete(found.left_out, found.strangers))
    said = (
        f"It is {format_share(off)} from what the others predict, and they agree to "
        f"{format_share(usual)}."
    )
    if found.alone[index] > problem.tolerable:
        return f"{said} The circuit does not describe it alone either, so check the measurement."
    return f"{said} The circuit describes it alone, so check its parameters and its file's name."


def _unchecked_curvature(region: Region, points: Sequence[Point]) -> list[str]:
    """A lone parameter has no such blind spot, since each member left out is a whole level."""
    x = region.coordinates(points)
    names = [
        axis.name
        for axis, column in zip(region.axes, x.T, strict=True)
        if levels(column) == LEVELS_OF_A_CURVE < len(points)
        and axis.high - axis.low > (LEVELS_OF_A_CURVE - 1) * axis.step
    ]
    if not names:
        return []
    return [
        f"The members have only three values of {joined(names)}, which fix the laws' curvature but "
        "cannot check it. The error between those values may be larger than that of a member left "
        "out; verify --data with a file in between shows it."
    ]


def _tied_parameters(region: Region, points: Sequence[Point]) -> list[str]:
    x = region.coordinates(points)
    _, sizes, directions = np.linalg.svd(x - x.mean(axis=0))
    if len(sizes) == x.shape[1] and sizes[-1] > 0.02 * sizes[0]:
        return []
    tied = [
        name for name, part in zip(region.names, directions[-1], strict=True) if abs(part) > 0.1
    ]
    return [
        f"The members vary {joined(tied)} only together, so the laws cannot tell them apart. "
        "Keep them in step, or choose among them with --parameter."
    ]
