"""One sparse factorisation, and the many solves with it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

if TYPE_CHECKING:
    from feeders.model.substitution import Triangles

LARGE_UNKNOWNS = 2000  # below this, a run's solves take less time than loading compiled code


class Factors:
    """The LU factors of a sparse matrix. Raises `RuntimeError` if the matrix is singular.

    Unless there will be `few_solves`, a large real matrix is solved by compiled code.
    """

    def __init__(self, matrix: sparse.sparray, few_solves: bool = False) -> None:
        # The pattern is symmetric and nearly a tree: this ordering leaves almost no fill.
        self._lu = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
        is_large_and_real = matrix.shape[0] >= LARGE_UNKNOWNS and matrix.dtype == float
        self._compiled = is_large_and_real and not few_solves

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve A x = `right`, for a vector or for each column of a matrix."""
        if self._compiled:
            return self._triangles.solve(right)
        return self._lu.solve(right)

    def solve_transposed(self, right: np.ndarray) -> np.ndarray:
        """Solve Aᵀ x = `right`, for a vector or for each column of a matrix."""
        if self._compiled:
            return self._transposed_triangles.solve(right)
        return self._lu.solve(right, trans="T")

    @cached_property
    def _triangles(self) -> "Triangles":
        from feeders.model.substitution import Triangles

        return Triangles(self._lu)

    @cached_property
    def _transposed_triangles(self) -> "Triangles":
        from feeders.model.substitution import Triangles

        return Triangles(self._lu, transposed=True)
