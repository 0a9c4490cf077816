"""What the terminal, `--json`, the report and the files' headers say of a family."""

from collections.abc import Sequence

from cardsmith.common.units import format_band
from cardsmith.models.family.model import AnyFamily
from cardsmith.models.family.region import Axis
from cardsmith.ngspice_tests.assessment import Assessment, Comparison
from cardsmith.ngspice_tests.family_verdict import IN_THE_FIT, LEFT_OUT, Judged
from cardsmith.report.content import Summary
from cardsmith.synthesis.circuits.family import temperature_text, tolerance_text

_TITLES = {"fet": "family of small-signal FETs", "lumped": "family of physical circuits"}
# A terminal shows so many members. The report has them all.
_MOST_LISTED = 60
_THERMAL_NOISE_ONLY = (
    "There is no noise data. The netlist has only thermal noise, so its noise figure is too low."
)


def _worst_errors(assessments: Sequence[Assessment]) -> dict[str, Comparison]:
    comparisons = sorted((c for one in assessments for c in one.comparisons), key=lambda c: c.worst)
    order = [c.quantity for one in assessments for c in one.comparisons]
    worst = {one.quantity: one for one in comparisons}
    # S is the least telling, and a member may lack a figure that comes before it.
    return {quantity: worst[quantity] for quantity in sorted(order, key=lambda q: q == "S")}


def errors_text(assessments: Sequence[Assessment]) -> str:
    """Return the worst error of each quantity, as in "L 0.4 %, Q 1.2 %"."""
    worst = _worst_errors(assessments).items()
    return ", ".join(f"{name} {one.limit.text(one.worst)}" for name, one in worst)


def _errors(assessments: Sequence[Assessment]) -> dict[str, float]:
    return {name: float(one.worst) for name, one in _worst_errors(assessments).items()}


def _by_role(judged: Sequence[Judged]) -> dict[str, list[Assessment]]:
    kept = [one for one in judged if not one.member.set_aside]
    unseen = [one.left_out for one in kept if one.left_out]
    return {LEFT_OUT: unseen, IN_THE_FIT: [one.fitted for one in kept]}


def _error_rows(judged: Sequence[Judged]) -> list[tuple[str, str]]:
    return [
        (role, f"{errors_text(own)} at worst, among {len(own)} of the {len(judged)} members")
        for role, own in _by_role(judged).items()
        if own
    ]


def header_lines(family: AnyFamily, judged: Sequence[Judged]) -> list[str]:
    lines = [f"Error when {role}: {text}" for role, text in _error_rows(judged)]
    return [*lines, *filter(None, [_noise_notice(family)])]


def _noise_notice(family: AnyFamily) -> str:
    return _THERMAL_NOISE_ONLY if family.base.kind == "fet" and not family.has_noise_data else ""


def role_of(one: Judged) -> str:
    return "set aside" if one.member.set_aside else LEFT_OUT if one.left_out else IN_THE_FIT


def _member_rows(family: AnyFamily, judged: Sequence[Judged]) -> list[tuple[str, str]]:
    """Return the table as it was read, with each member's errors."""
    cells = [
        [one.member.label, *family.region.text(one.member.point).split(), role_of(one) + ":"]
        for one in judged[:_MOST_LISTED]
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join([*map(str.ljust, row, widths), errors_text([one.strictest])])
        for row, one in zip(cells, judged, strict=False)
    ]
    if more := len(judged) - len(lines):
        lines.append(f"and {more} more, which the report lists")
    return [("" if k else "members", line) for k, line in enumerate(lines)]


def _axis_figures(family: AnyFamily, axis: Axis) -> dict[str, object]:
    default = (family.instance | family.default)[axis.name]
    found = {"low": axis.low, "high": axis.high, "default": default, "unit": axis.unit}
    return found | {"step": axis.step, "origin": family.record.origins.get(axis.name, "")}


def family_summary(family: AnyFamily, judged: Sequence[Judged]) -> Summary:
    region, record = family.region, family.record
    axes = [*region.axes, *region.held]
    read = [
        (
            "" if k else "parameters",
            f"{axis.name}: {axis.range_text}{'' if axis in region.axes else ' only'}, "
            f"from {record.origins.get(axis.name, 'the data')}",
        )
        for k, axis in enumerate(axes)
    ]
    read += [("not valid", region.cut_text(cut)) for cut in region.cuts]
    rows = [("default", region.text(family.instance)), ("band", format_band(*family.band))]
    if topology := getattr(family.base, "topology", None):
        rows.append(("circuit", f"{topology.name}, {len(topology.elements)} elements"))
    rows += _error_rows(judged)
    if record.next_points:
        rows.append(("measure next", "; ".join(map(region.text, record.next_points))))
    rows += [("temperature", temperature_text(family)), ("spread", tolerance_text(family))]
    strangers = [
        f"{member.label} does not belong to the family, and was set aside. {member.set_aside}"
        for member in family.members
        if member.set_aside
    ]
    by_role = _by_role(judged)
    figures = {
        "circuit": family.base.kind,
        "parameters": {axis.name: _axis_figures(family, axis) for axis in axes},
        "band": family.band,
        "left_out_errors": _errors(by_role[LEFT_OUT]),
        "fitted_errors": _errors(by_role[IN_THE_FIT]),
        "members": [
            {"label": one.member.label, "point": one.member.point, "role": role_of(one)}
            | {"errors": _errors([one.strictest])}
            for one in judged
        ],
        "next_points": record.next_points,
        "tolerances": {one.name: one.share for one in family.tolerances},
    }
    role = LEFT_OUT if by_role[LEFT_OUT] else IN_THE_FIT
    return Summary(
        _TITLES[family.base.kind],
        [*read, *rows],
        figures,
        [*strangers, *record.notices, *filter(None, [_noise_notice(family)])],
        record.inputs,
        record.options,
        f"{errors_text(by_role[role])} at worst, {role}" if judged else "",
        brief=[*read, *_member_rows(family, judged), *rows],
    )
