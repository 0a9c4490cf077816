"""A manifest's statement that a figure was changed on purpose."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from cardsmith.common.errors import InputError
from cardsmith.measurements.formats.toml_files import checked_table

_Words = Annotated[str, Meta(pattern=r"\S", description="some text")]
WAIVER_KEYS: dict[str, object] = {
    "model": _Words,
    "figure": str | list[str],
    "reason": _Words,
    "baseline": _Words,
}
WAIVER_MEANINGS = {
    "model": "The model with all its corners, one corner as in `hot/coil`, or `models.lib`.",
    "figure": "The figure or figures that may change, as the gate names them.",
    "reason": "Why. It is shipped with the release.",
    "baseline": "The version of the release that the change is against, or that release's id.",
}


@dataclass(frozen=True)
class Waiver:
    model: str
    figure: str
    reason: str
    baseline: str

    def covers(self, label: str, figure: str) -> bool:
        names = label, label.rpartition("/")[2]
        return self.model in names and self.figure.lower() == figure.lower()

    def to_dict(self) -> dict[str, str]:
        return dict(vars(self))

    def __str__(self) -> str:
        return f"The waiver of {self.figure} for {self.model}"


def read_waivers(path: Path, tables: list[object]) -> tuple[Waiver, ...]:
    """Return one waiver for each figure that a table names."""
    waivers = []
    for number, table in enumerate(tables, 1):
        where = f"{path}, waiver {number}"
        stated = checked_table(where, table, WAIVER_KEYS, WAIVER_KEYS)
        figures = [stated["figure"]] if isinstance(stated["figure"], str) else stated["figure"]
        if not (figures and all(figures)):
            raise InputError(f"{where}: figure must name what may change, as in 'Q'")
        waivers += [Waiver(**stated | {"figure": figure}) for figure in figures]
    return tuple(waivers)
