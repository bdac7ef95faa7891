"""Forward and back substitution with SuperLU's factors, compiled.

SuperLU's own solve calls BLAS for each dense block of the factors. A feeder's blocks are a few
entries each, so nearly all of its time goes in those calls.
"""

from collections.abc import Callable

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.linalg import SuperLU

_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # where each row starts, columns, values


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Compile with Numba, which refuses to cache where no folder can be written."""
    try:
        return njit(cache=True)(function)
    except RuntimeError:
        return njit(function)


class Triangles:
    """SuperLU's triangular factors, in a form that the compiled substitution can use."""

    def __init__(self, lu: SuperLU) -> None:
        upper = lu.U
        self._lower, self._upper = _rows(sparse.tril(lu.L, -1)), _rows(sparse.triu(upper, 1))
        self._pivots = upper.diagonal()
        self._row_order, self._column_order = np.argsort(lu.perm_r), lu.perm_c.astype(np.intp)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve A x = `right`, for a vector or for each column of a matrix."""
        cases = np.atleast_2d(right.T).take(self._row_order, axis=1).astype(float, copy=False)
        for case in cases:
            _substitute(self._lower, self._upper, self._pivots, case)
        return cases.take(self._column_order, axis=1).T.reshape(right.shape)


def _rows(matrix: sparse.sparray) -> _Rows:
    """Indices are unsigned, so that compiled code does not test each for a negative one."""
    rows = sparse.csr_array(matrix)
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data


@_compiled
def _substitute(lower: _Rows, upper: _Rows, pivots: np.ndarray, x: np.ndarray) -> None:
    starts, columns, values = lower
    for row in range(len(x)):
        rest = x[row]
        for at in range(starts[row], starts[row + 1]):
            rest -= values[at] * x[columns[at]]
        x[row] = rest
    starts, columns, values = upper
    for row in range(len(x) - 1, -1, -1):
        rest = x[row]
        for at in range(starts[row], starts[row + 1]):
            rest -= values[at] * x[columns[at]]
        x[row] = rest / pivots[row]
