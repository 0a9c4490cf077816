"""The conditions of a model's data and their origins, for the summary, scripts and the report."""

from collections.abc import Sequence

from cardsmith.common.units import ZERO_CELSIUS, format_quantity
from cardsmith.measurements.types.condition_record import ASSUMED, UNKNOWN, ConditionRecord
from cardsmith.report.content import Table

_LABELS = {
    "width": "W",
    "finger_width": "finger width",
    "length": "L",
    "fingers": "fingers",
    "multiplicity": "multiplicity",
    "kelvin": "temperature",
}
_LABELS |= {n: n.title() for n in "vg vgs vgb vd vds vdb vs vb vbs vsb".split()}
# More values than this are given as a range, and more files than this by the first few.
_MOST_VALUES = 4
_MOST_FILES = 6
# An origin with any of these words is not a plain statement in the file.
_GUESSES = (ASSUMED, UNKNOWN, "name", "taken as")


def _ordered(records: Sequence[ConditionRecord]) -> list[ConditionRecord]:
    known = [record for record in records if record.name in _LABELS]
    return sorted(known, key=lambda r: (list(_LABELS).index(r.name), r.low or 0, r.high or 0))


def _text(name: str, value: float) -> str:
    if name == "kelvin":
        return f"{round(value - ZERO_CELSIUS, 2):g} C"
    if name in ("fingers", "multiplicity"):
        return f"{value:g}"
    return f"{value:g} V" if name[0] == "v" else format_quantity(value, "m")


def _values(records: Sequence[ConditionRecord]) -> str:
    name = records[0].name
    ends = sorted({end for r in records for end in (r.low, r.high) if end is not None})
    if any(record.low != record.high for record in records):
        return f"{_text(name, ends[0])} to {_text(name, ends[-1])}"
    texts = list(dict.fromkeys(_text(name, value) for value in ends))
    if len(texts) > _MOST_VALUES:
        return f"{len(texts)} values, {texts[0]} to {texts[-1]},"
    return ", ".join(texts)


def condition_rows(records: Sequence[ConditionRecord]) -> list[tuple[str, str]]:
    """Return a row for each condition, such as ("temperature", "27 C assumed")."""
    groups: dict[str, dict[str, list[ConditionRecord]]] = {}
    for record in _ordered(records):
        groups.setdefault(record.name, {}).setdefault(record.origin, []).append(record)
    everything = {file for record in records for file in record.files}
    rows = []
    for name, by_origin in groups.items():
        parts = []
        for origin, same in by_origin.items():
            files = sorted({file for record in same for file in record.files})
            where = f" ({files[0] if len(files) == 1 else f'{len(files)} files'})"
            source = origin if origin in (ASSUMED, UNKNOWN) else f"from {origin}"
            parts.append(
                f"{_values(same)} {source}".strip()
                + (where if len(files) < len(everything) else "")
            )
        rows.append((_LABELS[name], "; ".join(parts)))
    return rows


def guess_rows(records: Sequence[ConditionRecord]) -> list[tuple[str, str]]:
    """Return one row of what no column or header stated: it was assumed, or read from a name."""
    guessed = [r for r in records if any(word in r.origin for word in _GUESSES)]
    # A test structure lacks some terminals, which is no guess about the transistors' voltages.
    stated = {r.name for r in records if r not in guessed and r.name.startswith("v")}
    by_origin: dict[str, dict[str, list[ConditionRecord]]] = {}
    for record in _ordered([r for r in guessed if r.name not in stated or r.origin != ASSUMED]):
        by_origin.setdefault(record.origin, {}).setdefault(record.name, []).append(record)
    parts = []
    for origin, by_name in by_origin.items():
        values = ", ".join(f"{_LABELS[n]} {_values(own).rstrip(',')}" for n, own in by_name.items())
        parts.append(f"{values} {origin if origin in (ASSUMED, UNKNOWN) else f'from {origin}'}")
    return [("conditions", "; ".join(parts))] if parts else []


def condition_figures(records: Sequence[ConditionRecord]) -> list[dict[str, object]]:
    return [vars(record) | {"files": list(record.files)} for record in _ordered(records)]


def condition_tables(records: Sequence[ConditionRecord]) -> list[Table]:
    """Return the report's table; there is none for a model that was stored without its records."""
    rows = []
    for record in _ordered(records):
        files = list(record.files[:_MOST_FILES])
        if len(record.files) > _MOST_FILES:
            files.append(f"and {len(record.files) - _MOST_FILES} more")
        rows.append([_LABELS[record.name], _values([record]), record.origin, ", ".join(files)])
    caption = "What each file was taken to be measured at. The model's JSON lists all the files."
    headings = ["Condition", "Value", "Origin", "Files"]
    return [Table("Conditions", caption, headings, rows, folded=len(rows) > 20)] if rows else []
