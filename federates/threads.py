"""How many threads the linear algebra of a simulation takes."""

from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits


def one_blas_thread() -> AbstractContextManager[object]:
    """For the libraries loaded so far, so import first.

    A step's products are small. BLAS's other threads spin between them, on the cores that the
    other federates and a study's other runs need.
    """
    return threadpool_limits(1, user_api="blas")
