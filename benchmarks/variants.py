"""The paper's study with other fronts, directions and meshes, to see whether the speed carries."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from vmspod.base.locations import EXAMPLES
from vmspod.study.reading import read_settings

# Changes to the paper's problem
VARIANTS: dict[str, dict[str, Any]] = {
    "paper": {},
    "steep": {
        "mesh": {"points": "points.npy", "cells": "cells.npy"},
        "convection": ["0.9", "-0.4"],
        "exact": "0.5*sin(pi*x)*sin(pi*y)*(tanh((1.2*x - 0.8*y - t + 0.3)/0.03) + 1)",
    },
    "crossing": {
        "mesh": {"box": [[0, 0], [1, 1]], "cells": [120, 84]},
        "convection": ["0.8", "0.6"],
        "exact": "0.5*(tanh((1.2*x + 0.8*y - t - 0.5)/0.05) + 1)",
    },
}


def write_variant(name: str, folder: Path) -> Path:
    settings = read_settings(EXAMPLES / "config.yaml")
    settings["problem"] |= VARIANTS[name]
    settings["output"]["published"] = str(EXAMPLES / settings["output"]["published"])
    _write_irregular_mesh(folder)
    study = folder / "study.json"
    study.write_text(json.dumps(settings))
    return study


def _write_irregular_mesh(folder: Path, cells: int = 100) -> None:
    """The paper's vertices, shaken and numbered at random."""
    random = np.random.default_rng(0)
    line = np.linspace(0, 1, cells + 1)
    points = np.reshape(np.meshgrid(line, line), (2, -1)).T
    shifts = random.uniform(-0.3, 0.3, points.shape) / cells
    points += np.where(points % 1 > 0, shifts, 0)  # those on a side stay on it
    points = random.permutation(points)
    np.save(folder / "points.npy", points)
    np.save(folder / "cells.npy", Delaunay(points).simplices)
