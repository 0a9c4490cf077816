"""The options of a physical circuit's fit."""

from dataclasses import dataclass
from os import PathLike, fspath
from typing import Annotated

from cardsmith.common.option_forms import Form
from cardsmith.common.options import Band, Option, require_band, stored_options

TOPOLOGIES = ("spiral", "coil", "capacitor", "transformer", "resonator", "line", "mesh")
_NAME_OR_FILE = Form(
    str, str, "NAME|FILE", read=lambda text, locate: text if text in TOPOLOGIES else locate(text)
)


@dataclass(frozen=True, kw_only=True)
class LumpedOptions:
    topology: Annotated[
        str | PathLike[str] | None,
        Option(
            f"One of {', '.join(TOPOLOGIES)}; or a SPICE subcircuit of R, L, C and K with "
            "starting values. By default, what the data shows.",
            _NAME_OR_FILE,
        ),
    ] = None
    band: Band = None

    def __post_init__(self) -> None:
        require_band(self.band)
        if self.topology is not None:
            object.__setattr__(self, "topology", fspath(self.topology))

    def to_dict(self) -> dict[str, object]:
        """Return the options as JSON can hold them."""
        return stored_options(self)
