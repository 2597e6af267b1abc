"""The meshes, spaces and data of a problem, built on demand and shared by all of its cases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from math import factorial, prod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem

from vmspod.api.arguments import Values, with_values
from vmspod.api.data import ProblemData
from vmspod.api.signals import GivenSignal
from vmspod.base.arrays import Array, Sparse
from vmspod.base.errors import VmspodError, about
from vmspod.dns.equations import EQUATIONS
from vmspod.dns.equations.formulas import Formulas
from vmspod.fem import mesh
from vmspod.fem.limits import has_pressure
from vmspod.fem.probes import probe_matrix
from vmspod.fem.space import Space
from vmspod.io.formats import read_arrays, read_mesh
from vmspod.io.meshes.blocks import MAX_CELLS
from vmspod.io.meshes.mesh import Mesh
from vmspod.keys import schema
from vmspod.keys.columns import quantity_kinds
from vmspod.keys.dimension import stated_dimension
from vmspod.keys.formulas import formula_names


class Setup:
    """What lies behind a `Problem`. Its paths start in `folder`.

    `own_mesh` stands for the problem's mesh, and each of `arrays` for its entry of `problem.data`.
    With no equation, the solution is a scalar unless it `is_vector`.
    """

    def __init__(
        self,
        problem: schema.Problem,
        output: schema.Output,
        folder: Path,
        own_mesh: skfem.Mesh | None = None,
        arrays: Mapping[str, Array | GivenSignal] | None = None,
        is_vector: bool = False,
    ) -> None:
        self.problem = problem
        self.output = output
        self.folder = folder
        self.equation = EQUATIONS[problem.equation]
        self.quantity_kinds = quantity_kinds(problem, output)
        self._is_vector = is_vector or self.equation.is_vector
        self._own_mesh = own_mesh
        self._arrays = dict(arrays or {})
        self._domains: dict[int, mesh.Domain] = {}
        self._spaces: dict[tuple[int, int], Space] = {}
        self._probes: dict[Space, Sparse] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the arguments alone, and builds the rest again."""
        given = (self.problem, self.output, self.folder, self._own_mesh, self._arrays)
        return Setup, (*given, self._is_vector)

    def of_vectors(self) -> Setup:
        """The same mesh with no equation, for snapshots that have turned out to be vectors."""
        other = Setup(self.problem, self.output, self.folder, self._own_mesh, self._arrays, True)
        other.mesh_file = self.mesh_file
        other._domains = self._domains
        return other

    @property
    def _mesh_keys(self) -> schema.Mesh:
        if self.problem.mesh is None:
            raise VmspodError(
                "problem.mesh: this key is required, unless the snapshots have a mesh"
            )
        return self.problem.mesh

    def check(self) -> None:
        """Raise if the mesh, the data or a formula cannot be read."""
        self.domain(0)
        if self.problem.has_equation:
            self.data.check_coverage()
            self.formulas(0, {"eps": 1.0, **self.problem.parameters}).check_constants()

    def replaced(self, signals: Mapping[str, GivenSignal]) -> Setup:
        """The same problem with other signals. It shares the meshes and the spaces."""
        other = Setup(
            self.problem, self.output, self.folder, self._own_mesh, {**self._arrays, **signals}
        )
        other._domains = self._domains
        other._spaces = self._spaces
        other._probes = self._probes
        return other

    def on_elements(self, degree: int) -> Setup:
        """The same problem, less the quantities that imported snapshots of a degree cannot give."""
        kept = {
            name: entry
            for name, entry in self.output.quantities.items()
            if entry.kind not in ("force", "pressure")
        }
        if self.problem.equation != "navier_stokes" or kept == self.output.quantities:
            return self
        if has_pressure(degree, self.dimension, self.space(0, degree).size):
            return self
        other = self.replaced({})
        other.mesh_file = self.mesh_file
        other.output = self.output.model_copy(update={"quantities": kept})
        other.quantity_kinds = quantity_kinds(self.problem, other.output)
        return other

    def values(self, given: Mapping[str, object] | None, caller: str) -> Values:
        """Every parameter, and eps unless it is a formula: as `given`, or else by default."""
        if given is not None and not isinstance(given, Mapping):
            raise VmspodError(f"{caller}: expected values by name, such as {{'eps': 0.01}}")
        defaults = {"eps": 0.0} | dict(sorted(self.problem.parameters.items()))
        if self.problem.eps_formula is not None:
            del defaults["eps"]
        values = with_values(defaults, given or {}, caller)
        if self.problem.has_equation and "eps" not in {**self.problem.parameters, **(given or {})}:
            raise VmspodError(f"{caller}.eps: it is required, unless problem.parameters has it")
        return values

    @cached_property
    def mesh_file(self) -> Mesh | None:
        """The mesh as it was read from its file, or None if it has no file."""
        keys = self._mesh_keys
        if keys.box is not None or self._own_mesh is not None:
            return None
        with about("problem.mesh.file" if keys.file else "problem.mesh"):
            if keys.file is not None:
                return read_mesh(
                    self.folder / keys.file, stated_dimension(self.problem, self.output)
                )
            return read_arrays(self.folder / str(keys.points), self.folder / str(keys.cells))

    @property
    def dimension(self) -> int:
        return len(self._box_cells) or self.domain(0).dimension

    @property
    def components(self) -> int:
        """How many components the solution has."""
        return self.dimension if self._is_vector else 1

    @property
    def _box_cells(self) -> list[int]:
        keys = self._mesh_keys
        return [int(count) for count in keys.cells or []] if keys.box else []

    def check_size(self, refine: int) -> None:
        """Raise if the mesh at a level of refinement would be too large to build."""
        if self._box_cells:
            cells = prod(self._box_cells) * factorial(self.dimension)
        else:
            cells = self.domain(0).mesh.nelements
        cells *= 2 ** (self.dimension * refine)
        if cells > MAX_CELLS:
            key = f"problem.mesh, with refine {refine}" if refine else "problem.mesh.cells"
            raise VmspodError(
                f"{key}: {cells:,} simplices are more than the limit of {MAX_CELLS:,}"
            )

    def domain(self, refine: int) -> mesh.Domain:
        """The mesh, with every edge halved `refine` times."""
        if refine not in self._domains:
            self._domains[refine] = self._new_domain(refine)
        return self._domains[refine]

    def _new_domain(self, refine: int) -> mesh.Domain:
        if self._box_cells:
            self.check_size(refine)
            low, high = self._mesh_keys.box or []
            return mesh.box(low, high, [count * 2**refine for count in self._box_cells])
        if refine:
            self.check_size(refine)
            return self.domain(refine - 1).refined()
        file = self.mesh_file
        if file is None:
            with about("problem.mesh"):
                return mesh.of_scikit_fem(self._own_mesh)
        domain = mesh.simplices(file.points, file.cells, file.parts, file.other_groups)
        # Refining the regions takes time, and only quantities and data can name one.
        if self.output.quantities or self.problem.data:
            return replace(domain, regions=file.regions)
        return domain

    def space(self, refine: int, degree: int) -> Space:
        if (refine, degree) not in self._spaces:
            self._spaces[refine, degree] = Space(self.domain(refine), degree, self.components)
        return self._spaces[refine, degree]

    @cached_property
    def data(self) -> ProblemData:
        """The fields, signals and regions that the formulas use."""
        return ProblemData(self.problem, self.folder, self.domain(0), self._arrays)

    @cached_property
    def is_steady(self) -> bool:
        """Whether no formula depends on t, by itself or through a signal."""
        return "t" not in formula_names(self.problem) and not self.data.signals

    def formulas(self, refine: int, values: Values) -> Formulas:
        """The problem's formulas, with the values of eps and the parameters put in."""
        return Formulas(self.problem, self.domain(refine), values, self.data.expressions)

    def probes(self, space: Space) -> Sparse | None:
        """P such that P @ u has each component at the first probe, then at the second, ..."""
        points = self.output.probes
        if not points:
            return None
        if space not in self._probes:
            with about("output.probes"):
                for point in points:
                    if len(point) != self.dimension:
                        raise VmspodError(f"{point} needs {self.dimension} coordinates")
                by_component = space.for_each_component(probe_matrix(space, np.array(points)))
            by_probe = np.arange(by_component.shape[0]).reshape(space.components, -1).T.ravel()
            self._probes[space] = sp.csr_matrix(by_component)[by_probe]
        return self._probes[space]
