"""The eigenvalues of a model's Hamiltonian matrix, by the faster of two methods.

The certificate, the thermal noise and the final check all need those of the same model.
"""

import contextlib
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from cardsmith.common.arrays import ComplexArray, frozen
from cardsmith.models.rational.model import RationalModel
from cardsmith.models.rational.pencil import dense_eigenvalues
from cardsmith.models.rational.spectral_zeros import spectral_zeros

# The dense solver works on squares, and so loses the slow eigenvalues if the poles span more than
# this ratio. The iteration then refines them.
_WIDE_SPAN = 1e4
# Measured times, of which only the ratios count. The dense solver takes this for the cube of its
# size. The iteration takes these for each state: a fixed part, and one for each entry of S.
_DENSE_SECONDS, _STATE_SECONDS, _ENTRY_SECONDS = 1.4e-9, 1.3e-4, 7e-6
# A fit may test a few more candidates after its winner.
_REMEMBERED_MODELS = 4


@dataclass(frozen=True)
class _ByValue:
    """A model as the key of a cache. Its record, its references and its flags do not count."""

    numbers: tuple[object, ...]
    model: RationalModel = field(compare=False)


def hamiltonian_eigenvalues(model: RationalModel, level: float = 1.0) -> ComplexArray:
    """Return the eigenvalues of the Hamiltonian of S / level, in rad/s, up to their sign."""
    arrays = model.poles, model.residues, model.constant
    numbers = (*(array.tobytes() for array in arrays), model.band[1])
    return _eigenvalues(_ByValue(numbers, replace(model, record=None)), level)


@lru_cache(_REMEMBERED_MODELS)
def _eigenvalues(key: _ByValue, level: float) -> ComplexArray:
    """The iteration fails where a model is lossless, which the dense solver can take."""
    model, sizes = key.model, np.abs(key.model.poles)
    dense = dense_eigenvalues(model, level) if _dense_is_faster(model) else None
    if dense is None or (model.order and sizes.max() > _WIDE_SPAN * sizes.min()):
        for near in (None,) if dense is None else (dense, None):
            with contextlib.suppress(np.linalg.LinAlgError):
                return frozen(spectral_zeros(model, level, near), complex)
    return frozen(dense_eigenvalues(model, level) if dense is None else dense, complex)


def _dense_is_faster(model: RationalModel) -> bool:
    dense = _DENSE_SECONDS * (model.states * (1 if model.reciprocal else 2)) ** 3
    return dense <= model.states * (_STATE_SECONDS + _ENTRY_SECONDS * model.ports**2)
