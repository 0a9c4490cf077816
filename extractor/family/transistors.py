"""A family of small-signal FETs, over bias, size and temperature.

The ordinary extraction of a few members chooses the circuit. Its extrinsic elements then get laws
of the size alone, and the intrinsic ones of the bias too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardsmith.common.arrays import TINY, RealArray, spread
from cardsmith.common.processes import on_all_cores
from cardsmith.extractor.family.assembly import axis_of, fit_family, points_of, region_of
from cardsmith.extractor.family.basis import (
    LEVELS_OF_A_CURVE,
    Basis,
    Freedom,
    distances,
    spread_out,
)
from cardsmith.extractor.family.problem import Problem, Quantity, rounded
from cardsmith.extractor.fet.device import METAL, DeviceExtraction, anchor_of, typical_values
from cardsmith.extractor.fet.inspection import Inspected, inspect
from cardsmith.extractor.fet.misfit import NoiseMisfit, SignalMisfit
from cardsmith.extractor.fet.noise_data import NoiseData
from cardsmith.extractor.fet.options import FetOptions
from cardsmith.measurements.types.members import TEMPERATURE, Column, Members
from cardsmith.models.family.laws import CONSTANT, Law
from cardsmith.models.family.model import FamilyModel, Member
from cardsmith.models.family.region import Axis, Region
from cardsmith.models.fet.circuit import BASIC_ELEMENTS, ELEMENTS, entry_sizes
from cardsmith.models.fet.model import FetModel, FetPoint, least_value
from cardsmith.models.fet.noise import STANDARD_KELVIN, renormalised_table

# The choice of the circuit takes most of a second for each member, and a few show what is needed.
_MOST_CHOOSERS = 5
# A FET's response is smooth, so the joint fit needs only so many frequencies.
_FITTED_POINTS = 40
_DIFFERENCE_STEP = 1e-6
# A misfit of 1 dB in the noise figure weighs as much as this relative error in S.
_NOISE_WEIGHT = 0.05
# Without a drain current the noise is thermal, which is worth this error in S for each factor of e.
_THERMAL_WEIGHT = 0.01
# A slow current as large as gm costs this error in S. Otherwise the two may both grow and cancel,
# which their laws cannot keep up between the members.
_SLOW, _SLOW_WEIGHT = ("gdii", "gmii"), 0.01
_TOLERABLE_ERROR = 0.05
# A law cannot leave zero, so an element that a member lacks starts at this share of its unit's
# typical value.
_LEAST_START = 0.01
# The elements change fastest at one end of a voltage's range: at the knee, or near the threshold.
# So its coordinate may be the logarithm of the distance from a point beyond that end, which lies
# one of these shares of the range away. Vds has the knee's unless another does clearly better.
_WARPS, _KNEE, _GAIN_OF_A_WARP = (1.0, 0.3, 0.1), 0.3, 0.85
# The channel scales with its width to within about 10 %.
_FIRMNESS_OF_WIDTH = 10.0
_LARGEST_CORRELATION = 0.99
_THERMAL = {"rgn": "rgsi", "gdn": "gds"}
_NOISE_ELEMENTS = (*_THERMAL, "rho", "gln", "tauln", "ggn")
_SIZES = ("length", "width", "finger_width", "fingers")

Values = dict[str, float]


def fit_transistors(members: Members, options: FetOptions) -> FamilyModel[FetModel]:
    found, notices = _inspected(members, options.band)
    region, points = region_of(members, _axes(members, found)), points_of(members)
    anchor = anchor_of(found)
    room = anchor.measurement.conditions.kelvin or STANDARD_KELVIN
    warms = TEMPERATURE in region.names
    kelvins = [(one.measurement.conditions.kelvin or room) if warms else room for one in found]
    noise = [
        NoiseData.of(one.measurement, kelvin) if one.is_active else None
        for one, kelvin in zip(found, kelvins, strict=True)
    ]
    coordinates = region.coordinates(points)
    extracted = _extracted(found, coordinates, noise, options, room)
    has_noise, typical = any(noise), typical_values(anchor)
    present = {name for values in extracted.values() for name, value in values.items() if value}
    present = present | set(_THERMAL) if has_noise else present - set(_NOISE_ELEMENTS)
    names = [name for name in ELEMENTS if name in present]

    known = list(extracted)
    nearest = distances(coordinates, coordinates[known]).argmin(axis=1)
    starts = [
        _start(one, found[known[k]], extracted[known[k]], names, typical)
        for one, k in zip(found, nearest, strict=True)
    ]
    quantities = [_quantity(name, members.varying, typical) for name in names]
    objectives = [
        _Objective(one, own, names, np.array([typical[ELEMENTS[n].unit] for n in names]), has_noise)
        for one, own in zip(found, noise, strict=True)
    ]
    problem = Problem(region, points, quantities, objectives, np.array(starts), _TOLERABLE_ERROR)
    measured = [_member(one, point, anchor.z0) for one, point in zip(found, points, strict=True)]
    point = FetPoint("an instance of a family", anchor.state, {})
    base = FetModel((point,), measured[0].band, anchor.z0, room)
    family = fit_family(problem, members, measured, base, notices=notices)
    # An instance that states nothing should amplify.
    pairs = zip(family.members, found, strict=True)
    if usable := [member.point for member, one in pairs if one.is_active and not member.set_aside]:
        family = replace(family, default=usable[spread_out(region.coordinates(usable), 1)[0]])
    return _completed(family, has_noise)


def other_transistors(family: FamilyModel[FetModel], members: Members) -> list[Member]:
    """Return measurements to hold a family against: gate on port 1, and in its band."""
    found, _ = _inspected(members, family.band)
    points = members.points(family.region.names)
    return [_member(one, p, family.base.z0) for one, p in zip(found, points, strict=True)]


def _inspected(
    members: Members, band: tuple[float, float] | None
) -> tuple[list[Inspected], Sequence[str]]:
    measurements = [replace(m, conditions=m.conditions.completed()) for m in members.measurements]
    if band is not None:
        measurements = [replace(m, data=m.data.within(*band)) for m in measurements]
    return inspect(measurements)


def _axes(members: Members, found: Sequence[Inspected]) -> Callable[[Column], Axis]:
    """Give each voltage the coordinate in which gm, gds and the capacitances are most quadratic."""
    axes = {column.name: _usual_axis(column) for column in members.varying}
    readings = [
        (max(one.gm, 0) + one.gds / 10, one.gds, *one.capacitances.values()) for one in found
    ]
    sizes = np.abs(readings)
    features, points = (
        np.log(sizes + _LEAST_START * np.median(sizes, axis=0) + TINY),
        points_of(members),
    )

    def misfit(trial: Axis) -> float:
        region = Region(tuple((axes | {trial.name: trial}).values()))
        design = Basis.of(region, region.coordinates(points), Freedom(1.0)).values
        return float(np.linalg.norm(design @ np.linalg.lstsq(design, features)[0] - features))

    voltages = [
        c for c in members.varying if c.unit == "V" and len(set(c.values)) > LEVELS_OF_A_CURVE
    ]
    for column in [*voltages, *voltages]:
        axis = replace(axes[column.name], offset=None)
        ends = [axis.low, axis.high]
        ends = [min(ends, key=abs)] if column.condition == "vds" else ends
        best = min(
            [axis, *(_warped(axis, share, end) for share in _WARPS for end in ends)], key=misfit
        )
        # It takes more values to overrule the knee than to find a warp where none is known.
        is_open = column.condition != "vds" or len(set(column.values)) >= 2 * LEVELS_OF_A_CURVE
        if is_open and misfit(best) < _GAIN_OF_A_WARP * misfit(axes[column.name]):
            axes[column.name] = best
    return lambda column: axes[column.name]


def _usual_axis(column: Column) -> Axis:
    axis = axis_of(column)
    if column.condition == "vds" and axis.low * axis.high >= 0:
        return _warped(axis, _KNEE, min(axis.low, axis.high, key=abs))
    return replace(axis, step=1.0) if column.condition == "fingers" else axis


def _warped(axis: Axis, share: float, end: float) -> Axis:
    outwards = (axis.high - axis.low) * (-1 if end == axis.low else 1)
    return replace(axis, offset=rounded(-(end + share * outwards)))


def _extracted(
    found: list[Inspected],
    coordinates: RealArray,
    noise: Sequence[NoiseData | None],
    options: FetOptions,
    kelvin: float,
) -> dict[int, Values]:
    """Return the elements of a few members, from the shortest gates and from the longest."""
    lengths = np.array([one.measurement.conditions.length or 0.0 for one in found])
    active = lengths[[one.is_active for one in found]]
    groups = []
    for length in dict.fromkeys((active.min(), active.max())):
        same = np.flatnonzero(lengths == length).tolist()
        needed = [
            found.index(anchor_of([found[k] for k in same])),
            *[k for k in same if noise[k]][:1],
        ]
        others = (same[k] for k in spread_out(coordinates[same], _MOST_CHOOSERS))
        groups.append(list(dict.fromkeys([*needed, *others]))[:_MOST_CHOOSERS])

    def extract(group: list[int]) -> dict[int, Values]:
        own = [found[k] for k in group]
        share = anchor_of(own).width / anchor_of(found).width
        metal = {n: c * share for n, c in zip(METAL, options.metal_coupling or (), strict=False)}
        result = DeviceExtraction(own, list(range(len(own))), metal, None, options, kelvin).run()
        return {k: t.elements(result.solution) for k, t in zip(group, result.targets, strict=True)}

    parts = on_all_cores(extract, groups, "choosing the circuit")
    return {member: values for part in parts for member, values in part.items()}


def _start(
    one: Inspected, known: Inspected, values: Values, names: Sequence[str], typical: Values
) -> list[float]:
    """Return a neighbour's elements, moved to this member's size and to its low-frequency Y."""
    own, other = one.measurement.conditions, known.measurement.conditions
    width = (own.finger_width or 1) / (other.finger_width or 1)
    fingers = (own.fingers or 1) / (other.fingers or 1)
    start = {
        name: value * width ** ELEMENTS[name].scaling[0] * fingers ** ELEMENTS[name].scaling[1]
        for name, value in values.items()
    }
    if one is not known:
        size = width * fingers
        start["gmi"], start["gds"] = max(one.gm, 0.0), max(one.gds, 0.0)
        for name, branch in (("cgsi", "gs"), ("cgdi", "gd")):
            change = one.capacitances[branch] - size * known.capacitances[branch]
            start[name] = start.get(name, 0.0) + change
    for name, source in _THERMAL.items():
        start[name] = start.get(name) or start.get(source, 0.0)
    return [
        start.get(name, 0.0)
        if least_value(name) is None
        else max(start.get(name, 0.0), _LEAST_START * typical[ELEMENTS[name].unit])
        for name in names
    ]


def _quantity(name: str, columns: Sequence[Column], typical: Values) -> Quantity:
    element, least = ELEMENTS[name], least_value(name)
    law = Law("exponential" if least is not None else "linear", {}, typical[element.unit], least)
    if name == "rho":
        law = Law("bounded", {}, _LARGEST_CORRELATION)
    # A parameter of an unknown meaning may act on anything.
    axes = [c.name for c in columns if element.intrinsic or c.condition in (*_SIZES, "")]
    by_width, by_fingers = element.scaling
    usual = {"width": by_width, "finger_width": by_width, "fingers": by_fingers}
    powers = {c.name: usual.get(c.condition, 0) for c in columns if law.form == "exponential"}
    warms = name != "rho" and (element.intrinsic or element.unit == "ohm")
    firmness = {
        c.name: _FIRMNESS_OF_WIDTH for c in columns if c.condition in usual and element.intrinsic
    }
    return Quantity(name, law, axes, warms, powers, firmness)


def _member(one: Inspected, point: Values, z0: float) -> Member:
    m = one.measurement
    noise = None if m.noise is None else renormalised_table(m.noise, m.noise_z0, z0)
    return Member(
        m.label, point, one.frequency, m.data.renormalised(np.full(2, z0)).s, noise=noise, f50=m.f50
    )


def _completed(family: FamilyModel[FetModel], has_noise: bool) -> FamilyModel[FetModel]:
    """Add the elements that every FET lists, and thermal noise unless noise was fitted."""
    laws = {
        name: family.laws.get(name, Law("linear", {CONSTANT: least_value(name) or 0.0}))
        for name in ELEMENTS
        if name in family.laws or name in BASIC_ELEMENTS
    }
    thermal = {} if has_noise else _THERMAL
    laws |= {name: laws[source] for name, source in thermal.items()}
    family = replace(family, laws=laws)
    members = []
    for member in family.members:
        if predicted := member.predicted:
            predicted = family.values(member.point) | predicted
            predicted |= {name: predicted[source] for name, source in thermal.items()}
        members.append(replace(member, predicted=predicted))
    return replace(family, members=tuple(members), base=family.part(family.default))


@dataclass(eq=False)
class _Objective:
    """The errors in S, each relative to its entry's peak, and those of the noise figure."""

    one: Inspected
    noise: NoiseData | None
    names: Sequence[str]
    typical: RealArray
    fits_noise: bool

    @property
    def siemens(self) -> float:
        return float(self.typical[self.names.index("gds")])

    def __post_init__(self) -> None:
        keep, s = spread(len(self.one.frequency), _FITTED_POINTS), self.one.measurement.data.s
        weights, hertz = 1 / (entry_sizes(s) * np.sqrt(s[keep].size)), self.one.frequency[keep]
        self._signal = SignalMisfit(self.names, hertz, s[keep], self.one.z0, weights, {})
        self._noise = self.noise and NoiseMisfit(self.names, self.noise, _NOISE_WEIGHT, {})
        # Each row compares the logarithm of a noise source with that of its resistance.
        is_thermal = self.fits_noise and not self.noise and self.one.state == "inverted"
        unit = dict(zip(self.names, np.eye(len(self.names)), strict=True))
        rows = [unit[a] - unit[b] for a, b in _THERMAL.items() if is_thermal and b in unit]
        self._thermal = _THERMAL_WEIGHT * np.reshape(rows, (-1, len(unit)))
        size = max(self.one.gm, 0.0) + abs(self.one.gds) + _LEAST_START * self.siemens
        rows = [unit[name] for name in _SLOW if name in unit]
        self._slow = _SLOW_WEIGHT / size * np.reshape(rows, (-1, len(unit)))

    def residual(self, values: RealArray) -> RealArray:
        misfit, noise = self._signal(values), [self._noise(values)] if self._noise else []
        thermal = self._thermal @ np.log(self._compared(values))
        return np.concatenate([misfit.real, misfit.imag, self._slow @ values, *noise, thermal])

    def linearised(self, values: RealArray) -> tuple[RealArray, RealArray]:
        steps = _DIFFERENCE_STEP * (np.abs(values) + _LEAST_START * self.typical)
        slopes = self._signal.slopes(values)
        noise = [self._noise.slopes(values, steps)] if self._noise else []
        thermal = (self._thermal / self._compared(values)).T
        rows = np.hstack([slopes.real, slopes.imag, self._slow.T, *noise, thermal])
        return self.residual(values), rows.T

    def _compared(self, values: RealArray) -> RealArray:
        """Return the values that the thermal rows read, and 1 for all others."""
        return np.where(self._thermal.any(axis=0), values, 1)
