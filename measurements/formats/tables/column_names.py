"""Naming a table's columns by hand."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.common.wording import excerpt
from cardsmith.measurements.formats.tables.headings import Column, column_of
from cardsmith.measurements.formats.tables.table import Table


class ColumnNames:
    """Names that the user gives to columns, as in {"Id": "I2", "Vg (mV)": 1}.

    A name is written like a heading, so it may carry a unit. Its value is the heading in the
    file, or the column's number counted from 1. One instance serves all the tables of a command:
    call `apply` on each, and `require_used` after the last.
    """

    def __init__(self, names: Mapping[str, str | int] | None = None) -> None:
        if not isinstance(names, Mapping | None) or not all(
            isinstance(name, str) and type(heading) in (str, int) and str(heading).strip()
            for name, heading in (names or {}).items()
        ):
            raise InputError("columns maps names to headings or numbers, as in {'Id': 'I2'}")
        self.names = dict(names or {})
        self._unused = dict.fromkeys(self.names, "no table was read")

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def by_number(self) -> bool:
        """Whether a table can do without headings."""
        return any(str(heading).strip().isdigit() for heading in self.names.values())

    @classmethod
    def for_other_files(cls, stored: object) -> "ColumnNames":
        """Other files may have their columns in another order, so only headings carry over."""
        named = stored if isinstance(stored, Mapping) else {}
        return cls({name: heading for name, heading in named.items() if not str(heading).isdigit()})

    def require_known(self, is_known: Callable[[str], object], examples: str) -> None:
        """Refuse a name whose key means nothing to the command."""
        for name in self.names:
            if not is_known(column_of(name, "", []).key):
                raise InputError(f"a column cannot be named {excerpt(name)}; names are {examples}")

    def apply(self, table: Table) -> Table:
        """Return the table with the named columns under their new keys and units."""
        renamed: dict[int, Column] = {}
        for name, heading in self.names.items():
            column = _meant(table, heading)
            if column is None:
                if name in self._unused:
                    headings = ", ".join(excerpt(c.heading) for c in table.columns[:12])
                    self._unused[name] = f"{table.file.place} has {headings}"
                continue
            self._unused.pop(name, None)
            if column.number in renamed:
                raise table.file.error(None, f"the column {column.number} was given two names")
            new = column_of(name, "", [])
            unit = new.unit or column.unit
            renamed[column.number] = replace(
                column, key=new.key, unit=unit, by_hand=True, unit_by_hand=bool(new.unit)
            )
        taken = {column.key for column in renamed.values()}
        others = (replace(c, key="") if c.key in taken else c for c in table.columns)
        return replace(table, columns=[renamed.get(c.number, c) for c in others])

    def require_used(self) -> None:
        """Refuse a heading that none of the tables has, since it is likely mistyped."""
        for name, seen in self._unused.items():
            raise InputError(f"no table has the column {self.names[name]!r} for {name}; {seen}")


def _meant(table: Table, heading: str | int) -> Column | None:
    """Find a column by its exact heading, its number, or its heading without case and unit."""
    text = str(heading).strip()
    key = column_of(text, "", []).key
    for found in (
        [c for c in table.columns if c.heading == text and isinstance(heading, str)],
        [c for c in table.columns if str(c.number) == text and not c.origin],
        [c for c in table.columns if c.heading.lower() == text.lower() and not text.isdigit()],
        [c for c in table.columns if c.key == key and key[:1].isalpha()],
    ):
        if len(found) > 1:
            numbers = " or ".join(str(column.number) for column in found[:6])
            raise table.file.error(
                None, f"several columns are called {excerpt(text)}; give the number, {numbers}"
            )
        if found:
            return found[0]
    return None
