"""Scattered values of the parameters: the points of a scrambled Sobol sequence.

Users' stores are named by these values, so they must never change. SciPy gives the plain sequence.
Its own scrambling draws on NumPy's generators, whose streams may change with their version, so the
random bits come from a hash instead.
"""

from collections.abc import Mapping, Sequence
from hashlib import shake_128
from math import floor, log, log10

import numpy as np
from pydantic import TypeAdapter

from vmspod.api.arguments import Values, checked
from vmspod.base.arrays import Indices
from vmspod.base.errors import VmspodError
from vmspod.keys.values import Number, SampleSize, Span, sampled_or_several

_BITS = 18  # each range has 2^18 cells, and each of up to MAX_POINTS points lies in its own
_RESOLUTION = 1e-6  # of a range. It is about a quarter of a cell, so rounding joins no two points.


def sample(
    count: int, ranges: Mapping[str, Mapping[str, Sequence[float | str]]], *, training: bool = False
) -> list[Values]:
    """Return the points that `sample: count` gives in a study, each as values for `simulate`.

    A larger count keeps the earlier points. A power of two covers the ranges most evenly.

    Args:
        count: The number of points.
        ranges: `{"linear": [low, high]}` or `{"log": [low, high]}` for each parameter, by its name.
        training: Whether to give the points of `pod.train`. A sweep's differ from all of those.
    """
    count = checked(TypeAdapter(SampleSize), count, "sample.count")
    if not isinstance(ranges, Mapping) or not ranges:
        raise VmspodError("sample.ranges: expected some ranges, such as {'U': {'log': [0.1, 3]}}")
    kind: TypeAdapter[Span] = TypeAdapter(sampled_or_several(Number))
    spans = {name: checked(kind, given, f"sample.{name}") for name, given in ranges.items()}
    for name, span in spans.items():
        if not isinstance(span, dict):
            raise VmspodError(f"sample.{name}: expected {{'linear': [low, high]}}, or 'log'")
    return sobol_points(count, spans, training)


def sobol_points(count: int, spans: Mapping[str, Span], training: bool) -> list[Values]:
    """Return the first `count` points over checked `spans`, whatever the order of their names."""
    from scipy.stats import qmc  # which is slow to import, and few studies need

    sequence = qmc.Sobol(len(spans), scramble=False).random_base2((count - 1).bit_length())
    cells = (sequence[:count] * 2**_BITS).astype(np.int64)
    # The training and the sweeps take different places in a cell, so they share no value.
    role, place = ("training", 0.25) if training else ("sweep", 0.75)
    columns = {}
    for axis, name in enumerate(sorted(spans)):
        shares = (_scrambled(cells[:, axis], f"{role} {axis}") + place) / 2**_BITS
        columns[name] = [_value_at(share, spans[name]) for share in shares.tolist()]
    return [{name: columns[name][k] for name in spans} for k in range(count)]


def _scrambled(cells: Indices, seed: str) -> Indices:
    """Scramble the binary digits of `cells` by a random triangular matrix and a random shift."""
    shift, *words = np.frombuffer(shake_128(seed.encode()).digest(4 * (_BITS + 1)), "<u4").tolist()
    scrambled = np.full_like(cells, shift % 2**_BITS)
    for bit, word in enumerate(words):
        column = 2**bit + word % 2**bit  # a digit changes itself, and some less significant ones
        scrambled ^= column * ((cells >> bit) & 1)
    return scrambled


def _value_at(share: float, span: Span) -> float:
    """Return the value at a `share` of `span`, rounded so that every machine gets the same."""
    ((scale, (low, high)),) = span.items()
    if scale == "log":
        value = low ** (1 - share) * high**share
        slope = value * (log(high) - log(low))
    else:
        value, slope = low * (1 - share) + high * share, high - low
    return float(round(value, -floor(log10(_RESOLUTION * slope)))) + 0.0
