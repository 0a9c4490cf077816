"""What a report is made of, independent of how it is drawn."""

from dataclasses import dataclass, field
from typing import Literal

from cardsmith.common.arrays import RealArray

Role = Literal["data", "model", "simulated", "before", "guide"]


@dataclass(frozen=True, eq=False)
class Curve:
    """The role sets the line style, and the colour unless `series` numbers one."""

    x: RealArray
    y: RealArray
    role: Role
    label: str = ""
    series: int | None = None


@dataclass(frozen=True)
class Panel:
    """`x_unit` gives the axis SI prefixes. On a Smith chart, x and y are parts of gamma."""

    title: str
    curves: list[Curve]
    x_label: str = ""
    x_unit: str = ""
    y_label: str = ""
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    shaded: tuple[float, float] | None = None
    smith: bool = False


@dataclass(frozen=True, eq=False)
class Heatmap:
    """Positive values by row and column, numbered from 1."""

    title: str
    values: RealArray
    x_label: str
    y_label: str


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    panels: list[Panel | Heatmap]
    columns: int = 3


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    headings: list[str]
    rows: list[list[str]] = field(default_factory=list)
    folded: bool = False


Block = Figure | Table
