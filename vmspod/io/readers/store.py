"""The series and the mesh that a run of `dns.solver` has left in a store.

Their path is that of the store's zarr.json, which has a digest of the values.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from vmspod.base.arrays import Array, slices
from vmspod.base.errors import VmspodError
from vmspod.base.store import Store
from vmspod.base.writer import Writer, copied_rows
from vmspod.io.meshes.cells import Cells
from vmspod.io.meshes.mesh import Mesh
from vmspod.io.series.names import choose_field
from vmspod.io.series.placement import Unknowns, unknowns_at
from vmspod.io.series.rounding import Rounding
from vmspod.io.series.snapshots import Series, rows_of

_ARRAYS = ("points", "cells", "nodes", "vertex_nodes", "edge_nodes")
_GROUPS = ("parts", "regions")


def write_series(
    store: Writer,
    fields: Mapping[str | None, Series],
    nodes: Mapping[int, Array],
    mesh: Mesh | Cells | None,
) -> None:
    """Stream all snapshots of a run's `fields` into a store, by the names that they have there.

    `nodes` has the places (nodes, d) of the values of each degree.
    """
    first = next(iter(fields.values()))
    widths = [series.components * len(nodes[series.degree]) for series in fields.values()]
    shard = copied_rows(first.count, sum(widths))
    arrays = []
    for k, (series, width) in enumerate(zip(fields.values(), widths, strict=True)):
        axes = ["time", _of("unknown", k)]
        dtype = np.float32 if series.is_single and not series.is_averaged else np.float64
        arrays.append(store.create(_of("snapshots", k), (first.count, width), axes, shard, dtype))
        store.put(_of("places", k), nodes[series.degree])
        store.attributes[_of("series", k)] = {
            "count": series.count,
            "degree": series.degree,
            "precision": float(series.precision),
            "notes": series.notes,
            "warnings": series.warnings,
            "is_averaged": series.is_averaged,
            "on_faces": series.on_faces,
            "is_short": series.is_short,
            "labels": series.labels,
        }
        store.attributes[_of("rounding", k)] = asdict(series.rounding)
        store.attributes[_of("components", k)] = series.components
    content = hashlib.sha256(nodes[first.degree].tobytes())
    for rows in slices(first.count, shard):
        for array, block in zip(arrays, rows_of(fields.values(), rows), strict=True):
            array[rows] = block
            content.update(block.data)
    if first.times is not None:
        store.put("time", first.times, ["time"])
        content.update(first.times.tobytes())
    if isinstance(mesh, Cells):
        _write_cells(store, mesh)
    elif mesh is not None:
        _write_mesh(store, mesh)
    store.attributes |= {"sha256": content.hexdigest(), "fields": list(fields)}


def _of(name: str, number: int) -> str:
    """Name an array or an attribute of the field with this `number`."""
    return f"{name}_{number}" if number else name


def open_stored_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """Open one of the store's fields. A store of one field gives it by any name."""
    store = unknowns.once("store", lambda: Store(path.parent))
    names = store.attributes.get("fields", [field])
    k = names.index(choose_field(field, names, names)) if len(names) > 1 else 0
    components = store.attributes[_of("components", k)]
    if unknowns.components not in (None, components):
        raise VmspodError(f"its field has {components} components, not {unknowns.components}")
    columns = _columns(store.read(_of("places", k)), unknowns)

    def read(start: int, stop: int) -> Array:
        values = store.read(_of("snapshots", k), slice(start, stop))
        return values.reshape(stop - start, components, -1)[..., columns].reshape(stop - start, -1)

    times = store.read("time").astype(np.float64) if "time" in store.names else None
    described = store.attributes[_of("series", k)]
    series = Series(path.parent, times=times, read=read, components=components, **described)
    if "rounding" not in store.attributes:
        return series
    return replace(series, known_rounding=Rounding(**store.attributes[_of("rounding", k)]))


def _columns(places: Array, unknowns: Unknowns) -> np.ndarray | slice:
    """Match the stored `places` to `unknowns`. A run on other ranks may number them differently."""
    if unknowns.geometry is not None:
        order = unknowns.geometry.order_of(places)
        return slice(None) if order is None else order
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


def _write_cells(store: Writer, cells: Cells) -> None:
    for name, array in cells.arrays().items():
        store.put(name, array)
    for number, (nodes, sizes) in enumerate(cells.parts.values()):
        store.put(f"parts_{number}", nodes)
        store.put(f"sizes_{number}", sizes)
    store.attributes["cells"] = {"parts": list(cells.parts), "notes": cells.notes}


def has_cell_values(path: Path) -> bool:
    return "cells" in Store(path.parent).attributes


def read_stored_cells(path: Path) -> Cells:
    """Read the cells of the store whose zarr.json is at `path`."""
    store = Store(path.parent)
    described = store.attributes["cells"]
    parts: dict[str, Any] = {
        name: (store.read(f"parts_{k}"), store.read(f"sizes_{k}"))
        for k, name in enumerate(described["parts"])
    }
    return replace(Cells.restored(store.read), parts=parts, notes=tuple(described["notes"]))


def read_stored_mesh(path: Path, dimension: int | None) -> Mesh:
    """Read the mesh of the store whose zarr.json is at `path`. Its dimension is settled."""
    store = Store(path.parent)
    if "cells" in store.attributes:
        raise VmspodError("its values lie on the solver's own cells, which are not split")
    content: dict[str, Any] = {name: store.read(name) for name in _ARRAYS}
    for kind in _GROUPS:
        names = store.attributes[kind]
        content[kind] = {name: store.read(f"{kind}_{k}") for k, name in enumerate(names)}
    return Mesh(**content, **store.attributes["mesh"])
