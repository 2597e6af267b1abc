"""The lines of `output.lines`, along which a study gives the mean and the covariance."""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.fem.probes import probes_inside
from vmspod.fem.space import Space
from vmspod.keys.schema import Output


def line_points(output: Output) -> dict[str, Array]:
    """Return the points (points, dimension) of each of `output.lines`."""
    lines = output.lines or {}
    return {name: np.linspace(line.start, line.to, line.points) for name, line in lines.items()}


def check_lines(output: Output, space: Space) -> None:
    """Refuse a line that misses the mesh. A line may cross a body or leave the domain."""
    for name, points in line_points(output).items():
        with about(f"output.lines.{name}"):
            if not probes_inside(space, points)[1].any():
                raise VmspodError("all of its points are outside the mesh")
