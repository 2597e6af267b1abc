"""A problem: an equation with its mesh and data, and what is read from its solutions."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import skfem

from vmspod.api.arguments import real_array, sections
from vmspod.api.checks import check_dimension, check_problem
from vmspod.api.setup import Setup
from vmspod.api.signals import GivenSignal, signal_of_arrays
from vmspod.base.arrays import Array
from vmspod.base.errors import VmspodError, about
from vmspod.keys.dimension import mesh_of_snapshots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_MEMORY = "(in memory)"  # what the schema is given in place of an object


class Problem:
    """An equation on a mesh, with its data. It takes the keys of a study's `problem`.

    Args:
        mesh: As in a study, or the path of a file, or a scikit-fem mesh of lines, triangles or
            tetrahedra. The named boundaries and subdomains of that are the parts and regions.
            With no mesh, the problem takes that of the first file that `Snapshots.read` opens.
        data: Names for the formulas. Each is given as in a study, or is a signal `(times, values)`,
            or is an array with a value at each vertex or in each cell of the mesh.
        probes: Points (probes, dimension) at which every solution gives its values.
        quantities: Numbers that every solution gives over time, as in `output.quantities`.
        **keys: The other keys of `problem`, such as `equation`, `convection`, `boundary`,
            `parameters` and `end_time`. With none of an equation's keys, it is a mesh alone.

    Raises:
        VmspodError: If a study file with these keys would be refused.
    """

    def __init__(
        self,
        *,
        mesh: Mapping[str, Any] | skfem.Mesh | str | PathLike[str] | None = None,
        data: Mapping[str, Any] | None = None,
        probes: Sequence[Sequence[float]] | Array = (),
        quantities: Mapping[str, Mapping[str, Any]] | None = None,
        **keys: Any,
    ) -> None:
        own_mesh = mesh if isinstance(mesh, skfem.Mesh) else None
        if isinstance(mesh, skfem.Mesh | str | PathLike):
            mesh = {"file": mesh if own_mesh is None else _IN_MEMORY}
        arrays: dict[str, Array | GivenSignal] = {}
        if isinstance(data, Mapping):
            arrays = {
                name: _datum(name, given)
                for name, given in data.items()
                if not isinstance(given, Mapping)
            }
            data = dict(data) | {name: {"region": _IN_MEMORY} for name in arrays}
        study = sections(
            problem={"mesh": mesh, "data": data, **keys},
            output={"probes": probes, "quantities": quantities},
        )
        check_problem(study.problem, study.output)
        self._setup = Setup(study.problem, study.output, Path.cwd(), own_mesh, arrays)
        if mesh is not None:
            self._check(self._setup)

    @staticmethod
    def _check(setup: Setup) -> None:
        check_dimension(setup.problem, setup.dimension)
        setup.check()

    def _take_mesh(self, path: Path) -> None:
        """Take the mesh of a file of snapshots, unless the problem has one."""
        old = self._setup
        if old.problem.mesh is None:
            keys = old.problem.model_copy(update={"mesh": mesh_of_snapshots(str(path))})
            setup = Setup(keys, old.output, old.folder, None, old._arrays)
            self._check(setup)
            self._setup = setup

    @property
    def points(self) -> Array:
        """(vertices, dimension) The vertices of the mesh."""
        return np.array(self._setup.domain(0).mesh.p.T)

    @property
    def cells(self) -> np.ndarray:
        """(cells, dimension + 1) The vertices of each cell."""
        return np.array(self._setup.domain(0).mesh.t.T)

    def plot(self) -> "Figure":
        """Draw the mesh, with the parts of its boundary by name."""
        from vmspod.plot import fields, style

        return style.for_a_caller(fields.mesh_figure, self._setup.domain(0))

    def __repr__(self) -> str:
        setup = self._setup
        keys = setup.problem
        equation = keys.equation if keys.has_equation else "no equation"
        if keys.mesh is None:
            return f"Problem: {equation}, with no mesh yet"
        domain = setup.domain(0)
        lines = [f"Problem: {equation} on {domain.mesh.nelements:,} cells in {domain.dimension}D"]
        if keys.end_time is not None:
            lines[0] += f", to t = {keys.end_time:g}"
        listed = {
            "parameters": [
                f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:g}"
                for name, value in keys.parameters.items()
            ],
            "parts": list(domain.parts),
            "data": list(keys.data or {}),
            "quantities": list(setup.quantity_kinds),
        }
        lines += [f"  {what}: {', '.join(names)}" for what, names in listed.items() if names]
        return "\n".join(lines)


def _datum(name: str, given: Any) -> Array | GivenSignal:
    """A field's values, or a signal."""
    key = f"problem.data.{name}"
    if isinstance(given, list | tuple) and len(given) == 2 and np.ndim(given[0]) == 1:
        with about(key):
            return signal_of_arrays(*given)
    values = real_array(given, key)
    if values.ndim != 1:
        raise VmspodError(
            f"{key}: expected a signal (times, values), or one value for each vertex or cell, "
            f"not an array of the shape {values.shape}. Give each component a name of its own"
        )
    return values.astype(float)
