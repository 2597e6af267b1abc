"""Failures that users can mend. They are shown as one message, without a traceback."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches


class VmspodError(Exception):
    """A study, an input file or a store that cannot be used. The message says why."""


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put `key` in front of any message raised inside."""
    try:
        yield
    except VmspodError as error:
        raise VmspodError(f"{key}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    words = sorted(known)
    same_letters = [other for other in words if other.lower() == word.lower()]
    near = same_letters or get_close_matches(word, words, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Known: {', '.join(words) or 'none'}."


def described(values: Mapping[str, float]) -> str:
    """Write values as in `eps = 0.01, U = 2`."""
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as '1 node' or '1,024 nodes'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
