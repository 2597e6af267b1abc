"""Snapshots in an OpenFOAM case."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.io.failures import reading
from vmspod.io.meshes.polyhedra import with_centres
from vmspod.io.openfoam.cells import CellValues
from vmspod.io.openfoam.layout import DEFAULT_DIGITS, Case, planned_digits
from vmspod.io.openfoam.mesh import FoamMesh, Results, Values
from vmspod.io.openfoam.syntax import class_of, digits_in, is_binary, scalar_bits
from vmspod.io.openfoam.vertices import VertexValues
from vmspod.io.series.names import choose_field
from vmspod.io.series.placement import NO_CELL_VALUES, Unknowns, any_unknowns, scalar_or_vector
from vmspod.io.series.snapshots import Series, placed, precision_of
from vmspod.io.series.steps import check_components

_COMPONENTS = {"Scalar": 1, "Vector": 3, "SphericalTensor": 1, "SymmTensor": 6, "Tensor": 9}
_CLASSES = {
    f"{place}{kind}Field": count
    for place in ("vol", "point")
    for kind, count in _COMPONENTS.items()
}
_SINGLE = precision_of(np.dtype(np.float32))
_DIGITS_OF_SINGLE = 6  # which it gives back as they were written
_NOTE = "Values on OpenFOAM's cells are averaged to the vertices, which smooths them."


class _OnUnknowns:
    """Reads fields from one of the case's meshes."""

    def __init__(self, mesh: FoamMesh, unknowns: Unknowns) -> None:
        is_flat = unknowns.vertices.shape[1] == 2
        self._mesh = mesh
        self._at_nodes: Callable[[Values], Array]
        if unknowns.geometry is not None:
            self._at_nodes = on_cells = CellValues(mesh, is_flat)
            self._columns = unknowns.geometry.order_of(on_cells.cells.anchors)
        else:
            grid, nodes = mesh.grid(is_flat)
            self._columns = unknowns.columns_on(grid)[: len(unknowns.vertices)]
            at_vertices = VertexValues(mesh, nodes, is_flat)
            self._at_nodes = lambda field: with_centres(grid, at_vertices(field))

    def row(self, field: Values, number: int, components: int) -> Array:
        """Return `field` as a row (1, values), which is the snapshot `number`."""
        values = self._at_nodes(field)
        axis = 2 if self._mesh.thin_axis is None else self._mesh.thin_axis
        return placed(values[None], self._columns, number, components, axis)


def open_openfoam_series(path: Path, unknowns: Unknowns, field: str | None) -> Series:
    """Open a field at every time that has it. Of the other fields, at most the headers are read."""
    case = unknowns.once("case", lambda: Case(path))
    unknowns, field = scalar_or_vector(unknowns, field, partial(_chosen_field, case, wanted=field))
    times = np.array(list(case.holders(field)))
    components = unknowns.component_count
    results = unknowns.once("results", lambda: Results(case))
    on_unknowns = unknowns.once(
        "meshes", lambda: lru_cache(maxsize=2)(partial(_OnUnknowns, unknowns=unknowns))
    )

    stays = unknowns.geometry is not None
    if stays and not _is_on_cells(case, field):
        raise VmspodError(NO_CELL_VALUES.format(field))
    precision, needs_double = _precision(path, case, field)
    in_double = stays and needs_double

    def read(start: int, stop: int) -> Array:
        shape = (stop - start, components * len(unknowns.vertices))
        rows = np.empty(shape, np.float32 if stays and not in_double else np.float64)
        with reading(path):
            for number, time in enumerate(times[start:stop].tolist(), start):
                with about(f"at t = {time:g}"):
                    mesh, values = results.read(field, time, in_double)
                    rows[number - start] = on_unknowns(mesh).row(values, number, components)
        return rows

    return Series(
        path,
        len(times),
        1,
        times,
        precision if in_double else max(precision, _SINGLE),
        read,
        () if stays else (_NOTE,),
        is_averaged=not stays,
        is_short=not in_double if stays else None,
        on_faces=True,
        components=components,
    )


def has_cell_values(path: Path, fields: Sequence[str | None]) -> bool:
    """Return True if all `fields` of a case are on its cells."""
    case = Case(path)
    chosen = [
        scalar_or_vector(any_unknowns(), field, partial(_chosen_field, case, wanted=field))[1]
        for field in fields
    ]
    return all(_is_on_cells(case, field) for field in chosen)


def _is_on_cells(case: Case, field: str) -> bool:
    return class_of(_last_file(case, field)).startswith("vol")


def _last_file(case: Case, field: str) -> bytes:
    time, copy = case.holders(field).popitem()
    return copy.ranks[0].read(f"{copy.times[time]}/{field}")


def _precision(marker: Path, case: Case, field: str) -> tuple[float, bool]:
    """Return the relative rounding of `field`, and whether single precision would add to it."""
    content = _last_file(case, field)
    if is_binary(content):
        precision = precision_of(np.dtype(f"f{scalar_bits(content) // 8}"))
        return precision, precision < _SINGLE
    # Round values show fewer digits than they have, and controlDict may have changed since.
    digits = max(digits_in(content), min(planned_digits(marker), DEFAULT_DIGITS))
    return max(10.0 ** (1 - digits), precision_of(np.dtype(float))), digits > _DIGITS_OF_SINGLE


def _chosen_field(case: Case, unknowns: Unknowns, wanted: str | None) -> str:
    names = case.field_names
    if not names:
        raise VmspodError("the case has no time folder with a field. Run its solver first")
    if wanted is not None:
        names = {choose_field(wanted, names, names)}
    components = {}
    for name in names:
        kind = class_of(_last_file(case, name))
        if kind in _CLASSES:
            components[name] = _CLASSES[kind]
        elif wanted is not None:
            raise VmspodError(f"'{name}' is no field on the cells or the points of the mesh")
    # A second-order scheme also writes the step before, as U_0.
    fitting = [n for n, count in components.items() if unknowns.takes(count) and n[-2:] != "_0"]
    name = choose_field(wanted, components, fitting)
    check_components(name, components[name], unknowns)
    return name
