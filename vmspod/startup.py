"""What shortens the start and the end of a process. A study has dozens of short ones."""

import atexit
import gc
import sys
from importlib import import_module


def collect_less_garbage() -> None:
    """By default a short job spends a fifth of its time scanning the objects of its imports."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def import_without(name: str, optional: str) -> None:
    """Import a library as if one of its optional dependencies were not installed."""
    if optional in sys.modules:
        return
    sys.modules[optional] = None  # type: ignore[assignment]
    try:
        import_module(name)
    finally:
        del sys.modules[optional]
