"""Snapshots in an OpenFOAM case."""

from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import reading
from vmspod.io.meshes.polyhedra import with_centres
from vmspod.io.openfoam.layout import Case, Copy
from vmspod.io.openfoam.mesh import FoamMesh
from vmspod.io.openfoam.syntax import class_of
from vmspod.io.openfoam.vertices import VertexValues
from vmspod.io.series.names import choose_field
from vmspod.io.series.placement import Unknowns, scalar_or_vector
from vmspod.io.series.snapshots import Series, placed, precision_of
from vmspod.io.series.steps import check_components

_COMPONENTS = {"Scalar": 1, "Vector": 3, "SphericalTensor": 1, "SymmTensor": 6, "Tensor": 9}
_CLASSES = {
    f"{place}{kind}Field": count
    for place in ("vol", "point")
    for kind, count in _COMPONENTS.items()
}
_NOTE = "Values on OpenFOAM's cells are averaged to the vertices, which smooths them."


class _OnUnknowns:
    """Reads fields from one of the case's meshes."""

    def __init__(self, mesh: FoamMesh, unknowns: Unknowns) -> None:
        is_flat = unknowns.vertices.shape[1] == 2
        self._mesh = mesh
        self._components = unknowns.component_count
        self._grid, nodes = mesh.grid(is_flat)
        self._columns = unknowns.columns_on(self._grid)[: len(unknowns.vertices)]
        self._at_vertices = VertexValues(mesh, nodes, is_flat)

    def row(self, field: str, time: float, number: int) -> Array:
        """(1, values): the snapshot `number`."""
        values = with_centres(self._grid, self._at_vertices(self._mesh.values(field, time)))
        axis = 2 if self._mesh.thin_axis is None else self._mesh.thin_axis
        return placed(values[None], self._columns, number, self._components, axis)


def open_openfoam_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """A field at every time that has it. Of the other fields, at most the headers are read."""
    case = Case(path)
    unknowns, field = scalar_or_vector(unknowns, field, partial(_chosen_field, case, wanted=field))
    holders = list(case.holders(field).items())

    @lru_cache(maxsize=2)  # a reconstructed mesh and a decomposed one may take turns
    def reader(copy: Copy, folders: tuple[str, ...]) -> _OnUnknowns:
        return _OnUnknowns(FoamMesh(copy, folders), unknowns)

    def read(start: int, stop: int) -> Array:
        rows = np.empty((stop - start, unknowns.component_count * len(unknowns.vertices)))
        with reading(path):
            for number, (time, copy) in enumerate(holders[start:stop], start):
                with about(f"at t = {time:g}"):
                    rows[number - start] = reader(copy, copy.mesh_at(time)).row(field, time, number)
        return rows

    times = np.array([time for time, _ in holders])
    precision = precision_of(np.dtype(np.float32))  # in which VTK gives the values
    return Series(
        path,
        len(times),
        1,
        times,
        precision,
        read,
        (_NOTE,),
        is_averaged=True,
        components=unknowns.component_count,
    )


def _chosen_field(case: Case, unknowns: Unknowns, wanted: str | None) -> str:
    names = case.field_names
    if not names:
        raise VmspodError("the case has no time folder with a field. Run its solver first")
    if wanted is not None:
        names = {choose_field(wanted, names, names)}
    components = {}
    for name in names:
        time, copy = case.holders(name).popitem()
        kind = class_of(copy.ranks[0].read(f"{copy.times[time]}/{name}"))
        if kind in _CLASSES:
            components[name] = _CLASSES[kind]
        elif wanted is not None:
            raise VmspodError(f"'{name}' is no field on the cells or the points of the mesh")
    # A second-order scheme also writes the step before, as U_0.
    fitting = [n for n, count in components.items() if unknowns.takes(count) and n[-2:] != "_0"]
    name = choose_field(wanted, components, fitting)
    check_components(name, components[name], unknowns)
    return name
