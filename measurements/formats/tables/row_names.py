"""Tables whose rows begin with a name that has no heading, as R writes them."""

from cardsmith.measurements.formats.tables.rows import Row, is_numeric

# A first column that counts this far without a gap is no sweep that happens to step by one.
_FEWEST_COUNTED = 10


def without_row_names(rows: list[Row]) -> list[Row] | None:
    """Return the rows without their names, or None if they have none."""
    width = len(rows[-1].cells) if rows else 0
    start = next((k for k in range(len(rows), 0, -1) if len(rows[k - 1].cells) != width), 0)
    if not start or width < 3:
        return None
    headings, body = rows[start - 1], rows[start:]
    if len(headings.cells) != width - 1 or any(map(is_numeric, headings.cells)):
        return None
    if not all(row.cells[-1] for row in body) or not (_are_quoted(body) or _are_counted(body)):
        return None
    return [*rows[:start], *(row._replace(cells=row.cells[1:]) for row in body)]


def _are_quoted(body: list[Row]) -> bool:
    return all(row.text.startswith('"') and row.text.count('"') < 2 * row.width for row in body)


def _are_counted(body: list[Row]) -> bool:
    counts = (row.cells[0] == str(number) for number, row in enumerate(body, 1))
    return len(body) >= _FEWEST_COUNTED and all(counts)
