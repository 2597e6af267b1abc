"""Made-up snapshots in single precision, which have full rank as those of a turbulent flow do."""

from collections.abc import Iterator

import numpy as np

from vmspod.base.arrays import Array

WAVES = 12  # each adds two modes that stand out from the noise


def turbulence(snapshots: int, unknowns: int) -> Iterator[Array]:
    """Yield a mean flow with travelling waves, and with noise that is new in each snapshot."""
    random = np.random.default_rng(0)
    numbers = np.arange(1, WAVES + 1, dtype=np.float32)
    phases = np.outer(numbers, np.linspace(0, 6, unknowns, dtype=np.float32))
    shapes = np.vstack([np.sin(phases), np.cos(phases)])
    for n in range(snapshots):
        angles = 0.1 * n * numbers**1.2
        amplitudes = np.append(np.cos(angles) / numbers, np.sin(angles) / numbers)
        yield 3 + amplitudes @ shapes + 0.05 * random.standard_normal(unknowns, np.float32)
