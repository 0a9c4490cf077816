"""Putting the emitted files through their benches, on all cores.

The benches may finish in any order. Their outcomes are judged afterwards, in the suite's order.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from cardsmith.common.errors import SimulationError, SimulatorMissing, SimulatorTimeout
from cardsmith.common.progress import progress
from cardsmith.ngspice_tests.bench import Simulator
from cardsmith.ngspice_tests.checks import (
    SPICE,
    VERILOGA,
    Check,
    Finding,
    Inapplicable,
    NotRun,
    Unaffordable,
    Verification,
)
from cardsmith.ngspice_tests.drivers import process
from cardsmith.ngspice_tests.drivers.openvaf import clashes_with_ngspice
from cardsmith.ngspice_tests.loading import (
    OSDI_SUBJECT,
    OSDI_WRAPPER,
    Driver,
    Emitted,
    load_module,
    load_subcircuit,
)
from cardsmith.ngspice_tests.settings import Settings

# A wrong file may be unstable, and then its transients crawl. Once a check has failed, the verdict
# is known, and the benches after it get only this long.
_SECONDS_AFTER_A_FAILURE = 10.0

# A suite yields each named finding from a simulator; findings of one call share a simulation.
Suite = list[tuple[tuple[str, ...], Callable[[Simulator], list[Finding | NotRun]]]]


def run_suite(
    emitted: Emitted,
    suite: Suite,
    settings: Settings,
    model_checks: list[Check],
    companion_suites: Mapping[str, Suite] | None = None,
) -> Verification:
    """Check the subcircuit, the module and the further netlists."""
    subcircuit = FileRun(SPICE, partial(load_subcircuit, emitted, settings), suite)
    module = FileRun(VERILOGA, partial(load_module, emitted, settings), suite)
    companions = [
        FileRun(_subject_of(suffix), partial(load_subcircuit, emitted, settings, suffix), own)
        for suffix, own in (companion_suites or {}).items()
    ]
    # The module is compiled while the netlists are simulated.
    jobs = [module.load, *(job for run in (subcircuit, *companions, module) for job in run.jobs())]
    process.run_side_by_side(lambda job: job(), jobs)
    files = [subcircuit, module, *companions]
    checks = (*model_checks, *(check for run in files for check in run.checks()))
    clash = (
        f"ngspice has a device of its own called {emitted.name}, and so cannot load the Verilog-A "
        "module. It was checked under another name; choose another to use it in ngspice."
    )
    notices = (clash,) if clashes_with_ngspice(emitted.name) else ()
    return Verification(checks, subcircuit.missing or module.missing, settings.strict, notices)


def _subject_of(suffix: str) -> str:
    if suffix == OSDI_WRAPPER:
        return OSDI_SUBJECT
    subject = "BSIM4" if suffix.startswith(".bsim4") else SPICE
    return f"{subject} for HSPICE" if suffix.endswith(".sp") else subject


@dataclass(frozen=True)
class _Outcome:
    checks: list[Check]
    seconds: float = 0.0
    timed_out: bool = False

    @property
    def failed(self) -> bool:
        return any(check.status == "failed" for check in self.checks)


@dataclass
class FileRun:
    """The benches of one file, which may run in several threads."""

    subject: str
    loader: Callable[[], Driver]
    suite: Suite
    _loaded: Driver | Exception | None = None
    _outcomes: dict[int, _Outcome] = field(default_factory=dict)
    _loading: threading.Lock = field(default_factory=threading.Lock)

    def load(self) -> None:
        with self._loading:
            try:
                self._loaded = self._loaded or self.loader()
            except (NotRun, SimulatorMissing, SimulationError) as error:
                self._loaded = error

    def jobs(self) -> list[Callable[[], None]]:
        return [partial(self._run, index) for index in range(len(self.suite))]

    @property
    def missing(self) -> str:
        """Which simulator was missing, if any."""
        return str(self._loaded) if isinstance(self._loaded, SimulatorMissing) else ""

    def _run(self, index: int) -> None:
        self.load()
        earlier = [outcome for k, outcome in list(self._outcomes.items()) if k < index]
        if not isinstance(self._loaded, Driver) or any(one.timed_out for one in earlier):
            return
        simulator, (names, bench) = self._loaded, self.suite[index]
        if any(one.failed for one in earlier):
            simulator = replace(simulator, timeout=min(simulator.timeout, _SECONDS_AFTER_A_FAILURE))
        progress.info("simulating the %s file: %s", self.subject, names[0])
        start, timed_out = time.monotonic(), False
        try:
            found = zip(names, bench(simulator), strict=True)
            checks = [self._check(name, finding, simulator.label) for name, finding in found]
        except Inapplicable:
            checks = []
        except NotRun as reason:
            checks = [self._check(name, reason, "") for name in names]
        except SimulationError as error:
            checks = [Check(self.subject, n, "failed", str(error), simulator.label) for n in names]
            timed_out = isinstance(error, SimulatorTimeout)
        self._outcomes[index] = _Outcome(checks, time.monotonic() - start, timed_out)

    def _check(self, name: str, finding: Finding | NotRun, simulator: str) -> Check:
        if isinstance(finding, NotRun):
            may_be_skipped = isinstance(finding, Unaffordable)
            return Check(self.subject, name, "not run", str(finding), may_be_skipped=may_be_skipped)
        return Check.of(self.subject, name, finding, simulator)

    def checks(self) -> list[Check]:
        """Return the checks as if the benches had run one after the other."""
        if isinstance(self._loaded, SimulationError):
            failure = Check(self.subject, "loading", "failed", str(self._loaded))
            return [failure, *self._abandoned(0, "the file did not load")]
        if not isinstance(self._loaded, Driver):
            return self._abandoned(0, str(self._loaded))
        checks, has_failed = list[Check](), False
        for index in range(len(self.suite)):
            outcome = self._outcomes[index]
            if has_failed and outcome.seconds >= _SECONDS_AFTER_A_FAILURE:
                return checks + self._abandoned(
                    index, "cut short, since an earlier check had failed"
                )
            checks, has_failed = checks + outcome.checks, has_failed or outcome.failed
            if outcome.timed_out:
                reason = "the simulator did not finish an earlier bench"
                return checks + self._abandoned(index + 1, reason)
        return checks

    def _abandoned(self, first: int, reason: str) -> list[Check]:
        names = (name for names, _ in self.suite[first:] for name in names)
        return [Check(self.subject, name, "not run", reason) for name in names]
