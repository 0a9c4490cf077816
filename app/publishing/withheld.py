"""What the files of a model say of its data when they do not hold it.

Nothing here is text from the data's side with names struck out. It is all made anew from numbers,
so that no name and no measured value can slip through.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated

from msgspec import Meta, Struct, field

from cardsmith.kinds.base import Model
from cardsmith.kinds.registry import kind_of
from cardsmith.models.stored_fields import Metres, NonNegative, require
from cardsmith.models.tuning import SET_BY_USER, user_values
from cardsmith.ngspice_tests.assessment import Assessment, Comparison
from cardsmith.ngspice_tests.checks import MODEL, NO_DATA, Check, Verification
from cardsmith.ngspice_tests.moves.move import Outline
from cardsmith.report.content import Summary

_OneLine = Annotated[str, Meta(pattern=r"^[^\x00-\x1f]*\Z", description="one line of text")]
_Levels = tuple[tuple[NonNegative, ...], ...]
_NEEDS_DATA = ("against the data", "against the dies")
_DOUBT = "the extraction left a doubt, which a release with the data explains."


class Withheld(Struct, frozen=True, forbid_unknown_fields=True):
    """The result of comparing a model with its data, as it was when the data was left out.

    `coarse` is empty for a verified model. `error` is the one of the index, and `errors` are those
    of the verdict. `notices` counts the ones that were left out with the data. `set` holds the
    user's values, and the keys after it are those of an `Outline`.
    """

    coarse: _OneLine
    error: _OneLine
    errors: tuple[_OneLine, ...]
    notices: Annotated[int, Meta(ge=0)] = 0
    set: dict[str, float] = field(default_factory=dict)
    frequency: tuple[NonNegative, ...] = ()
    noise: _Levels = ()
    misfit: _Levels = ()
    sizes: tuple[tuple[Metres, Annotated[float, Meta(gt=0)]], ...] = ()

    def __post_init__(self) -> None:
        counts = {len(self.frequency), len(self.noise), len(self.misfit)}
        is_table = len(counts) == 1 and len({len(row) for row in self.noise + self.misfit}) <= 1
        require(is_table, "frequency", "needs a whole row of noise and of misfit for each value")

    @classmethod
    def of(cls, model: Model) -> "Withheld":
        kind = kind_of(model)
        assessment, summary = kind.assess(model, None), kind.summary(model)
        shipped, outline = kind.summary(kind.without_data(model)), kind.outline(model)
        return cls(
            coarse=" And ".join(filter(None, map(_shortfall, (assessment, *assessment.others)))),
            error=summary.error,
            errors=tuple(_error_texts(assessment)),
            notices=len(set(summary.notices) - set(shipped.notices)),
            set=user_values(summary.options),
            **vars(outline),
        )

    @property
    def outline(self) -> Outline:
        return Outline(self.frequency, self.noise, self.misfit, self.sizes)


def _error_text(one: Comparison) -> str:
    worst = "" if one.worst == one.error else f" (at worst {one.limit.text(one.worst)})"
    return f"{one.quantity} {one.limit.text(one.error)}{worst}"


def _error_texts(assessment: Assessment) -> Iterator[str]:
    nearest = sorted(assessment.comparisons, key=lambda one: (one.excess, one.worst))
    by_quantity = {one.quantity: one for one in (*assessment.comparisons, *nearest)}
    return map(_error_text, by_quantity.values())


def _shortfall(assessment: Assessment) -> str:
    if assessment.doubt:
        return _DOUBT
    if not assessment.misses:
        return replace(assessment, others=()).coarse
    missed = ", ".join(_error_texts(Assessment(tuple(assessment.misses))))
    where = f"in {assessment.form}, " if assessment.form else ""
    return f"{where}these errors are beyond their limits: {missed}."


def summary_of(model: Model, withheld: Withheld | None = None) -> Summary:
    """Return the kind's summary, with what was set by the user and what was withheld."""
    summary = kind_of(model).summary(model)
    rows, notices = origin_rows(summary, withheld), list(summary.notices)
    if withheld and withheld.notices:
        notices.append(f"Notices about the data that were left out with it: {withheld.notices}.")
    return replace(
        summary,
        rows=[*rows, *summary.rows],
        brief=[*rows, *summary.brief] if summary.brief else (),
        notices=notices,
        error=withheld.error if withheld else summary.error,
    )


def origin_rows(summary: Summary, withheld: Withheld | None) -> list[tuple[str, str]]:
    rows = []
    if values := set_values(summary, withheld):
        rows.append((SET_BY_USER, ", ".join(f"{name} = {x:.6g}" for name, x in values.items())))
    if withheld:
        rows.append(("source", "the data is not shipped with this model"))
        if withheld.errors:
            rows.append(("errors against that data", ", ".join(withheld.errors)))
    return rows


def set_values(summary: Summary, withheld: Withheld | None) -> Mapping[str, float]:
    return withheld.set if withheld else user_values(summary.options)


def without_details(verification: Verification, withheld: Withheld) -> Verification:
    """Return the checks with their bare numbers, since their words and traces tell of the data."""

    def bare(check: Check) -> Check:
        if check.value is None or check.limit is None:
            return check
        detail = f"{check.value:.2g}, where the limit is {check.limit:.2g}"
        return replace(check, detail=detail, traces={})

    checks = tuple(map(bare, verification.checks))
    return replace(verification, checks=checks, coarse=withheld.coarse, assessment=None)


def not_compared(verification: Verification, withheld: Withheld | None) -> Verification:
    """Return the checks of a model that holds no data, with those that need it as not run."""
    checks = [
        Check(one.subject, one.name, "not run", NO_DATA) if one.name.endswith(_NEEDS_DATA) else one
        for one in verification.checks
    ]
    if withheld is None:
        return replace(verification, checks=tuple(checks))
    checks.insert(0, Check(MODEL, "error", "not run", NO_DATA))
    return replace(verification, checks=tuple(checks), coarse=withheld.coarse, without_data=True)
