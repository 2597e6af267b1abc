"""Numba's compiler, with its cache wherever one can be written."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(*signature: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like `numba.njit(cache=True)` that also works in a read-only installation."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(*signature, cache=True, **options)(function)
        except RuntimeError:  # Numba found no folder that it may write to
            return numba.njit(*signature, **options)(function)

    return decorate
