"""Progress as occasional log lines, which stay readable when jobs share a terminal or a file."""

import logging
from collections.abc import Callable, Iterable, Iterator
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

logger = logging.getLogger(__name__)


def tracked(
    items: Iterable[Item], total: int, unit: str, size: Callable[[Item], int] = lambda _: 1
) -> Iterator[Item]:
    """Report every 3 s at first, and less often as the job goes on."""
    started = reported = monotonic()
    done = done_then = 0
    for item in items:
        yield item
        done += size(item)
        now = monotonic()
        if now - reported > max(3, min(600, (now - started) / 10)) and done < total:
            left = (now - reported) * (total - done) / (done - done_then)
            # The first stretch includes the set-up, so it says nothing of the time left.
            ending = f", {left:.0f} s left" if done_then else ""
            logger.info("%d%%, %d of %d %s%s", 100 * done // total, done, total, unit, ending)
            reported, done_then = now, done
