"""How a file was understood: its format, and where each quantity and its unit came from."""

from dataclasses import dataclass
from typing import NamedTuple

from cardsmith.measurements.types.condition_record import ASSUMED

BY_FORMAT = "the format"


class Quantity(NamedTuple):
    """heading: what the file calls it. unit_origin: a phrase such as "a remark", or ASSUMED."""

    name: str
    heading: str
    unit: str
    unit_origin: str = BY_FORMAT


@dataclass(frozen=True)
class Interpretation:
    """reference_origin: where the reference impedance of S-parameters came from."""

    format: str = "a program's data"
    quantities: tuple[Quantity, ...] = ()
    reference_origin: str = BY_FORMAT

    @property
    def assumes_reference(self) -> bool:
        return self.reference_origin == ASSUMED
