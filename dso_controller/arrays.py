"""Names for the array types, and sums by group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Names = NDArray[np.str_]


def sum_by(owner: Ints, values: Floats, owners: int) -> Floats:
    """Sum values by their owner, such as devices' kW by home."""
    return np.bincount(owner, values, owners).astype(float, copy=False)


def summing_by(owner: Ints, owners: int) -> sparse.csr_array:
    """Return the (owners, rows) matrix that sums the rows of an array by their owner."""
    count = len(owner)
    return sparse.csr_array((np.ones(count), (owner, np.arange(count))), (owners, count))
