"""The measurements of a family, each with the values of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from cardsmith.common.units import ZERO_CELSIUS
from cardsmith.measurements.types.source import Source
from cardsmith.measurements.types.transistor import Measurement

# The name of the temperature, in Celsius. It follows the simulator's, so no instance states it.
TEMPERATURE = "temp"


@dataclass(frozen=True)
class Column:
    """One parameter, with its value for each member.

    `origin` says where the values were read. `condition` is the field of `Conditions` that the
    parameter is for a transistor, if any. `stated_name` is its name before any renaming.
    """

    name: str
    values: tuple[float, ...]
    unit: str
    origin: str
    condition: str = ""
    stated_name: str = ""

    @property
    def varies(self) -> bool:
        return len(set(self.values)) > 1


@dataclass(frozen=True, eq=False)
class Members:
    """The `columns` that vary are the family's parameters. Instances may state the others too."""

    measurements: list[Measurement]
    columns: list[Column]
    inputs: tuple[Source, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def varying(self) -> list[Column]:
        return [column for column in self.columns if column.varies]

    @property
    def varies_temperature(self) -> bool:
        return any(column.name == TEMPERATURE for column in self.varying)

    @property
    def celsius(self) -> float | None:
        """The temperature of the data, if every member states it and it is no parameter."""
        kelvins = [one.conditions.kelvin or 0.0 for one in self.measurements]
        # A parameter t is a thickness, though the files' own reader takes it for a temperature.
        if not all(kelvins) or any(
            column.stated_name in (TEMPERATURE, "t") for column in self.varying
        ):
            return None
        return round(median(kelvins) - ZERO_CELSIUS, 2)

    def points(self, names: Sequence[str]) -> list[dict[str, float]]:
        """Return each member's values of these parameters."""
        values = {column.name: column.values for column in self.columns}
        return [{n: values[n][k] for n in names} for k in range(len(self.measurements))]
