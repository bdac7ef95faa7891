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
# The lower and upper factors, the pivots, and for each of their rows its equation and its unknown.
_Factors = tuple[_Rows, _Rows, np.ndarray, np.ndarray, np.ndarray]


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Compile with Numba, which refuses to cache where no folder can be written."""
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        return njit(error_model="numpy")(function)


class Triangles:
    """The triangular factors of a matrix, or of its transpose, for the compiled substitution."""

    def __init__(self, lu: SuperLU, transposed: bool = False) -> None:
        lower, upper, row_order, column_order = lu.L, lu.U, lu.perm_r, lu.perm_c
        pivots = upper.diagonal()
        if transposed:  # (L U)ᵀ = (Uᵀ D⁻¹) (D Lᵀ), where D is the diagonal of U
            scales = sparse.diags_array(1 / pivots), sparse.diags_array(pivots)
            lower, upper = upper.T @ scales[0], scales[1] @ lower.T
            row_order, column_order = column_order, row_order
        # The unknowns are stored in the matrix's own order throughout, so none is ever shuffled.
        source, place = (np.argsort(order).astype(np.uint32) for order in (row_order, column_order))
        lower, upper = _rows(sparse.tril(lower, -1), place), _rows(sparse.triu(upper, 1), place)
        self._factors = lower, upper, pivots, source, place

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve for a vector `right`, or for each column of a matrix."""
        right, x = np.ascontiguousarray(right, float), np.empty(right.shape)
        if x.size == len(x):
            _substitute(self._factors, right.ravel(), x.ravel())
        else:
            _substitute_columns(self._factors, right, x)
        return x


def _rows(matrix: sparse.sparray, place: np.ndarray) -> _Rows:
    """Indices are unsigned, so that compiled code does not test each for a negative one."""
    rows = sparse.csr_array(matrix)
    return rows.indptr.astype(np.uint32), place[rows.indices], rows.data


@_compiled
def _substitute(factors: _Factors, right: np.ndarray, x: np.ndarray) -> None:
    lower, upper, pivots, source, place = factors
    starts, columns, values = lower
    for row in range(len(x)):
        rest = right[source[row]]
        for at in range(starts[row], starts[row + 1]):
            rest -= values[at] * x[columns[at]]
        x[place[row]] = rest
    starts, columns, values = upper
    for row in range(len(x) - 1, -1, -1):
        rest = x[place[row]]
        for at in range(starts[row], starts[row + 1]):
            rest -= values[at] * x[columns[at]]
        x[place[row]] = rest / pivots[row]


@_compiled
def _substitute_columns(factors: _Factors, right: np.ndarray, x: np.ndarray) -> None:
    """Do the same arithmetic for all columns in the innermost loop, which is vectorised."""
    lower, upper, pivots, source, place = factors
    cases = x.shape[1]
    rest = np.empty(cases)
    starts, columns, values = lower
    for row in range(len(x)):
        given, own = source[row], place[row]
        for case in range(cases):
            rest[case] = right[given, case]
        for at in range(starts[row], starts[row + 1]):
            value, column = values[at], columns[at]
            for case in range(cases):
                rest[case] -= value * x[column, case]
        for case in range(cases):
            x[own, case] = rest[case]
    starts, columns, values = upper
    for row in range(len(x) - 1, -1, -1):
        pivot, own = pivots[row], place[row]
        for case in range(cases):
            rest[case] = x[own, case]
        for at in range(starts[row], starts[row + 1]):
            value, column = values[at], columns[at]
            for case in range(cases):
                rest[case] -= value * x[column, case]
        for case in range(cases):
            x[own, case] = rest[case] / pivot
