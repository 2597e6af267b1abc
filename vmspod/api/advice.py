"""Warnings about keys that add terms of unlike units."""

import numpy as np

from vmspod.dns.equations.base import Equation
from vmspod.fem.space import Space

_FAR_FROM_ONE = 30


def h1_warnings(space: Space) -> list[str]:
    """Warn of a size far from 1, since the H¹ product adds unlike units."""
    if not space.dimension or not _far_from_one(_length(space)):
        return []
    return [
        f"pod.inner_product: h1 adds ‖u‖² to ‖∇u‖², which suits a domain of size near 1, and this "
        f"one's is {_length(space):.3g}. Choose l2 or h1_semi, which do not depend on the units"
    ]


def alpha_warnings(system: Equation) -> list[str]:
    """Warn of a size or a speed far from 1, since α* adds unlike units too."""
    length = _length(system.space)
    speed = system.speed()
    if not _far_from_one(length) and not _far_from_one(speed):
        return []
    return [
        f"alpha_scale: α* assumes a domain and speeds near 1, but here the size is {length:.3g} "
        f"and the speed {speed:.3g}. Give `alpha: tuned`, or alpha itself"
    ]


def _length(space: Space) -> float:
    return float(np.ptp(space.nodes, axis=1).max())


def _far_from_one(value: float) -> bool:
    return value > 0 and not 1 / _FAR_FROM_ONE <= value <= _FAR_FROM_ONE
