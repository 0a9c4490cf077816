"""A limit on an error, as the verdicts state it."""

from typing import NamedTuple

from cardsmith.common.units import format_share


class Limit(NamedTuple):
    """The largest RMS error of a quantity over all the data, and at its worst place."""

    name: str
    pooled: float
    worst: float
    unit: str = "%"

    def text(self, error: float) -> str:
        return format_share(error) if self.unit == "%" else f"{error:.2g} {self.unit}".strip()

    def excess(self, pooled: float, worst: float) -> float:
        return max(pooled / self.pooled, worst / self.worst)
