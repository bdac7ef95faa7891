"""How many threads the linear algebra of a simulation takes."""

from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. This applies only to libraries that are already imported.

    A step's matrix products are small. Further threads would spin between them, on cores that the
    other federates and a study's other runs need.
    """
    return threadpool_limits(1, user_api="blas")
