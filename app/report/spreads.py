"""What a summary says of the spreads behind a MOSFET's corners and mismatch."""

from cardsmith.models.ekv.model import EkvModel
from cardsmith.models.ekv.spreads import spread_origins

# Each spread in the unit in which foundries state it, with that unit's value in SI.
_UNITS = {
    "AVT": ("mV um", 1e-9),
    "AKP": ("% um", 1e-8),
    "AGAMMA": ("V^0.5 um", 1e-6),
    "SVT": ("mV", 1e-3),
    "SKP": ("%", 1e-2),
    "SGAMMA": ("V^0.5", 1.0),
}


def spread_rows(model: EkvModel) -> list[tuple[str, str]]:
    """Return one row of the measured and given spreads, and one of those left at defaults."""

    def values(names: list[str]) -> str:
        return ", ".join(
            f"{n} {model.parameters[n] / _UNITS[n][1]:.3g} {_UNITS[n][0]}" for n in names
        )

    origins, known = spread_origins(model), []
    if origins.measured and model.record:
        spreads = model.record.spreads
        dies, uncertainty = max(s.dies for s in spreads), max(s.uncertainty for s in spreads)
        known.append(f"{values(origins.measured)} from {dies} dies, good to {uncertainty:.0%}")
        if not all(one.separated for one in spreads):
            known.append("one area cannot tell mismatch from the spread between dies")
    if origins.given:
        known.append(f"{values(origins.given)} as given")
    rows = [("spreads", "; ".join(known))] if known else []
    if origins.defaults:
        rest = f"corner and mismatch rest on defaults for {', '.join(origins.defaults)}"
        rows.append(("no spread data", f"{rest}; --spread gives them"))
    return rows
