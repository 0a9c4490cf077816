"""The thin QR factorisation of a tall matrix, which is where the fitters spend most time.

A Cholesky factor of the Gram matrix gives it several times faster than Householder reflections,
but loses orthogonality with the square of the condition number. A second pass restores it
(CholeskyQR2), and a matrix that is too ill-conditioned for that goes to LAPACK's QR.
"""

import numpy as np
from scipy.linalg import blas, lapack, qr

from cardsmith.common.arrays import RealArray

# The largest entry of the inverse factor stands for the condition number. Up to the first value,
# one pass is orthogonal to 1e-13. Up to the second, it is good enough for a second pass to mend.
_CONDITION_FOR_ONE_PASS = 30
_CONDITION_FOR_TWO_PASSES = 3e5


def orthonormalise(matrix: RealArray) -> tuple[RealArray, RealArray]:
    """Return the thin factors Q and R."""
    gram = matrix.T @ matrix
    scale = np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram / scale / scale[:, None])
    if not failed:
        inverse, _ = lapack.dtrtri(factor)
        condition = np.abs(inverse).max()
        if condition < _CONDITION_FOR_TWO_PASSES:
            q, r = _times_triangle(matrix, inverse / scale[:, None]), factor * scale
            if condition > _CONDITION_FOR_ONE_PASS:
                second, _ = lapack.dpotrf(q.T @ q)
                q, r = _times_triangle(q, lapack.dtrtri(second)[0]), second @ r
            return q, r
    q, r = qr(matrix, mode="economic", check_finite=False)
    return q, r


def _times_triangle(matrix: RealArray, upper: RealArray) -> RealArray:
    """Either layout of the matrix is multiplied without a copy into the other."""
    if matrix.flags.f_contiguous:
        product: RealArray = blas.dtrmm(1.0, upper, matrix, side=1)
    else:
        product = blas.dtrmm(1.0, upper, matrix.T, trans_a=True).T
    return product


def solve_upper(upper: RealArray, right: RealArray, transposed: bool = False) -> RealArray:
    """Solve with a factor R. SciPy's own wrapper takes longer than a small solution does."""
    solution: RealArray = lapack.dtrtrs(upper, right, trans=int(transposed))[0]
    return solution
