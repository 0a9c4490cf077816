"""Fitting a circuit whose starting values may be far off, as a user's guesses are."""

from collections.abc import Iterator

import numpy as np

from cardsmith.extractor.lumped.draft import Draft
from cardsmith.extractor.lumped.polish import Fit, polished
from cardsmith.extractor.lumped.search import Search
from cardsmith.models.lumped.model import LumpedModel

# A fit within this RMS error beyond the noise has found the circuit that the user meant.
_FOUND = 0.003
# Another start wins only if it lowers the cost to this share, so the nearest solution is kept.
_CLEARLY_LOWER = 0.8
# The band is widened in steps, from these shares of the samples.
_BAND_SHARES = (0.25, 0.5, 0.75)
# Further starts scatter each value by about this factor. Larger circuits get fewer of them.
_SCATTER, _MOST_SCATTERED, _SCATTERED_VALUES = 3.0, 10, 150
# A resonance of at least this Q is missed unless it starts near its place.
_SHARP = 5.0
_MOST_RESONANCES = 3
_ITERATIONS = 60
_LOOSENED = 0.8


def fitted_from_afar(search: Search, draft: Draft) -> Fit:
    """Return the best fit from the given values, and from other starts if that one falls short."""
    best = polished(search.started(draft), search.objective, _ITERATIONS)
    starts = _other_starts(search, draft)
    while best.beyond_noise > _FOUND and (start := next(starts, None)):
        fit = polished(start, search.objective, _ITERATIONS)
        if fit.cost < _CLEARLY_LOWER * best.cost:
            best = fit
    return best


def _other_starts(search: Search, draft: Draft) -> Iterator[Draft]:
    if couplings := draft.topology().coupling_patterns:
        # Near 1, a coupling hardly moves.
        draft = draft.copy()
        draft.values |= {
            name: _LOOSENED * draft.values[name] for name in couplings.keys() - draft.fixed
        }
        draft.estimates = dict(draft.values)
        yield draft
    yield from _tuned(search, draft)
    yield _from_low_frequencies(search, draft)
    random = np.random.default_rng(0)
    for _ in range(min(_MOST_SCATTERED, _SCATTERED_VALUES // len(draft.values))):
        yield _scaled(draft, {name: _SCATTER ** random.normal() for name in draft.values})


def _tuned(search: Search, draft: Draft) -> Iterator[Draft]:
    """Yield the circuit with each sharp resonance moved to where the data changes fastest."""
    whole = search.whole
    omega, steps = whole.s.imag, np.abs(np.diff(whole.target, axis=0)).max(axis=(1, 2))
    fastest = omega[(steps / np.diff(np.log(omega))).argmax()]
    band = omega[0] / (2 * np.pi), omega[-1] / (2 * np.pi)
    poles = LumpedModel(draft.topology(), draft.values, whole.z0, band).dynamics.poles
    ratios = poles.imag[poles.imag > -2 * _SHARP * poles.real] / fastest
    reactive = [name for name, one in draft.quantities.items() if one.unit in ("H", "F")]
    for ratio in sorted(ratios, key=lambda ratio: abs(np.log(ratio)))[:_MOST_RESONANCES]:
        yield _scaled(draft, dict.fromkeys(reactive, ratio))


def _from_low_frequencies(search: Search, draft: Draft) -> Draft:
    """Below its resonances, a circuit's error has few false minima."""
    count = len(search.objective.s)
    for share in _BAND_SHARES:
        counted = (np.arange(count) <= share * count)[:, None].astype(float)
        draft = polished(draft, search.objective.stressing(counted), _ITERATIONS // 4).draft
    return draft


def _scaled(draft: Draft, factors: dict[str, float]) -> Draft:
    scaled = draft.copy()
    for name, factor in factors.items():
        if draft.quantities[name].unit and name not in draft.fixed:
            scaled.values[name] *= factor
    return scaled
