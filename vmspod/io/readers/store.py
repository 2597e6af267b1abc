"""The series and the mesh that a run of `dns.solver` has left in a store.

Their path is that of the store's zarr.json, which has a digest of the values.
"""

import hashlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, slices
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.base.writer import Writer, copied_rows
from vmspod.io.meshes.mesh import Mesh
from vmspod.io.series.placement import Unknowns, unknowns_at
from vmspod.io.series.rounding import Rounding
from vmspod.io.series.snapshots import Series

_ARRAYS = ("points", "cells", "nodes", "vertex_nodes", "edge_nodes")
_GROUPS = ("parts", "regions")


def write_series(store: Writer, file: Series, nodes: Array, mesh: Mesh | None) -> None:
    """Stream all snapshots of `file`, whose values lie at `nodes` (nodes, d), into a store."""
    width = file.rows(0, 1).shape[1]
    shard = copied_rows(file.count, width)
    array = store.create("snapshots", (file.count, width), ["time", "unknown"], shard)
    content = hashlib.sha256(nodes.tobytes())
    for rows in slices(file.count, shard):
        array[rows] = block = file.rows(rows.start, rows.stop)
        content.update(block.data)
    if file.times is not None:
        store.put("time", file.times, ["time"])
        content.update(file.times.tobytes())
    store.put("places", nodes)
    if mesh is not None:
        _write_mesh(store, mesh)
    store.attributes["sha256"] = content.hexdigest()
    store.attributes["series"] = {
        "count": file.count,
        "degree": file.degree,
        "precision": float(file.precision),
        "notes": file.notes,
        "is_averaged": file.is_averaged,
        "on_faces": file.on_faces,
    }
    store.attributes["rounding"] = asdict(file.rounding)
    store.attributes["components"] = width // len(nodes)


def open_stored_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """Open the store's one field, which was chosen when it was written."""
    store = Store(path.parent)
    components = store.attributes["components"]
    if unknowns.components not in (None, components):
        raise VmspodError(f"its field has {components} components, not {unknowns.components}")
    columns = _columns(store.read("places"), unknowns)

    def read(start: int, stop: int) -> Array:
        values = store.read("snapshots", slice(start, stop))
        return values.reshape(stop - start, components, -1)[..., columns].reshape(stop - start, -1)

    times = store.read("time").astype(np.float64) if "time" in store.names else None
    described = store.attributes["series"]
    series = Series(path.parent, times=times, read=read, components=components, **described)
    if "rounding" not in store.attributes:
        return series
    return replace(series, known_rounding=Rounding(**store.attributes["rounding"]))


def _columns(places: Array, unknowns: Unknowns) -> np.ndarray | slice:
    """Match the stored `places` to `unknowns`. A run on other ranks may number them differently."""
    vertices = unknowns.vertices
    if np.array_equal(places, vertices):
        return slice(None)
    straight = replace(unknowns, file=None)
    if places.shape == straight.points.shape and np.allclose(places, straight.points, 1e-13, 0):
        return slice(None)
    if places.shape in (vertices.shape, straight.points.shape):
        found = unknowns_at(straight, places)
        if np.array_equal(np.sort(found), np.arange(len(places))):
            return np.argsort(found)
    raise VmspodError("its mesh is not that of the other runs, and a POD needs one mesh for all")


def _write_mesh(store: Writer, mesh: Mesh) -> None:
    for name in _ARRAYS:
        store.put(name, getattr(mesh, name))
    for kind in _GROUPS:
        groups = getattr(mesh, kind)
        store.attributes[kind] = list(groups)
        for number, members in enumerate(groups.values()):
            store.put(f"{kind}_{number}", members)
    store.attributes["mesh"] = {"other_groups": mesh.other_groups, "notes": mesh.notes}


def read_stored_mesh(path: Path, dimension: int | None) -> Mesh:
    """Read the mesh of the store whose zarr.json is at `path`. Its dimension is settled."""
    store = Store(path.parent)
    content: dict[str, Any] = {name: store.read(name) for name in _ARRAYS}
    for kind in _GROUPS:
        names = store.attributes[kind]
        content[kind] = {name: store.read(f"{kind}_{k}") for k, name in enumerate(names)}
    return Mesh(**content, **store.attributes["mesh"])
