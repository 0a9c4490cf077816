"""Keeping the inductance matrix positive definite, whatever the laws of the couplings give.

Each coefficient below 1 is enough for two windings, but not for three. A Cholesky factorisation
that raises any pivot which is too small adds to the diagonal alone (Gill, Murray and Wright,
Practical Optimization, section 4.4.2.2). Dividing all the couplings by one plus the largest such
addition is therefore enough, and changes nothing where the matrix was sound.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from cardsmith.models.family.laws import Keep, Term, total, unnamed

# Two windings have the pivot 1 - k^2, so this allows any k up to 0.999995.
_LEAST_PIVOT = 1e-5


class Coupling(NamedTuple):
    """The coefficient between two inductors is the `value` of that name."""

    first: str
    second: str
    value: str


def with_sound_couplings(
    couplings: Sequence[Coupling], values: Mapping[str, Term], keep: Keep = unnamed
) -> dict[str, Term]:
    """Return the values, with those of the couplings weakened as far as is needed."""
    if not couplings:
        return dict(values)
    names = dict.fromkeys(one.value for one in couplings)
    free = {name: keep(f"{name}_free", values[name]) for name in names}
    divisor = _weakening(couplings, free, keep)
    return {**values, **{name: value / divisor for name, value in free.items()}}


def _weakening(couplings: Sequence[Coupling], values: Mapping[str, Term], keep: Keep) -> Term:
    """Return what the couplings must be divided by. It is 1 unless the matrix would be unsound."""
    windings = list(dict.fromkeys(name for one in couplings for name in one[:2]))
    entries: dict[tuple[int, int], Term] = {}
    for one in couplings:
        column, row = sorted(map(windings.index, one[:2]))
        entries[row, column] = values[one.value]
    factor: dict[tuple[int, int], Term] = {}
    roots: list[Term] = []
    additions: list[Term] = [0.0]
    for row in range(len(windings)):
        for column in range(row):
            shared = [k for k in range(column) if (row, k) in factor and (column, k) in factor]
            if shared or (row, column) in entries:
                rest = entries.get((row, column), 0.0)
                for k in shared:
                    rest = rest - factor[row, k] * factor[column, k]
                factor[row, column] = keep(f"chol{row}_{column}", rest / roots[column])
        squares = [value**2 for (own, _), value in factor.items() if own == row]
        pivot = keep(f"pivot{row}", 1 - total(squares)) if squares else 1.0
        roots.append(np.sqrt(np.maximum(pivot, _LEAST_PIVOT)))
        additions += [_LEAST_PIVOT - pivot] if squares else []
    return keep("weakening", 1 + reduce(np.maximum, additions))
