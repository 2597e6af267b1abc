"""The mesh of a solver's run, in the store that holds its snapshots."""

from pathlib import Path
from typing import Any

from vmspod.base.store import Store
from vmspod.base.writer import Writer
from vmspod.io.meshes.simplices import MeshFile

_ARRAYS = ("points", "cells", "nodes", "vertex_nodes", "edge_nodes")
_GROUPS = ("parts", "regions")


def write_mesh_file(store: Writer, mesh: MeshFile) -> None:
    for name in _ARRAYS:
        store.put(name, getattr(mesh, name))
    for kind in _GROUPS:
        groups = getattr(mesh, kind)
        store.attributes[kind] = list(groups)
        for number, members in enumerate(groups.values()):
            store.put(f"{kind}_{number}", members)
    store.attributes["mesh"] = {"other_groups": mesh.other_groups, "notes": mesh.notes}


def read_stored_mesh(path: Path) -> MeshFile:
    """The mesh of the store whose zarr.json is at `path`."""
    store = Store(path.parent)
    content: dict[str, Any] = {name: store.read(name) for name in _ARRAYS}
    for kind in _GROUPS:
        names = store.attributes[kind]
        content[kind] = {name: store.read(f"{kind}_{k}") for k, name in enumerate(names)}
    return MeshFile(**content, **store.attributes["mesh"], was_misread=False)
