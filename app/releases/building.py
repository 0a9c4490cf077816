"""The models of a manifest, from the cache or from the workers."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cardsmith.common.errors import InputError
from cardsmith.common.processes import cores
from cardsmith.common.progress import progress
from cardsmith.releases import cache as stored
from cardsmith.releases import rebuilding, scheduling
from cardsmith.releases.library import Built
from cardsmith.releases.manifest import Entry, Manifest
from cardsmith.releases.outcome import Outcome, failure
from cardsmith.releases.packing import Job, Packed, digest, pack, simulator_versions
from cardsmith.releases.worker import ROOT


@dataclass
class Builder:
    """Packs a manifest's models. One whose files cannot be read has its message in `faults`."""

    plan: Manifest
    templates: dict[str, str]
    cache: Path | None
    scheduler: str | None
    simulators: dict[str, str] = field(default_factory=simulator_versions)
    packed: dict[str, Packed] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for entry in self.plan.entries:
            try:
                self.packed[entry.label] = pack(entry, self.templates, self.plan.ship_data)
            except InputError as error:
                self.faults[entry.label] = str(error)

    @property
    def inputs(self) -> list[Path]:
        """Every file that is read for the models."""
        return [one.root / name for one in self.packed.values() for name in one.job.files]

    @property
    def unread(self) -> list[str]:
        return [notice for one in self.packed.values() for notice in one.notices]

    def foreseen(self, released: Mapping[str, Any] | None) -> list[Built]:
        """Say of each model whether it would be built, and why. Nothing is written."""
        models = []
        for entry in self.plan.entries:
            outcome, is_cached = failure(self.faults.get(entry.label, "")), False
            if packed := self.packed.get(entry.label):
                is_cached = self._recalled(packed.job, is_used=False) is not None
                now = rebuilding.fingerprint(packed.job, self.simulators)
                why = rebuilding.reason(entry.label, now, released)
                why = why if self.cache else "the cache is bypassed"
                outcome = failure("up to date" if is_cached else f"would be built: {why}", 0)
            models.append(Built(entry.name, entry.corner, entry.label, outcome, is_cached))
        return models

    def built(self, workers: int | None) -> list[Built]:
        keys = {label: self._key(one.job) for label, one in self.packed.items()}
        jobs = {keys[label]: one.job for label, one in self.packed.items()}
        cached = {key: known for key, job in jobs.items() if (known := self._recalled(job))}
        wanted = {key: job for key, job in jobs.items() if key not in cached}
        outcomes = cached | (self._run(wanted, workers) if wanted else {})
        models: list[Built] = []
        for entry in self.plan.entries:
            if key := keys.get(entry.label):
                models += self._under_each_name(entry, outcomes[key], key in cached)
            else:
                outcome = failure(self.faults[entry.label])
                models.append(Built(entry.name, entry.corner, entry.label, outcome))
        return models

    def _key(self, job: Job, is_foreign: bool = False) -> str:
        """What a worker with other simulators built holds only for its own cluster."""
        return digest([vars(job), self.simulators, self.scheduler if is_foreign else None])

    def _recalled(self, job: Job, is_used: bool = True) -> Outcome | None:
        if self.cache is None:
            return None
        known = stored.recall(self.cache, self._key(job), is_used)
        if known is None and self.scheduler:
            return stored.recall(self.cache, self._key(job, is_foreign=True), is_used)
        return known

    def _results(self, jobs: dict[str, Job], workers: int | None) -> scheduling.RemoteResults:
        if self.scheduler:
            yield from scheduling.on_cluster(jobs, self.scheduler)
            return
        with closing(scheduling.locally(jobs, workers or cores())) as running:
            yield from ((key, outcome, self.simulators) for key, outcome in running)

    def _run(self, jobs: dict[str, Job], workers: int | None) -> dict[str, Outcome]:
        """Each outcome is cached as it arrives, so that a run that is cut off loses little."""
        outcomes, kept = {}, 0
        try:
            with closing(self._results(jobs, workers)) as running:
                for done, (key, outcome, simulators) in enumerate(running, 1):
                    name, share = jobs[key].name, {"share": done / len(jobs)}
                    progress.info("built %d of %d: %s", done, len(jobs), name, extra=share)
                    outcomes[key] = outcome
                    every = [outcome, *outcome.get("former", {}).values()]
                    if self.cache and not any(one["status"] for one in every):
                        own = self._key(jobs[key], is_foreign=simulators != self.simulators)
                        stored.remember(self.cache, own, outcome)
                        kept += 1
        except scheduling.SchedulerLost as error:
            finished = f"{len(outcomes)} of {len(jobs)} models were finished"
            cached = f", and the cache keeps {kept} of them for the next run" if kept else ""
            raise InputError(f"{error}, so nothing was released. {finished}{cached}") from None
        return outcomes

    def _under_each_name(self, entry: Entry, outcome: Outcome, is_cached: bool) -> Iterator[Built]:
        packed = self.packed[entry.label]
        hashes = rebuilding.fingerprint(packed.job, self.simulators)
        for name, own in {entry.name: outcome, **outcome.get("former", {})}.items():
            verdict = own["verdict"].replace(ROOT, os.path.relpath(packed.root) + os.sep)
            yield Built(
                name,
                entry.corner,
                entry.label_of(name),
                own | {"verdict": verdict},
                is_cached,
                renamed_to="" if name == entry.name else entry.name,
                fingerprint=hashes,
            )
