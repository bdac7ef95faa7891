import numpy as np
import pytest
from scipy import sparse

from feeders.model.factors import LARGE_UNKNOWNS, Factors


def shuffled_tree(size, seed, unit=1.0):
    """Not symmetric, and with its rows out of order, so that the factors have to pivot."""
    random = np.random.default_rng(seed)
    child = np.arange(1, size)
    parent = random.integers(child)
    ends = np.append(child, parent), np.append(parent, child)
    links = sparse.csr_array((unit * random.uniform(-1, 1, 2 * len(child)), ends), (size, size))
    matrix = sparse.csr_array(links + sparse.diags(1 + abs(links).sum(axis=1)))
    return matrix[random.permutation(size)]


@pytest.mark.parametrize("size", [30, LARGE_UNKNOWNS])
@pytest.mark.parametrize("columns", [(), (1,), (5,)])
@pytest.mark.parametrize("unit", [1.0, 1j])
def test_a_solve_finds_what_the_matrix_was_multiplied_by(size, columns, unit):
    matrix = shuffled_tree(size, len(columns), unit)
    wanted = unit * np.random.default_rng(1).normal(size=(size, *columns))
    factors, right = Factors(matrix), matrix @ wanted
    found = factors.solve(right)
    assert found.shape == wanted.shape
    np.testing.assert_allclose(found, wanted, atol=1e-9)
    np.testing.assert_array_equal(right, matrix @ wanted)
    np.testing.assert_allclose(factors.solve_transposed(matrix.T @ wanted), wanted, atol=1e-9)
