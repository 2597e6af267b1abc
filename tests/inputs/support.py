"""Meshes for snapshots to be placed on."""

from itertools import combinations

import numpy as np

from vmspod.inputs.series import Unknowns


def unknowns_of(points, cells, file=None):
    pairs = cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2)
    return Unknowns(points, cells, np.unique(np.sort(pairs, axis=1), axis=0), file)


def unknowns_on(file):
    return unknowns_of(file.points, file.cells, file)
