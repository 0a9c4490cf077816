"""Array types, and the few reductions that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cardsmith.common.threads import in_blocks

# The names document intent; NumPy's stubs lose the dtype in most arithmetic.
RealArray = NDArray[Any]
ComplexArray = NDArray[Any]
IndexArray = NDArray[Any]
BoolArray = NDArray[Any]

# Added to a divisor or a norm that may be exactly zero.
TINY = 1e-300


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def frozen(values: ArrayLike, dtype: type) -> NDArray[Any]:
    """Return a read-only copy."""
    array: NDArray[Any] = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def spread(count: int, at_most: int) -> IndexArray:
    """Return up to `at_most` indices below `count`, evenly spread, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, at_most)).round().astype(int))


def largest_gain(matrices: ComplexArray) -> RealArray:
    """Return the largest singular value of each matrix in a (K, P, P) stack."""
    ports = matrices.shape[-1]
    if ports == 1:
        return np.abs(matrices[:, 0, 0])
    if ports == 2:
        power = (matrices.real**2 + matrices.imag**2).sum(axis=1)
        cross = (matrices[:, :, 0].conj() * matrices[:, :, 1]).sum(axis=1)
        split = np.hypot((power[:, 0] - power[:, 1]) / 2, np.abs(cross))
        return np.sqrt(power.mean(axis=1) + split)
    return in_blocks(
        lambda m: np.sqrt(np.linalg.eigvalsh(m.conj().mT @ m)[:, -1].clip(0)), matrices
    )
