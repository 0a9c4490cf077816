"""The thermal noise of a passive model with delays.

The noise waves have the correlation k T (I - S S^H). With delays, that has no rational factor. So
a causal factor G, with G G^H = I - S S^H, is found on a grid by Wilson's iteration (1972), and its
entries are fitted as those of S are. They get only a share of the netlist, since every element
slows a transient.
"""

import math
from dataclasses import replace

import numpy as np

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.common.units import format_share
from cardsmith.extractor.delayed.arrivals import CYCLE, Timeline
from cardsmith.extractor.delayed.entry_fit import EntryFit
from cardsmith.extractor.delayed.noise_polish import polished
from cardsmith.extractor.delayed.pruning import elements
from cardsmith.extractor.delayed.refinement import Limits
from cardsmith.extractor.delayed.search import Search
from cardsmith.extractor.delayed.terms import Target, TermFit
from cardsmith.models.delayed.model import DelayedModel
from cardsmith.models.delayed.noise import (
    LARGEST_NOISE_ERROR,
    checked_frequencies,
    noise_error,
    noise_floor,
)
from cardsmith.models.rational.thermal_noise import absorbed

# The aim for each entry of G, as a share of the noise that it adds to.
_AIM = 0.01
# The noise may take this share of the elements of S, and so many more for each entry.
_SHARE_OF_ELEMENTS, _ELEMENTS_PER_ENTRY = 0.05, 120
# With more ports, the entries of G are too many for such a share.
_MOST_PORTS = 4
# The grid reaches this multiple of the band's top. Beyond the band, the noise fades to a constant.
_EXTENT = 1.25
# It has at least so many points, which resolve a skin effect, and so many in a cycle of the delay.
_LEAST_POINTS, _POINTS_PER_CYCLE = 2**13, 16
# The fit takes at least so many of them, and so many in a cycle of the delay.
_LEAST_FITTED, _FITTED_PER_CYCLE = 400, 3
# The polish takes so many points in such a cycle, and adds so many poles near DC.
_POLISHED_PER_CYCLE, _SLOW_POLES = 4, 4
# No polish brings a port's noise from further off than this share to within the limit.
_WORTH_A_POLISH = 2.0
# Wilson's iteration converges quadratically in the end, and stops at this relative error.
_CONVERGED, _MOST_ITERATIONS = 1e-3, 30


def with_noise(model: DelayedModel, shortest: float) -> tuple[DelayedModel, tuple[str, ...]]:
    """Return the model with its noise, or without it and with a notice that says why.

    No line is shorter than `shortest`, in the units of `arrivals`.
    """
    advice = "For a noise analysis, fit without --delays."
    if model.ports > _MOST_PORTS:
        return model, (f"With delays and over {_MOST_PORTS} ports, there is no noise. {advice}",)
    noisy = _fitted(model, shortest)
    if (error := noise_error(noisy).in_any_mixture) <= LARGEST_NOISE_ERROR:
        return noisy, ()
    size = format_share(error) if error <= 1 else "over 100 %"
    return model, (f"The model has no noise, since a fit of it stayed {size} off. {advice}",)


def _fitted(model: DelayedModel, shortest: float) -> DelayedModel:
    low, top = model.band
    cycles, floor = model.dynamics.delay * top, noise_floor(model)
    count = max(_LEAST_POINTS, 2 ** math.ceil(math.log2(1 + _POINTS_PER_CYCLE * cycles)))
    omega = np.linspace(0, _EXTENT, count + 1)
    wanted = absorbed(model(omega * top)) + floor / 10 * np.eye(model.ports)
    inside = (omega >= low / top) & (omega <= 1)
    fade = np.sin(np.pi / 2 * ((omega - 1) / (_EXTENT - 1)).clip(0))[:, None, None] ** 2
    wanted += fade * (wanted[inside].mean(axis=0).real - wanted)
    factor = causal_factor(wanted)

    # The first steps are finer, for a loss that grows with the root of the frequency.
    band = np.flatnonzero(inside)
    stride = max(1, int(len(band) / max(_LEAST_FITTED, _FITTED_PER_CYCLE * cycles)))
    first = np.geomspace(1, min(8 * stride, len(band) - 1), 40).astype(int)
    at = np.unique(np.concatenate([band[::stride], band[first], band[-1:]]))
    inverse = np.linalg.inv(wanted[at] + floor * np.eye(model.ports))
    weights = np.sqrt(np.einsum("kii->ik", inverse).real / len(at)) / _AIM

    timeline = Timeline(omega[at])
    longest = max(shortest, min(CYCLE * cycles, timeline.period / 2))
    search = Search(timeline, Limits(omega[at], (shortest, longest)))
    # The diagonal comes first, since it needs least, and leaves the rest to the others.
    entries = sorted(np.ndindex(model.ports, model.ports), key=lambda e: e[0] != e[1])
    budget = _SHARE_OF_ELEMENTS * model.dynamics.elements + _ELEMENTS_PER_ENTRY * len(entries)
    fits = []
    for done, (row, column) in enumerate(entries):
        target = Target(omega[at], factor[at, row, column], weights[row])
        fit = replace(search, most_elements=budget / (len(entries) - done)).run(target)
        budget -= elements(fit.terms)
        if fit.terms.size:
            fits.append(EntryFit(np.array([[row, column]]), fit, top))
    rough = replace(model, noise=tuple(fitted.response() for fitted in fits))
    if not fits or noise_error(rough).at_ports > _WORTH_A_POLISH:
        return rough
    # The loss changes fastest near DC, where the grid cannot resolve the slowest poles of S.
    slowest = model.dynamics.pole_sizes.min(initial=top) / top
    slow = np.empty(0, complex)
    if band[0] < stride and slowest < omega[stride]:
        slow = -np.geomspace(slowest, 2 * omega[stride], _SLOW_POLES) + 0j
    fits = [replace(fitted, fit=_with_poles(fitted.fit, slow)) for fitted in fits]
    fine = checked_frequencies(model, _POLISHED_PER_CYCLE)
    return replace(model, noise=tuple(polished(fits, fine / top, absorbed(model(fine)), floor)))


def _with_poles(fit: TermFit, poles: ComplexArray) -> TermFit:
    """Return the fit with these poles as well, behind its shortest delay."""
    terms = fit.terms.with_room_for(poles, np.empty(0))
    terms.used[len(fit.terms.poles) : -1, terms.delays.argmin()] = True
    return fit.with_terms(terms)


def causal_factor(power: ComplexArray) -> ComplexArray:
    """Return G of minimum phase with G G^H = `power`, (K, P, P), from DC to half a sampling rate.

    G is symmetric on average, so that a port's noise comes mostly from a source of its own.
    """
    unit = np.eye(power.shape[1])
    factor = np.broadcast_to(np.linalg.cholesky(power.mean(axis=0).real), power.shape) + 0j
    for _ in range(_MOST_ITERATIONS):
        inverse = np.linalg.inv(factor)
        misfit = inverse @ power @ inverse.conj().mT - unit
        if np.abs(misfit).max() < _CONVERGED:
            break
        factor = factor @ (unit + _causal_half(misfit))
    left, _, right = np.linalg.svd(factor.mean(axis=0).real)
    turned: ComplexArray = factor @ (left @ right).T
    return turned


def _causal_half(spectrum: ComplexArray) -> ComplexArray:
    """Return the causal X with X + X^H = `spectrum`."""
    lags: RealArray = np.fft.irfft(spectrum, axis=0)
    middle = len(lags) // 2
    lags[[0, middle]] /= 2
    lags[middle + 1 :] = 0
    return np.fft.rfft(lags, axis=0)
