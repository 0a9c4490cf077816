"""Whether a family is good between its members, going by those that were left out of the fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cardsmith.common.processes import on_all_cores
from cardsmith.common.wording import joined
from cardsmith.models.family.model import AnyFamily, Member
from cardsmith.ngspice_tests.assessment import Assessment, Comparison

LEFT_OUT, IN_THE_FIT, OTHER = "left out", "in the fit", "other data"
# If this share of a miss remains when the circuit is fitted to that member alone, it is the cause.
_MOSTLY = 0.6


@dataclass(frozen=True)
class Judged:
    """A member against the family, and against a fit that did not have it, if there was one."""

    member: Member
    fitted: Assessment
    left_out: Assessment | None = None

    @property
    def strictest(self) -> Assessment:
        return self.left_out or self.fitted

    @property
    def excess(self) -> float:
        return max((one.excess for one in self.strictest.comparisons), default=0.0)


def judge_members(
    family: AnyFamily, members: Sequence[Member], assess: Callable[[Any, Member], Assessment]
) -> list[Judged]:
    """`assess` holds one instance against one member, as its own kind does."""

    def assessments(member: Member) -> list[Assessment]:
        values = [None, member.predicted] if member.predicted else [None]
        return [assess(family.part(member.point, own), member) for own in values]

    found = on_all_cores(assessments, members, "judging each member")
    return [Judged(member, *own) for member, own in zip(members, found, strict=True)]


def worst_comparisons(assessed: Sequence[tuple[Member, Assessment]], role: str) -> list[Comparison]:
    """Return, for each quantity, the comparison of the member that comes nearest to its limit."""
    by_quantity: dict[str, list[tuple[Member, Comparison]]] = {}
    for member, assessment in assessed:
        for one in assessment.comparisons:
            by_quantity.setdefault(one.quantity, []).append((member, one))
    found = []
    for pairs in by_quantity.values():
        member, one = max(pairs, key=lambda pair: pair[1].excess)
        lead = f"when {member.label} is left out" if role == LEFT_OUT else f"in {member.label}"
        if one.place == member.label:
            wording = f"{lead}, {one.quantity} is {one.limit.text(one.error)} off"
        else:
            wording = f"{lead}, {one.miss}"
        band = f"the worst of {len(pairs)}, {role}"
        found.append(replace(one, band=band, place=member.label, wording=wording))
    return found


def family_assessment(family: AnyFamily, judged: Sequence[Judged]) -> Assessment:
    """A member in the fit proves nothing of the gaps, but a miss there counts all the same."""
    kept = [one for one in judged if not one.member.set_aside]
    unseen = [(one.member, one.left_out) for one in kept if one.left_out]
    comparisons = worst_comparisons(unseen, LEFT_OUT)
    comparisons += worst_comparisons([(one.member, one.fitted) for one in kept], IN_THE_FIT)
    doubt = next((one.fitted.doubt for one in kept if one.fitted.doubt), "")
    if not unseen:
        doubt = doubt or (
            f"with {len(kept)} members, none can be left out to check the laws between them. "
            f"{_advice(family)}"
        )
    elif untried := _with_two_values(family):
        doubt = doubt or (
            f"the members have only two values of {joined(untried)}, so nothing checks the laws "
            f"between those. {_advice(family)}"
        )
    if family.record.circuit_share > _MOSTLY:
        cause = (
            "The circuit misses such a member nearly as far when it is fitted to that one alone, "
            "so more members would not help; a narrower --band may."
        )
    else:
        cause = f"The circuit can describe that member better alone. {_advice(family)}"
    return Assessment(tuple(comparisons), cause.strip(), doubt.strip(), _unchecked(kept))


def other_data_assessment(judged: Sequence[Judged]) -> Assessment:
    comparisons = worst_comparisons([(one.member, one.fitted) for one in judged], OTHER)
    return Assessment(tuple(comparisons), unchecked=_unchecked(judged))


def _with_two_values(family: AnyFamily) -> list[str]:
    """Return the parameters that no member has between its ends, though an instance may."""
    return [
        axis.name
        for axis in family.region.axes
        if axis.high - axis.low > axis.step
        and not any(axis.low < member.point[axis.name] < axis.high for member in family.fitted)
    ]


def _unchecked(judged: Sequence[Judged]) -> tuple[str, ...]:
    first, *others = (one.fitted.unchecked for one in judged)
    shared = (what for what in first if all(what in other for other in others))
    return (*shared, "instances outside the valid region")


def _advice(family: AnyFamily) -> str:
    places = family.record.next_points
    return f"Another member would help most at {family.region.text(places[0])}." if places else ""
