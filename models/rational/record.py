"""How a macromodel came about: what its report and its checks need besides the model."""

from dataclasses import dataclass, field
from typing import Any

from cardsmith.common.arrays import ComplexArray, IndexArray, RealArray, spread
from cardsmith.measurements.types.data_check import DataCheck
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.waves import Run

# The stored data is thinned to keep the model's JSON under about 10 MB, but it must stay plottable.
_MOST_STORED_VALUES, _FEWEST_STORED_POINTS = 500_000, 100


def stored_samples(count: int, ports: int) -> IndexArray:
    """Return which of so many samples a record keeps."""
    return spread(count, max(_FEWEST_STORED_POINTS, _MOST_STORED_VALUES // ports**2))


@dataclass(frozen=True, eq=False)
class FitRecord:
    """The fitted data, as `frequency` (K,) and `s` (K, P, P) at the model's own references.

    Very large data is thinned in frequency; the errors are still those over all of it.
    raw_error and raw_gain describe the fit before passivity enforcement; raw_gain is (2, G):
    frequencies and largest singular values. limit says why the error is above the tolerance,
    and is empty where it is not. coarse says why the model is not good in use, and what helps.

    A fit of waveforms has `runs` and no frequencies. Its errors are weighted by the excitation,
    max_error is that of the worst entry, and tail_error that of a held-back end of the records.
    """

    frequency: RealArray
    s: ComplexArray
    rms_error: float
    max_error: float
    raw_error: float
    raw_gain: RealArray
    limit: str = ""
    notices: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    inputs: tuple[Source, ...] = ()
    runs: tuple[Run, ...] = ()
    tail_error: float | None = None
    data_check: DataCheck | None = None
    coarse: str = ""
