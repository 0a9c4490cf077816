"""How well a model of any kind describes its data. The verdict follows from this alone."""

from dataclasses import dataclass

from cardsmith.ngspice_tests.limits import Limit

NO_CAUSE = "No test established the cause"


@dataclass(frozen=True)
class Comparison:
    """One quantity against the data: its RMS `error` over a `band`, and its `worst` at a `place`.

    The band is a range of frequencies, or the devices or the biases that were compared. `wording`
    states the miss, if the usual sentence does not suit.
    """

    limit: Limit
    band: str
    error: float
    worst: float
    place: str
    wording: str = ""

    @property
    def quantity(self) -> str:
        return self.limit.name

    @property
    def excess(self) -> float:
        """The larger share that the two errors take of their limits."""
        return self.limit.excess(self.error, self.worst)

    @property
    def miss(self) -> str:
        error, worst = map(self.limit.text, (self.error, self.worst))
        if self.wording:
            return self.wording
        if self.error == self.worst:
            return f"{self.quantity} is {error} off in {self.place}"
        return f"{self.quantity} is {error} off over {self.band}, and {worst} in {self.place}"

    def to_dict(self) -> dict[str, object]:
        limit = self.limit
        found = {"quantity": limit.name, "unit": "" if limit.unit == "%" else limit.unit}
        pooled = {"band": self.band, "error": self.error, "limit": limit.pooled}
        return (
            found | pooled | {"place": self.place, "worst": self.worst, "worst_limit": limit.worst}
        )


@dataclass(frozen=True)
class Assessment:
    """What was compared, and what stayed `unchecked` because the data does not show it.

    `cause` says why the furthest quantity is off, and what helps. A `doubt` makes the model coarse
    whatever its errors. `others` assess further forms, each of which is named by its `form`.
    `coarse_bands` are the frequencies at which the model is beyond its limits.
    """

    comparisons: tuple[Comparison, ...] = ()
    cause: str = ""
    doubt: str = ""
    unchecked: tuple[str, ...] = ()
    form: str = ""
    others: tuple["Assessment", ...] = ()
    coarse_bands: tuple[tuple[float, float], ...] = ()

    @property
    def misses(self) -> list[Comparison]:
        """The comparisons that are beyond their limits, the furthest first."""
        beyond = (one for one in self.comparisons if not one.excess <= 1)
        return sorted(beyond, key=lambda one: -one.excess)

    @property
    def coarse(self) -> str:
        """Say how and why the model is not good in use, or nothing if it is."""
        return " And ".join(filter(None, (one._shortfall for one in (self, *self.others))))

    @property
    def _shortfall(self) -> str:
        if self.doubt:
            return self.doubt
        if not self.comparisons:
            return f"{self.form or 'the model'} was not compared with any data."
        if not self.misses:
            return ""
        first, *rest = self.misses
        sentences = [f"in {self.form}, {first.miss}." if self.form else f"{first.miss}."]
        if also := [
            name for name in dict.fromkeys(one.quantity for one in rest) if name != first.quantity
        ]:
            sentences.append(f"Also beyond their limits: {', '.join(also)}.")
        return " ".join(filter(None, [*sentences, self.cause]))

    def to_dict(self) -> dict[str, object]:
        return {
            "comparisons": [one.to_dict() for one in self.comparisons],
            "cause": self.doubt or (self.cause if self.misses else ""),
            "unchecked": list(self.unchecked),
            "others": {one.form: one.to_dict() for one in self.others},
        }
