"""The meshes, spaces and systems of a study, built on demand."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import factorial, prod
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from vmspod.cases.data import ProblemData
from vmspod.common.arrays import Array, Sparse, block_rows, slices
from vmspod.common.errors import VmspodError, about
from vmspod.equations import EQUATIONS
from vmspod.equations.base import Equation
from vmspod.equations.formulas import Formulas
from vmspod.fem import mesh
from vmspod.fem.probes import probe_matrix
from vmspod.fem.space import Space
from vmspod.fields.formulas.expression import Expression
from vmspod.inputs.meshes import MAX_CELLS, MeshFile, read_arrays, read_mesh
from vmspod.inputs.series import SnapshotFile, Unknowns, open_snapshots
from vmspod.study.grid import Case, Training
from vmspod.study.schema import Study


class Setup:
    """Builds what a study's cases need, and keeps what they share. Its paths start in `folder`."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.study = study
        self.equation = EQUATIONS[study.problem.equation]
        self._folder = folder
        self._domains: dict[int, mesh.Domain] = {}
        self._spaces: dict[tuple[int, int], Space] = {}
        self._probes: dict[Space, Sparse] = {}
        self._fixed: dict[Training, set[frozenset[int]]] = {}

    @cached_property
    def mesh_file(self) -> MeshFile | None:
        """The mesh as it was read from its file, or None for a box."""
        spec = self.study.problem.mesh
        if spec.box is not None:
            return None
        with about("problem.mesh.file" if spec.file else "problem.mesh"):
            if spec.file is not None:
                return read_mesh(self._folder / spec.file)
            return read_arrays(self._folder / str(spec.points), self._folder / str(spec.cells))

    @property
    def dimension(self) -> int:
        return self.mesh_file.points.shape[1] if self.mesh_file else len(self._box_cells)

    @property
    def components(self) -> int:
        """How many components the solution has."""
        return self.dimension if self.equation.is_vector else 1

    @property
    def _box_cells(self) -> list[int]:
        return [int(count) for count in self.study.problem.mesh.cells or []]

    def check_size(self, refine: int) -> None:
        """Raise if the mesh at a level of refinement would be too large to build."""
        if self.mesh_file:
            cells = len(self.mesh_file.cells)
        else:
            cells = prod(self._box_cells) * factorial(self.dimension)
        cells *= 2 ** (self.dimension * refine)
        if cells > MAX_CELLS:
            key = f"problem.mesh, with refine {refine}" if refine else "problem.mesh.cells"
            raise VmspodError(
                f"{key}: {cells:,} simplices are more than the limit of {MAX_CELLS:,}"
            )

    def domain(self, refine: int) -> mesh.Domain:
        """The mesh, with every edge halved `refine` times."""
        if refine not in self._domains:
            self.check_size(refine)
            self._domains[refine] = self._new_domain(refine)
        return self._domains[refine]

    def _new_domain(self, refine: int) -> mesh.Domain:
        file = self.mesh_file
        if file is None:
            low, high = self.study.problem.mesh.box or []
            return mesh.box(low, high, [count * 2**refine for count in self._box_cells])
        if refine:
            return self.domain(refine - 1).refined()
        domain = mesh.simplices(file.points, file.cells, file.parts, file.other_groups)
        # Refining the regions takes time, and only quantities and data can name one.
        if self.study.output.quantities or self.study.problem.data:
            return replace(domain, regions=file.regions)
        return domain

    def space(self, case: Case) -> Space:
        """The space of a case. Cases with the same mesh and degree share one."""
        key = (case.refine, case.dns.degree)
        if key not in self._spaces:
            self._spaces[key] = Space(self.domain(case.refine), case.dns.degree, self.components)
        return self._spaces[key]

    @cached_property
    def problem_data(self) -> ProblemData:
        """The fields, signals and regions that the formulas use."""
        return ProblemData(self.study.problem, self._folder, self.domain(0))

    @property
    def data(self) -> dict[str, Expression]:
        """What the names of `problem.data` stand for."""
        return self.problem_data.expressions

    def formulas(self, case: Case) -> Formulas:
        """The study's formulas, with the values of a case put in."""
        problem = self.study.problem
        if not self.study.has_equation:
            problem = problem.model_copy(update={"boundary": []})
        return Formulas(problem, self.domain(case.refine), case.constants, self.data)

    def system(self, case: Case) -> Equation:
        """A new system for a case. It assembles its matrices when they are first used."""
        dns = self.study.dns
        return self.equation(
            self.space(case), self.formulas(case), dns.quadrature_points, dns.method == "plain"
        )

    def check_shared_basis(self, system: Equation, training: Training) -> None:
        """Raise unless `system` has the training cases' Dirichlet nodes, where modes vanish."""
        if training not in self._fixed:
            self._fixed[training] = {frozenset(self.system(case).fixed) for case in training.cases}
        if self._fixed[training] != {frozenset(system.fixed)}:
            raise VmspodError(
                "problem.boundary: a `where` gives these cases different Dirichlet facets, so "
                "they cannot share a basis"
            )

    def probes(self, case: Case) -> Sparse | None:
        """P such that P @ u has each component at the first probe, then at the second, ..."""
        points = self.study.output.probes
        if not points:
            return None
        space = self.space(case)
        if space not in self._probes:  # locating a probe searches every cell
            with about("output.probes"):
                for point in points:
                    if len(point) != self.dimension:
                        raise VmspodError(f"{point} needs {self.dimension} coordinates")
                by_component = space.for_each_component(probe_matrix(space, np.array(points)))
            by_probe = np.arange(by_component.shape[0]).reshape(space.components, -1).T.ravel()
            self._probes[space] = sp.csr_matrix(by_component)[by_probe]
        return self._probes[space]

    @cached_property
    def snapshot_file(self) -> SnapshotFile:
        """The imported snapshots, with their values in the order of the unknowns."""
        domain = self.domain(0)
        unknowns = Unknowns(domain.mesh.p.T, domain.mesh.t.T, domain.edges.T, self.mesh_file)
        dns = self.study.dns
        with about("dns.snapshots"):
            return open_snapshots(
                self._folder / str(dns.snapshots), unknowns, dns.field, self.components
            )

    @property
    def notes(self) -> list[str]:
        """A sentence for each conversion of the mesh file or of the imported snapshots."""
        notes = list(self.mesh_file.notes) if self.mesh_file else []
        if self.study.dns.snapshots is not None:
            notes += self.snapshot_file.notes
        return notes

    def imported_snapshots(self, case: Case) -> Iterator[Array]:
        """Blocks of snapshots (snapshots, unknowns). Linear data stay linear at degree 2."""
        space = self.space(case)
        source = self.snapshot_file
        for some in slices(source.count, block_rows(space.size)):
            with about("dns.snapshots"):
                values = source.rows(some.start, some.stop)
            by_component = values.reshape(len(values), space.components, -1)
            if source.degree < space.degree:
                on_edges = by_component[:, :, space.domain.edges].mean(axis=2)
                by_component = np.concatenate([by_component, on_edges], axis=2)
            yield by_component[:, :, : space.node_count].reshape(len(values), -1)
