"""Names for the array types, and sums by group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Names = NDArray[np.str_]


def sum_by(owner: Ints, values: Floats, owners: int) -> Floats:
    return np.bincount(owner, values, owners).astype(float, copy=False)
