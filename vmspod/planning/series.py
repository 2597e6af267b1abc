"""What a sweep varies, and the series of points that differ in one grid key alone."""

from collections import Counter

from vmspod.study.columns import SCALES
from vmspod.study.grid import Point
from vmspod.study.values import TUNED


def varied(points: list[Point]) -> list[str]:
    """The grid keys that take more than one value."""
    values: dict[str, set[object]] = {}
    for point in points:
        for key, value in point.values.items():
            values.setdefault(key, set()).add(value)
    # If some points give alpha and others alpha_scale, then both vary.
    mixed = set()
    for key, scale in SCALES.items():
        if key in values and scale in values:
            mixed |= {key, scale}
    return [key for key in values if len(values[key]) > 1 or key in mixed]


def longest_series(points: list[Point], key: str) -> int:
    """The most points that differ in `key` alone."""
    lengths: Counter[tuple[object, ...]] = Counter()
    for point in points:
        values = point.values
        if values.pop(key, TUNED) != TUNED:
            lengths[tuple(values.items())] += 1
    return max(lengths.values(), default=0)


def most_curves(points: list[Point], key: str) -> int:
    """The most curves that a panel of the error against `key` would hold."""
    runs = set()
    for point in points:
        left_out = {key, *point.case.values}
        runs.add(tuple(item for item in point.values.items() if item[0] not in left_out))
    return len(runs)
