"""The few mixtures of a part's responses in which the poles are searched for.

All responses share their poles, and so does any real mixture of them. The principal components of
each class of entries therefore stand for the whole class.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh

from cardsmith.common.arrays import ComplexArray, RealArray
from cardsmith.extractor.macromodel.frequency.weighting import EntryClass

# Components that together stay under this share of the aim cannot move a pole noticeably.
NEGLIGIBLE_COMPONENTS = 0.1
# Noisy data of many ports has hundreds of components above that; the weakest are only noise.
_MOST_COMPONENTS = 200
# A power under this share of the largest is rounding, which must not decide the count.
_ROUNDING = 1e-14


class Components:
    """For each of the `classes` that has any, the `axes`, (E, C), and their `values`, (K, C).

    They are those of `s`, (K, M, M), under each class's `weights`, (K,).
    """

    def __init__(
        self, classes: Sequence[EntryClass], weights: Sequence[RealArray], s: ComplexArray
    ) -> None:
        axes = [_principal_axes(own.columns(s), w) for own, w in zip(classes, weights, strict=True)]
        # A class with nothing in it, as between the modes of a symmetric part, moves no pole.
        kept = [k for k, own in enumerate(axes) if own.size] or [0]
        self.classes, self.axes = [classes[k] for k in kept], [axes[k] for k in kept]
        self.values = [classes[k].columns(s) @ axes[k] for k in kept]
        self.weights = [weights[k] for k in kept]
        self.count = max(1, sum(own.shape[1] for own in self.axes))
        self._modes = s.shape[-1]

    def expanded(self, values: Sequence[ComplexArray]) -> ComplexArray:
        """Return S, (G, M, M), from other values of the components."""
        s = np.zeros((len(values[0]), self._modes, self._modes), complex)
        for own, mixed, axes in zip(self.classes, values, self.axes, strict=True):
            s[:, *own.entries.T] = mixed @ axes.T
        return s


def _principal_axes(values: ComplexArray, weights: RealArray) -> RealArray:
    """Return the real mixtures of (K, E) responses that matter, the strongest first."""
    weighted = np.concatenate([values.real, values.imag])
    weighted *= np.tile(weights, 2)[:, None]
    wide = weighted.shape[1] > weighted.shape[0]
    gram = weighted @ weighted.T if wide else weighted.T @ weighted
    # SciPy's solver works in place, where NumPy's would set the peak memory of a large fit.
    powers, axes = eigh(gram.T, overwrite_a=True)
    real_powers = (powers - _ROUNDING * powers[-1]).clip(0)
    count = np.count_nonzero(np.cumsum(real_powers) > NEGLIGIBLE_COMPONENTS**2)
    strongest: RealArray = axes[:, ::-1][:, : min(count, _MOST_COMPONENTS)]
    return np.linalg.qr(weighted.T @ strongest)[0] if wide else strongest
