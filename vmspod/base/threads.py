"""Keeping BLAS to one thread. On small matrices, waking the others costs more than the work."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import RLock

from threadpoolctl import ThreadpoolController

# The limit is the whole process's, so two threads at once could each restore the other's.
_LOCK = RLock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block, and restore the caller's setting after it."""
    with _LOCK, _libraries().limit(limits=1):
        yield


@cache
def _libraries() -> ThreadpoolController:
    """NumPy's and SciPy's BLAS libraries. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own beside NumPy's)

    return ThreadpoolController().select(user_api="blas")
