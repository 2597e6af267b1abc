"""Progress as occasional log lines, which stay readable when jobs share a terminal or a file."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

logger = logging.getLogger(__name__)


class Progress:
    """Reports every 3 s at first, and less often as the job goes on."""

    def __init__(self, total: int, unit: str, done: int = 0) -> None:
        self._total = total
        self._unit = unit
        self._started = monotonic()
        self._reported_at = self._started
        self._reported = done

    def reach(self, done: int) -> None:
        """Note that `done` units of the total are behind us."""
        now = monotonic()
        waited = now - self._reported_at
        if waited <= max(3, min(600, (now - self._started) / 10)):
            return
        if not self._reported < done < self._total:
            return
        ending = ""
        # The first stretch includes the set-up, so it says nothing of the time left.
        if self._reported_at > self._started:
            ending = f", {waited * (self._total - done) / (done - self._reported):.0f} s left"
        share = 100 * done // self._total
        logger.info("%d%%, %d of %d %s%s", share, done, self._total, self._unit, ending)
        self._reported_at = now
        self._reported = done


def tracked(
    items: Iterable[Item], total: int, unit: str, size: Callable[[Item], int] = lambda _: 1
) -> Iterator[Item]:
    """Pass on `items`, each of which is `size` units of the total, and report the progress."""
    progress = Progress(total, unit)
    done = 0
    for item in items:
        yield item
        done += size(item)
        progress.reach(done)
        del item  # it can be large, and the next is made before the name is bound again


@contextmanager
def showing_progress() -> Iterator[None]:
    """Print the progress of the work within, unless the caller has set up logging."""
    package = logging.getLogger("vmspod")
    if package.hasHandlers():
        yield
        return
    handler = logging.StreamHandler()
    level = package.level
    package.addHandler(handler)
    package.setLevel(level or logging.INFO)
    try:
        yield
    finally:
        package.removeHandler(handler)
        package.setLevel(level)
