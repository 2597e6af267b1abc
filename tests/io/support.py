"""Meshes for snapshots to be placed on, and the files of an OpenFOAM case."""

import numpy as np

from vmspod.io.formats import open_fields
from vmspod.io.meshes.geometry import edges_of
from vmspod.io.series.placement import Unknowns


def unknowns_of(points, cells, file=None):
    pairs = edges_of(cells).reshape(-1, 2)
    return Unknowns(points, cells, np.unique(np.sort(pairs, axis=1), axis=0), file)


def unknowns_on(file):
    return unknowns_of(file.points, file.cells, file)


def open_snapshots(path, unknowns, field=None, components=1, **options):
    (series,) = open_fields(path, unknowns, [(field, components)], **options)
    return series


def foam_file(path, kind, body):
    """Write one of OpenFOAM's text files, whose header gives `kind` as its class."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"version 2.0;\nformat ascii;\nclass {kind};\nobject {path.name};"
    path.write_text(f"FoamFile\n{{\n{header}\n}}\n{body}\n")
