"""What a report is made of, independent of how it is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.measurements.types.source import Source

Role = Literal["data", "model", "simulated", "before", "guide"]


@dataclass(frozen=True)
class Summary:
    """What is said of a model: `rows` of labelled lines for people, and `figures` for scripts.

    `error` is its error against the data in a few words, for the index of a release. Where the
    rows are too many for a terminal, it shows the `brief` ones.
    """

    title: str
    rows: list[tuple[str, str]]
    figures: Mapping[str, object]
    notices: Sequence[str] = ()
    inputs: Sequence[Source] = ()
    options: Mapping[str, object] = field(default_factory=dict)
    error: str = ""
    brief: Sequence[tuple[str, str]] = ()

    def labelled(self, *labels: str) -> list[tuple[str, str]]:
        """Return the rows that have these labels, as far as there are any."""
        return [row for label in labels for row in self.rows if row[0] == label]


@dataclass(frozen=True)
class Datasheet:
    """What a designer needs first: headline `figures`, and the `limits` within which they hold.

    `pins` says what the pins are. Each of the `parameters` has a name, a default and a remark. In a
    deck, the pins go to the `nodes`, and the lines of the `bench` then simulate the model.
    """

    figures: Sequence[tuple[str, str]] = ()
    limits: Sequence[tuple[str, str]] = ()
    pins: str = ""
    parameters: Sequence[tuple[str, str, str]] = ()
    nodes: Sequence[str] = ()
    bench: Sequence[str] = ()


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
    coarse_bands: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True, eq=False)
class Heatmap:
    """Positive values by row and column, numbered from 1."""

    title: str
    values: RealArray
    x_label: str
    y_label: str


@dataclass(frozen=True, eq=False)
class Sweep:
    frequency: RealArray
    s: ComplexArray
    role: Role
    label: str


@dataclass(frozen=True, eq=False)
class Network:
    """S-parameters of which the reader picks the entry and the view, starting at `entry`.

    A part in series has no matrix Z, and one in shunt has no Y, so their views are left out.
    """

    sweeps: Sequence[Sweep]
    z0: RealArray
    entry: tuple[int, int]
    log_x: bool
    has_z: bool = True
    has_y: bool = True


@dataclass(frozen=True)
class Figure:
    """In a browser, a `network` takes the place of the panels.

    Of the figures of one `group`, the reader picks one at a time. A page of pictures, which has no
    such choice, leaves out the `optional` ones. `coarse_bands` are shaded in this figure alone.
    """

    title: str
    caption: str
    panels: list[Panel | Heatmap]
    columns: int = 3
    network: Network | None = None
    group: str = ""
    optional: bool = False
    coarse_bands: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class Table:
    title: str
    caption: str
    headings: list[str]
    rows: list[list[str]] = field(default_factory=list)
    folded: bool = False


@dataclass(frozen=True)
class Drawing:
    """A finished picture, `width` pixels wide. Templates treat it as a figure without panels."""

    title: str
    caption: str
    svg: str
    width: int
    panels: tuple[()] = ()


Block = Figure | Table | Drawing
