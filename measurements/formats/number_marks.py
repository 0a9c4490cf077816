"""Which of the point and the comma marks decimals, and which groups thousands."""

import re
from collections.abc import Iterable

_GROUPED = {
    mark: re.compile(
        rf"[-+\u2212]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d*|(?![\d.,eE])).*"
    )
    for mark, other in (".,", ",.")
}


def may_group(mark: str, number: str) -> bool:
    """Whether this mark stands as it would between thousands, as the point of 1.200,5 does."""
    return bool(_GROUPED[mark].fullmatch(number))


def groups_thousands(mark: str, numbers: Iterable[str]) -> bool:
    """Whether some numbers have this mark, and all of those have it between thousands."""
    marked = [number for number in numbers if mark in number]
    return bool(marked) and all(may_group(mark, number) for number in marked)


def has_decimal_comma(numbers: list[str]) -> bool:
    """Where both marks could group, as in `1.200; 27,794; 58,539`, the commoner one does not."""
    commas, points = ([number for number in numbers if mark in number] for mark in ",.")
    if not commas:
        return groups_thousands(".", points) and any(number.count(".") > 1 for number in points)
    if not (points and groups_thousands(",", commas)):
        return True
    is_repeated = any(number.count(",") > 1 for number in commas)
    return not is_repeated and groups_thousands(".", points) and len(commas) > len(points)
