"""The figures and tables of a family's report."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.common.processes import on_all_cores
from cardsmith.common.units import format_band, format_frequency, format_quantity, prefixed
from cardsmith.extractor.family.basis import spread_out
from cardsmith.extractor.family.design import reading_text
from cardsmith.extractor.family.figures import Gauge, Readings, gauge_of, usual_frequency
from cardsmith.models.family.model import AnyFamily, Member
from cardsmith.models.family.region import Axis
from cardsmith.models.network.circuit import Parameter
from cardsmith.ngspice_tests.family_verdict import Judged
from cardsmith.report.alone import ALONE
from cardsmith.report.content import Block, Curve, Figure, Heatmap, Panel, Sweep, Table
from cardsmith.report.family_summary import errors_text
from cardsmith.report.scattering import entry_panels, explorable

# A plot has at most so many curves, each of so many instances.
_MOST_CURVES, _INSTANCES = 5, 13
# The S-parameters are shown of so many members, the worst first.
_MOST_SHOWN = 12


def family_blocks(
    family: AnyFamily, judged: Sequence[Judged], values: Sequence[Parameter]
) -> list[Block]:
    """`values` are those of the default instance."""
    plot = partial(_over_parameter, family, gauge_of(family), usual_frequency(family))
    worst = sorted(judged, key=lambda one: -one.excess)[:_MOST_SHOWN]
    return [
        *on_all_cores(plot, family.region.axes, "plotting each parameter"),
        *([_members_table(family, judged)] if judged else []),
        *(_scattering(family, one.member, optional=k > 0) for k, one in enumerate(worst)),
        _values_table(family, values),
    ]


def default_figures(family: AnyFamily) -> list[tuple[str, str]]:
    """Return the plotted figures of the default instance, for the datasheet."""
    gauge, hertz, rows = gauge_of(family), usual_frequency(family), []
    for name, one in gauge.of_instance(family.base, hertz).items():
        if name in gauge.plotted:
            is_beyond = one.unit == "Hz" and one.value > family.base.band[1]
            at = f" at {format_frequency(hertz)}" if one.spot else ""
            words = [reading_text(one) + at, one.where, "extrapolated" if is_beyond else ""]
            rows.append((name.replace("_", " "), ", ".join(filter(None, words))))
    return rows


def _rows_along(family: AnyFamily, axis: Axis) -> list[list[Member]]:
    """Return a few rows of members that differ in this parameter alone, and that lie far apart."""
    rows: dict[tuple[float, ...], list[Member]] = {}
    for member in family.members:
        others = tuple(value for name, value in member.point.items() if name != axis.name)
        rows.setdefault(others, []).append(member)
    longest = max(map(len, rows.values()))
    full = [row for _, row in sorted(rows.items()) if 2 * len(row) > longest]
    places = family.region.coordinates([row[0].point | {axis.name: axis.low} for row in full])
    return [full[k] for k in sorted(spread_out(places, _MOST_CURVES))]


def _over_parameter(family: AnyFamily, gauge: Gauge, hertz: float, axis: Axis) -> Figure:
    region = family.region
    steps = np.linspace(axis.coordinate(axis.low), axis.coordinate(axis.high), _INSTANCES)
    swept = np.unique([axis.rounded(x) if axis.step else x for x in axis.value(steps)])
    traces: list[tuple[Curve, list[Readings]]] = []
    for series, row in enumerate(_rows_along(family, axis)):
        own = np.array([member.point[axis.name] for member in row])
        points = region.inside([row[0].point | {axis.name: x} for x in np.union1d(swept, own)])
        label = region.text({n: x for n, x in row[0].point.items() if n != axis.name})
        x = np.array([point[axis.name] for point in points])
        instances = [gauge.of_instance(family.part(point), hertz) for point in points]
        if family.holds_data:
            measured = [gauge.of_member(member, hertz) for member in row]
            traces.append((Curve(own, own, "data", "", series), measured))
        traces.append((Curve(x, x, "model", label or "model", series), instances))
    panels = [panel for name in gauge.plotted if (panel := _panel(name, traces, axis, hertz))]
    caption = "Marks are members. Lines are the model, extrapolated where they pass the band."
    return Figure(f"Over {axis.name}", caption if family.holds_data else ALONE, panels)


def _panel(
    name: str, traces: Sequence[tuple[Curve, list[Readings]]], axis: Axis, hertz: float
) -> Panel | Heatmap | None:
    shown = [one[name] for _, readings in traces for one in readings if name in one]
    if not shown:
        return None
    size, unit = 1.0, shown[0].unit
    if unit not in ("", "dB"):
        size, unit = prefixed(float(np.median([abs(one.value) for one in shown])), unit)

    def values(readings: list[Readings]) -> RealArray:
        return np.array([one[name].value / size if name in one else np.nan for one in readings])

    curves = [Curve(c.x, values(readings), c.role, c.label, c.series) for c, readings in traces]
    at = f" at {format_frequency(hertz)}" if shown[0].spot else ""
    title = ", ".join(filter(None, [name.replace("_", " ") + at, shown[0].where]))
    x_unit = "" if axis.unit == "C" else axis.unit
    return Panel(title, curves, axis.name if x_unit or not axis.unit else "temp (C)", x_unit, unit)


def _members_table(family: AnyFamily, judged: Sequence[Judged]) -> Table:
    axes = family.region.axes
    rows = [
        [
            one.member.label + (" (set aside)" if one.member.set_aside else ""),
            *(axis.text(one.member.point[axis.name]) for axis in axes),
            format_band(*one.member.band),
            "" if one.member.set_aside else errors_text([one.fitted]),
            errors_text([one.left_out]) if one.left_out else "",
        ]
        for one in judged
    ]
    headings = ["Member", *family.region.names, "Band", "Error in the fit", "Error when left out"]
    caption = "Members at the corners of the region stay in, since the others do not enclose them."
    return Table("Members", caption, headings, rows)


def _scattering(family: AnyFamily, member: Member, optional: bool) -> Figure:
    frequency, ports = member.frequency, member.s.shape[1]
    sweeps = [
        Sweep(frequency, member.s, "data", "data"),
        Sweep(frequency, family.part(member.point)(frequency), "model", "model"),
    ]
    if member.predicted and not member.set_aside:
        unseen = family.part(member.point, member.predicted)
        sweeps.append(Sweep(frequency, unseen(frequency), "before", "left out"))
    entry = (min(1, ports - 1), 0)
    return Figure(
        f"S-parameters of {member.label}",
        "The members that are furthest from the model come first.",
        [*entry_panels(sweeps, *entry, False)],
        network=explorable(sweeps, np.broadcast_to(family.base.z0, ports), entry),
        group="Members",
        optional=optional,
    )


def _values_table(family: AnyFamily, values: Sequence[Parameter]) -> Table:
    at_members = [family.values(member.point) for member in family.fitted]
    rows = []
    for one in values:
        found = [own[one.name] for own in at_members]
        numbers = (float(one.value), min(found), max(found))
        texts = [format_quantity(x, one.unit) if one.unit else f"{x:.4g}" for x in numbers]
        rows.append([one.name, *texts, one.meaning])
    headings = ["Value", "Default", "Least", "Most", "Meaning"]
    return Table("Elements", "The range is that over the members.", headings, rows, folded=True)
