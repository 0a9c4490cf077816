"""Naming the cells of a finished circuit for its reader, and not by the order of the search."""

from dataclasses import replace

from cardsmith.extractor.lumped.draft import Draft
from cardsmith.models.network.circuit import Capacitor, Inductor, Resistor
from cardsmith.models.network.formulas import names_in

# The main motional branch of a resonator keeps the number 1.
_FIRST = -1.0


def tidied(draft: Draft) -> Draft:
    """Number the cells of each kind without gaps, from the lowest frequency to the highest."""
    tidy = draft.copy()
    own = {letter + stem for stem in draft.cells for letter in draft.letters(stem)}
    tidy.values = {name: value for name, value in draft.values.items() if name not in own}
    tidy.quantities = {name: draft.quantities[name] for name in tidy.values}
    cells = [
        (name, one)
        for _, one in draft.placed
        if isinstance(one, Resistor | Inductor | Capacitor)
        for name in names_in(one.value)
        if name in own
    ]
    tidy.placed = [
        (title, one) for title, one in draft.placed if not any(one is e for _, e in cells)
    ]
    tidy.cells, tidy.sites = {}, []
    sites = {stem: draft.site_of(stem) or site for stem, site in draft.cells.items()}
    for old in sorted(sites, key=lambda stem: (sites[stem].stem, _frequency(draft, stem))):
        site = sites[old]
        new = tidy.free_stem(site)
        tidy.cells[new] = site
        for letter in draft.letters(old):
            name, meaning = letter + new, site.meaning_of(letter)
            tidy.values[name] = draft.values[letter + old]
            tidy.quantities[name] = replace(
                draft.quantities[letter + old], name=name, meaning=meaning
            )
            for one in (one for read, one in cells if read == letter + old):
                value = name + str(one.value).removeprefix(letter + old)
                renamed = replace(one, name=new + one.name.removeprefix(old), value=value)
                tidy.placed.append((site.title, renamed))
    return tidy


def _frequency(draft: Draft, stem: str) -> float:
    """Return the corner or the resonance in rad/s."""
    values = {letter: draft.values[letter + stem] for letter in draft.letters(stem)}
    if any(letter + stem in draft.essential for letter in values) or len(values) == 1:
        return _FIRST
    if "l" in values and "c" in values:
        return float((values["l"] * values["c"]) ** -0.5)
    return values["r"] / values["l"] if "l" in values else 1 / (values["r"] * values["c"])
