"""From devices to their homes."""

import numpy as np
from scipy import sparse

from dso_controller.arrays import Ints


def summing_by(owner: Ints, owners: int) -> sparse.csr_array:
    """The matrix that sums rows by their owner."""
    count = len(owner)
    return sparse.csr_array((np.ones(count), (owner, np.arange(count))), (owners, count))
