"""Showing, beside a transistor's curves, the errors on which its verdict rests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cardsmith.common.arrays import RealArray
from cardsmith.ngspice_tests.in_use import bands_of
from cardsmith.ngspice_tests.limits import Limit
from cardsmith.report.content import Curve, Figure, Heatmap, Panel
from cardsmith.report.scattering import frequency_panel


class OwnError(NamedTuple):
    """One quantity's RMS error in one device or at one bias, and the most that is `allowed`.

    If it is read over frequency, `spectrum` holds the frequencies and the error at each.
    """

    limit: Limit
    error: float
    allowed: float
    spectrum: tuple[RealArray, RealArray] | None = None

    @property
    def excess(self) -> float:
        return self.error / self.allowed

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        """Where an error that misses its limit is beyond it."""
        if self.excess <= 1 or self.spectrum is None:
            return ()
        return bands_of(self.spectrum[0], self.spectrum[1] > self.allowed)

    @property
    def text(self) -> str:
        found = f"{self.limit.name} {self.limit.text(self.error)}"
        return f"{found} (limit {self.limit.text(self.allowed)})" if self.excess > 1 else found


def allowed_to_each(limit: Limit, pooled: float) -> float:
    """If the devices miss their common limit, each that is beyond it has a part in that."""
    return limit.pooled if pooled > limit.pooled else limit.worst


def with_errors(figure: Figure, errors: Sequence[OwnError]) -> Figure:
    """State the errors under the title. Misses are named in the title, and their bands shaded."""
    if not errors:
        return figure
    misses = [one for one in errors if one.excess > 1]
    names = ", ".join(one.limit.name for one in misses)
    return replace(
        figure,
        title=f"{figure.title}: coarse in {names}" if misses else figure.title,
        caption=f"{figure.caption} RMS errors: {', '.join(one.text for one in errors)}.".strip(),
        coarse_bands=[band for one in misses for band in one.bands],
    )


def errors_figure(title: str, errors: Sequence[OwnError]) -> Figure:
    """Plot each error over frequency, shaded only where it misses its own limit."""
    panels: list[Panel | Heatmap] = []
    for one in errors:
        assert one.spectrum
        (frequency, sizes), factor = one.spectrum, 100 if one.limit.unit == "%" else 1
        curves = [
            Curve(frequency, factor * sizes, "model"),
            Curve(frequency[[0, -1]], np.full(2, factor * one.allowed), "guide", "RMS limit"),
        ]
        panel = frequency_panel(f"Error in {one.limit.name}", curves, one.limit.unit)
        panels.append(replace(panel, coarse_bands=one.bands))
    figure = Figure(title, "The error in S is relative to each entry's peak.", panels)
    return replace(with_errors(figure, errors), coarse_bands=())
