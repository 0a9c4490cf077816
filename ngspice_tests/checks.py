"""The outcome of checking a model."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypedDict

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.types.mos_curve import MosCurve
from cardsmith.measurements.types.waves import Run
from cardsmith.ngspice_tests.assessment import Assessment

Status = Literal["passed", "failed", "not run"]
MODEL, SPICE, VERILOGA = "model", "SPICE", "Verilog-A"
NO_DATA = "the model holds no data; pass it with --data"
# A macromodel plainly misses its data past this RMS error, and past this share of the data's size.
# Both are well above the noise and the drift of an ordinary measurement.
_PLAIN_ERROR, _PLAIN_SHARE = 0.02, 0.15


def plain_error_of_size(size: float) -> float:
    """Return the error past which a macromodel plainly misses data of this RMS size."""
    return max(_PLAIN_ERROR, _PLAIN_SHARE * size)


class Traces(TypedDict, total=False):
    """The simulated curves that a bench keeps for the report. Each bench fills only its own."""

    frequency: RealArray
    s: ComplexArray
    figure: RealArray
    time: RealArray
    volts: RealArray
    incident: RealArray
    waves: RealArray
    runs: list[Run]
    curves: list[MosCurve]
    values: list[RealArray]


class NotRun(Exception):
    """A check cannot be made; the message says why."""


class Unaffordable(NotRun):
    """A check of mere advice would take too long. It is listed, but is never a failure."""


class Inapplicable(Exception):
    """A check is of something that this file does not claim to have, so it is not listed."""


@dataclass(frozen=True)
class Finding:
    """What one bench measured: it passes if `value` is at most `limit`.

    `traces` holds the simulated curves for the report.
    """

    value: float
    limit: float
    detail: str
    traces: Traces = field(default_factory=Traces, repr=False, compare=False)


Findings = list[Finding | NotRun]


def worst(labelled: list[tuple[str, Finding | NotRun]]) -> Finding | NotRun:
    """Return the finding nearest to its limit, with the traces of the first."""
    ran = [(label, found) for label, found in labelled if isinstance(found, Finding)]
    if len(labelled) == 1 or not ran:
        return labelled[0][1]
    label, found = max(ran, key=lambda pair: (not pair[1].value <= pair[1].limit, pair[1].value))
    detail = f"{found.detail} ({label}, the worst of {len(ran)})"
    return Finding(found.value, found.limit, detail, ran[0][1].traces)


@dataclass(frozen=True)
class Check:
    """The outcome of one check, whose `subject` is "model", "SPICE" or "Verilog-A".

    One that `may_be_skipped` is no failure if it did not run.
    """

    subject: str
    name: str
    status: Status
    detail: str
    simulator: str = ""
    value: float | None = None
    limit: float | None = None
    traces: Traces = field(default_factory=Traces, repr=False, compare=False)
    may_be_skipped: bool = field(default=False, repr=False)

    @classmethod
    def of(cls, subject: str, name: str, finding: Finding, simulator: str = "") -> "Check":
        status: Status = "passed" if finding.value <= finding.limit else "failed"
        value, limit = float(finding.value), float(finding.limit)
        return cls(subject, name, status, finding.detail, simulator, value, limit, finding.traces)

    def to_dict(self) -> dict[str, str | float | None]:
        return {key: value for key, value in vars(self).items() if key != "traces"}


@dataclass(frozen=True)
class Verification:
    """All the checks of one model, and their verdict.

    `missing` says why a needed simulator was not there, and `strict` whether every check had to
    run. `coarse` says how and why the model is not good in use, and is empty if it is. It
    follows from the `assessment` against the data. For a model that was shipped `without_data`,
    it is what was found at the release.
    """

    checks: tuple[Check, ...]
    missing: str = ""
    strict: bool = False
    notices: tuple[str, ...] = ()
    coarse: str = ""
    assessment: Assessment | None = None
    without_data: bool = False

    def assessed(self, assessment: Assessment) -> "Verification":
        return replace(self, coarse=assessment.coarse, assessment=assessment)

    @property
    def failures(self) -> list[Check]:
        """The checks that count as failed."""
        bad = ("failed", "not run") if self.strict else ("failed",)
        return [check for check in self.checks if check.status in bad and not check.may_be_skipped]

    @property
    def exit_status(self) -> int:
        """The status with which the command would exit."""
        return 3 if self.missing else 1 if self.failures else 0

    @property
    def passed(self) -> bool:
        """Whether the files were simulated, and no check failed."""
        return self.exit_status == 0 and any(c.simulator for c in self.checks)

    @property
    def verified(self) -> bool:
        """Whether the files passed, and the model is good in use as well."""
        return self.passed and not (self.coarse or self.without_data)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def verdict(self) -> str:
        """The result as a sentence."""
        if self.missing:
            return f"NOT verified: {self.missing}"
        if self.failures:
            first, count = self.failures[0], f"{len(self.failures)} of {len(self.checks)}"
            where = f"'{first.name}' of the {first.subject}: {first.detail}"
            misses_data = (first.subject, first.name) == (MODEL, "error")
            cause = self.assessment.cause if misses_data and self.assessment else ""
            failed = f"FAILED: {count} checks did not pass; the first is {where}"
            return f"{failed}. {cause}" if cause else failed
        if not self.passed:
            return "NOT verified: the files were not simulated"
        skipped = sum(check.status == "not run" for check in self.checks)
        count = f"{len(self.checks) - skipped} checks passed"
        if skipped:
            count += f", {skipped} not run"
        if self.without_data:
            released = f"coarse: {self.coarse}" if self.coarse else "verified."
            return (
                f"passed: the files match the model: {count}. The model was shipped without its "
                f"data, so its accuracy cannot be checked here. At its release it was {released}"
            )
        if self.coarse:
            return f"coarse: {self.coarse} The files match the model: {count}."
        return f"verified: {count}"

    def traces(self, name: str, subject: str = SPICE) -> Traces:
        found = (c.traces for c in self.checks if (c.name, c.subject) == (name, subject))
        return next(found, Traces())
