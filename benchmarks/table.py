"""The table that a benchmark prints."""

from tabulate import tabulate

from benchmarks.timing import machine

_HEADERS = ["Work", "vmspod", "Against", "Its time", "Ratio", "Target", "Agreement"]


class Table:
    """Each row sets a time of ours beside another, and says whether its target is met."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []

    def compare(
        self,
        work: str,
        ours: float,
        peer: str,
        theirs: float,
        target: float | None = None,
        agreement: str = "",
    ) -> None:
        """`ours` and `theirs` are seconds, and `target` is the least ratio of theirs to ours."""
        ratio = theirs / ours
        verdict = "" if target is None else _verdict(f"{target:g}", ratio >= target)
        self._rows.append(
            [work, _duration(ours), peer, _duration(theirs), f"{ratio:.4g}", verdict, agreement]
        )

    def limit(self, work: str, seconds: float, most: float) -> None:
        """A time that has a limit of its own."""
        verdict = _verdict(f"under {most:g} s", seconds < most)
        self._rows.append([work, _duration(seconds), "", "", "", verdict, ""])

    def __str__(self) -> str:
        return f"{tabulate(self._rows, _HEADERS, 'pipe', disable_numparse=True)}\n\n{machine()}"


def _verdict(target: str, is_met: bool) -> str:
    return f"{target}: {'met' if is_met else 'MISSED'}"


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.4g} s"
