"""How many verdicts change if one of the fitter's constants is halved or doubled.

Usage: python constants.py [DATA]
"""

import pkgutil
import sys
from importlib import import_module

from timing import data_folder, row

import cardsmith
from cardsmith.extractor.macromodel import frequency, selection

FILES = (
    "passive/wpd_*",
    "passive/sample_inductor*",
    "parts/mlcc-22u*",
    "parts/power-die*",
    "parts/noisy-coil*",
    "parts/transformer*",
    "parts/coil-10n*",
    "awkward/spikes.s1p",
)
networks = [cardsmith.read_network(next(data_folder().glob(pattern))) for pattern in FILES]
names = [f"{frequency.__name__}.{found.name}" for found in pkgutil.iter_modules(frequency.__path__)]
# The thresholds of activity decide whether data is refused, and not how it is fitted.
names.remove(f"{frequency.__name__}.activity")
modules = [selection, *map(import_module, names)]


def verdicts() -> list[bool | None]:
    """Whether each model is good, or None if the constant's new value makes no sense."""
    try:
        return [not cardsmith.fit(network).record.coarse for network in networks]
    except (ArithmeticError, IndexError, ValueError, cardsmith.CardsmithError):
        return [None] * len(networks)


def set_everywhere(name: str, old: float, new: float) -> None:
    for module in modules:
        if vars(module).get(name) is old:
            setattr(module, name, new)


usual, tried, changed = verdicts(), set(), 0
row("Constant", "Factor", "Verdicts that change")
row(*["---"] * 3)
for module in modules:
    for name, value in list(vars(module).items()):
        if name.isupper() and type(value) in (int, float) and (name, value) not in tried:
            tried.add((name, value))
            for factor in (0.5, 2):
                other = type(value)(value * factor)
                set_everywhere(name, value, other)
                found = verdicts()
                set_everywhere(name, other, value)
                if count := sum(new != old for new, old in zip(found, usual, strict=True)):
                    row(name, factor, "the fit stops" if None in found else count)
                    changed += count
print(f"{changed} of {2 * len(tried) * len(networks)} verdicts changed", file=sys.stderr)
