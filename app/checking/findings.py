"""What is found out about one file, or one set of runs."""

from dataclasses import dataclass, field

from cardsmith.measurements.types.condition_record import ASSUMED, ConditionRecord
from cardsmith.measurements.types.interpretation import BY_FORMAT, Interpretation, Quantity
from cardsmith.report.conditions import condition_figures, condition_rows

# The terminal names so many columns, and counts the others.
_MOST_COLUMNS = 9
_FORMS = {"re": ", the real part", "im": ", the imaginary part", "lin": ", the magnitude"}
_FORMS["complex"] = " as complex numbers"


@dataclass(frozen=True)
class Findings:
    """`rows` are for people and `figures` for scripts. `command` is the one that takes the data."""

    name: str
    kind: str
    command: str
    interpretation: Interpretation
    rows: list[tuple[str, str]]
    figures: dict[str, object]
    notices: list[str]
    conditions: list[ConditionRecord] = field(default_factory=list)

    def all_rows(self) -> list[tuple[str, str]]:
        quantities = self.interpretation.quantities
        columns = [_described(quantity) for quantity in quantities[:_MOST_COLUMNS]]
        if more := len(quantities) - len(columns):
            columns.append(f"and {more} more")
        return [
            ("format", self.interpretation.format),
            *(("" if index else "columns", text) for index, text in enumerate(columns)),
            *condition_rows(self.conditions),
            *self.rows,
            *(("notice", notice) for notice in self.notices),
        ]

    def to_dict(self) -> dict[str, object]:
        return {
            "name": self.name,
            "kind": self.kind,
            "command": self.command,
            "format": self.interpretation.format,
            "columns": [quantity._asdict() for quantity in self.interpretation.quantities],
            "conditions": condition_figures(self.conditions),
            **self.figures,
            "notices": self.notices,
        }


def sourced(text: str, origin: str) -> str:
    """Return a value with the words that say where it came from."""
    if origin == BY_FORMAT:
        return text
    return f"{text}, {origin if origin == ASSUMED else f'from {origin}'}"


def _described(quantity: Quantity) -> str:
    name, heading, unit, origin = quantity
    text = f"{name} is {heading!r}" if heading and heading != name else name
    return sourced(text + _FORMS.get(unit, f" in {unit}"), origin) if unit else text
