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
    """The caller's own setting holds again after the block."""
    with _LOCK, _libraries().limit(limits=1):
        yield


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes milliseconds, so it is done once, when both are loaded."""
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own beside NumPy's)

    return ThreadpoolController().select(user_api="blas")
