"""What a family of lines needs: the parameter that is its length, and sections without delays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cardsmith.extractor.family.assembly import axis_of
from cardsmith.extractor.family.problem import rounded
from cardsmith.extractor.lumped.survey import Survey
from cardsmith.measurements.analysis.parts.lines import LineView, line_constants, whole_turns
from cardsmith.measurements.types.members import Members
from cardsmith.models.family.region import Axis
from cardsmith.models.lumped.model import LumpedModel
from cardsmith.models.lumped.topology import Quantity, Topology
from cardsmith.models.network.circuit import Capacitor, Coupling, Element, Inductor, Line, Section

# Other parameters, such as the width, change a line's delay by less than this share.
_UNEXPLAINED = 0.2
# The stated length may be that of the metal, while the probes land within it. The offset leaves
# the shortest member at least this share.
_LEAST_SHARE = 0.05
# A section of this many radians has a delay that is 0.05 % short. A line that needs more than so
# many keeps its delays, since its module would take minutes to compile.
_PHASE_OF_A_SECTION, _MOST_SECTIONS = 0.8, 100
_COUPLING = "ksection"


def length_axis(members: Members, surveys: Sequence[Survey]) -> Axis | None:
    """Return the axis along which the delay is a straight line, with the offset at which it is 0.

    A short line may look like a coil, so it is enough that one of the longest is recognised.
    """
    is_line = np.array([isinstance(one.view, LineView) for one in surveys])
    if not is_line.any():
        return None
    delays = np.array([_delay(one) for one in surveys])
    best, least = None, _UNEXPLAINED
    for column in members.varying:
        axis, x = axis_of(column), np.array(column.values)
        if axis.offset is None or not (delays > 0).all():
            continue
        slope, at_zero = np.polyfit(x, delays, 1, w=1 / delays)
        unexplained = np.abs((slope * x + at_zero) / delays - 1).max()
        is_main = slope * (axis.high - axis.low) > _UNEXPLAINED * delays.max()
        if is_main and unexplained < least and is_line[x == x.max()].any():
            offset = max(at_zero / slope, (_LEAST_SHARE - 1) * axis.low)
            best, least = replace(axis, offset=rounded(offset)), unexplained
    return best


def _delay(survey: Survey) -> float:
    data = survey.ac
    phase = whole_turns(data.frequency, line_constants(data.s, data.z0)[1].imag)
    return float(np.median(phase / survey.omega))


def with_all_pass_sections(model: LumpedModel) -> LumpedModel:
    """Return a fitted line with bridged T-coils in place of its delays, unless it is too long.

    A delay bounds a simulator's time step, and a family's shortest member has tiny ones. A module
    with delays does not run in ngspice either. A T-coil with k = 1/2 has the line's impedance at
    every frequency, and a maximally flat delay.
    """
    topology, values = model.topology, model.values
    lines = [one for one in topology.elements if isinstance(one, Line)]
    if not (lines and {"lline", "cline"} <= values.keys()):
        return model
    numbers, whole = topology.numbers(values), math.sqrt(values["lline"] * values["cline"])
    phases = {one: 2 * math.pi * model.band[1] * numbers[one.delay] for one in lines}
    counts = {one: math.ceil(phase / _PHASE_OF_A_SECTION) for one, phase in phases.items()}
    if sum(counts.values()) > _MOST_SECTIONS:
        return model

    def realised(one: Element) -> list[Element]:
        if not isinstance(one, Line):
            return [one]
        return list(_t_coils(one, counts[one], round(counts[one] * whole / numbers[one.delay])))

    sections = tuple(
        Section(own.title, [new for one in own.elements for new in realised(one)])
        for own in topology.sections
    )
    quantities = (*topology.quantities, Quantity(_COUPLING, "", "coupling within each section"))
    circuit = Topology(topology.name, topology.ports, sections, quantities)
    return replace(model, topology=circuit, values={**values, _COUPLING: 0.5})


def _t_coils(line: Line, count: int, parts: int) -> Iterator[Element]:
    """Yield so many sections, each of which is one of so many `parts` of the whole line."""
    names = [f"{line.name}_{k + 1}" for k in range(count)]
    nodes = [line.near[0], *(f"{name}e" for name in names[:-1]), line.far[0]]
    for name, (first, last) in zip(names, pairwise(nodes), strict=True):
        middle = f"{name}m"
        yield Inductor(f"{name}a", (first, middle), f"lline/{3 * parts}")
        yield Inductor(f"{name}b", (middle, last), f"lline/{3 * parts}")
        yield Coupling(name, (f"{name}a", f"{name}b"), _COUPLING)
        yield Capacitor(name, (middle, line.near[1]), f"cline/{parts}")
        yield Capacitor(f"{name}x", (first, last), f"cline/{12 * parts}")
