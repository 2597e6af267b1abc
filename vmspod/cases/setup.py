"""The meshes, spaces and systems of a study, built on demand."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import prod
from pathlib import Path

import numpy as np

from vmspod.common.arrays import Array, Sparse, block_rows, slices
from vmspod.common.errors import VmspodError, about
from vmspod.fem import mesh
from vmspod.fem.probes import probe_matrix
from vmspod.fem.space import Space
from vmspod.fem.system import System
from vmspod.inputs.meshes import MAX_CELLS, MeshFile, read_arrays, read_mesh
from vmspod.inputs.series import SnapshotFile, Unknowns, open_snapshots
from vmspod.study.equation import problem_of
from vmspod.study.grid import Case, Training
from vmspod.study.schema import Study


class Setup:
    """`folder` is what the study's paths are relative to."""

    def __init__(self, study: Study, folder: Path) -> None:
        self.study, self._folder = study, folder
        self._spaces: dict[int, Space] = {}
        self._fixed: dict[Training, set[frozenset[int]]] = {}

    @cached_property
    def mesh_file(self) -> MeshFile | None:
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
    def _box_cells(self) -> list[int]:
        return [int(count) for count in self.study.problem.mesh.cells or []]

    def check_size(self, refine: int) -> None:
        if self.mesh_file:
            cells = len(self.mesh_file.cells)
        else:
            cells = prod(self._box_cells) * (2 if self.dimension == 2 else 6)
        cells *= 2 ** (self.dimension * refine)
        if cells > MAX_CELLS:
            key = "problem.mesh.cells" if not refine else f"problem.mesh, with refine {refine}"
            raise VmspodError(
                f"{key}: {cells:,} simplices are more than the limit of {MAX_CELLS:,}"
            )

    def domain(self, refine: int) -> mesh.Domain:
        self.check_size(refine)
        file = self.mesh_file
        if file is None:
            low, high = self.study.problem.mesh.box or []
            return mesh.box(low, high, [count * 2**refine for count in self._box_cells])
        domain = mesh.simplices(file.points, file.cells, file.parts, file.other_groups)
        for _ in range(refine):
            domain = domain.refined()
        return domain

    def space(self, refine: int) -> Space:
        if refine not in self._spaces:
            self._spaces[refine] = Space(self.domain(refine), self.study.dns.degree)
        return self._spaces[refine]

    def system(self, case: Case) -> System:
        space, spec = self.space(case.refine), self.study.problem
        if not self.study.has_equation:
            spec = spec.model_copy(update={"boundary": []})
        problem = problem_of(spec, space.domain, case)
        return System(space, replace(problem, load_points=self.study.dns.quadrature_points))

    def check_shared_basis(self, system: System, training: Training) -> None:
        """Modes vanish on the Dirichlet nodes of their own cases, and can serve no others."""
        if training not in self._fixed:
            self._fixed[training] = {frozenset(self.system(case).fixed) for case in training.cases}
        if self._fixed[training] != {frozenset(system.fixed)}:
            raise VmspodError(
                "problem.boundary: a `where` gives these cases different Dirichlet facets, so "
                "they cannot share a basis"
            )

    def probes(self, refine: int) -> Sparse | None:
        if not (points := self.study.output.probes):
            return None
        with about("output.probes"):
            for point in points:
                if len(point) != self.dimension:
                    raise VmspodError(f"{point} needs {self.dimension} coordinates")
            return probe_matrix(self.space(refine), np.array(points))

    @cached_property
    def snapshot_file(self) -> SnapshotFile:
        """The imported snapshots, with their values in the order of the unknowns."""
        domain = self.space(0).domain
        unknowns = Unknowns(domain.mesh.p.T, domain.mesh.t.T, domain.edges.T, self.mesh_file)
        dns = self.study.dns
        with about("dns.snapshots"):
            return open_snapshots(self._folder / str(dns.snapshots), unknowns, dns.field)

    @property
    def snapshot_degree(self) -> int:
        """2 if the snapshot file has values on the edges too."""
        return self.snapshot_file.degree

    @property
    def notes(self) -> list[str]:
        """A sentence for each conversion of the mesh file or of the imported snapshots."""
        notes = list(self.mesh_file.notes) if self.mesh_file else []
        if self.study.dns.snapshots is not None:
            notes += self.snapshot_file.notes
        return notes

    def imported_snapshots(self) -> Iterator[Array]:
        """Blocks of snapshots (snapshots, unknowns). Linear data stay linear at degree 2."""
        space = self.space(0)
        source = self.snapshot_file
        for some in slices(source.count, block_rows(space.size)):
            with about("dns.snapshots"):
                values = source.rows(some.start, some.stop)
            if source.degree < space.degree:
                values = np.hstack([values, values[:, space.domain.edges].mean(axis=1)])
            yield values[:, : space.size]
