"""Quoting input and listing names in one-line messages."""

import difflib
from collections.abc import Collection, Sequence

# Longer quotations and lists would bury the message.
_LONGEST_EXCERPT, _MOST_LISTED = 40, 30


def excerpt(text: str) -> str:
    """Quote a piece of input for a one-line message."""
    return repr(text if len(text) <= _LONGEST_EXCERPT else text[: _LONGEST_EXCERPT - 3] + "...")


def listed(noun: str, names: Sequence[object]) -> str:
    """Return `line 3` or `lines 3, 5 and 8`. A very long list is cut short, and says so."""
    return f"{noun}{'s' if len(names) > 1 else ''} {joined(names)}"


def joined(names: Sequence[object]) -> str:
    """Return `3` or `3, 5 and 8`."""
    shown = [str(name) for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        shown.append(f"{len(names) - _MOST_LISTED} more")
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if shown[1:] else shown[0]


def suggestion(word: str, known: Collection[str]) -> str:
    """Return the known word that a mistyped one is closest to, or else a list of the known ones."""
    # Case hardly counts, and nor does a zero for the letter O, as in VT0.
    by_look = {name.lower().replace("0", "o"): name for name in known}
    if close := difflib.get_close_matches(word.lower().replace("0", "o"), by_look, 1):
        return f"did you mean {by_look[close[0]]!r}?"
    more = ", ..." if len(known) > _MOST_LISTED else ""
    return f"known are {', '.join(list(known)[:_MOST_LISTED])}{more}"
