"""Where the poles of a new fit start: spread along a delay, added to a fit, or taken from one."""

import numpy as np

from cardsmith.common.arrays import TINY, ComplexArray, RealArray
from cardsmith.extractor.macromodel.frequency.residues import PoleFit
from cardsmith.extractor.numerics.basis import order_of

# A new pair's frequency over its damping is the order, so that it overlaps its neighbours. But it
# is at least this, since vector fitting converges best from lightly damped poles.
_LEAST_SHARPNESS = 20
# New pairs keep about this many samples apart, or each would only interpolate its own.
_LEAST_SAMPLES_PER_PAIR = 4
# Poles are idle if together they explain less than this share of the squared misfit.
_IDLE_SHARE = 0.3


def spread_poles(omega: RealArray, needed: RealArray, order: int) -> ComplexArray:
    """Return `order` poles, as dense along the band as `needed` rises.

    Each pair is damped by the distance to its neighbours, as the poles of a delay are.
    """
    pairs, single = divmod(order, 2)
    edges = np.interp(np.linspace(0, needed[-1], pairs + 1), needed, omega)
    middles = np.interp((np.arange(pairs) + 0.5) * needed[-1] / pairs, needed, omega)
    return np.append(-np.diff(edges) + 1j * middles, [-edges[1]] if single else [])


def with_more_poles(fit: PoleFit, extra: int) -> ComplexArray:
    """Return the poles and `extra` new ones, spread according to the misfit."""
    misfit, sampled = np.sqrt(fit.misfit) + TINY, fit.omega[fit.samples[0].band]
    pairs, single = divmod(extra, 2)
    misfit = misfit.clip(max=misfit.sum() / (_LEAST_SAMPLES_PER_PAIR * (pairs + single)))
    shares = (np.arange(pairs + single) + 0.5) / (pairs + single)
    omega = np.interp(shares, np.cumsum(misfit) / misfit.sum(), sampled).clip(sampled[1] / 2)
    sharpness = max(_LEAST_SHARPNESS, fit.order + extra)
    new = -np.maximum(omega / sharpness, fit.spacing(omega) / 2) + 1j * omega
    new[:single] = -omega[:single]
    return np.concatenate([fit.poles, new])


def idle_order(fit: PoleFit) -> int:
    """Return how many poles could go at little cost."""
    ranked = np.argsort(fit.removal_costs, kind="stable")
    return order_of(fit.poles[ranked[np.cumsum(fit.removal_costs[ranked]) < _IDLE_SHARE]])


def with_fewer_poles(fit: PoleFit, fewer: int) -> ComplexArray:
    """Return the poles without the `fewer` that matter least. A pair may become a real pole."""
    ranked = fit.poles[np.argsort(fit.removal_costs, kind="stable")]
    dropped = np.cumsum(np.where(ranked.imag > 0, 2, 1))
    last = int(np.searchsorted(dropped, fewer))
    halved = [-abs(ranked[last])] if dropped[last] > fewer else []
    return np.concatenate([halved, ranked[last + 1 :]])
